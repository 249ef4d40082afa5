"""Andreafsky River summer chum salmon (Clark 2001): from survey counts to an escapement goal.

Rebuilds the report's Tables 17, 20, 21, 23 and 24 from its Tables 1, 4, 13, 16, 18 and 19.
"""

from pathlib import Path

import pandas as pd

from jaxrr.salmon import ages, brood, harvest, infill
from jaxrr.salmon.bootstrap import bootstrap
from jaxrr.salmon.classical import fit_spawner_recruit
from jaxrr.salmon.goals import stock_status

TABLES = Path(__file__).resolve().parents[1] / "data" / "andreafsky-chum" / "tables"
SURVEY_RULES = {"window": ("07-14", "07-26"), "ratings": (1, 2)}
ANVIK_SHARES = {"district_1": 0.5, "district_2": 0.5, "district_3": 0.5, "district_4": 0.15}
GOAL_PER_FORK = (65_000, 130_000)
# These fish had not yet returned. The report prints this figure and gives no method for it.
AGE_6_OF_1995_BROOD = 6_306


def read(name, first_year=None):
    return pd.read_csv(TABLES / f"{name}.csv", index_col=0).loc[first_year:]


def fork_escapements(first_year):
    """Each fork's escapement by the best method available, and the methods' calibrations."""
    east, west = read("east_fork", first_year), read("west_fork", first_year)
    anvik = read("anvik_and_districts", first_year)["anvik_escapement"]
    east_surveys = infill.usable_surveys(east, **SURVEY_RULES)
    aerial = infill.survey_expansion(east["escapement"], east_surveys)
    east_methods = {"counted": east["escapement"], "aerial": aerial.predict(east_surveys)}
    west_methods = {"aerial": aerial.predict(infill.usable_surveys(west, **SURVEY_RULES))}

    def so_far():
        return [infill.fill_escapement(m)["escapement"] for m in (east_methods, west_methods)]

    east_known, west_known = so_far()
    forks = infill.regression_through_origin(west_known, east_known)
    east_methods["other fork"] = forks.inverse().predict(west_known)
    west_methods["other fork"] = forks.predict(east_known)

    neighbour = infill.regression_through_origin(sum(so_far()).loc[1981:], anvik)
    east_share = round(1 / (1 + forks.factor), 3)
    east_methods["Anvik"] = east_share * neighbour.predict(anvik)
    west_methods["Anvik"] = (1 - east_share) * neighbour.predict(anvik)
    filled = {
        "east": infill.fill_escapement(east_methods),
        "west": infill.fill_escapement(west_methods),
    }
    return filled, {"aerial": aerial, "other fork": forks, "Anvik": neighbour}


def exploitation():
    """The Anvik stock's rate in District 1, and in the part of District 2 below the mouth."""
    anvik = read("anvik_and_districts")
    caught = harvest.apportion_harvest(anvik, ANVIK_SHARES)
    survivors = harvest.inriver_run(anvik["anvik_escapement"], anvik["anvik_harvest"])
    below = read("district_2_below_mouth")["percent"] / 100
    exposure = {"district_1": 1.0, "district_2": below.reindex(anvik.index).fillna(below.mean())}
    return harvest.borrow_exploitation(harvest.exploitation_rates(caught, survivors), exposure)


def by_age(fish, samples):
    composition = ages.age_composition(read(samples).drop(columns="sampled"), fish.index)
    return ages.split_by_age(fish, composition)


def analyse(first_year=1972):
    forks, calibrations = fork_escapements(first_year)
    escapement = forks["east"]["escapement"] + forks["west"]["escapement"]
    run = harvest.run_before_harvest(escapement, exploitation())
    returns = brood.returns_by_brood(
        by_age(escapement, "escapement_ages") + by_age(run["harvest"], "harvest_ages")
    )
    returns.loc[1995, 6] = AGE_6_OF_1995_BROOD
    broods = brood.brood_table(escapement, returns)
    return {
        "forks": forks,
        "calibrations": calibrations,
        "run": run,
        "broods": broods,
        "fit": fit_spawner_recruit(broods),
        "status": {
            name: stock_status(fork["escapement"], *GOAL_PER_FORK) for name, fork in forks.items()
        },
    }


if __name__ == "__main__":
    result = analyse()
    for name, method in result["calibrations"].items():
        print(
            f"{name}: factor {method.factor:.4f}, average error "
            f"{method.average_percent_error:.0f}%, leaving one out "
            f"{method.leave_one_out_percent_error:.0f}%"
        )
    print("\nTable 17", result["run"].round(2).to_string(), sep="\n")
    print("\nTable 20", result["broods"].round(2).to_string(), sep="\n")
    print("\nTables 21 and 23:", result["fit"].convention)
    print(bootstrap(result["fit"]).summary().to_string(index=False, float_format="{:.6g}".format))
    print("\nTable 24")
    for name, status in result["status"].items():
        print(name, status["status"].value_counts(sort=False).to_dict())
    print(f"\nRebuilt from 1981 on, S_msy is {analyse(1981)['fit'].estimates['s_msy']:,.0f}")
