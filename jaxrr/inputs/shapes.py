"""The tables, columns and years that each kind of data must have before its values are judged."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from jaxrr.inputs.faults import Data, Fault
from jaxrr.inputs.names import COUNTS, HARVEST_SECTIONS, MAIN_SERIES

MAX_YEARS = 300
MAX_SERIES = 100
MAX_AGE = 10

_SERIES_FIELDS = ("pilot_station_sd", "sample_size", "escapement")
_TABLES: dict[str, tuple[str, ...]] = {
    "yukon": (
        "harvest",
        "main",
        "pilot_station_sd",
        "weirs",
        "aerials",
        "ages",
        "sample_size",
    ),
    "river": ("counts", "cvs", "harvest", "ages", "sample_size"),
    "run": ("counts", "cvs", "ages", "sample_size", "indices", "index_cvs"),
    "broods": ("broods",),
    "escapement": ("escapement",),
}


def shape_faults(data: Data) -> list[Fault]:
    fields = _TABLES.get(data.kind, ())
    if wrong_types := list(_types(data, fields)):
        return wrong_types
    return [*_years(data, fields), *_columns(data)] if fields else []


def _has_broods(data: Data) -> bool:
    return data.kind in ("yukon", "run") or (data.kind == "river" and data.has_ages)


def _form(data: Data) -> str:
    return data.broods if data.kind == "river" else ""


def _types(data: Data, fields: Sequence[str]) -> Iterator[Fault]:
    for field in fields:
        table = getattr(data, field)
        expected = pd.Series if field in _SERIES_FIELDS else pd.DataFrame
        if not isinstance(table, expected):
            yield Fault(field, f"must be a pandas {expected.__name__} indexed by year.")
        elif table.size and table.to_numpy().dtype.kind not in "fiu":
            yield Fault(field, "must hold plain numbers only, with NaN where there is none.")


def _years(data: Data, fields: Sequence[str]) -> Iterator[Fault]:
    years = getattr(data, fields[0]).index
    if years.dtype.kind not in "iu" or not len(years):
        yield Fault(fields[0], "must be indexed by year, as integers, and have at least one row.")
        return
    steps = np.diff(years.to_numpy(dtype=int))
    if _has_broods(data):
        by_generation = data.kind != "yukon" and list(data.ages.columns) == list(set(steps))
        if (steps != 1).any() and not by_generation:
            yield Fault(fields[0], "its years must rise one by one, or by a stock's only age.")
    elif (steps < 1).any():
        yield Fault(fields[0], "its years must rise without repeats.")
    if years[-1] - years[0] >= MAX_YEARS:
        yield Fault(fields[0], f"covers {years[0]}-{years[-1]}; the limit is {MAX_YEARS} years.")
    for field in fields[1:]:
        if not getattr(data, field).index.equals(years):
            yield Fault(field, f"must have the years of {fields[0]}, {years[0]}-{years[-1]}.")


def _columns(data: Data) -> Iterator[Fault]:
    if _has_broods(data):
        ages = data.ages.columns
        fewest, words = (2, "two") if "yukon" in (data.kind, _form(data)) else (1, "one")
        if ages.dtype.kind not in "iu" or len(ages) < fewest or (np.diff(ages) != 1).any():
            yield Fault("ages", f"needs {words} or more consecutive total ages as its columns.")
        elif ages[0] < 1 or ages[-1] > MAX_AGE:
            yield Fault("ages", f"total ages must lie between 1 and {MAX_AGE}.")
    if data.kind == "yukon":
        if data.harvest.shape[1] != len(HARVEST_SECTIONS):
            yield Fault("harvest", "needs four columns, one for each section of the river.")
        yield from _exactly(data, "main", MAIN_SERIES)
        yield from _distinct("weirs", [*data.main, *data.weirs, *data.aerials])
    elif data.kind == "river":
        series = [each.name for each in data.river.series]
        yield from _exactly(data, "harvest", data.river.named("fishery"))
        yield from _exactly(data, "counts", series)
        yield from _exactly(data, "cvs", series)
        yield from _distinct("series", series)
    elif data.kind == "run":
        yield from _exactly(data, "counts", COUNTS)
        yield from _exactly(data, "cvs", COUNTS)
        yield from _exactly(data, "index_cvs", list(data.indices))
        yield from _distinct("indices", list(data.indices))
        for name in data.indices:
            if data.index_targets.get(name) not in ("escapement", "run"):
                yield Fault("index_targets", 'must be "escapement" or "run".', name)
    elif data.kind == "broods":
        yield from _exactly(data, "broods", ("spawners", "recruits", "spawner_cv"))


def _exactly(data: Data, field: str, columns: Sequence[str]) -> Iterator[Fault]:
    if list(getattr(data, field).columns) != list(columns):
        yield Fault(field, f"its columns must be, in order: {', '.join(columns) or 'none'}.")


def _distinct(field: str, names: list[str]) -> Iterator[Fault]:
    if len(names) > MAX_SERIES:
        yield Fault(field, f"there are {len(names)} series in all; the limit is {MAX_SERIES}.")
    for name, count in Counter(names).items():
        if count > 1 or not isinstance(name, str):
            yield Fault(field, "each series needs a name of its own, as text.", name)
