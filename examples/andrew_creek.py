"""Andrew Creek Chinook salmon (Clark, McPherson and Gaudet 1998): from weir counts to a goal.

Rebuilds the report's Tables 12 to 14 from its Tables 1 to 3, 7 and 11, twice: with its roundings
and its one misprint, and at full precision.
"""

from pathlib import Path

import pandas as pd

from jaxrr.salmon import ages, brood, harvest, infill
from jaxrr.salmon.bootstrap import bootstrap
from jaxrr.salmon.classical import fit_spawner_recruit

TABLES = Path(__file__).resolve().parents[1] / "data" / "andrew-creek-chinook" / "tables"
BROOD_YEARS = pd.RangeIndex(1975, 1992)


def read(name):
    return pd.read_csv(TABLES / f"{name}.csv", index_col=0)


def marine_exploitation():
    """Crystal Lake Hatchery's rates. Broods before its first take its early rates."""
    rates = read("indicator_exploitation") / 100
    early = rates.loc[:1982, "landed_percent"].mean() + rates.loc[1979, "incidental_percent"]
    return rates["total_percent"].reindex(BROOD_YEARS).fillna(early)


def analyse(as_published=False):
    counts = read("counts")
    expansion = infill.survey_expansion(counts["weir"], counts["survey"])
    expanded = counts["survey"] / 0.548 if as_published else expansion.predict(counts["survey"])
    escapement = infill.fill_escapement({"weir": counts["weir"], "survey": expanded})
    spawners = escapement["escapement"]
    jack_counts = read("jack_counts")["jacks"]
    large_ages = ages.age_composition(read("large_ages"), counts.index, average="pooled")
    jack_ages = ages.age_composition(read("jack_ages"))
    if as_published:
        spawners, large_ages, jack_ages = spawners.round(), large_ages.round(2), jack_ages.round(2)
        large_ages.loc[1997, 6] = 0.58  # 58.7%, rounded down so that the year adds to 100%

    inriver = harvest.inriver_run(spawners, counts["egg_take"])
    large = brood.brood_table(
        spawners[BROOD_YEARS],
        brood.returns_by_brood(ages.split_by_age(inriver, large_ages)),
        incomplete="extrapolate",
        composition=read("large_ages").sum(),
    )
    # The one five-year-old jack belongs to a brood before the first.
    jacks = brood.returns_by_brood(ages.split_by_age(jack_counts, jack_ages))[[3, 4]]
    shares = {3: 0.026, 4: 0.162} if as_published else None
    returned = brood.add_jacks(large.filter(like="age_"), jacks, shares=shares).sum(axis=1)
    if as_published:
        returned[1981] = 1767  # as printed and fitted, although its ages add to 1,676

    run = harvest.run_before_harvest(returned, marine_exploitation())
    broods = large[["spawners", "status"]].assign(
        inriver=returned, exploitation=run["exploitation"], recruits=run["run"]
    )
    fit = fit_spawner_recruit(broods, bias_correction=False)
    return {"expansion": expansion, "escapement": escapement, "broods": broods, "fit": fit}


if __name__ == "__main__":
    result = analyse(as_published=True)
    print("Table 12", result["broods"].round(3).to_string(), sep="\n")
    print("\nTable 13:", result["fit"].convention)
    both = {"as published": result["fit"].estimates, "full precision": analyse()["fit"].estimates}
    print(pd.DataFrame(both).to_string(float_format="{:.5g}".format))
    print("\nTable 14")
    for cv in (0.2, 0.3):
        replicates = bootstrap(result["fit"], spawner_cv=cv, spawner_error="normal")
        row = replicates.summary().set_index("name").loc["s_msy"]
        print(
            f"spawner CV {cv:.0%}: median S_msy {row['median']:,.0f}, "
            f"90% interval {row['lower']:,.0f} to {row['upper']:,.0f}"
        )
