"""One transition of the No-U-Turn sampler (Hoffman and Gelman 2014), with a unit mass matrix.

A point is chosen from the trajectory by its weight (Betancourt 2017). For the sake of compiling,
the density is called in one place only, and the random numbers are made beforehand, by NumPy.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrr.engine.compile.flow import choose

_MOST_DOUBLINGS = 10
_DIVERGENT = 1000.0  # a rise in the energy


class Point(NamedTuple):
    position: Any
    density: Any  # its log
    gradient: Any
    extra: Any  # whatever else the density works out there


class Luck(NamedTuple):
    """The random numbers for one transition. All but the momentum are uniform."""

    momentum: Any
    direction: Any  # for each doubling
    doubling: Any
    step: Any

    @classmethod
    def drawn(cls, rng: np.random.Generator, count: int, size: int) -> Luck:
        """For `count` transitions, along the first axis."""
        lengths = (_MOST_DOUBLINGS, _MOST_DOUBLINGS, 2**_MOST_DOUBLINGS)
        return cls(rng.standard_normal((count, size)), *(rng.random((count, n)) for n in lengths))


class Transition(NamedTuple):
    point: Point
    acceptance: Array  # the mean over the steps
    steps: Array
    divergent: Array
    outside: Array  # it ended where the density is zero, at an ordinary speed


class _End(NamedTuple):
    """Of a trajectory. The momentum points away from the rest."""

    position: Array
    momentum: Array
    gradient: Array


class _Path(NamedTuple):
    """A stretch of trajectory, and the tallies of the whole so far."""

    end: _End
    chosen: Point
    ln_weight: Array
    steps: Array
    acceptance: Array
    divergent: Array
    outside: Array
    finished: Array


def transition(at: Callable[[Array], Point], start: Point, step: Array, luck: Luck) -> Transition:
    """Double a trajectory, forward or back, until it turns or diverges."""
    energy = luck.momentum @ luck.momentum / 2 - start.density

    def double(carry: tuple[_Path, _End, Array]) -> tuple[_Path, _End, Array]:
        old, other, depth = carry
        near, far = choose(luck.direction[depth] < 0.5, (old.end, other), (other, old.end))
        new = _extension(at, old._replace(end=near), 1 << depth, step, energy, luck.step)
        # The newer half is favoured, which moves a chain further.
        take = ~new.finished & (luck.doubling[depth] < jnp.exp(new.ln_weight - old.ln_weight))
        turned = _has_turned(far.position, -far.momentum, new.end)
        whole = new._replace(
            chosen=choose(take, new.chosen, old.chosen),
            ln_weight=jnp.logaddexp(old.ln_weight, new.ln_weight),
            finished=new.finished | turned | (depth == _MOST_DOUBLINGS - 1),
        )
        return whole, far, depth + 1

    ends = [_End(start.position, sign * luck.momentum, start.gradient) for sign in (1, -1)]
    zero, no = jnp.zeros(()), jnp.array(False)
    path = _Path(ends[0], start, zero, jnp.array(0), zero, no, no, no)
    path = lax.while_loop(lambda carry: ~carry[0].finished, double, (path, ends[1], path.steps))[0]
    return Transition(
        path.chosen, path.acceptance / path.steps, path.steps, path.divergent, path.outside
    )


def _extension(
    at: Callable[[Array], Point], old: _Path, length: Array, step: Array, energy: Array, luck: Array
) -> _Path:
    """`length` more steps. It is `finished` early if it diverges, or any half of a half turns."""

    def leap(carry: tuple[_Path, Array]) -> tuple[_Path, Array]:
        path, marks = carry
        midway = path.end.momentum + step / 2 * path.end.gradient
        point = at(path.end.position + step * midway)
        end = _End(point.position, midway + step / 2 * point.gradient, point.gradient)
        kinetic = end.momentum @ end.momentum / 2
        ln_weight = energy + point.density - kinetic
        divergent = ~(ln_weight > -_DIVERGENT)
        ln_weight = jnp.where(divergent, -np.inf, ln_weight)
        total = jnp.logaddexp(path.ln_weight, ln_weight)
        marks, turned = _mark(marks, path.steps - old.steps, end)
        path = _Path(
            end,
            # An infinite density is chosen, so that it comes to light.
            choose(luck[path.steps] >= jnp.exp(ln_weight - total), path.chosen, point),
            total,
            path.steps + 1,
            path.acceptance + jnp.exp(jnp.minimum(ln_weight, 0.0)),
            divergent,
            jnp.isneginf(point.density) & (kinetic < end.momentum.size + 50),
            divergent | turned,
        )
        return path, marks

    blank = jnp.zeros((_MOST_DOUBLINGS, 2, old.end.position.size))
    return lax.while_loop(
        lambda carry: ~carry[0].finished & (carry[0].steps < old.steps + length),
        leap,
        (old._replace(ln_weight=jnp.array(-np.inf)), blank),
    )[0]


def _mark(marks: Array, number: Array, end: _End) -> tuple[Array, Array]:
    """Note the step with this number, and test each span of 2, 4, 8... steps that it completes.

    A span began at this number with some trailing ones cleared. So if each step is noted in the
    row that counts its ones, the beginnings are the rows just above.
    """
    row = lax.population_count(number)
    marks = lax.dynamic_update_index_in_dim(marks, jnp.stack(end[:2]), row, 0)

    def test(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        first = lax.dynamic_index_in_dim(marks, row - carry[0] - 1, keepdims=False)
        return carry[0] + 1, carry[1] | _has_turned(first[0], first[1], end)

    none = jnp.zeros_like(number), jnp.array(False)
    return marks, lax.while_loop(lambda carry: (number >> carry[0]) & 1 == 1, test, none)[1]


def _has_turned(position: Array, momentum: Array, end: _End) -> Array:
    span = end.position - position
    return (span @ momentum <= 0) | (span @ end.momentum <= 0)
