"""Chains of the No-U-Turn sampler in whitened coordinates, and their warm-up."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrr.engine.compile.flow import choose
from jaxrr.engine.compile.program import Data, Program
from jaxrr.engine.fit.result import Fit
from jaxrr.engine.model.model import Model
from jaxrr.engine.sampling import geometry as shapes
from jaxrr.engine.sampling.chains import Block, EachChain, chain_generators
from jaxrr.engine.sampling.geometry import Geometry
from jaxrr.engine.sampling.target import (
    Inputs,
    Target,
    from_coordinates,
    natural_density,
    rebounded,
    target_of,
)
from jaxrr.engine.sampling.trajectory import Luck, Point, transition
from jaxrr.errors import ModelError

BLOCK_SIZE = 25
_MOST_HALVINGS = 12  # of a start's distance from the fit, where the density is not finite
_UNKNOWN = -1e300  # a log density that any other is preferred to


class _Given(NamedTuple):
    target: Target
    data: Data
    inputs: Inputs
    geometry: Geometry
    softness: float


class _Tuning(NamedTuple):
    """The log step size moves by `gain` times the gap to the acceptance rate aimed at."""

    ln_step: Any
    gain: Any
    acceptance: Any


class _Draws(NamedTuple):
    state: Point  # its `extra` is the penalty, and the parameters
    divergent: Any
    acceptance: Any
    ln_step: Any
    steps: Any


def _describing(
    target: Target, data: Any, inputs: Inputs, geometry: Geometry, softness: Array
) -> Callable[[Array], Point]:
    """From a position to the softened log density; and to the penalty and the parameters."""
    convert, density = from_coordinates(target, data, inputs), natural_density(target, data, inputs)

    def softened(position: Array) -> tuple[Array, tuple[Array, Array]]:
        coordinates, idle = geometry.place(position, target.form.parts)
        values, log_jacobian = convert(coordinates)
        log_density, penalty = density(values)
        return log_density + log_jacobian + idle - softness * penalty, (penalty, values)

    def describe(position: Array) -> Point:
        (log_density, extra), gradient = jax.value_and_grad(softened, has_aux=True)(position)
        return Point(position, log_density, gradient, extra)

    return describe


@Program
def _run_block(
    target: Target,
    data: Any,
    inputs: Inputs,
    geometry: Geometry,
    softness: Array,
    first: Point,
    tuning: _Tuning,
    luck: Luck,
    thresholds: Array,
) -> _Draws:
    describe = _describing(target, data, inputs, geometry, softness)

    def draw(carry: tuple[Point, Array], given: tuple[Luck, Array]) -> tuple[Any, _Draws]:
        (state, ln_step), (luck, threshold) = carry, given
        moved = transition(describe, state, jnp.exp(ln_step), luck)
        # NUTS is reversible for the softened density, so it can propose for the true one.
        keep = threshold < (1 - softness) * (state.extra[0] - moved.point.extra[0])
        state = choose(keep, moved.point, state)
        ln_step += tuning.gain * (moved.acceptance - tuning.acceptance)
        # No transform keeps a trajectory within a sum-to-zero vector's bounds.
        divergent = moved.divergent & ~(bool(target.form.zero_sums) & moved.outside)
        return (state, ln_step), _Draws(
            state, divergent, moved.acceptance * keep, ln_step, moved.steps
        )

    return lax.scan(draw, (first, tuning.ln_step), (luck, thresholds))[1]


def _last(draws: _Draws) -> Point:
    return jax.tree.map(lambda each: each[-1], draws.state)


def _state_at(given: _Given, position: np.ndarray) -> Point:
    """Steps of no length evaluate the density, which spares a program for that alone."""
    blank = Point(position, _UNKNOWN, 0 * position, (0.0, given.inputs.settings.start))
    luck = Luck.drawn(np.random.default_rng(0), BLOCK_SIZE, position.size)
    still, always = _Tuning(-np.inf, 0.0, 0.0), np.full(BLOCK_SIZE, -np.inf)
    return _last(_run_block(*given, blank, still, luck, always))


def compile_ahead(model: Model) -> None:
    """Prepare the chains' program, which needs no fit unless it has a sparse factor."""
    if not shapes.may_be_sparse(spec := model.spec):
        (target, hyperparameters), settings = target_of(spec, rebounded(model)), spec.settings
        inputs = Inputs(settings, settings.dependent, hyperparameters)
        blank = Geometry(settings.start, np.zeros((spec.layout.size, np.sum(settings.phase > 0))))
        _state_at(_Given(target, spec.data, inputs, blank, 1.0), np.zeros(blank.size))


