"""A recording as the engine's `Likelihood`. Its tapes come with the model's data."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxrr.engine import Cost, Likelihood
from jaxrr.tpl import compiled
from jaxrr.tpl.compiled import Tables
from jaxrr.tpl.running import Recording

_NAMES = [f"tape.{tape}.{table}" for tape in ("objective", "derived") for table in Tables._fields]
_NAMES.append("tape.first_phase")
# The loops are compiled at every tier, so the cost is that of the array arithmetic around them.
_NODES, _STEPS, _ELEMENTS_AN_OPERATION, _LEAST_ROWS = 130, 30.0, 0.02, 2**14


def tape_data(recording: Recording, first_phase: int) -> dict[str, Any]:
    """The tapes are never run in a phase before `first_phase`."""
    return dict(zip(_NAMES, [*recording.objective, *recording.derived, first_phase], strict=True))


class TapeLikelihood(Likelihood):
    uses_phase = True

    def __init__(self, recording: Recording, term: str, with_random: bool) -> None:
        self.components = (term,)
        self.derived = tuple((block.name, block.shape) for block in recording.quantities)
        self.fingerprint = f"tape {[table.shape for table in recording.objective]}"
        tables = recording.objective
        # Only third derivatives keep every row for every direction.
        rows = tables.seed.size if with_random else _LEAST_ROWS
        self.cost = Cost(_NODES, _STEPS, _ELEMENTS_AN_OPERATION * tables.rows.size, rows)

    def arrays(self, data: Mapping[str, np.ndarray]) -> Sequence[np.ndarray]:
        return [data[name] for name in _NAMES]

    def bind(self, data: Sequence[Any], outputs: Sequence[int]) -> Callable[[Any, Any], list[Any]]:
        *arrays, first_phase = data
        half = len(Tables._fields)
        objective, derived = Tables(*arrays[:half]), Tables(*arrays[half:])

        def evaluate(values: Any, phase: Any) -> list[Any]:
            inputs = compiled.inputs(values, jnp.maximum(phase, first_phase))
            found = [compiled.objective(objective, inputs) if 0 in outputs else None]
            if any(outputs):
                ends = np.cumsum([math.prod(shape) for _, shape in self.derived])
                parts = jnp.split(compiled.outputs(derived, inputs), ends[:-1])
                found += [x.reshape(s) for x, (_, s) in zip(parts, self.derived, strict=True)]
            return [found[index] for index in outputs]

        return evaluate
