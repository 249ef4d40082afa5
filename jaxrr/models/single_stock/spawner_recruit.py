"""A spawner-recruit curve fitted to a brood table, with the counts taken as exact."""

from __future__ import annotations

from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np

import jaxrr.models.single_stock.productivity as shared
from jaxrr import Model, Objective
from jaxrr.errors import InputError
from jaxrr.inputs.data import SpawnerRecruitData

FEWEST_BROODS = 4


def spawner_recruit(p: Any, d: Any, *, curve: str, gaps: tuple[int, ...]) -> Objective:
    return Objective(*shared.recruitment(p, d, d.spawners, jnp.log(d.recruits), curve, gaps))


def spawner_recruit_model(
    data: SpawnerRecruitData,
    *,
    curve: str = "ricker",
    productivity: str = "independent",
    bias_correction: bool = True,
    through: int | None = None,
) -> Model:
    """The model for a brood table. The arguments are those of `state_space_model`."""
    table = data.broods.dropna(subset=["spawners", "recruits"])
    broods, spawners = table.index.to_numpy(), table.spawners.to_numpy(dtype=float)
    used = broods <= (broods[-1] if through is None else through)
    if used.sum() < FEWEST_BROODS:
        raise InputError(
            f"{data.name}: {used.sum()} broods are too few; {FEWEST_BROODS} are needed."
        )
    gaps = tuple(np.diff(broods).tolist())
    by_brood = ["recruit_residual"] + ["ln_alpha_by_brood"] * (productivity == "random-walk")
    return Model(
        spawner_recruit,
        shared.productivity_parameters(curve, productivity, broods, float(spawners.mean())),
        {
            "spawners": spawners,
            "recruits": table.recruits.to_numpy(dtype=float),
            **shared.brood_data(broods, used, productivity),
            "bias_correction": bias_correction,
        },
        labels=dict.fromkeys(by_brood, broods),
        options={"curve": curve, "gaps": gaps},
        start=partial(_starts, curve=curve, kind=productivity),
        simulate=partial(_simulate, curve=curve, gaps=gaps),
        name=data.name,
    )


def _starts(d: Any, *, curve: str, kind: str) -> dict[str, float]:
    return shared.productivity_starts(curve, kind, d.spawners, d.recruits)


def _simulate(
    fitted: Any, d: Any, rng: np.random.Generator, *, curve: str, gaps: tuple[int, ...]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """New recruits from the same spawners."""
    residuals, effects = shared.simulated_residuals(fitted, d, gaps, rng)
    median = shared.CURVES[curve][0](d.spawners, fitted.ln_alpha, fitted.beta)
    return {"recruits": np.exp(median + residuals)}, effects
