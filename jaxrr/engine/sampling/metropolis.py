"""Random-walk Metropolis on the parameters' own scale, with proposals shaped by the Hessian."""

from __future__ import annotations

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrr.engine.compile.program import Program
from jaxrr.engine.fit.result import Fit
from jaxrr.engine.sampling import geometry as shapes
from jaxrr.engine.sampling.chains import Block, EachChain, chain_generators
from jaxrr.engine.sampling.target import Inputs, Target, natural_density, target_of
from jaxrr.errors import ModelError

BLOCK_SIZE = 1000
_BEST_ACCEPTANCE = 0.234  # Roberts, Gelman and Gilks 1997


@Program
def _run_block(
    target: Target, data: Any, inputs: Inputs, values: Array, steps: Array, thresholds: Array
) -> tuple[Array, Array, Array]:
    density = natural_density(target, data, inputs)

    def log_posterior(values: Array) -> Array:
        log_density, penalty = density(values)
        return log_density - penalty

    def draw(carry: tuple[Array, Array], given: tuple[Array, Array]) -> tuple[tuple, tuple]:
        (values, current), (step, threshold) = carry, given
        proposed = log_posterior(values + step)
        accept = proposed - current > threshold
        values = jnp.where(accept, values + step, values)
        return (values, jnp.where(accept, proposed, current)), (values, accept)

    (_, last), (path, accepted) = lax.scan(
        draw, (values, log_posterior(values)), (steps, thresholds)
    )
    return path, accepted.mean(dtype=float), last


class Metropolis:
    """Begins at the estimate. Warm-up tunes the length of the steps, and not their shape."""

    block_size = BLOCK_SIZE

    def __init__(self, fit: Fit, chains: int, seed: int) -> None:
        self._target, hyperparameters = target_of(fit.model.spec)
        self._data = fit.model.spec.data
        self._inputs = shapes.sampling_inputs(fit, hyperparameters)
        values, root, _ = shapes.natural_geometry(fit, self._inputs)
        self._root = root * 2.38 / np.sqrt(root.shape[1])
        self._values = [values] * chains
        self._generators = chain_generators(seed, chains)

    def advance(self, chain: int) -> Block:
        rng = self._generators[chain]
        steps = rng.standard_normal((BLOCK_SIZE, self._root.shape[1])) @ self._root.T
        thresholds = -rng.standard_exponential(BLOCK_SIZE)
        path, acceptance, density = _run_block(
            self._target, self._data, self._inputs, self._values[chain], steps, thresholds
        )
        if not np.isfinite(density):
            raise ModelError("The posterior density is not finite near the fit. Check the priors.")
        self._values[chain] = path[-1]
        return Block(path, 0, float(acceptance))

    def warm_up(self, blocks: int, each_chain: EachChain) -> None:
        for block in range(blocks):
            rate = np.mean([each.acceptance for each in each_chain(self.advance)])
            self._root = self._root * np.exp(3 * (rate - _BEST_ACCEPTANCE) / np.sqrt(1 + block))
