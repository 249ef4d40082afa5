"""Estimate each season's escapement, timing and composition from weir, tower or sonar counts."""

from __future__ import annotations

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING

from jaxrr.cli import common as shared
from jaxrr.cli.input_options import add_stock_argument
from jaxrr.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from jaxrr.salmon.sonar import SonarEscapement

FEW_DAYS = 0.25  # of the usual season


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "counts",
        metavar="COUNTS",
        help="a table of date, hour, bank, count and minutes; or of date and daily passage, "
        "which may have a column for each year",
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
    parser.add_argument("--year", type=int, help="the season; also for dates written without one")
    parser.add_argument(
        "--fill",
        choices=("interpolate", "timing", "zero"),
        default="interpolate",
        help="for days with no count: a line across the gap (the default), other years' timing, "
        "or no fish",
    )
    parser.add_argument("--values", choices=("daily", "cumulative"), help="what the counts are")
    parser.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="ROLE=HEADER",
        help="say which column of COUNTS is the date, the count or the stock",
    )
    add_stock_argument(parser)
    pool = "add up all that answer to --stock, and the rows of each day"
    parser.add_argument("--pool", action="store_true", help=pool)
    parser.add_argument("--level", type=float, default=0.9, help="of intervals (default: 0.9)")
    shared.add_file_arguments(parser, dates=True)
    shared.add_out_argument(parser)


def run(args: argparse.Namespace) -> int:
    import pandas as pd

    from jaxrr.inputs.sonar import read_age_samples, read_sonar_counts, read_species_counts
    from jaxrr.salmon.composition import stratified_composition
    from jaxrr.salmon.sonar import sonar_seasons, yearly_escapement

    if (args.strata or args.ages_of) and not args.ages:
        raise InputError("--strata and --ages-of need --ages.")
    options = shared.read_options(args)
    counts = read_sonar_counts(
        args.counts,
        options,
        year=args.year,
        minutes=args.minutes,
        columns=shared.column_choices(args.column),
        stock=args.stock,
        pool=args.pool,
        cumulative=args.values and args.values == "cumulative",
        other_seasons=args.fill == "timing",
    )
    options = replace(options, sheet=None)
    species = read_species_counts(args.species, options, year=args.year) if args.species else None
    with shared.about(args.counts):
        daily, tables, notices = _daily(counts.frame, args.shortest)
        seasons = sonar_seasons(
            daily, species and species.frame, level=args.level, fill=args.fill, year=args.year
        )
    for name in ("by_bank", "daily", "season", "timing"):
        parts = {year: getattr(season, name) for year, season in seasons.items()}
        if name == "season":
            parts = {year: part.merge(seasons[year].filling) for year, part in parts.items()}
        table = pd.concat(parts, names=["year", None]).reset_index("year", drop=len(parts) == 1)
        tables["daily_by_bank" if name == "by_bank" else name] = table
    tables["escapement"] = yearly_escapement(seasons)
    if counts.species and not species:
        tables["escapement"].insert(0, "species", counts.species)

    samples = None
    if args.ages:
        year, season = _only_season(seasons, args)
        sampled = args.ages_of or counts.species
        samples = read_age_samples(
            args.ages, options, year=year, species=sampled, sites=tuple(args.stock)
        )
        with shared.about(args.ages):
            passage = season.passage(sampled.casefold() if species and sampled else None)
            tables["composition"] = stratified_composition(passage, samples.frame, args.strata)

    files = [file for file in (counts, species, samples) if file]
    for file in files:
        shared.print_readings(file.source, file.readings)
    cautions = _cautions(tables["escapement"])
    filled = tables["daily"].query("method != 'counted' and passage != 0")
    if len(filled := filled[filled["date"].dt.date.isin(counts.days_of_others)]):
        cautions.append(
            f"{len(filled):,} filled days have other rows in the table, so counting went on. If "
            "no row means no fish, give --fill zero; if those rows belong here too, --pool."
        )
    shared.print_warnings(cautions)
    notices = [*(notice for file in files for notice in file.notices), *notices]
    notices += _print_seasons(seasons, tables, args)
    shared.print_notes(notices)
    sources = [file.source for file in files]
    readings = [str(reading) for file in files for reading in file.readings]
    facts = {"readings": readings, "warnings": cautions, "notices": notices}
    shared.save_tables(args, "sonar", tables, sources, None, **facts)
    return 0


def _daily(
    counts: pd.DataFrame, shortest: float | None
) -> tuple[pd.DataFrame, dict[str, pd.DataFrame], list[str]]:
    """Passage by day, with any table of passage by hour, and notices."""
    import pandas as pd

    from jaxrr.salmon.amounts import amount
    from jaxrr.salmon.sonar import daily_passage, hourly_passage

    if "hour" not in counts:
        notice = "Daily totals carry no variance, so there are no intervals."
        return counts, {}, [notice] * ("variance" not in counts)
    seasons = {
        year: hourly_passage(rows, shortest=shortest) for year, rows in counts.groupby("year")
    }
    hourly = pd.concat(seasons.values(), ignore_index=True)
    notices = [
        f"{len(rows):,} samples {method}: {amount(rows['passage'].sum())} fish."
        for method, rows in hourly[hourly["method"] != "counted"].groupby("method")
    ]
    daily = pd.concat(daily_passage(rows).assign(year=year) for year, rows in seasons.items())
    return daily, {"hourly": hourly}, notices


def _only_season(
    seasons: dict[int, SonarEscapement], args: argparse.Namespace
) -> tuple[int, SonarEscapement]:
    (year, season), *others = seasons.items()
    if others:
        raise InputError(f"{args.counts} holds {len(seasons)} seasons. With --ages, give --year.")
    if len(season.season) > 1 and not args.ages_of:
        raise InputError("Say which species --ages sampled, with --ages-of.")
    return year, season


def _cautions(yearly: pd.DataFrame) -> list[str]:
    from jaxrr.salmon.seasons import MUCH_FILLED
    from jaxrr.tables.findings import spans

    days = (yearly["last_date"] - yearly["first_date"]).dt.days + 1
    doubts = {
        f"Over {MUCH_FILLED:.0%} of the passage is filled, not counted, in {{}}.": (
            yearly["share_filled"] > MUCH_FILLED
        ),
        "The counts of {} cover only a small part of the usual season.": (
            days < FEW_DAYS * days.median()
        ),
    }
    return [
        text.format(spans(set(yearly["year"][rows]))) for text, rows in doubts.items() if rows.any()
    ]


def _print_seasons(
    seasons: dict[int, SonarEscapement], tables: dict[str, pd.DataFrame], args: argparse.Namespace
) -> list[str]:
    """Print the results, and give the notices that go with them."""
    first, last = tables["daily"]["date"].agg(["min", "max"])
    print(f"Passage from {first:%Y-%m-%d} to {last:%Y-%m-%d}; {100 * args.level:g}% intervals")
    if len(seasons) > 1:
        shared.print_table(tables["escapement"].dropna(axis=1, how="all"))
        notices = ["`jaxrr percentile` and `jaxrr assess` read escapement.csv, which --out writes."]
        if args.fill != "timing":
            notices.append(
                "Each season runs from its own first count to its last. --fill timing adds the "
                "days that only other years counted."
            )
        return notices
    shared.print_table(tables["season"])
    shared.print_table(tables["timing"])
    if "composition" in tables:
        season = tables["composition"].query("stratum == 'season'")
        shared.print_table(season.drop(columns=["stratum", "start", "end"]))
    return [notice for season in seasons.values() for notice in season.notices]
