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
    from jaxrr.inputs.data import RunData
    from jaxrr.tables.findings import spans

    data = read_from_arguments(args)
    if not isinstance(data, RunData):
        raise InputError(
            f"{args.input}: a brood table is built from one table by return year, with "
            "escapement, a run or a harvest, and age columns such as age_4 or a1.2."
        )
    with shared.about(args.input):
        broods = observed_broods(
            data, incomplete=args.incomplete, most_extrapolated=args.most_extrapolated
        ).reset_index()
    counts = broods["status"].value_counts()
    print(f"{len(broods)} broods:", ", ".join(f"{n} {status}" for status, n in counts.items()))
    shared.print_table(
        broods[["brood_year", "spawners", "recruits", "recruits_per_spawner", "status"]]
    )
    notices = classical_notices(data)
    if unsampled := data.ages.index[data.ages.isna().all(axis=1)].tolist():
        notices.append(f"No age sample in {spans(unsampled)}: the average composition is used.")
    shared.print_notes(notices)
    shared.save_tables(args, "brood", {"brood_table": broods}, data.sources, notices=notices)
    return 0
