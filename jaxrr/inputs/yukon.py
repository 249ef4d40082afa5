"""Yukon-type data from a folder of tables or a workbook with the same sheets."""

from __future__ import annotations

import re

import pandas as pd

from jaxrr.inputs.age_columns import as_age
from jaxrr.inputs.ages import SAMPLE_SIZE_NAMES, read_ages
from jaxrr.inputs.data import HARVEST_SECTIONS, MAIN_SERIES, YUKON_BOUNDS, YukonData
from jaxrr.inputs.rules import faults
from jaxrr.inputs.settings import YUKON_SETTINGS, Settings, read_settings
from jaxrr.inputs.yearly import Origins, YearlyTable
from jaxrr.tables.findings import quoted
from jaxrr.tables.grid import simplify
from jaxrr.tables.numbers import is_number, is_omitted
from jaxrr.tables.reader import Column, TableSet, year_key

DEFAULT_SAMPLE_SIZE = 25
_TABLE_NAMES = {
    "harvest": ("harvest", "harvests"),
    "main": ("main_counts", "main"),
    "ages": ("ages", "age"),
    "weirs": ("weirs", "weir"),
    "aerials": ("aerials", "aerial"),
}
_REQUIRED = ("harvest", "main", "ages")
_NOT_A_SURVEY = re.compile(
    r"(^|[\W_])(notes?|comments?|remarks?|rating)($|[\W_])|^(cv|sd)[\W_]|(^|[\W_])(cv|sd|se)\W*$|"
    r"^(source|total|sum|average|mean)([\W_]+(all|counts?|weirs?|aerials?))*\W*$",
    re.IGNORECASE,
)


def is_yukon(tables: TableSet) -> bool:
    """Whether the tables are, or are most of, a Yukon-type set."""
    found = {table for table, names in _TABLE_NAMES.items() if tables.find(*names)}
    return len(found) > 2 or (len(found) > 1 and "main" in found)


def read_yukon(tables: TableSet, default_name: str) -> YukonData:
    findings = tables.findings
    settings = Settings(bounds=dict(YUKON_BOUNDS))
    with findings.collecting():
        settings = read_settings(tables, kind="yukon")
    if defaults := [name for name in YUKON_SETTINGS if name not in settings.numbers]:
        listed = ", ".join(f"{name} {getattr(YukonData, name):g}" for name in defaults)
        findings.notice(f"{tables.path}: using the Yukon summer chum settings {listed}.")
    sources = _open_tables(tables)
    origins = Origins(str(tables.path))
    origins.settings = settings.places
    years = sources["harvest"].years

    def read(field: str, columns: dict[str, Column | None]) -> pd.DataFrame:
        if (source := sources.get(field)) is None:
            return pd.DataFrame(index=years, columns=[], dtype=float)
        origins.add([field], source, columns)
        return source.frame({name: source.values(column) for name, column in columns.items()})

    sections = {
        name: sources["harvest"].table.require(name, f"harvest {name}") for name in HARVEST_SECTIONS
    }
    main_columns = {name: sources["main"].table.require(name) for name in MAIN_SERIES}
    sd_column = sources["main"].table.require("pilot_station_sd", "sd_pilot_station")
    weir_columns, aerial_columns = _survey_columns(sources)
    harvest, main = read("harvest", sections), read("main", main_columns)
    weirs, aerials = read("weirs", weir_columns), read("aerials", aerial_columns)
    sd = pd.Series(sources["main"].values(sd_column), index=years, name="pilot_station_sd")
    origins.add(["pilot_station_sd"], sources["main"], sd_column)
    composition = None
    with findings.collecting():
        composition = _read_ages(sources["ages"], origins)
    if composition is None or None in (*sections.values(), *main_columns.values(), sd_column):
        findings.raise_problems()
    assert composition is not None

    data = YukonData(
        name=settings.texts.get("name") or default_name,
        harvest=harvest,
        main=main,
        pilot_station_sd=sd.where(main["pilot_station"].notna()),
        weirs=weirs,
        aerials=aerials,
        ages=composition[0],
        sample_size=composition[1],
        bounds=settings.bounds,
        phases=settings.phases,
        **settings.numbers,
    )
    origins.report(faults(data), findings)
    for source in sources.values():
        source.table.notice_unused()
    return data


def _open_tables(tables: TableSet) -> dict[str, YearlyTable]:
    findings = tables.findings
    sources: dict[str, YearlyTable] = {}
    used = {tables.find("settings")}
    can_go_on = True
    for field, names in _TABLE_NAMES.items():
        used.add(name := tables.find(*names))
        if name is not None:
            with findings.collecting():
                years = sources["harvest"].years if "harvest" in sources else None
                sources[field] = YearlyTable(tables.table(name, year_key()), years)
            can_go_on &= field in sources or field not in _REQUIRED
        elif field in _REQUIRED:
            can_go_on = False
            findings.problem(
                str(tables.path),
                f"there is no {quoted(names[0])} table. `jaxrr init DIR` writes a full example.",
            )
        else:
            findings.notice(f"{tables.path}: there is no {field} table, so none are used.")
    if not can_go_on:
        findings.raise_problems()
    if unused := [quoted(name) for name in tables.names if name not in used]:
        findings.notice(f"{tables.path}: not used: {', '.join(unused)}.")
    for field in ("main", "ages"):
        source = sources[field]
        source.notice(source.years.isin(source.absent_years), "no row for {years}.")
    return sources


def _survey_columns(sources: dict[str, YearlyTable]) -> list[dict[str, Column | None]]:
    """Every named column of counts is a survey. Weirs and aerials may share a river's name."""
    weirs, aerials = (
        [column for column in source.table.columns if _is_survey(source, column)] if source else []
        for source in (sources.get("weirs"), sources.get("aerials"))
    )
    named: list[dict[str, Column | None]] = []
    for field, own, others in (("weirs", weirs, aerials), ("aerials", aerials, weirs)):
        taken = {simplify(name) for name in (*MAIN_SERIES, *(c.header for c in others))}
        named.append({})
        for column in own:
            name = column.header + f" {field[:-1]}" * (simplify(column.header) in taken)
            if name in named[-1]:
                place = sources[field].place(column=column)
                sources[field].findings.problem(place, "two surveys have this name.")
            named[-1][name] = column
    return named


def _is_survey(source: YearlyTable, column: Column) -> bool:
    filled = [cell for cell in source.table.cells(column) if cell != ""]
    has_counts = any(is_number(cell) or is_omitted(cell) for cell in filled)
    if has_counts and not column.header:
        source.findings.problem(source.place(column=column), "these counts have no survey name.")
    is_labelled = bool(column.header) and not _NOT_A_SURVEY.search(column.header)
    return is_labelled and (has_counts or not filled)


def _read_ages(source: YearlyTable, origins: Origins) -> tuple[pd.DataFrame, pd.Series]:
    classes = [age for c in source.table.columns if (age := as_age(c.bare_header, c))]
    size_column = source.table.find(*SAMPLE_SIZE_NAMES, "n")
    origins.add(["ages"], source, {age.total: age.column for age in classes})
    origins.add(["sample_size"], source, size_column)
    return read_ages(
        source, classes, size_column, default_size=DEFAULT_SAMPLE_SIZE, as_printed=True
    )
