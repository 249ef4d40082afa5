"""A described river from a folder or a workbook. Its columns may be in any table by year."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxrr.errors import InputError
from jaxrr.inputs.age_columns import as_age
from jaxrr.inputs.ages import SAMPLE_SIZE_NAMES, read_ages
from jaxrr.inputs.data import RiverData
from jaxrr.inputs.river import description
from jaxrr.inputs.river.description import SeriesRow, error_kind
from jaxrr.inputs.river_rules import choose_from, description_faults, key_of
from jaxrr.inputs.rules import faults
from jaxrr.inputs.run import read_cvs
from jaxrr.inputs.settings import read_settings
from jaxrr.inputs.shapes import MAX_YEARS
from jaxrr.inputs.yearly import Origins, YearlyTable
from jaxrr.inputs.yukon import DEFAULT_SAMPLE_SIZE
from jaxrr.salmon.generations import generation_time
from jaxrr.salmon.rivers import FISHERY, River, Series
from jaxrr.tables.findings import quoted
from jaxrr.tables.keys import parse_year
from jaxrr.tables.layout import find_header
from jaxrr.tables.reader import Column, Table, TableSet, year_key

Found = tuple[Table, Column]
_ERROR_WORDS = {"cv": ("cv",), "sd": ("sd", "se")}


def is_river(tables: TableSet) -> bool:
    """Whether either table of a description is there. A table by year may be called river too."""
    names = filter(None, (tables.find("river"), tables.find("series")))
    return any(find_header(tables.grid(name), year_key("year")) is None for name in names)


def read_river(tables: TableSet, default_name: str, span: Sequence[int] | None) -> RiverData:
    findings, origins = tables.findings, Origins(str(tables.path))
    rows, river = _read_description(tables, origins)
    settings = read_settings(tables, kind="river")
    origins.settings = {**settings.places, **origins.settings}
    yearly = _yearly_tables(tables, span)
    ages_table = yearly.get(tables.find("ages", "age") or "")
    columns = _Columns(list(yearly.values()), origins)
    fisheries = {
        place.name: columns.require(place.name, key_of(place), "harvest")
        for place in river.places
        if place.kind == FISHERY
    }
    counted = {
        each.name: columns.require(each.name, key_of(each), "counts") for each in river.series
    }
    errors = {row.series.name: columns.errors_of(row) for row in rows}
    findings.raise_problems()

    columns.line_up([*fisheries.values(), *counted.values()], has_ages=ages_table is not None)
    harvest, counts = columns.frame("harvest", fisheries), columns.frame("counts", counted)
    cvs = counts * np.nan
    for name, cv in ((row.series.name, row.cv) for row in rows):
        cvs[name] = columns.cvs(name, counts[name], errors[name]) if errors[name] else cv
    ages, sample_size = counts.iloc[:, :0], pd.Series(0.0, counts.index, name="sample_size")
    form = settings.texts.get("broods") or RiverData.broods
    if ages_table is not None:
        source = columns.source(ages_table)
        ages, sample_size = _read_ages(source, origins, as_printed=form == "yukon")
    elif any(as_age(c.bare_header, c) and "age" in c.header.lower() for c in columns.unused()):
        findings.notice(f'{tables.path}: ages are used only from a table named "ages".')
    data = RiverData(
        name=settings.texts.get("name") or default_name,
        river=River(
            river.places, tuple(_settled(row, bool(errors[row.series.name])) for row in rows)
        ),
        harvest=harvest,
        counts=counts,
        cvs=cvs.where(counts.notna()),
        ages=ages,
        sample_size=sample_size,
        broods=form,
        bounds=settings.bounds,
        **settings.numbers,
    ).without_empty_series()
    origins.report(faults(data), findings)
    _notice_assumptions(data, tables)
    for table in yearly.values():
        table.notice_unused()
    return data


def _read_description(tables: TableSet, origins: Origins) -> tuple[list[SeriesRow], River]:
    names = {name: tables.find(name) for name in ("river", "series")}
    for lacking in (name for name, found in names.items() if not found):
        raise InputError(
            f"{tables.path}: a river is described by two tables, and there is no {quoted(lacking)} "
            "table. `jaxrr init DIR --from invented-river` writes an example."
        )
    place_table = tables.table(names["river"] or "", description.PLACE_KEY)
    series_table = tables.table(names["series"] or "", description.SERIES_KEY)
    places = description.read_places(place_table)
    rows = description.read_series(series_table, places)
    river = River(tuple(places), tuple(row.series for row in rows))
    origins.settings = {
        "river": place_table.place(),
        "series": series_table.place(),
        **{key_of(each): place_table.place(row) for row, each in enumerate(river.places)},
        **{key_of(each): series_table.place(row) for row, each in enumerate(river.series)},
    }
    for table in (place_table, series_table):
        table.notice_unused()
    tables.findings.raise_problems()
    origins.report(description_faults(river), tables.findings)
    tables.findings.raise_problems()
    return rows, river


def _settled(row: SeriesRow, has_column: bool) -> Series:
    """A series with no CVs and no shared error has an estimated SD of its own."""
    is_known = has_column or not math.isnan(row.cv)
    return row.series._replace(error="" if is_known else row.series.error or row.series.name)


def _yearly_tables(tables: TableSet, span: Sequence[int] | None) -> dict[str, Table]:
    findings, found = tables.findings, {}
    described = {tables.find(name) for name in ("river", "series", "settings")}
    for name in (name for name in tables.names if name not in described):
        if not find_header(tables.grid(name), year_key()) and name != tables.find("ages", "age"):
            findings.notice(f"{tables.path}: {quoted(name)} has no years, and is not used.")
            continue
        table = Table(tables.grid(name), year_key(), tables.options, findings.about_rows(()))
        first, last = span or (0, math.inf)
        years = [parse_year(cell) or 0 for cell in table.cells(table.key_column)]
        found[name] = part = table.part([row for row, y in enumerate(years) if first <= y <= last])
        findings.absorb(part.findings if span else table.findings)
        part.findings = findings
    return found


class _Columns:
    """The columns of every table by year, found by name and lined up on one run of years."""

    def __init__(self, tables: list[Table], origins: Origins) -> None:
        self._all = [(table, column) for table in tables for column in table.columns]
        self._origins, self._years = origins, pd.Index([])
        self._taken: set[Column] = set()

    def find(self, *names: str) -> Found | None:
        found = [(table, column) for table, column in self._all if column.is_named(*names)]
        for table, column in found[1:]:
            first = found[0][0].place(column=found[0][1])
            table.findings.problem(table.place(column=column), f"{first} has this name too.")
        self._taken.update(column for _, column in found)
        return found[0] if found else None

    def unused(self) -> list[Column]:
        return [column for _, column in self._all if column not in self._taken]

    def require(self, name: str, key: str, what: str) -> Found:
        if found := self.find(name):
            return found
        headers = [column.header for _, column in self._all]
        hint = choose_from(name, headers) if headers else "There is no table with a year column."
        raise InputError(
            f"{self._origins.settings[key]}: no table by year has a column {quoted(name)} for its "
            f"{what}. {hint}"
        )

    def errors_of(self, row: SeriesRow) -> dict[str, Found]:
        """A series' column of CVs or of SDs: as its row names it, or named after the series."""
        name, said = row.series.name, row.series.error
        own = {
            kind: found
            for kind, words in _ERROR_WORDS.items()
            if (found := self.find(*(n for w in words for n in (f"{name} {w}", f"{w} {name}"))))
        }
        place, kind = self._origins.settings[key_of(row.series)], error_kind(said)
        if kind and (found := self.find(said)):
            return {kind: found}
        if kind and not (kind in own and said.casefold() in _ERROR_WORDS[kind]):
            raise InputError(
                f"{place}: no table by year has a column {quoted(f'{name}_{kind}')} or "
                f"{quoted(said)} for its error."
            )
        if own and not kind and (said or not math.isnan(row.cv)):
            table, column = next(iter(own.values()))
            raise InputError(
                f"{place}: it is given an error here, and another in {table.place(column=column)}. "
                "Leave this one blank, or rename that column."
            )
        return {kind: own[kind]} if kind else own

    def line_up(self, columns: list[Found], *, has_ages: bool) -> None:
        """Broods need every year or generation; free runs only those with something to report."""
        years = sorted({y for table, c in columns for y in YearlyTable.years_with(table, [c])})
        place = self._origins.settings["series"]
        if not years:
            raise InputError(f"{place}: none of these series has a count in the years read.")
        if years[-1] - years[0] >= MAX_YEARS:
            raise InputError(f"{place}: {years[0]}-{years[-1]} is over {MAX_YEARS} years.")
        every = range(years[0], years[-1] + 1, generation_time(years))
        self._years = pd.Index(np.array(every if has_ages else years), name="year")

    def source(self, table: Table) -> YearlyTable:
        return YearlyTable(table, self._years, has_harvest=False)

    def frame(self, field: str, columns: dict[str, Found]) -> pd.DataFrame:
        values = {}
        for name, (table, column) in columns.items():
            self._origins.add_column(field, name, source := self.source(table), column)
            values[name] = source.values(column)
        return pd.DataFrame(values, index=self._years, columns=list(values), dtype=float)

    def cvs(self, name: str, counts: pd.Series, errors: dict[str, Found]) -> np.ndarray:
        cvs = np.full(len(counts), np.nan)
        for kind, (table, column) in reversed(errors.items()):
            self._origins.add_column("cvs", name, source := self.source(table), column)
            given = (column, None) if kind == "cv" else (None, column)
            found = read_cvs(source, counts.to_numpy(), *given)
            cvs = np.where(np.isnan(found), cvs, found)
        return cvs


def _read_ages(
    source: YearlyTable, origins: Origins, *, as_printed: bool
) -> tuple[pd.DataFrame, pd.Series]:
    classes = [age for c in source.table.columns if (age := as_age(c.bare_header, c))]
    size = source.table.find(*SAMPLE_SIZE_NAMES, "n")
    origins.add(["ages"], source, {age.total: age.column for age in classes})
    origins.add(["sample_size"], source, size)
    return read_ages(source, classes, size, default_size=DEFAULT_SAMPLE_SIZE, as_printed=as_printed)


def _notice_assumptions(data: RiverData, tables: TableSet) -> None:
    if list(data.ages.columns) == [2] and generation_time(data.ages.index) == 1:
        tables.findings.notice(
            f"{tables.path}: every fish returns at age 2, so odd and even years are two lines. "
            "They are fitted as one; to part them, give each a folder with its own years."
        )
    if not data.river.named(FISHERY):
        tables.findings.notice(f"{tables.path}: there is no fishery, so the run all escapes.")
