"""Models without their code, which another process can fit with the programs in the cache.

That process imports nothing of the user's, so no side effect is repeated and no global differs.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jaxrr.engine.model.likelihood import Form, Likelihood
from jaxrr.engine.model.model import Model
from jaxrr.engine.model.parameters import Layout, shared_layout
from jaxrr.engine.model.recording import is_built_in
from jaxrr.engine.model.specification import SamplerHints


class NeedsCode(BaseException):
    """A program is not in the cache. No handler may take this for a fault in the fit."""


class DetachedLikelihood(Likelihood):
    def __init__(self, whole: Likelihood) -> None:
        self.components, self.penalties = whole.components, whole.penalties
        self.derived, self.fingerprint, self.cost = whole.derived, whole.fingerprint, whole.cost
        self.uses_phase, self.indexes = whole.uses_phase, whole.indexes
        self.unchecked: list[tuple[Any, ...]] = []  # arguments for the whole one's `index_fault`

    def bind(self, data: Sequence[Any], outputs: Sequence[int]) -> Callable[[Any, Any], list[Any]]:
        raise NeedsCode

    def index_fault(self, data: Sequence[np.ndarray], values: np.ndarray, phase: int) -> None:
        self.unchecked.append((data, values, phase))


def can_detach(model: Model) -> bool:
    spec = model.spec
    return spec.form.portable and (spec.rivals is None or is_built_in(spec.rivals))


def detached(model: Model) -> Model:
    """Enough of a model to fit it."""
    bare, spec = object.__new__(Model), model.spec
    spec.form.likelihood.verify()
    bare.name = str(model.name)
    bare.spec = spec._replace(
        form=_detached_form(spec.form),
        layout=_labelled_in_text(spec.layout),
        quantities=_labelled_in_text(spec.quantities),
        options={},
        priors={},
        simulate=None,
        hints=SamplerHints(),
    )
    return bare


@functools.lru_cache(maxsize=16)
def _detached_form(form: Form) -> Form:
    return form.of(DetachedLikelihood(form.likelihood))


@functools.lru_cache(maxsize=64)
def _labelled_in_text(layout: Layout) -> Layout:
    """A label may be of a class that only the user's code defines."""
    arrays = layout.axes.items()
    return _SentLayout({n: tuple(tuple(map(str, axis)) for axis in axes) for n, axes in arrays})


class _SentLayout(Layout):
    def __reduce__(self) -> tuple[Any, ...]:
        return shared_layout, (tuple(self.axes.items()),)
