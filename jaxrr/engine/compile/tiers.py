"""Choosing how much to compile, by how much work has been asked for.

Compiling is bought when what has been spent without it comes to a set share of its price. Times
are reckoned from the size of the model, and not read from a clock, so a script makes the same
choices on a busy machine as on an idle one.
"""

from __future__ import annotations

import enum
from collections import OrderedDict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from jaxrr.engine.compile import cache
from jaxrr.engine.compile.devices import current_devices, on_cpu
from jaxrr.engine.compile.graph import Cost


class Tier(enum.IntEnum):
    INTERPRETED = 0  # the optimiser runs in Python, and the model's derivatives in NumPy
    COMPILED = 1  # the optimiser runs in Python, and calls compiled derivatives
    FUSED = 2  # the optimiser and the derivatives are one compiled program


# Rough seconds on one core. Only their ratios matter.
_NUMPY_CALL, _NUMPY_ELEMENT, _OPTIMISER_STEP = 2e-6, 1.5e-9, 4e-4
_COMPILE_NODE, _COMPILE_OPTIMISER = 0.015, 3.0
_USUAL_GRADIENTS, _USUAL_HESSIANS = 50, 3
# A loop's end is not known, so it buys early; a batch buys when that repays itself.
_SHARE_FOR_A_LOOP, _SHARE_IF_STORED = 1 / 3, 1 / 25
# Past this many seconds an evaluation, fusing saves little and would make Ctrl-C wait.
_LIGHT_EVALUATION = 2e-3
_KEPT = 256


class Ledger:
    """The work spent on one kind of minimisation, and the tier that it has earned."""

    def __init__(self, key: Any, cost: Cost, size: int, random: int, fusable: bool) -> None:
        self.key, self._fusable, self._spent, self._noted = repr(key), fusable, 0.0, False
        gradient = 3 * (cost.steps * _NUMPY_CALL + cost.elements * _NUMPY_ELEMENT)
        hessian = 2 * gradient + 6 * size * cost.elements * _NUMPY_ELEMENT
        compiled_hessian = size * (cost.elements * 1e-9 + cost.steps * 1e-8)
        overhead, kernels = _OPTIMISER_STEP, 0.5 + cost.nodes * _COMPILE_NODE
        self._price = _COMPILE_OPTIMISER + 2 * kernels
        if random:  # each evaluation is a minimisation, and each Hessian many evaluations
            gradient, overhead = 6 * gradient + 4 * hessian, 12 * overhead
            hessian, kernels, self._price = (
                2 * (size - random) * gradient,
                2 * kernels,
                3 * self._price,
            )
        self._light = compiled_hessian * (4 if random else 3 / size) < 5 * _LIGHT_EVALUATION
        numpy_fit = _USUAL_GRADIENTS * gradient + _USUAL_HESSIANS * hessian
        self.first = self._tier = Tier.INTERPRETED if numpy_fit < kernels else Tier.COMPILED
        self._rates = {
            Tier.INTERPRETED: (gradient + overhead, hessian),
            Tier.COMPILED: (overhead, 0),
        }

    def tier(self) -> Tier:
        """For the next minimisation."""
        plan = _plan.get()
        if isinstance(plan, Tier):
            return max(plan, self.first) if self._fusable else self.first
        if plan is not None and (planned := plan.get(self.key)) is not None:
            return planned
        self._buy_if(self._spent, _SHARE_FOR_A_LOOP)
        return self._tier if on_cpu() else max(self._tier, Tier.COMPILED)

    def tier_for(self, fits: float) -> Tier:
        """For a batch of this many fits."""
        if not isinstance(_plan.get(), Tier):
            usual = self._seconds(self._tier, _USUAL_GRADIENTS, _USUAL_HESSIANS)
            self._buy_if(fits * usual, 1.0)
        return self.tier()

    def charge(self, tier: Tier, evaluations: int, hessians: int, seconds: float) -> None:
        self._spent += self._seconds(tier, evaluations, hessians)
        if tier == Tier.COMPILED and seconds < _LIGHT_EVALUATION * evaluations:
            self._light = True  # only a run can tell, where a loop's length is not known

    def note_stored(self) -> None:
        """Tell later processes that the fused program is on disk, and so cheap."""
        if not self._noted:
            self._noted = True
            cache.store(f"fused {self.key}", current_devices(), True)

    def _seconds(self, tier: Tier, evaluations: int, hessians: int) -> float:
        gradient, hessian = self._rates.get(tier, (0, 0))
        return evaluations * gradient + hessians * hessian

    def _buy_if(self, seconds: float, share: float) -> None:
        best = Tier.FUSED if self._light and self._fusable else Tier.COMPILED
        if self._tier < best and seconds >= _SHARE_IF_STORED * self._price:
            stored = self._fusable and cache.load(f"fused {self.key}", current_devices())
            if stored or seconds >= share * self._price:
                self._tier = best


_ledgers: OrderedDict[Any, Ledger] = OrderedDict()
_plan: ContextVar[Tier | Mapping[str, Tier] | None] = ContextVar("plan", default=None)


def ledger_for(key: Any, *facts: Any) -> Ledger:
    if (ledger := _ledgers.get(key)) is None:
        ledger = _ledgers[key] = Ledger(key, *facts)
        if len(_ledgers) > _KEPT:
            _ledgers.popitem(last=False)
    return ledger


@contextmanager
def planned(plan: Tier | Mapping[str, Tier] | None) -> Iterator[None]:
    """Set the tier inside the block: for every model, or by a ledger's `key`.

    `Tier.INTERPRETED` gives each model the tier of its first fit, which no cache or history sways.
    """
    token = _plan.set(plan)
    try:
        yield
    finally:
        _plan.reset(token)
