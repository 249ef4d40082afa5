"""A prior on S_max, the escapement that gives the most recruits, for models of a Ricker curve."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import jax.numpy as jnp

from jaxrr import Model
from jaxrr.errors import InputError


@dataclass(frozen=True)
class PriorOnSMax:
    """The log density of β when S_max = 1/β has this one."""

    log_density: Callable[[Any], Any]

    def __call__(self, beta: Any) -> Any:
        return self.log_density(1 / beta) - 2 * jnp.log(beta)


class RickerModel(Model):
    """A model whose `with_priors` also takes `s_max`, in place of `beta`."""

    def with_priors(self, priors: Mapping[str, Any] | None = None, /, **more: Any) -> Self:
        given = {**(priors or {}), **more}
        if "s_max" in given:
            if "beta" in given:
                raise InputError("s_max is 1/beta, so give a prior to only one of them.")
            if given["s_max"] is None:
                raise InputError("A flat prior on s_max has no posterior. Give a lognormal one.")
            given["beta"] = PriorOnSMax(given.pop("s_max"))
        return super().with_priors(given)
