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
from typing import Any, NamedTuple

from jaxrr.engine.compile import cache
from jaxrr.engine.compile.devices import current_devices, on_cpu
from jaxrr.engine.compile.graph import Cost


class Tier(enum.IntEnum):
    INTERPRETED = 0  # the optimiser runs in Python, and the model's derivatives in NumPy
    COMPILED = 1  # the optimiser runs in Python, and calls compiled derivatives
    FUSED = 2  # the optimiser and the derivatives are one compiled program


# Rough seconds on one core. Only their ratios matter.
_NUMPY_CALL, _NUMPY_ELEMENT, _OPTIMISER_STEP = 1.5e-6, 1.5e-9, 4e-4
_COMPILED_CALL, _COMPILED_ELEMENT = 1e-8, 1e-9
_COMPILE_NODE, _COMPILE_KERNELS, _COMPILE_OPTIMISER = 0.022, 0.5, 2.5
_USUAL_GRADIENTS, _USUAL_HESSIANS, _USUAL_COLOURS = 50, 3, 20
# A loop's end is not known, so it buys early; a batch buys when that repays itself.
_SHARE_FOR_A_LOOP, _SHARE_IF_STORED = 1 / 2, 1 / 40
# Past this many seconds an evaluation, fusing saves little and would make Ctrl-C wait.
_LIGHT_EVALUATION = 2e-3
_KEPT = 256


class Rates(NamedTuple):
    """Seconds that a higher tier would save."""

    evaluation: float
    hessian: float

    def of(self, evaluations: float = _USUAL_GRADIENTS, hessians: float = _USUAL_HESSIANS) -> float:
        return evaluations * self.evaluation + hessians * self.hessian


class Ledger:
    """The work spent on one kind of minimisation, and the tier that it has earned."""

    def __init__(self, key: Any, cost: Cost, size: int, random: int, fusable: bool) -> None:
        self.key, self._fusable, self._spent, self._noted = repr(key), fusable, 0.0, False
        # A gradient is about three evaluations, and its derivative twice that.
        gradient = 3 * (cost.steps * _NUMPY_CALL + cost.elements * _NUMPY_ELEMENT)
        hessian = (
            2 * gradient
            + 6 * min(size, _USUAL_COLOURS if random else size) * cost.elements * _NUMPY_ELEMENT
        )
        compiled = 3 * (cost.steps * _COMPILED_CALL + cost.elements * _COMPILED_ELEMENT)
        kernels = _COMPILE_KERNELS + cost.nodes * _COMPILE_NODE
        numpy, python = Rates(gradient + _OPTIMISER_STEP, hessian), Rates(_OPTIMISER_STEP, 0.0)
        self._prices = {Tier.COMPILED: kernels, Tier.FUSED: _COMPILE_OPTIMISER + 1.5 * kernels}
        self._light, self._nested = compiled < _LIGHT_EVALUATION, random > 0
        if random:  # each evaluation is a minimisation, and each Hessian many evaluations
            inner = numpy.of(6, 4), python.of(1)
            numpy, python = (Rates(each, 2 * (size - random) * each) for each in inner)
            self._prices = {Tier.COMPILED: 3.5 * kernels, Tier.FUSED: 3 * self._prices[Tier.FUSED]}
            self._light = _USUAL_COLOURS * compiled < _LIGHT_EVALUATION
        self._rates = {Tier.INTERPRETED: numpy, Tier.COMPILED: python, Tier.FUSED: Rates(0, 0)}
        cheaper = numpy.of() < 1.5 * self._prices[Tier.COMPILED]  # compiled code is not free to run
        self.first = self._tier = Tier.INTERPRETED if cheaper else Tier.COMPILED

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
            for _ in range(2):
                self._buy_if(fits * self._rates[self._tier].of(), 1.0)
        return self.tier()

    def charge(self, tier: Tier, evaluations: int, hessians: int, seconds: float) -> None:
        if tier == self._tier:
            self._spent += self._rates[tier].of(evaluations, hessians)
        if tier == Tier.COMPILED and seconds < _LIGHT_EVALUATION * evaluations:
            self._light = True  # only a run can tell, where a loop's length is not known

    def note_stored(self) -> None:
        """Tell later processes that the fused program is on disk, and so cheap."""
        if not self._noted:
            self._noted = True
            cache.store(f"fused {self.key}", current_devices(), True)

    def _buy_if(self, seconds: float, share: float) -> None:
        best = Tier.FUSED if self._light and self._fusable else Tier.COMPILED
        # Nested optimisers are so slow to compile that the derivatives alone are a worthy step.
        tier = Tier.COMPILED if self._nested and self._tier == Tier.INTERPRETED else best
        if self._tier >= best or seconds < _SHARE_IF_STORED * self._prices[tier]:
            return
        if best == Tier.FUSED and cache.load(f"fused {self.key}", current_devices()):
            self._tier = best
        elif seconds >= share * self._prices[tier]:
            self._tier, self._spent = tier, 0.0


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
