"""The four kinds of validated data. Every table is indexed by year; NaN means not observed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

MAIN_SERIES = (
    "pilot_station",
    "andreafsky_weir",
    "andreafsky_east_aerial",
    "andreafsky_west_aerial",
    "anvik_sonar",
)

# The bounds the authors fitted with, which differ from Table 2 of their report.
YUKON_BOUNDS: Mapping[str, tuple[float, float]] = {
    "ln_alpha": (0.8, 3.0),
    "beta": (0.0, 3e-6),
    "phi": (-1.0, 1.0),
    "ln_r0": (10.0, 20.0),
    "recruit_dev": (-20.0, 20.0),
    "omega0": (-10.0, 10.0),
    "ln_maturity": (0.6, 2.0),
    "maturity_dev": (-1.0, 1.0),
    "ln_k_weir": (2.0, 7.0),
    "ln_k_aerial": (1.0, 8.0),
    "ln_sd_weir": (-3.0, 10.0),
    "ln_sd_aerial": (-3.0, 5.0),
    "east_fork_share": (0.0, 0.6),
    "ln_k_andreafsky": (0.0, 5.0),
    "ln_k_andreafsky_aerial": (1.0, 6.0),
    "ln_k_anvik": (0.0, 3.0),
    "ln_sd_anvik": (-3.0, 3.0),
    "sonar_efficiency": (0.1, 2.0),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class StockData:
    """What every kind carries: a name, what the reader assumed, and the files it read."""

    name: str
    notices: tuple[str, ...] = ()
    sources: tuple[Path, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class YukonData(StockData):
    """Input to the Yukon-type run reconstruction. All tables share one run of years."""

    harvest: pd.DataFrame  # four river sections, from the mouth upward
    main: pd.DataFrame  # the MAIN_SERIES columns
    pilot_station_sd: pd.Series
    weirs: pd.DataFrame  # one column a project
    aerials: pd.DataFrame  # one column a survey
    ages: pd.DataFrame  # proportions; columns are consecutive total ages
    sample_size: pd.Series  # effective size of each year's age sample; 0 when unsampled
    transition_year: int = 2002  # the last year of the early period
    first_full_sonar_year: int = 1995
    escapement_floor: float = 350_000.0
    recruit_sd: float = 0.5
    maturity_sd: float = 0.5
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=lambda: dict(YUKON_BOUNDS))
    phases: Mapping[str, int] = field(default_factory=dict)  # negative: held at its start


@dataclass(frozen=True, kw_only=True, eq=False)
class RunData(StockData):
    """Input to the single-stock state-space model. All tables share one run of years."""

    counts: pd.DataFrame  # escapement, harvest, run; NaN where not separately observed
    cvs: pd.DataFrame  # the same columns; a CV beside every count
    ages: pd.DataFrame  # proportions; columns are consecutive total ages
    sample_size: pd.Series  # 0 when unsampled
    indices: pd.DataFrame  # relative indices, one column each; may have no columns
    index_cvs: pd.DataFrame  # the same columns; all NaN in a column whose SD is to be estimated
    index_targets: Mapping[str, str]  # "escapement" or "run", for each index


@dataclass(frozen=True, kw_only=True, eq=False)
class SpawnerRecruitData(StockData):
    """Spawners and recruits by brood year."""

    broods: pd.DataFrame  # spawners, recruits, spawner_cv


@dataclass(frozen=True, kw_only=True, eq=False)
class EscapementData(StockData):
    """Escapement alone."""

    escapement: pd.Series
