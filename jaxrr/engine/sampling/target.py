"""The posterior density, on the parameters' own scale and in unbounded coordinates."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrr.engine.compile.graph import Graph
from jaxrr.engine.compile.internals import afresh, record
from jaxrr.engine.model.likelihood import Form
from jaxrr.engine.model.mistakes import explaining_mistakes
from jaxrr.engine.model.model import Model
from jaxrr.engine.model.objective import Values
from jaxrr.engine.model.recording import is_built_in
from jaxrr.engine.model.specification import Settings, Specification


@dataclass(frozen=True)
class Target:
    """What a sampler's compiled code knows of a posterior."""

    form: Form
    prior: Graph  # parameters → each element's log prior density
    transform: Graph  # the sampler's coordinates → unbounded ones, and their log slopes

    @property
    def portable(self) -> bool:
        return self.form.portable and self.prior.portable and self.transform.portable


class Inputs(NamedTuple):
    settings: Settings
    # Elements of a sum-to-zero vector that are far from their bounds are not transformed, and
    # share the work of offsetting the rest. One element alone would make a sharply curved ridge.
    offsetting: Any
    hyperparameters: Sequence[Any]  # the numbers in the priors, so that others compile nothing


def rebounded(model: Model) -> list[str]:
    """Parameters that have gained or lost a bound, so that a hint no longer suits their scale."""
    spec, found = model.spec, []
    for name, declared in model.parameters.items():
        for given, now in ((declared.lower, spec.lower), (declared.upper, spec.upper)):
            had = np.isfinite(spec.layout.spread(name, "bound", given))  # None becomes NaN
            if np.any(had != np.isfinite(spec.layout.unpack(now)[name])):
                found.append(name)
    return found


def target_of(
    spec: Specification, unhinted: Collection[str] = ()
) -> tuple[Target, Sequence[np.ndarray]]:
    """Also the priors' hyperparameters. The `unhinted` parameters keep the usual coordinates."""
    spec.form.likelihood.verify()
    layout, hint = spec.layout, spec.hints.transform

    def joined(parts: dict[str, Any], otherwise: dict[str, Any]) -> Array:
        return jnp.concatenate(
            [
                jnp.broadcast_to(parts.get(name, otherwise[name]), shape).ravel()
                for name, shape in layout.shapes.items()
            ]
        )

    zeros = dict.fromkeys(layout.shapes, 0.0)

    def prior(vector: Array) -> list[Array]:
        values, priors = layout.unpack(spec.form.tied(vector)), sorted(spec.priors.items())
        found = {name: each.recording.bind((), [0, 1])(values[name]) for name, each in priors}
        densities = joined({name: pair[0] for name, pair in found.items()}, zeros)
        if not spec.form.leaders:
            return [densities]
        joint = joined({name: pair[1] for name, pair in found.items()}, zeros) != 0
        return [jnp.where(joint | _first_with_a_prior(spec), densities, 0.0)]

    def transform(vector: Array, *arrays: Array) -> list[Array]:
        z, data = layout.unpack(vector), Values(dict(zip(spec.named_data, arrays, strict=True)))
        changed = {} if hint is None else hint(Values(z), data)
        changed = {name: pair for name, pair in changed.items() if name not in unhinted}
        return [
            joined({name: pair[0] for name, pair in changed.items()}, z),
            joined({name: jnp.log(jnp.abs(pair[1])) for name, pair in changed.items()}, zeros),
        ]

    blank = np.zeros(layout.size)
    with explaining_mistakes(), nullcontext() if hint is None or is_built_in(hint) else afresh():
        transformed = Graph(record(transform, blank, *spec.data.arrays))
    lifted, hyperparameters = Graph(record(prior, blank)).lifted()
    return Target(spec.form, lifted, transformed), hyperparameters


def _first_with_a_prior(spec: Specification) -> np.ndarray:
    """Tied elements are one parameter, so a prior on each counts once."""
    places = np.sort(spec.layout.find_all(spec.priors)) if spec.priors else np.zeros(0, dtype=int)
    first = np.unique(np.array(spec.form.leaders)[places], return_index=True)[1]
    return np.isin(np.arange(spec.layout.size), places[first])


def natural_density(
    target: Target, data: Any, inputs: Inputs
) -> Callable[[Array], tuple[Array, Array]]:
    """The log posterior without penalties, and the penalties. Outside the bounds it is −∞."""
    _, lower, upper, _, dependent = inputs.settings
    objective = target.form.objective(data, jnp.zeros_like(dependent))
    prior = target.prior.bind(inputs.hyperparameters, [0])

    def density(values: Array) -> tuple[Array, Array]:
        likelihood, penalty = objective(values)
        inside = (values >= lower) & (values <= upper)
        return jnp.sum(jnp.where(inside, prior(values)[0], -np.inf)) - likelihood, penalty

    return density


def from_coordinates(
    target: Target, data: Any, inputs: Inputs
) -> Callable[[Array], tuple[Array, Array]]:
    """The sampler's coordinates → the parameters, and the log Jacobian of that map."""
    start, lower, upper, phase, dependent = inputs.settings
    transform = target.transform.bind(data, [0, 1])
    offsetting = inputs.offsetting
    has_lower, has_upper = jnp.isfinite(lower) & ~offsetting, jnp.isfinite(upper) & ~offsetting
    between, beside = has_lower & has_upper, has_lower ^ has_upper
    origin = jnp.where(has_lower, lower, jnp.where(has_upper, upper, 0.0))
    width = jnp.where(between, upper - lower, jnp.where(has_lower, 1.0, -1.0))

    def convert(coordinates: Array) -> tuple[Array, Array]:
        u, log_slope = transform(coordinates)
        grown = jnp.exp(jnp.where(between | beside, u, 0.0))
        shrink = jnp.where(between, 1 + grown, 1.0)
        values = jnp.where(between | beside, origin + width * grown / shrink, u)
        log_slope += jnp.where(between | beside, u, 0.0) - 2 * jnp.log(shrink)
        values = jnp.where(phase > 0, values, start)
        for first, stop in target.form.zero_sums:
            inside = np.isin(np.arange(values.size), np.arange(first, stop))
            rest = jnp.sum(jnp.where(inside & ~offsetting, values, 0.0))
            values -= (inside & offsetting) / jnp.maximum(offsetting[first:stop].sum(), 1) * rest
        return target.form.complete(values, dependent), jnp.sum(
            jnp.where(phase > 0, log_slope, 0.0)
        )

    return convert
