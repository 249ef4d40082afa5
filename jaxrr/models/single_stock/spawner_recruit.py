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
from jaxrr.models.single_stock.intervals import model_class
from jaxrr.models.single_stock.padding import padded_labels
from jaxrr.salmon.generations import generations

FEWEST_BROODS = 4


def spawner_recruit(p: Any, d: Any, *, curve: str) -> Objective:
    return Objective(*shared.recruitment(p, d, d.spawners, jnp.log(d.recruits), curve))


def spawner_recruit_model(
    data: SpawnerRecruitData,
    *,
    curve: str = "ricker",
    productivity: str = "independent",
    bias_correction: bool = True,
    through: int | None = None,
    pad_to: int = 0,
) -> Model:
    """The model for a brood table. The arguments are those of `state_space_model`."""
    table = data.broods.dropna(subset=["spawners", "recruits"])
    broods = table.index.to_numpy()
    used = broods <= (broods[-1] if through is None else through)
    if used.sum() < FEWEST_BROODS:
        raise InputError(
            f"{data.name}: {used.sum()} broods are too few; {FEWEST_BROODS} are needed."
        )
    n_added = max(pad_to - broods.size, 0)
    used = np.pad(used, (0, n_added))
    gaps = np.pad(np.diff(generations(broods), prepend=0), (0, n_added), constant_values=1)
    counts = {
        name: np.pad(table[name].to_numpy(dtype=float), (0, n_added), mode="edge")
        for name in ("spawners", "recruits")
    }
    by_brood = ["recruit_residual"] + ["ln_alpha_by_brood"] * (productivity == "random-walk")
    return model_class(curve)(
        spawner_recruit,
        shared.productivity_parameters(
            curve, productivity, used.size, float(table.spawners.mean())
        ),
        {
            **counts,
            "gaps": gaps,
            **shared.brood_data(gaps.cumsum(), used, productivity),
            "bias_correction": bias_correction,
        },
        labels=dict.fromkeys(by_brood, padded_labels(broods, n_added)),
        options={"curve": curve},
        start=partial(_starts, curve=curve, kind=productivity),
        simulate=partial(_simulate, curve=curve),
        name=data.name,
    )


def _starts(d: Any, *, curve: str, kind: str) -> dict[str, float]:
    used = d.brood_used
    return shared.productivity_starts(curve, kind, d.spawners[used], d.recruits[used])


def _simulate(
    fitted: Any, d: Any, rng: np.random.Generator, *, curve: str
) -> tuple[dict[str, Any], dict[str, Any]]:
    """New recruits from the same spawners."""
    residuals, effects = shared.simulated_residuals(fitted, d, rng)
    median = shared.CURVES[curve][0](d.spawners, fitted.ln_alpha, fitted.beta)
    return {"recruits": np.exp(median + residuals)}, effects
