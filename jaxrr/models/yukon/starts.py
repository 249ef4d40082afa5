"""Starting values for the Yukon model, from a rough reconstruction of the data."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxrr import Model
from jaxrr.errors import InputError
from jaxrr.inputs.data import MAIN_SERIES, YukonData
from jaxrr.models.broods import broods_used
from jaxrr.models.rough import mean_where_seen
from jaxrr.models.yukon import broods


def starts_from_data(d: Any) -> dict[str, Any]:
    harvest, period = d.harvest.sum(axis=0), (d.years > d.transition_year).astype(int)
    ln_counts = np.log(np.concatenate([[d[name] for name in MAIN_SERIES[1:]], d.weirs, d.aerials]))
    ln_weir, ln_east, ln_west, ln_anvik = ln_counts[:4]
    escapement = _rough_escapement(d, harvest, ln_counts)

    def by_period(ln_ratios: np.ndarray, otherwise: float) -> np.ndarray:
        overall = mean_where_seen(ln_ratios, otherwise)
        return np.array([mean_where_seen(ln_ratios[period == each], overall) for each in (0, 1)])

    share = 0.45
    lower_run = escapement + harvest - d.harvest[0]
    ln_k_andreafsky = np.maximum(by_period(np.log(lower_run * share) - ln_weir, 2.5), 2.0)
    andreafsky = lower_run / np.exp(ln_k_andreafsky)[period]
    middle_run = np.maximum(escapement + d.harvest[3] - andreafsky, 1.0)
    # Some fish must be left to go upriver in every year.
    left = np.maximum(escapement - andreafsky, 0.1 * escapement)
    ln_k_anvik = np.maximum(
        by_period(np.log(middle_run) - ln_anvik, 1.2), np.log(1.3 * (middle_run / left).max())
    )
    upriver = left - middle_run / np.exp(ln_k_anvik)[period]
    forks = np.log(andreafsky * share) - ln_east, np.log(andreafsky * (1 - share)) - ln_west
    first_aerial = 4 + len(d.weirs)
    return {
        **broods.starts(d, escapement + harvest, escapement),
        "ln_k_weir": mean_where_seen(np.log(upriver) - ln_counts[4:first_aerial], 3.0),
        "ln_k_aerial": mean_where_seen(np.log(escapement) - ln_counts[first_aerial:], 3.0),
        "ln_sd_weir": -0.3,
        "ln_sd_aerial": 0.0,
        "east_fork_share": share,
        "ln_k_andreafsky": ln_k_andreafsky,
        "ln_k_andreafsky_aerial": mean_where_seen(np.concatenate(forks), 1.5),
        "ln_k_anvik": ln_k_anvik,
        "ln_sd_anvik": -1.0,
        "sonar_efficiency": 1.0,
    }


def _rough_escapement(d: Any, harvest: np.ndarray, ln_surveys: np.ndarray) -> np.ndarray:
    """Sonar passage less upriver harvest, and in other years the surveys scaled to it."""
    least = np.maximum(1.4 * d.escapement_floor, 0.5 * harvest)
    ln_sonar = np.log(np.maximum(1.08 * (d.pilot_station - d.harvest[2] - d.harvest[3]), least))
    anchor, typical = ln_sonar, mean_where_seen(ln_sonar, None)
    if typical is None:
        anchor = typical = np.log(np.maximum(3 * harvest, 2 * least).mean())
    scaled = ln_surveys + mean_where_seen(anchor - ln_surveys, np.nan)[:, None]
    from_surveys = mean_where_seen(np.concatenate([scaled, [0 * harvest + typical]]).T, typical)
    return np.maximum(np.exp(np.where(np.isnan(ln_sonar), from_surveys, ln_sonar)), least)


def informed(d: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Which elements of each parameter the data bear on."""
    early = d["years"] <= d["transition_year"]
    used = d["years"] <= d["last_year"]
    seen = {name: np.isfinite(d[name]) for name in (*MAIN_SERIES, "weirs", "aerials")}
    forks = seen["andreafsky_east_aerial"] | seen["andreafsky_west_aerial"]
    periods = np.array([(used & early).any(), (used & ~early).any()])
    return {
        **dict.fromkeys(broods.BY_BROOD, broods_used(d)),
        "ln_k_weir": seen["weirs"].any(axis=1),
        "ln_k_aerial": seen["aerials"].any(axis=1),
        "ln_sd_weir": seen["weirs"].any() | seen["andreafsky_weir"].any(),
        "ln_sd_aerial": seen["aerials"].any() | forks.any(),
        "east_fork_share": seen["andreafsky_weir"].any() | forks.any(),
        "ln_k_andreafsky": periods,
        "ln_k_andreafsky_aerial": forks.any(),
        "ln_k_anvik": periods,
        "ln_sd_anvik": seen["anvik_sonar"].any(),
        "sonar_efficiency": seen["pilot_station"][d["years"] < d["first_full_sonar_year"]].any(),
    }


def fixed_by_settings(model: Model, data: YukonData) -> dict[str, Any]:
    """The parameters with a negative phase, at the values where the authors' program holds them."""
    names = [name for name, phase in data.phases.items() if phase < 0]
    if derived := [name for name in names if name not in model.parameters]:
        raise InputError(f"{derived[0]} cannot be fixed: it follows from the recruitments.")
    return {name: _HELD_AT[name] if name in _HELD_AT else model.start[name] for name in names}


_HELD_AT = {"ln_alpha": 1.2, "beta": 0.7e-6, "phi": 0.0, "omega0": 0.0, "maturity_dev": 0.0}
