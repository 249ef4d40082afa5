"""The tables, columns and years that each kind of data must have before its values are judged."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from jaxrr.inputs import data as kinds
from jaxrr.inputs.faults import Fault

MAX_YEARS = 300
MAX_SERIES = 100
MAX_AGE = 10

_SERIES_FIELDS = ("pilot_station_sd", "sample_size", "escapement")
_TABLES: dict[type, tuple[str, ...]] = {
    kinds.YukonData: (
        "harvest",
        "main",
        "pilot_station_sd",
        "weirs",
        "aerials",
        "ages",
        "sample_size",
    ),
    kinds.RunData: ("counts", "cvs", "ages", "sample_size", "indices", "index_cvs"),
    kinds.SpawnerRecruitData: ("broods",),
    kinds.EscapementData: ("escapement",),
}


def shape_faults(data: kinds.StockData) -> list[Fault]:
    fields = next((tables for kind, tables in _TABLES.items() if isinstance(data, kind)), ())
    if wrong_types := list(_types(data, fields)):
        return wrong_types
    return [*_years(data, fields), *_columns(data)] if fields else []


def _types(data: kinds.StockData, fields: Sequence[str]) -> Iterator[Fault]:
    for field in fields:
        table = getattr(data, field)
        expected = pd.Series if field in _SERIES_FIELDS else pd.DataFrame
        if not isinstance(table, expected):
            yield Fault(field, f"must be a pandas {expected.__name__} indexed by year.")
        elif table.size and table.to_numpy().dtype.kind not in "fiu":
            yield Fault(field, "must hold plain numbers only, with NaN where there is none.")


def _years(data: kinds.StockData, fields: Sequence[str]) -> Iterator[Fault]:
    years = getattr(data, fields[0]).index
    if years.dtype.kind not in "iu" or not len(years):
        yield Fault(fields[0], "must be indexed by year, as integers, and have at least one row.")
        return
    steps = np.diff(years.to_numpy(dtype=int))
    if (steps < 1).any() or (isinstance(data, kinds.SurveyedData) and (steps > 1).any()):
        order = "one by one" if isinstance(data, kinds.SurveyedData) else "without repeats"
        yield Fault(fields[0], f"its years must rise {order}.")
    if years[-1] - years[0] >= MAX_YEARS:
        yield Fault(fields[0], f"covers {years[0]}-{years[-1]}; the limit is {MAX_YEARS} years.")
    for field in fields[1:]:
        if not getattr(data, field).index.equals(years):
            yield Fault(field, f"must have the years of {fields[0]}, {years[0]}-{years[-1]}.")


def _columns(data: kinds.StockData) -> Iterator[Fault]:
    if isinstance(data, kinds.SurveyedData):
        ages = data.ages.columns
        if ages.dtype.kind not in "iu" or len(ages) < 2 or (np.diff(ages) != 1).any():
            yield Fault("ages", "needs two or more consecutive total ages as its columns.")
        elif ages[0] < 1 or ages[-1] > MAX_AGE:
            yield Fault("ages", f"total ages must lie between 1 and {MAX_AGE}.")
    if isinstance(data, kinds.YukonData):
        if data.harvest.shape[1] != len(kinds.HARVEST_SECTIONS):
            yield Fault("harvest", "needs four columns, one for each section of the river.")
        yield from _exactly(data, "main", kinds.MAIN_SERIES)
        yield from _distinct("weirs", [*data.main, *data.weirs, *data.aerials])
    elif isinstance(data, kinds.RunData):
        yield from _exactly(data, "counts", kinds.COUNTS)
        yield from _exactly(data, "cvs", kinds.COUNTS)
        yield from _exactly(data, "index_cvs", list(data.indices))
        yield from _distinct("indices", list(data.indices))
        for name in data.indices:
            if data.index_targets.get(name) not in ("escapement", "run"):
                yield Fault("index_targets", 'must be "escapement" or "run".', name)
    elif isinstance(data, kinds.SpawnerRecruitData):
        yield from _exactly(data, "broods", ("spawners", "recruits", "spawner_cv"))


def _exactly(data: kinds.StockData, field: str, columns: Sequence[str]) -> Iterator[Fault]:
    if list(getattr(data, field).columns) != list(columns):
        yield Fault(field, f"its columns must be, in order: {', '.join(columns) or 'none'}.")


def _distinct(field: str, names: list[str]) -> Iterator[Fault]:
    if len(names) > MAX_SERIES:
        yield Fault(field, f"there are {len(names)} series in all; the limit is {MAX_SERIES}.")
    for name, count in Counter(names).items():
        if count > 1 or not isinstance(name, str):
            yield Fault(field, "each series needs a name of its own, as text.", name)
