"""The kinds of validated data. Every table is indexed by year; NaN means not observed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, ClassVar, Self

import pandas as pd

from jaxrr.errors import InputError
from jaxrr.inputs.names import COUNTS, HARVEST_SECTIONS, MAIN_SERIES, YUKON_BOUNDS
from jaxrr.inputs.rules import faults
from jaxrr.salmon.rivers import River
from jaxrr.tables.findings import Findings, Reading, quoted, spans
from jaxrr.tables.grid import simplify

__all__ = [
    "COUNTS",
    "HARVEST_SECTIONS",
    "MAIN_SERIES",
    "YUKON_BOUNDS",
    "EscapementData",
    "RiverData",
    "RunData",
    "SpawnerRecruitData",
    "StockData",
    "SurveyedData",
    "YukonData",
    "has_free_runs",
]


@dataclass(frozen=True, kw_only=True, eq=False)
class StockData:
    """What every kind carries: a name, what the reader took and assumed, and the files it read."""

    kind: ClassVar[str] = ""  # says which rules apply

    name: str
    readings: tuple[Reading, ...] = ()  # which column of a single table was taken as what
    notices: tuple[str, ...] = ()
    sources: tuple[Path, ...] = ()

    def validate(self) -> Self:
        """Return the data if they are fit to use, or raise InputError naming every fault.

        The readers do this themselves; call it after building or changing data in Python.
        """
        findings = Findings()
        for fault in faults(self):
            findings.problem(f"{self.name}, {fault.place}", fault.message)
        findings.raise_problems()
        return self

    def _with(self, notice: str, **changes: Any) -> Self:
        return replace(self, notices=(*self.notices, notice), **changes)


@dataclass(frozen=True, kw_only=True, eq=False)
class SurveyedData(StockData):
    """Data by return year, with surveys that can be left out one at a time."""

    ages: pd.DataFrame  # proportions by consecutive total age; a year with none is all NaN
    sample_size: pd.Series  # effective size of each year's age sample; 0 when unsampled

    @property
    def series_names(self) -> tuple[str, ...]:
        """The surveys or indices that have counts: the names that `without` takes."""
        return tuple(name for name, has_counts in self._series().items() if has_counts)

    def through(self, year: int) -> Self:
        """The data as they stood at the end of `year`, less any survey not yet begun."""
        first, last = self.ages.index[0], self.ages.index[-1]
        if not first <= year <= last:
            raise InputError(f"{self.name} covers {first}-{last}, so it cannot end in {year}.")
        tables: dict[str, Any] = {
            attribute.name: table.loc[:year].copy()
            for attribute in fields(self)
            if isinstance(table := getattr(self, attribute.name), pd.DataFrame | pd.Series)
        }
        return replace(self, **tables).without_empty_series()

    def without(self, series_name: str) -> Self:
        """The data less one survey or index."""
        names = self.series_names
        matches = [name for name in names if name == series_name] or [
            name for name in names if simplify(name) == simplify(series_name)
        ]
        if len(matches) != 1:
            raise InputError(
                f"{self.name} has no series {quoted(series_name)}. "
                f"It has {', '.join(names) or 'none that can be left out'}."
            )
        return self._with(f"{matches[0]} is left out.", **self._dropping(matches[0]))

    def without_empty_series(self) -> Self:
        """The data less every survey or index that has no counts, with a notice for each."""
        data = self
        for name in (name for name, has_counts in self._series().items() if not has_counts):
            notice = f"{name} has no counts, and is dropped."
            if not {notice, f"{name} is left out."} & set(data.notices):
                data = data._with(notice)
            data = replace(data, **data._dropping(name))
        return data

    def _series(self) -> dict[str, bool]:
        raise NotImplementedError

    def _dropping(self, name: str) -> dict[str, Any]:
        raise NotImplementedError


def _has_counts(*tables: pd.DataFrame) -> dict[str, bool]:
    return {
        name: bool(counted)
        for table in tables
        for name, counted in zip(table.columns, pd.notna(table.to_numpy()).any(0), strict=True)
    }


@dataclass(frozen=True, kw_only=True, eq=False)
class YukonData(SurveyedData):
    """Input to the Yukon-type run reconstruction. All tables share one run of years."""

    kind = "yukon"

    harvest: pd.DataFrame  # four river sections, from the mouth upward
    main: pd.DataFrame  # the MAIN_SERIES columns
    pilot_station_sd: pd.Series
    weirs: pd.DataFrame  # one column a project
    aerials: pd.DataFrame  # one column a survey
    transition_year: int = 2002  # the last year of the early period
    first_full_sonar_year: int = 1995
    escapement_floor: float = 350_000.0
    recruit_sd: float = 0.5
    maturity_sd: float = 0.5
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=lambda: dict(YUKON_BOUNDS))
    phases: Mapping[str, int] = field(default_factory=dict)  # negative: held at its start

    def _series(self) -> dict[str, bool]:
        return _has_counts(self.main, self.weirs, self.aerials)

    def _dropping(self, name: str) -> dict[str, Any]:
        if name not in MAIN_SERIES:
            table = "weirs" if name in self.weirs else "aerials"
            return {table: getattr(self, table).drop(columns=name)}
        # The model has a place for each main series, so its column stays.
        changes = {"main": self.main.assign(**{name: float("nan")})}
        if name == "pilot_station":
            changes["pilot_station_sd"] = self.pilot_station_sd * float("nan")
        return changes


@dataclass(frozen=True, kw_only=True, eq=False)
class RiverData(SurveyedData):
    """A described river. With no columns of `ages`, each year's run is free and may be absent."""

    kind = "river"

    river: River
    harvest: pd.DataFrame  # one column a fishery
    counts: pd.DataFrame  # one column a series
    cvs: pd.DataFrame  # the same columns; all NaN in a series whose SD is estimated
    broods: str = "usual"  # or "yukon", for the broods of that report
    escapement_floor: float = 0.0
    recruit_sd: float = 0.5
    maturity_sd: float = 0.5
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # NaN: as usual

    @property
    def has_ages(self) -> bool:
        return bool(self.ages.shape[1])

    def through(self, year: int) -> Self:
        return super().through(year).validate()

    def without(self, series_name: str) -> Self:
        return super().without(series_name).without_empty_series().validate()

    def without_empty_series(self) -> Self:
        """Without ages, a year with no count has no run to estimate, and is dropped too."""
        data = super().without_empty_series()
        counted = data.counts.notna().any(axis=1)
        if data.has_ages or counted.all() or not counted.any():
            return data
        tables = {name: each[counted] for name, each in vars(data).items() if hasattr(each, "loc")}
        notice = f"There is no count in {spans(counted.index[~counted])}, so no run is estimated."
        return data._with(notice, **tables)

    def _series(self) -> dict[str, bool]:
        return _has_counts(self.counts)

    def _dropping(self, name: str) -> dict[str, Any]:
        series = tuple(each for each in self.river.series if each.name != name)
        return {
            "river": River(self.river.places, series),
            "counts": self.counts.drop(columns=name),
            "cvs": self.cvs.drop(columns=name),
        }


