"""The pattern for a model and its data: found once, remembered, and checked at each optimum.

It is found at a point near the start where nothing vanishes by chance. A branch that is taken only
elsewhere may add entries, so no result stands until the pattern has been checked where it lies.
"""

from __future__ import annotations

import weakref
from collections import OrderedDict
from functools import cached_property
from typing import Any

import numpy as np

from jaxrr.engine.compile.devices import on_cpu
from jaxrr.engine.compile.lockstep import current_team
from jaxrr.engine.compile.program import Data
from jaxrr.engine.laplace.effects import EffectEvaluator
from jaxrr.engine.laplace.elimination import dense_elimination, sparse_elimination
from jaxrr.engine.laplace.factor import Structure
from jaxrr.engine.laplace.marginal import CompiledMarginal, Marginal, Mode
from jaxrr.engine.laplace.pattern import Pattern, Products, find_pattern, full_pattern
from jaxrr.engine.model.evaluator import Evaluator
from jaxrr.engine.optimise.problem import Stage

_TAKEN_AS_DENSE = 16  # so few effects are not worth looking into
# Up to these sizes a dense factor is better: in NumPy, than compiling the sparse loops; and on a
# GPU or in lockstep, than running them.
_DENSE_IN_NUMPY, _DENSE_IF_VECTORISED = 300, 3000
_NUDGES = (0.05, 1e-4, 1e-8, 0.0)  # from the start, relative
_KEPT = 8


class _Analysis:
    def __init__(self, pattern: Pattern) -> None:
        self.pattern = pattern

    @cached_property
    def dense(self) -> Structure:
        return Structure.of(self.pattern, dense_elimination(self.pattern.colours.size))

    @cached_property
    def sparse(self) -> Structure:
        plan = sparse_elimination(*self.pattern[:2], self.pattern.colours.size)
        return Structure.of(self.pattern, plan)


# For each set of data, what is known of it; and for each form, the last pattern, as a first guess.
_known: weakref.WeakKeyDictionary[Data, dict[Any, Any]] = weakref.WeakKeyDictionary()
_latest: OrderedDict[Any, _Analysis] = OrderedDict()


def marginal_of(evaluator: Evaluator, free: np.ndarray) -> Marginal:
    known, key = _known.setdefault(evaluator.spec.data, {}), _key(evaluator)
    if (analysis := known.get(key)) is None:
        analysis = known[key] = _latest[key] = _analysed(evaluator, _latest.pop(key, None))
        if len(_latest) > _KEPT:
            _latest.popitem(last=False)
    most = _DENSE_IN_NUMPY if evaluator.interpreted else 0
    most = most if on_cpu() and current_team() is None else _DENSE_IF_VECTORISED
    structure = analysis.dense if analysis.pattern.colours.size <= most else analysis.sparse
    if evaluator.interpreted:
        return Marginal(evaluator, structure, free)
    if structure not in known:
        known[structure] = Data((*evaluator.spec.data.arrays, *structure.arrays))
    return CompiledMarginal(evaluator, structure, free, known[structure])


def is_complete(evaluator: Evaluator, free: np.ndarray, mode: Mode) -> bool:
    """Whether the pattern holds the whole Hessian at a mode. If not, it will from now on."""
    known, key = _known[evaluator.spec.data], _key(evaluator)
    pattern, products = known[key].pattern, _products(evaluator, mode.values, [mode.stage])
    if pattern.is_full or pattern.compare(products, evaluator.spec.form.parts.effects(free))[0]:
        return True
    wider = pattern.joined(find_pattern(products, pattern.colours.size))
    if wider.rows.size == pattern.rows.size:
        return True  # what the check met was rounding error
    known[key] = _Analysis(wider)
    return False


def _key(evaluator: Evaluator) -> tuple[Any, ...]:
    return evaluator.spec.form, evaluator.spec.form.parts.effects(evaluator.dependent).tobytes()


def _analysed(evaluator: Evaluator, guess: _Analysis | None) -> _Analysis:
    """The result is the same with any guess or none, so no fit depends on those before it."""
    if (size := len(evaluator.spec.form.random)) <= _TAKEN_AS_DENSE:
        return guess or _Analysis(full_pattern(size))
    products = _near_the_start(evaluator)
    if guess is not None:
        complete, used = guess.pattern.compare(products, np.ones(size, dtype=bool))
        if complete:
            return guess if used.all() else _Analysis(guess.pattern.kept(used))
    return _Analysis(find_pattern(products, size))


def _near_the_start(evaluator: Evaluator) -> Products:
    spec = evaluator.spec
    start, lower, upper = spec.settings[:3]
    reach = np.minimum(np.where(start == 0, 1.0, np.abs(start)), upper - lower)
    inward = np.where(upper - start < start - lower, -reach, reach)
    inward *= np.random.default_rng(1).uniform(0.2, 1.0, start.size)
    stages = [Stage(np.int64(1 + phase), np.float64(1)) for phase in range(spec.form.last_phase)]
    tried, ones = [], np.ones((1, len(spec.form.random)))
    for nudge in _NUDGES:
        products = _products(evaluator, start + nudge * inward, stages)
        if not (faults := np.count_nonzero(~np.isfinite(products(ones)))):
            return products
        tried.append((faults, products))
    return min(tried, key=lambda pair: pair[0])[1]


def _products(evaluator: Evaluator, values: np.ndarray, stages: list[Stage]) -> Products:
    """Of the Hessians in all these stages, summed."""
    derivatives, effects = EffectEvaluator(evaluator), evaluator.spec.form.parts.effects(values)
    each = [derivatives.given(values, stage).products for stage in stages]
    return lambda rows: sum((one(effects, rows) for one in each[1:]), each[0](effects, rows))
