"""Anvik River summer chum salmon sonar, 2011 (McEwen 2012): passage, timing, ages and returns.

Rebuilds the totals of the report's Table 2, its Table 3, and the returns per spawner of its
Table 4. The hourly counts were not published, so the season has no standard error here.
"""

from pathlib import Path

import pandas as pd

from jaxrr.salmon.brood import brood_table
from jaxrr.salmon.composition import stratified_composition
from jaxrr.salmon.sonar import sonar_escapement

TABLES = Path(__file__).resolve().parents[1] / "data" / "anvik-chum" / "tables"
LATER_STRATA = ("2011-07-01", "2011-07-08", "2011-07-14")


def analyse():
    sonar = sonar_escapement(pd.read_csv(TABLES / "daily_passage.csv"))
    samples = pd.read_csv(TABLES / "age_sex_samples.csv", dtype={"age": str})
    returns = pd.read_csv(TABLES / "brood_returns.csv", index_col="brood_year")
    return {
        "sonar": sonar,
        "composition": stratified_composition(sonar.passage(), samples, LATER_STRATA),
        "broods": brood_table(returns["spawners"], returns.drop(columns="spawners")),
    }


if __name__ == "__main__":
    result = analyse()
    daily = result["sonar"].daily.set_index("date")[["passage", "cumulative", "cumulative_share"]]
    print("Table 2", daily.round(2).to_string(), sep="\n")
    print("\nRun timing", result["sonar"].timing.to_string(index=False), sep="\n")
    fish = result["composition"].pivot(index=["stratum", "sex"], columns="age", values="fish")
    print("\nTable 3", fish.round().to_string(), sep="\n")
    print("\nTable 4", result["broods"].round(2).to_string(), sep="\n")
