"""A parameter's log prior density, kept as it was when it was declared."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxrr.engine.compile.internals import Body, record
from jaxrr.engine.model.mistakes import explaining_mistakes
from jaxrr.engine.model.recording import Recording, is_built_in
from jaxrr.errors import ModelError


class Prior:
    def __init__(self, density: Callable[[Any], Any], shape: tuple[int, ...]) -> None:
        self._density, self._shape = density, shape
        if not is_built_in(density):
            with contextlib.suppress(ModelError):  # only sampling needs it, and will say so
                self.recording  # noqa: B018

    @functools.cached_property
    def recording(self) -> Recording:
        """Of a function that gives each element's log density, and whether it is a joint one."""
        trace = functools.partial(_trace, self._density, self._shape)
        return Recording(trace, is_built_in(self._density))


def _trace(density: Callable[[Any], Any], shape: tuple[int, ...]) -> Body:
    def by_element(value: Any) -> list[Any]:
        found = jnp.asarray(density(value), dtype=float)
        # A joint density of the whole array is shared out among its elements.
        joint = found.shape != shape
        return [jnp.full(shape, found.sum() / value.size) if joint else found, jnp.asarray(joint)]

    with explaining_mistakes():
        return record(by_element, np.zeros(shape))
