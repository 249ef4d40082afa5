"""The one interface between a model and the optimiser, Laplace, profiles, samplers and batches."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxrr.engine.compile.graph import Cost
from jaxrr.engine.model.parts import Parts
from jaxrr.errors import InputError


class Likelihood(ABC):
    """An objective and its reported quantities, as a function that JAX can differentiate.

    Its outputs are the likelihood's components and then the penalties, each a scalar, and then the
    derived arrays. `Model` makes one by tracing a Python function, or is given one in its place.
    """

    components: tuple[str, ...]
    penalties: tuple[str, ...] = ()
    derived: tuple[tuple[str, tuple[int, ...]], ...] = ()  # names and shapes
    fingerprint: str  # equal only where the arithmetic is
    portable = True  # the fingerprint means the same in another process
    cost: Cost
    uses_phase = False
    indexes = False  # it picks elements by an index, which `index_fault` should check

    @abstractmethod
    def bind(self, data: Sequence[Any], outputs: Sequence[int]) -> Callable[[Any, Any], list[Any]]:
        """The chosen outputs as a function of all parameter values, flat, and of the phase."""

    def bind_given(
        self, data: Sequence[Any], outputs: Sequence[int], values: Any, phase: Any, parts: Parts
    ) -> Callable[[Any], list[Any]]:
        """The same, as a function of values whose fixed effects are always these.

        It is worth overriding, to compute just once whatever depends on those alone.
        """
        bound = self.bind(data, outputs)
        return lambda values: bound(values, phase)

    def arrays(self, data: Mapping[str, np.ndarray]) -> Sequence[np.ndarray] | None:
        """The data as `bind` takes them; or None, if they need another likelihood."""
        return tuple(data.values())

    def for_data(self, data: Mapping[str, np.ndarray]) -> Likelihood:
        """The same model, for data that `arrays` turned down."""
        raise InputError("This model cannot take data of another shape.")

    def verify(self) -> None:  # noqa: B027
        """Raise a ModelError if it no longer means what it did when it was made."""

    def index_fault(self, data: Sequence[np.ndarray], values: np.ndarray, phase: int) -> str | None:
        """A message, if an index that matters is out of range at these values."""
        return None

    def derivative_fault(self) -> str | None:
        """A message, if some part cannot be differentiated."""
        return None


class Form:
    """All that compiled code knows of a model: its arithmetic, but no value and no label."""

    def __init__(
        self,
        likelihood: Likelihood,
        zero_sums: tuple[tuple[int, int], ...],
        parts: Parts,
        last_phase: int,
        directions_at_once: int,
        leaders: tuple[int, ...] = (),
    ) -> None:
        self.likelihood, self.zero_sums, self.parts = likelihood, zero_sums, parts
        self.random = parts.random
        self.last_phase = last_phase  # 1, unless the likelihood uses the phase
        self.directions_at_once = directions_at_once
        self.leaders = leaders  # the element whose value each one takes; empty if none is tied
        self.portable = likelihood.portable
        self.terms = likelihood.components + likelihood.penalties
        names = (likelihood.components, likelihood.penalties, likelihood.derived)
        rest = (zero_sums, parts.runs, last_phase, directions_at_once, leaders)
        self._key = f"Form({likelihood.fingerprint}{names}{rest})"

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Form) and other._key == self._key

    def __repr__(self) -> str:
        return self._key

    def of(self, likelihood: Likelihood, leaders: tuple[int, ...] | None = None) -> Form:
        rest = (self.zero_sums, self.parts, self.last_phase, self.directions_at_once)
        return Form(likelihood, *rest, self.leaders if leaders is None else leaders)

    def tied(self, array: Any) -> Any:
        """With each tied element, along the first axis, replaced by its leader."""
        return array[np.array(self.leaders)] if self.leaders else array

    def complete(self, vector: Any, dependent: Any) -> Any:
        """Fill in tied elements, and each sum-to-zero vector's dependent one."""
        for first, stop in self.zero_sums:
            inside = np.zeros(vector.size, dtype=bool)
            inside[first:stop] = True
            others = jnp.sum(jnp.where(inside & ~dependent, vector, 0.0))
            vector = jnp.where(inside & dependent, -others, vector)
        return self.tied(vector)

    def complete_rows(self, array: np.ndarray, dependent: np.ndarray) -> np.ndarray:
        """The same in NumPy, along the first axis, in place."""
        for first, stop in self.zero_sums:
            part = array[first:stop]
            part[dependent[first:stop]] -= part.sum(axis=0)
        if self.leaders:
            array[:] = self.tied(array)
        return array

    def each_term(self, data: Sequence[Any], dependent: Any) -> Callable[[Any, Any], list[Any]]:
        """The components and then the penalties, by the parameters and the phase."""
        terms = self.likelihood.bind(data, range(len(self.terms)))
        return lambda vector, phase: terms(
            self.complete(vector, dependent), jnp.asarray(phase, dtype=int)
        )

    def objective(self, data: Sequence[Any], dependent: Any) -> Callable[..., tuple[Any, Any]]:
        """The negative log-likelihood and the total penalty, by the parameters and the phase."""
        terms = self.each_term(data, dependent)
        return lambda vector, phase=self.last_phase: self.totals(terms(vector, phase))

    def objective_given(
        self, data: Sequence[Any], dependent: Any, values: Any, phase: Any
    ) -> Callable[[Any], tuple[Any, Any]]:
        """The same in one phase, by parameters whose fixed effects are those of `values`."""
        given = self.complete(values, dependent), jnp.asarray(phase, dtype=int), self.parts
        terms = self.likelihood.bind_given(data, range(len(self.terms)), *given)
        return lambda vector: self.totals(terms(self.complete(vector, dependent)))

    def totals(self, terms: list[Any]) -> tuple[Any, Any]:
        split = len(self.likelihood.components)
        return sum(terms[:split], jnp.zeros(())), sum(terms[split:], jnp.zeros(()))

    def quantities(
        self, data: Sequence[Any], dependent: Any, derived: Sequence[int] | None = None
    ) -> Callable[[Any], tuple[list[Any], list[Any]]]:
        """The parameters followed by the derived arrays; and the objective's terms.

        If only some `derived` arrays are asked for, the terms are left out.
        """
        count = len(self.terms)
        terms = range(count if derived is None else 0)
        derived = range(len(self.likelihood.derived)) if derived is None else derived
        everything = self.likelihood.bind(data, [*terms, *(count + index for index in derived)])

        def evaluate(vector: Any) -> tuple[list[Any], list[Any]]:
            vector = self.complete(vector, dependent)
            values = everything(vector, np.int64(self.last_phase))
            return [vector, *values[len(terms) :]], values[: len(terms)]

        return evaluate