@dataclass(frozen=True, kw_only=True, eq=False)
class RunData(SurveyedData):
    """Input to the single-stock state-space model. All tables share one run of years.

    A stock of one age has one column of `ages`, and its years may be a generation apart.
    """

    kind = "run"

    counts: pd.DataFrame  # escapement, harvest, run; NaN where not separately observed
    cvs: pd.DataFrame  # the same columns; a CV beside every count
    indices: pd.DataFrame  # relative indices, one column each; may have no columns
    index_cvs: pd.DataFrame  # the same columns; all NaN in a column whose SD is to be estimated
    index_targets: Mapping[str, str]  # "escapement" or "run", for each index
    model_notices: tuple[str, ...] = ()  # those of `notices` that only the model is affected by

    def _series(self) -> dict[str, bool]:
        return _has_counts(self.indices)

    def _dropping(self, name: str) -> dict[str, Any]:
        return {
            "indices": self.indices.drop(columns=name),
            "index_cvs": self.index_cvs.drop(columns=name),
            "index_targets": {key: on for key, on in self.index_targets.items() if key != name},
        }


def has_free_runs(data: object) -> bool:
    """Whether these data give a run reconstruction with no spawner-recruit curve."""
    return isinstance(data, RiverData) and not data.has_ages


@dataclass(frozen=True, kw_only=True, eq=False)
class SpawnerRecruitData(StockData):
    """Spawners and recruits by brood year."""

    kind = "broods"

    broods: pd.DataFrame  # spawners, recruits, spawner_cv (NaN if not given); years may be absent
    escapement: pd.Series | None = None  # of every year, those with no recruits yet included


@dataclass(frozen=True, kw_only=True, eq=False)
class EscapementData(StockData):
    """Escapement alone; and the harvest rate, in years whose harvest or run is known."""

    kind = "escapement"

    escapement: pd.Series
    harvest_rate: pd.Series | None = None
