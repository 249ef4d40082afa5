"""Build a brood table from escapements, runs or harvests, and ages."""

from __future__ import annotations

import argparse

from jaxrr.cli import common as shared
from jaxrr.cli.input_options import add_input_arguments, read_from_arguments
from jaxrr.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser)
    shared.add_brood_arguments(parser)
    shared.add_out_argument(parser)


def run(args: argparse.Namespace) -> int:
    from jaxrr.analysis.observed import classical_notices, observed_broods
    from jaxrr.inputs.data import RunData, SpawnerRecruitData
    from jaxrr.tables.findings import spans

    data = read_from_arguments(args, "broods" if args.years else None)
    if not isinstance(data, RunData | SpawnerRecruitData):
        raise InputError(
            f"{args.input}: a brood table is built from one table by return year, with "
            "escapement, a run or a harvest, and age columns such as age_4 or a1.2 (or --age)."
        )
    with shared.about(args.input):
        broods = observed_broods(
            data, incomplete=args.incomplete, most_extrapolated=args.most_extrapolated
        )
    if isinstance(data, SpawnerRecruitData):
        ratio = broods["recruits"] / broods["spawners"]
        broods = broods.assign(recruits_per_spawner=ratio, status="complete")
    broods = broods.loc[slice(*args.years or (None,))].reset_index()
    counts = broods["status"].value_counts()
    print(f"{len(broods)} broods:", ", ".join(f"{n} {status}" for status, n in counts.items()))
    shared.print_table(
        broods[["brood_year", "spawners", "recruits", "recruits_per_spawner", "status"]]
    )
    notices = classical_notices(data)
    if isinstance(data, RunData) and len(
        unsampled := data.ages.index[data.ages.isna().all(axis=1)]
    ):
        notices.append(f"No age sample in {spans(unsampled)}: the average composition is used.")
    shared.print_notes(notices)
    shared.save_tables(args, "brood", {"brood_table": broods}, data.sources, notices=notices)
    return 0
