"""Estimate a season's escapement, timing and composition from sonar or tower counts."""

from __future__ import annotations

import argparse
from dataclasses import replace

from jaxrr.cli import common as shared
from jaxrr.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "counts",
        metavar="COUNTS",
        help="a table of date, hour, bank, count and minutes; or of date, bank and daily passage",
    )
    parser.add_argument("--minutes", type=float, help="minutes counted each hour, if no column")
    parser.add_argument(
        "--shortest",
        type=float,
        metavar="MINUTES",
        help="treat samples no longer than this as missing (default: a sixth of the usual)",
    )
    parser.add_argument("--species", metavar="FILE", help="date, bank and a column a species")
    parser.add_argument("--ages", metavar="FILE", help="date, sex, age and, optionally, count")
    parser.add_argument("--ages-of", metavar="SPECIES", help="the species that --ages sampled")
    parser.add_argument(
        "--strata",
        nargs="+",
        metavar="DATE",
        help="first days of the second and later strata, as 2011-07-01 (default: run quartiles)",
    )
    parser.add_argument("--year", type=int, help="for dates written without one")
    parser.add_argument("--level", type=float, default=0.9, help="of intervals (default: 0.9)")
    shared.add_file_arguments(parser, dates=True)
    shared.add_out_argument(parser)


def run(args: argparse.Namespace) -> int:
    from jaxrr.inputs.sonar import read_age_samples, read_sonar_counts, read_species_counts
    from jaxrr.salmon.composition import stratified_composition
    from jaxrr.salmon.sonar import daily_passage, hourly_passage, sonar_escapement

    if (args.strata or args.ages_of) and not args.ages:
        raise InputError("--strata and --ages-of need --ages.")
    options = shared.read_options(args)
    counts = read_sonar_counts(args.counts, options, year=args.year, minutes=args.minutes)
    options = replace(options, sheet=None)
    species = read_species_counts(args.species, options, year=args.year) if args.species else None
    samples = read_age_samples(args.ages, options, year=args.year) if args.ages else None
    files = [file for file in (counts, species, samples) if file]
    notices = [notice for file in files for notice in file.notices]

    tables, daily = {}, counts.frame
    with shared.about(args.counts):
        if "hour" in daily:
            tables["hourly"] = hourly = hourly_passage(daily, shortest=args.shortest)
            daily = daily_passage(hourly)
            for method, rows in hourly[hourly["method"] != "counted"].groupby("method"):
                notices.append(
                    f"{len(rows):,} samples {method}: {rows['passage'].sum():,.0f} fish."
                )
        elif "variance" not in daily:
            notices.append("Daily totals carry no variance, so there are no intervals.")
        sonar = sonar_escapement(daily, species.frame if species else None, level=args.level)
    tables |= {"daily_by_bank": sonar.by_bank, "daily": sonar.daily, "season": sonar.season}
    tables["timing"] = sonar.timing
    if samples:
        if len(sonar.season) > 1 and not args.ages_of:
            raise InputError("Say which species --ages sampled, with --ages-of.")
        with shared.about(args.ages):
            passage = sonar.passage(args.ages_of and args.ages_of.casefold())
            tables["composition"] = stratified_composition(passage, samples.frame, args.strata)

    first, last = sonar.daily["date"].agg(["min", "max"])
    print(f"Passage from {first:%Y-%m-%d} to {last:%Y-%m-%d}; {100 * args.level:g}% intervals")
    shared.print_table(sonar.season)
    shared.print_table(sonar.timing)
    if samples:
        season = tables["composition"].query("stratum == 'season'")
        shared.print_table(season.drop(columns=["stratum", "start", "end"]))
    notices += sonar.notices
    shared.print_notes(notices)
    shared.save_tables(args, "sonar", tables, [file.source for file in files], notices=notices)
    return 0
