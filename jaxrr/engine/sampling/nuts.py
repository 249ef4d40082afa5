"""The No-U-Turn sampler (Hoffman and Gelman 2014), from blackjax, in whitened coordinates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrr.engine.compile.program import Program
from jaxrr.engine.fit.result import Fit
from jaxrr.engine.sampling import geometry as shapes
from jaxrr.engine.sampling.chains import Block, EachChain, chain_generators
from jaxrr.engine.sampling.geometry import Geometry
from jaxrr.engine.sampling.target import (
    Inputs,
    Target,
    from_coordinates,
    natural_density,
    target_of,
)
from jaxrr.errors import ModelError

BLOCK_SIZE = 25
_MOST_HALVINGS = 12  # of a start's distance from the fit, where the density is not finite


@dataclass(frozen=True)
class _Task:
    target: Target
    blackjax: str

    @property
    def portable(self) -> bool:
        return self.target.portable


class _Tuning(NamedTuple):
    """The log step size moves by `gain` times the gap to the acceptance rate aimed at."""

    ln_step: Any
    gain: Any
    acceptance: Any


class _State(NamedTuple):
    position: Any
    density: Any
    gradient: Any
    penalty: Any
    values: Any


class _Draws(NamedTuple):
    state: _State
    divergent: Any
    acceptance: Any
    ln_step: Any


def _describing(
    target: Target, data: Any, inputs: Inputs, geometry: Geometry, softness: Array
) -> Callable[[Array], tuple[Array, tuple[Array, Array]]]:
    """From a position to the softened log density; and to the penalty and the parameters."""
    convert, density = from_coordinates(target, data, inputs), natural_density(target, data, inputs)

    def describe(position: Array) -> tuple[Array, tuple[Array, Array]]:
        coordinates, idle = geometry.place(position, target.form.parts)
        values, log_jacobian = convert(coordinates)
        log_density, penalty = density(values)
        return log_density + log_jacobian + idle - softness * penalty, (penalty, values)

    return describe


@Program
def _state_at(target: Target, data: Any, position: Array, *given: Any) -> _State:
    """Apart from the blocks, where a second copy of the model would be slow to compile."""
    describe = jax.value_and_grad(_describing(target, data, *given), has_aux=True)
    (density, rest), gradient = describe(position)
    return _State(position, density, gradient, *rest)


@Program
def _run_block(
    task: _Task,
    data: Any,
    inputs: Inputs,
    geometry: Geometry,
    softness: Array,
    first: _State,
    tuning: _Tuning,
    seed: Array,
) -> _Draws:
    from blackjax.mcmc import hmc, nuts

    describe = _describing(task.target, data, inputs, geometry, softness)

    def softened(position: Array) -> Array:
        return describe(position)[0]

    kernel, unit_mass = nuts.build_kernel(), jnp.ones(first.position.size)

    def draw(carry: Any, key: Array) -> tuple[Any, _Draws]:
        state, ln_step = carry
        moving, correcting = jax.random.split(key)
        moved, info = kernel(
            moving, hmc.HMCState(*state[:3]), softened, jnp.exp(ln_step), unit_mass
        )
        proposal = _State._make([*moved, *describe(moved.position)[1]])
        # NUTS is reversible for the softened density, so it can propose for the true one.
        gain = (1 - softness) * (state.penalty - proposal.penalty)
        keep = jnp.log(jax.random.uniform(correcting)) < gain
        state = jax.tree.map(lambda new, old: jnp.where(keep, new, old), proposal, state)
        rate = jnp.nan_to_num(info.acceptance_rate)
        ln_step += tuning.gain * (rate - tuning.acceptance)
        divergent = info.is_divergent & ~(bool(task.target.form.zero_sums) & _met_a_bound(info))
        return (state, ln_step), _Draws(state, divergent, rate * keep, ln_step)

    keys = jax.random.split(jax.random.key(seed), BLOCK_SIZE)
    return lax.scan(draw, (first, tuning.ln_step), keys)[1]


def _met_a_bound(info: Any) -> Array:
    """The trajectory stepped past a sum-to-zero vector's bound, which no transform keeps it from.

    That ends it, but at an ordinary speed, unlike a failure of the integrator.
    """
    left, right = (
        jnp.isneginf(end.logdensity) & (end.momentum @ end.momentum < 2 * end.momentum.size + 100)
        for end in (info.trajectory_leftmost_state, info.trajectory_rightmost_state)
    )
    return left | right


class Nuts:
    """Begins with the Hessian's shape, and refines it from all chains' warm-up draws."""

    block_size = BLOCK_SIZE

    def __init__(self, fit: Fit, chains: int, seed: int, acceptance: float) -> None:
        hints = fit.model.spec.hints
        target, hyperparameters = target_of(fit.model.spec)
        self._task, self._data = _Task(target, version("blackjax")), fit.model.spec.data
        self._inputs = shapes.sampling_inputs(fit, hyperparameters)
        self._geometry = shapes.unbounded_geometry(fit, self._inputs)
        if hints.transform is not None:
            self._geometry = shapes.hinted_geometry(
                target, self._data, self._inputs, self._geometry
            )
        self._softness, self._acceptance = float(hints.penalty_weight), float(acceptance)
        self._generators = chain_generators(seed, chains)
        size = self._geometry.size
        self._ln_steps = [np.log(0.5 * size**-0.25)] * chains
        self._states = [self._first_state(rng.standard_normal(size)) for rng in self._generators]
        self._history: list[list[_Draws]] = [[] for _ in range(chains)]

    def _first_state(self, position: np.ndarray) -> _State:
        given = (self._inputs, self._geometry, self._softness)
        plain = not self._geometry.effects  # NumPy is slow at a sparse factor's loops
        for _ in range(_MOST_HALVINGS):
            state = _state_at(self._task.target, self._data, position, *given, interpreted=plain)
            if np.isfinite(state.density) and np.isfinite(state.gradient).all():
                return state
            position = position / 2
        raise ModelError("The posterior density is not finite near the fit. Check the priors.")

    def advance(self, chain: int, gain: float = 0.0) -> Block:
        draws = _run_block(
            self._task,
            self._data,
            self._inputs,
            self._geometry,
            self._softness,
            self._states[chain],
            _Tuning(self._ln_steps[chain], gain, self._acceptance),
            self._generators[chain].integers(2**63),
        )
        if not (np.isfinite(draws.state.density).all() and np.isfinite(draws.state.gradient).all()):
            raise ModelError("The posterior density is infinite somewhere. Check the priors.")
        self._states[chain] = _State(*(each[-1] for each in draws.state))
        self._ln_steps[chain] = draws.ln_step[-1]
        if gain:
            self._history[chain].append(draws)
        divergences, acceptance = float(draws.divergent.mean()), float(draws.acceptance.mean())
        return Block(draws.state.values, divergences, acceptance)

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
