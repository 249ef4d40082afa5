"""Fitting the Yukon model as the TPL declares it: its fixed values, phases and starts."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from jaxrr import Model
from jaxrr.admb.yukon.names import PARAMETERS
from jaxrr.admb.yukon.tpl import Tpl
from jaxrr.models.yukon import informed, yukon_model


def tpl_model(tpl: Tpl, values: np.ndarray, first_phase: int) -> Model:
    """The model with its fixed parameters at these values, and its starts from the data."""
    phases = {name: max(phase - first_phase + 1, 1) for name, phase in tpl.data.phases.items()}
    model = yukon_model(replace(tpl.data, phases=phases))
    own = dict(zip(tpl.parameters["name"], values / tpl.scale, strict=True))
    fixed = {name: own[name] for name in tpl.parameters["name"][~tpl.active]}
    if (ln_r0 := fixed.pop("ln_r0", None)) is not None:
        # It is derived here, and held between its bounds by a stiff penalty.
        model = model.with_data(ln_r0_bounds=[ln_r0, ln_r0])
    # ADMB ignores the bounds of a fixed parameter.
    model = model.with_bounds(dict.fromkeys(fixed, (-np.inf, np.inf)))
    idle = tpl.parameters["name"][without_effect(tpl, model, values)]
    return model.with_fixed(fixed | {name: own[name] for name in idle})


def without_effect(tpl: Tpl, model: Model, values: np.ndarray) -> np.ndarray:
    """Parameters that ADMB counts as active although the objective does not depend on them."""
    has_effect = informed(model.data)
    has_effect["omega0"] = np.array(not tpl.is_fixed("phi") or tpl.split(values)["phi"] != 0)
    idle = np.zeros(values.size, dtype=bool)
    for block, name in PARAMETERS.items():
        idle[tpl.blocks == block] = np.logical_not(has_effect.get(name, True))
    return idle


def starts(tpl: Tpl, values: np.ndarray, *, exactly: bool) -> dict[str, np.ndarray]:
    """The model's starts for a row of the TPL's. Unless `exactly`, they may leave a bound."""
    values = tpl.centred(values)
    result = {"ln_recruits": tpl.dynamics(values[None])[2][0]}
    for block, part in tpl.split(values / tpl.scale).items():
        name = PARAMETERS[block]
        if name not in ("ln_r0", "recruit_dev") and not tpl.is_fixed(block):
            lower, upper = tpl.data.bounds[name]
            # The engine moves a start that is on a bound, but not one a hair inside it.
            hair = 1e-13 * (upper - lower) * exactly
            result[name] = np.clip(part, lower + hair, upper - hair)
    return result
