"""The No-U-Turn sampler (Hoffman and Gelman 2014), from blackjax, in whitened coordinates."""

from __future__ import annotations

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


class _Draws(NamedTuple):
    position: Any
    gradient: Any
    values: Any
    density: Any
    divergent: Any
    acceptance: Any
    ln_step: Any


@Program
def _run_block(
    task: _Task,
    data: Any,
    inputs: Inputs,
    geometry: Geometry,
    softness: Array,
    position: Array,
    tuning: _Tuning,
    seed: Array,
) -> _Draws:
    from blackjax.mcmc import hmc, nuts

    convert = from_coordinates(task.target, data, inputs)
    density = natural_density(task.target, data, inputs)

    def describe(position: Array) -> tuple[Array, Array, Array]:
        values, log_jacobian = convert(geometry.centre + geometry.root @ position)
        log_density, penalty = density(values)
        return log_density + log_jacobian - softness * penalty, penalty, values

    def softened(position: Array) -> Array:
        return describe(position)[0]

    kernel, unit_mass = nuts.build_kernel(), jnp.ones(position.size)

    def draw(carry: Any, key: Array) -> tuple[Any, _Draws]:
        state, penalty, values, ln_step = carry
        moving, correcting = jax.random.split(key)
        proposal, info = kernel(moving, state, softened, jnp.exp(ln_step), unit_mass)
        # NUTS is reversible for the softened density, so it can propose for the true one.
        _, new_penalty, new_values = describe(proposal.position)
        keep = jnp.log(jax.random.uniform(correcting)) < (1 - softness) * (penalty - new_penalty)
        state, penalty, values = jax.tree.map(
            lambda new, old: jnp.where(keep, new, old),
            (proposal, new_penalty, new_values),
            (state, penalty, values),
        )
        rate = jnp.nan_to_num(info.acceptance_rate)
        ln_step += tuning.gain * (rate - tuning.acceptance)
        return (state, penalty, values, ln_step), _Draws(
            state.position,
            state.logdensity_grad,
            values,
            state.logdensity,
            info.is_divergent & ~(bool(task.target.form.zero_sums) & _met_a_bound(info)),
            rate * keep,
            ln_step,
        )

    (log_density, (penalty, values)), gradient = jax.value_and_grad(
        lambda at: ((found := describe(at))[0], found[1:]), has_aux=True
    )(position)
    first = (hmc.HMCState(position, log_density, gradient), penalty, values, tuning.ln_step)
    return lax.scan(draw, first, jax.random.split(jax.random.key(seed), BLOCK_SIZE))[1]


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
        size = self._geometry.root.shape[1]
        self._ln_steps = [np.log(0.5 * size**-0.25)] * chains
        self._positions: list[Any] = [rng.standard_normal(size) for rng in self._generators]
        self._history: list[list[_Draws]] = [[] for _ in range(chains)]

    def advance(self, chain: int, gain: float = 0.0) -> Block:
        for _ in range(12):
            draws = _run_block(
                self._task,
                self._data,
                self._inputs,
                self._geometry,
                self._softness,
                self._positions[chain],
                _Tuning(self._ln_steps[chain], gain, self._acceptance),
                self._generators[chain].integers(2**63),
            )
            if np.isfinite(draws.density).all() and np.isfinite(draws.gradient).all():
                break
            self._positions[chain] = self._positions[chain] / 2  # it began somewhere impossible
        else:
            raise ModelError("The posterior density is not finite near the fit. Check the priors.")
        self._positions[chain], self._ln_steps[chain] = draws.position[-1], draws.ln_step[-1]
        if gain:
            self._history[chain].append(draws)
        return Block(draws.values, float(draws.divergent.mean()), float(draws.acceptance.mean()))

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
        recent = [draws for chain in self._history for draws in chain[1:]]
        positions = np.concatenate([draws.position for draws in recent])
        gradients = np.concatenate([draws.gradient for draws in recent])
        mean, ridge = positions.mean(axis=0), 5 * np.eye(positions.shape[1])
        positions, gradients = positions - mean, gradients - gradients.mean(axis=0)
        steepness = gradients.T @ gradients + ridge
        half = _power(steepness, 0.5)
        inner = _power(half @ (positions.T @ positions + ridge) @ half, 0.25)
        root = np.linalg.solve(half, inner)
        centre, old = self._geometry
        self._geometry = Geometry(centre + old @ mean, old @ root)
        self._positions = [np.linalg.solve(root, position - mean) for position in self._positions]
        self._history = [[] for _ in self._history]


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(values, 1e-15 * values.max()) ** exponent @ vectors.T
