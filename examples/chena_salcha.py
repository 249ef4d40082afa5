"""Chena and Salcha river Chinook salmon: a goal when the harvest share is unknown.

Rebuilds the report's Tables 7 to 9 from its Tables 2 to 6, for six assumed shares of the Yukon
River's middle-run harvest.
"""

from pathlib import Path

import pandas as pd

from jaxrr.salmon import ages, brood, harvest
from jaxrr.salmon.classical import fit_spawner_recruit

DATA = Path(__file__).resolve().parents[1] / "data"
SHARES = (0.10, 0.15, 0.20, 0.25, 0.30, 0.35)
# The report's figures for the youngest broods' unseen harvest follow from the pooled age
# composition of these years' catches, and not from the equation that it prints.
COMPOSITION_YEARS = {"salcha": slice(1990, 1998), "chena": slice(1986, 1999)}


def read(river, name):
    return pd.read_csv(DATA / f"{river}-chinook" / "tables" / f"{name}.csv", index_col=0)


def analyse(river):
    escaped, sport = read(river, "escapement_returns"), read(river, "sport_returns")
    spawners = escaped["spawners"]
    local = sum(ages.by_total_age(table.drop(columns="spawners")) for table in (escaped, sport))
    catches = read("salcha", "middle_run_harvest")
    middle_run = brood.brood_table(
        spawners,
        brood.returns_by_brood(catches),
        incomplete="extrapolate",
        most_extrapolated=0.6,
        composition=catches.loc[COMPOSITION_YEARS[river]].sum(),
    )
    mixed = ages.by_total_age(middle_run.filter(like="age_"))

    def table_of(caught):
        marks = middle_run["status"]
        table = brood.brood_table(spawners, local + caught).drop(columns="share_extrapolated")
        return table.assign(status=marks)

    def table_9_row(caught):
        fit = fit_spawner_recruit(table_of(caught))
        found = fit.estimates
        # The report takes S_msy from the corrected curve and its recruits from the other one.
        recruits = float(fit.recruits(found["s_msy"], bias_correction=False))
        return {
            "s_msy": found["s_msy"],
            "recruits": recruits,
            "yield": recruits - found["s_msy"],
            "exploitation": 1 - found["s_msy"] / recruits,
            "alpha": found["alpha"],
            "beta": found["beta"],
        }

    broods = {share: table_of(harvest.apportion_harvest(mixed, share)) for share in SHARES}
    return {
        "broods": broods,
        "sweep": harvest.sweep_harvest_share(mixed, SHARES, table_9_row),
        "goal": fit_spawner_recruit(broods[SHARES[0]]).eggers_range,
    }


if __name__ == "__main__":
    for river, number in (("salcha", 7), ("chena", 8)):
        result = analyse(river)
        tables = pd.concat(result["broods"], names=["share"])
        print(f"\nTable {number}: {river.title()} River", tables.round(1).to_string(), sep="\n")
        print("\nTable 9", result["sweep"].to_string(float_format="{:.5g}".format), sep="\n")
        print("Eggers' range: {:,.0f} to {:,.0f}".format(*result["goal"]))
