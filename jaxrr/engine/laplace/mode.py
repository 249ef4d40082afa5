"""The inner problem: the random effects at their optimum, for given fixed effects."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxrr.engine.compile.flow import branch, choose, while_loop, xp
from jaxrr.engine.laplace.effects import Given
from jaxrr.engine.laplace.factor import Factor, Structure
from jaxrr.engine.optimise import line_search

# These are squared Newton steps, in SDs. The determinant moves in step with any error in the
# mode, so that is found almost exactly, or as nearly as rounding allows.
_TOLERANCE, _GOOD_ENOUGH = 1e-19, 1e-10
_TOO_SMALL_TO_SEE = 1e-7  # in the objective's value, so that a step is judged by its slope
_MOST_EVALUATIONS, _MOST_WITH_ONE_FACTOR = 600, 30
_FIRST_SHIFT, _LEAST_SHIFT, _HOPELESS_SHIFT = 1e-3, 1e-12, 2.0
_KICK, _MOST_KICKS = 0.3, 2  # off a saddle, in conditional SDs
_MOST_CONJUGATE_STEPS, _CONJUGATE_TOLERANCE = 50, 1e-8


class Point(NamedTuple):
    effects: Any
    value: Any
    penalty: Any
    gradient: Any  # 0 for the effects that are held


class _Search(NamedTuple):
    point: Point
    step: Any
    decrement: Any  # the squared length of the step, in SDs
    opening: Any  # the first decrement, or −1 until that is known
    length: Any
    steps: Any
    backtracks: Any
    evaluations: Any
    over: Any


class _Round(NamedTuple):
    point: Point
    evaluated: Any
    factor: Factor
    shift: Any  # the last that was needed
    decrement: Any  # at the last exact factor
    kicks: Any
    evaluations: Any
    found: Any
    over: Any


def find_mode(
    given: Given, structure: Structure, free: Any, start: Any, last: Factor
) -> tuple[Point, Factor, Any]:
    """Newton's method. Also the factor there, and whether it is a proper minimum.

    A factor, beginning with the `last` evaluation's, steers for as long as that is the quicker way.
    """
    seeds, patience = (
        (structure.seeds & free) * 1.0,
        min(3 + structure.effort, _MOST_WITH_ONE_FACTOR),
    )
    kick = _KICK * xp.sin(1.0 + xp.arange(start.size) ** 2)

    def one_round(state: _Round) -> _Round:
        exact, point = state.evaluated, state.point
        factor, shift = branch(
            exact,
            lambda: _shifted(structure, given.products(point.effects, seeds), free, state.shift),
            lambda: (state.factor, xp.zeros(())),
        )
        search = _descend(
            given, free, point, exact, lambda at: structure.solve(factor, at.gradient), patience
        )
        evaluations, decrement = state.evaluations + search.evaluations, search.opening
        # In rounding error, steps are taken but lead no nearer.
        close = exact & (decrement < _GOOD_ENOUGH)
        still = exact & ((search.steps == 0) | (close & (decrement > state.decrement / 4)))
        saddle = close & (shift > 0) & (state.kicks < _MOST_KICKS)
        point = choose(still, point, search.point)
        kicked = point.effects + xp.where(saddle, kick * structure.scales(factor), 0.0)
        hopeless = (evaluations >= _MOST_EVALUATIONS) | ~line_search.is_finite(point)
        return _Round(
            point=point._replace(effects=kicked),
            evaluated=~saddle,
            factor=factor,
            shift=choose(shift > 0, shift, state.shift),
            decrement=choose(exact & (shift == 0), decrement, xp.full((), np.inf)),
            kicks=state.kicks + saddle,
            evaluations=evaluations,
            found=still & close & (shift == 0),
            over=((still | (close & (shift > 0))) & ~saddle) | hopeless,
        )

    no, count, zero = xp.array(False), xp.array(0), xp.zeros(())
    first = _Round(_unknown(start), no, last, zero + 16 * _FIRST_SHIFT, zero, count, count, no, no)
    state = while_loop(lambda state: ~state.over, one_round, first)
    return state.point, state.factor, state.found


def find_constrained_mode(
    given: Given, structure: Structure, free: Any, start: Any, factor: Factor
) -> tuple[Point, Any]:
    """The optimum under a profile's constraint, which may link every effect to every other.

    Each Newton step comes from conjugate gradients, preconditioned by the unconstrained factor
    (Nocedal and Wright, section 7.1).
    """

    def newton_step(point: Point) -> Any:
        def improve(state: tuple[Any, ...]) -> tuple[Any, ...]:
            count, step, residual, direction, before, first, _ = state
            steered = structure.solve(factor, residual)
            size = residual @ steered
            first, direction = choose(count == 0, size, first), steered + size / before * direction
            product = xp.where(free, given.products(point.effects, direction[None])[0], 0.0)
            curvature = direction @ product
            # Where the objective curves downward, the direction itself is a way down.
            length = choose(curvature > 0, size / curvature, xp.ones(()))
            gained = size * length > _CONJUGATE_TOLERANCE * (point.gradient @ step)
            going = (curvature > 0) & (gained | (size > _CONJUGATE_TOLERANCE * first))
            step, residual = step + length * direction, residual - length * product
            return count + 1, step, residual, direction, size, first, going

        zeros, one = xp.zeros(start.size), xp.ones(())
        state = (xp.array(0), zeros, point.gradient, zeros, one, one, xp.array(True))
        return while_loop(lambda s: s[-1] & (s[0] < _MOST_CONJUGATE_STEPS), improve, state)[1]

    search = _descend(given, free, _unknown(start), xp.array(False), newton_step, None)
    return search.point, search.decrement < _GOOD_ENOUGH


def _unknown(effects: Any) -> Point:
    return Point(effects, xp.zeros(()), xp.zeros(()), xp.zeros(effects.size))


def _descend(
    given: Given,
    free: Any,
    point: Point,
    evaluated: Any,
    ascent: Callable[[Point], Any],
    patience: int | None,
) -> _Search:
    """Steps against `ascent`, until they end or seem to need more than `patience` more.

    Each trip makes one evaluation and one solve, so that a compiled loop holds one copy of each.
    """

    def trip(search: _Search) -> _Search:
        here, opening, step = search.point, search.opening < 0, search.length * search.step

        def probe() -> Point:
            value, penalty, gradient, _ = given.evaluate(here.effects + step)
            return Point(here.effects + step, value, penalty, xp.where(free, gradient, 0.0))

        trial = branch(opening & evaluated, lambda: here, probe)
        flatter = xp.abs(trial.gradient @ step) < search.length * search.decrement * 0.9
        unseen = (search.decrement < _TOO_SMALL_TO_SEE) & flatter & xp.isfinite(trial.value)
        accepted = (line_search.is_acceptable(here, trial, step) | unseen) & ~opening
        moved = accepted | opening
        point = choose(moved, trial, here)
        direction = branch(moved, lambda: -ascent(point), lambda: search.step)
        decrement = xp.abs(point.gradient @ direction)
        backtracks, evaluations = (search.backtracks + 1) * ~moved, search.evaluations + 1
        over = ~(decrement > _TOLERANCE * choose(opening, 1.0, 0.1)) | ~xp.isfinite(decrement)
        over |= (backtracks >= line_search.MOST_BACKTRACKS) | (evaluations >= _MOST_EVALUATIONS)
        over |= ~opening & (decrement < _GOOD_ENOUGH) & (decrement > search.decrement / 4)
        if patience is not None:
            foreseen = decrement * (decrement / search.decrement) ** patience
            over |= (accepted & (foreseen > _TOLERANCE)) | (~evaluated & (backtracks > 1))
        return _Search(
            point=point,
            step=direction,
            decrement=decrement,
            opening=choose(opening, decrement, search.opening),
            length=choose(
                moved, xp.ones(()), search.length * line_search.shortening(here, trial, step)
            ),
            steps=search.steps + accepted,
            backtracks=backtracks,
            evaluations=evaluations,
            over=over,
        )

    zero, count, still = xp.zeros(()), xp.array(0), xp.zeros(point.effects.size)
    first = _Search(point, still, zero, zero - 1, zero, count, count, count, xp.array(False))
    return while_loop(lambda search: ~search.over, trip, first)


def _shifted(structure: Structure, products: Any, free: Any, last: Any) -> tuple[Factor, Any]:
    """The factor, with the diagonal raised if that is needed; and by how much."""

    def attempt(state: tuple[Any, ...]) -> tuple[Any, ...]:
        factor = structure.factorise(structure.entries(products), free, shift := state[1])
        done = xp.isfinite(factor.log_determinant) | (shift > _HOPELESS_SHIFT)
        larger = choose(shift > 0, 4 * shift, xp.maximum(last / 16, _LEAST_SHIFT))
        return factor, choose(done, shift, larger), done

    first = (structure.blank(), xp.zeros(()), xp.array(False))
    return while_loop(lambda state: ~state[2], attempt, first)[:2]