class Nuts:
    """Begins with the Hessian's shape, and refines it from all chains' warm-up draws."""

    block_size = BLOCK_SIZE

    def __init__(self, fit: Fit, chains: int, seed: int, acceptance: float) -> None:
        spec = fit.model.spec
        hints, self._data = spec.hints, spec.data
        self._target, hyperparameters = target_of(spec, rebounded(fit.model))
        self._inputs = shapes.sampling_inputs(fit, hyperparameters)
        self._geometry = shapes.unbounded_geometry(fit, self._inputs)
        if hints.transform is not None:
            if hinted := shapes.hinted_geometry(
                self._target, spec.data, self._inputs, self._geometry
            ):
                self._geometry = hinted
            else:
                self._target, _ = target_of(spec, fit.model.parameters)
        self._softness, self._acceptance = float(hints.penalty_weight), float(acceptance)
        self._generators = chain_generators(seed, chains)
        size = self._geometry.size
        self._ln_steps = [np.log(0.5 * size**-0.25)] * chains
        self._states = [self._first_state(rng.standard_normal(size)) for rng in self._generators]
        self._history: list[list[_Draws]] = [[] for _ in range(chains)]

    @property
    def _given(self) -> _Given:
        return _Given(self._target, self._data, self._inputs, self._geometry, self._softness)

    def _first_state(self, position: np.ndarray) -> Point:
        for _ in range(_MOST_HALVINGS):
            if _UNKNOWN < (state := _state_at(self._given, position)).density < np.inf:
                return state
            position = position / 2
        raise ModelError("The posterior density is not finite near the fit. Check the priors.")

    def advance(self, chain: int, gain: float = 0.0) -> Block:
        rng = self._generators[chain]
        draws = _run_block(
            *self._given,
            self._states[chain],
            _Tuning(self._ln_steps[chain], gain, self._acceptance),
            Luck.drawn(rng, BLOCK_SIZE, self._geometry.size),
            -rng.standard_exponential(BLOCK_SIZE),
        )
        if not (np.isfinite(draws.state.density).all() and np.isfinite(draws.state.gradient).all()):
            raise ModelError("The posterior density is infinite somewhere. Check the priors.")
        self._states[chain] = _last(draws)
        self._ln_steps[chain] = draws.ln_step[-1]
        if gain:
            self._history[chain].append(draws)
        divergences, acceptance = float(draws.divergent.mean()), float(draws.acceptance.mean())
        return Block(draws.state.extra[1], divergences, acceptance)

    def warm_up(self, blocks: int, each_chain: EachChain) -> None:
        reshape_after = {round(share * blocks) for share in (0.15, 0.3, 0.5, 0.8)}
        since = 0
        for block in range(1, blocks + 1):
            since += 1
            each_chain(lambda chain, gain=0.6 / since: self.advance(chain, gain))  # type: ignore[misc]
            if block in reshape_after and since > 1 and block < blocks:
                self._reshape()
                since = 0
        if blocks:
            recent = [
                draws.ln_step for chain in self._history for draws in chain[len(chain) // 3 :]
            ]
            self._ln_steps = [np.mean(recent)] * len(self._ln_steps)

    def _reshape(self) -> None:
        """The covariance Σ with Σ·cov(gradients)·Σ = cov(draws).

        It minimises the Fisher divergence from a standard normal, and for a normal posterior is
        exact from few draws, unlike the draws' own covariance.
        """
        recent = [draws.state for chain in self._history for draws in chain[1:]]
        centre, old, effects = self._geometry
        dense = old.shape[1]  # effects that have a sparse factor keep it
        positions = np.concatenate([draws.position[:, :dense] for draws in recent])
        gradients = np.concatenate([draws.gradient[:, :dense] for draws in recent])
        mean, ridge = positions.mean(axis=0), 5 * np.eye(positions.shape[1])
        positions, gradients = positions - mean, gradients - gradients.mean(axis=0)
        steepness = gradients.T @ gradients + ridge
        half = _power(steepness, 0.5)
        inner = _power(half @ (positions.T @ positions + ridge) @ half, 0.25)
        root = np.linalg.solve(half, inner)
        self._geometry = Geometry(centre + old @ mean, old @ root, effects)
        self._states = [
            state._replace(
                position=np.append(
                    np.linalg.solve(root, state.position[:dense] - mean), state.position[dense:]
                ),
                gradient=np.append(state.gradient[:dense] @ root, state.gradient[dense:]),
            )
            for state in self._states
        ]
        self._history = [[] for _ in self._history]


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(values, 1e-15 * values.max(initial=0.0)) ** exponent @ vectors.T
