"""Run a model's function once, to learn what it computes and to catch the usual mistakes."""

from __future__ import annotations

import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrr.engine.graph import Graph
from jaxrr.engine.parameters import Layout
from jaxrr.errors import JaxrrError, ModelError


@dataclass(frozen=True)
class Objective:
    """What a model's function returns.

    Args:
        likelihood: Named components of the negative log-likelihood. Arrays are summed.
        derived: Named quantities to report, each with its SD.
        penalties: Named costs that are zero unless a constraint is broken, such as `posfun`'s.
    """

    likelihood: Mapping[str, Any]
    derived: Mapping[str, Any] = field(default_factory=dict)
    penalties: Mapping[str, Any] = field(default_factory=dict)


class Values(Mapping[str, Any]):
    """Named arrays, read as `values.name` or `values["name"]`."""

    def __init__(self, arrays: Mapping[str, Any]) -> None:
        self.__dict__.update(arrays)

    def __getitem__(self, name: str) -> Any:
        if name not in self.__dict__:
            raise KeyError(f"{name} is not among {', '.join(self.__dict__)}")
        return self.__dict__[name]

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"{name} is not among {', '.join(self.__dict__)}")

    def __iter__(self) -> Iterator[str]:
        return iter(self.__dict__)

    def __len__(self) -> int:
        return len(self.__dict__)


@dataclass(frozen=True)
class Form:
    """All that compiled code knows of a model: its arithmetic, but no value and no label.

    The graph's outputs are the likelihood components, the penalties, then the derived arrays.
    """

    graph: Graph
    components: tuple[str, ...]
    penalties: tuple[str, ...]
    derived: tuple[tuple[str, tuple[int, ...]], ...]
    zero_sums: tuple[tuple[int, int], ...]
    random: tuple[int, ...]

    def __hash__(self) -> int:
        return hash(self.graph)  # far quicker than hashing every field, on each compiled call

    @property
    def portable(self) -> bool:
        return self.graph.portable

    @property
    def n_terms(self) -> int:
        return len(self.components) + len(self.penalties)

    def complete(self, vector: Array, dependent: Any) -> Array:
        """Give each sum-to-zero vector's dependent element the value that the others imply."""
        for first, stop in self.zero_sums:
            inside = np.zeros(vector.size, dtype=bool)
            inside[first:stop] = True
            others = jnp.sum(jnp.where(inside & ~dependent, vector, 0.0))
            vector = jnp.where(inside & dependent, -others, vector)
        return vector

    def complete_rows(self, array: np.ndarray, dependent: np.ndarray) -> np.ndarray:
        """The same in NumPy, along the first axis, in place."""
        for first, stop in self.zero_sums:
            part = array[first:stop]
            part[dependent[first:stop]] -= part.sum(axis=0)
        return array

    def outputs(
        self, data: Sequence[Array], dependent: Array, chosen: Sequence[int]
    ) -> Callable[[Array], list[Array]]:
        function = self.graph.bind(data, chosen)
        return lambda vector: function(self.complete(vector, dependent))

    def objective(
        self, data: Sequence[Array], dependent: Array
    ) -> Callable[[Array], tuple[Array, Array]]:
        """The negative log-likelihood and the total penalty, as a function of the parameters."""
        terms = self.outputs(data, dependent, range(self.n_terms))

        def totals(vector: Array) -> tuple[Array, Array]:
            values, split = terms(vector), len(self.components)
            return sum(values[:split], jnp.zeros(())), sum(values[split:], jnp.zeros(()))

        return totals

    def quantities(
        self, data: Sequence[Array], dependent: Array, derived: Sequence[int] | None = None
    ) -> Callable[[Array], tuple[list[Array], list[Array]]]:
        """The parameters followed by the derived arrays, each flat; and the objective's terms."""
        derived = range(len(self.derived)) if derived is None else derived
        chosen = [*range(self.n_terms), *(self.n_terms + index for index in derived)]
        everything = self.outputs(data, dependent, chosen)

        def evaluate(vector: Array) -> tuple[list[Array], list[Array]]:
            values = everything(vector)
            derived = [array.ravel() for array in values[self.n_terms :]]
            return [self.complete(vector, dependent), *derived], values[: self.n_terms]

        return evaluate


def trace(
    function: Callable[..., Any],
    layout: Layout,
    data: Mapping[str, Any],
    options: Mapping[str, Any],
    zero_sums: tuple[tuple[int, int], ...],
    random: tuple[int, ...],
) -> Form:
    returned: list[Objective] = []

    def flat(vector: Array, *arrays: Array) -> list[Array]:
        named = Values(dict(zip(data, arrays, strict=True)))
        result = _as_objective(function(Values(layout.unpack(vector)), named, **options))
        returned.append(result)
        terms = [*result.likelihood.values(), *result.penalties.values()]
        return [
            *(jnp.sum(jnp.asarray(term, dtype=float)) for term in terms),
            *(jnp.asarray(array, dtype=float) for array in result.derived.values()),
        ]

    with explaining_mistakes():
        closed = jax.make_jaxpr(flat)(np.zeros(layout.size), *data.values())
    result, graph = returned[0], Graph(closed)
    if graph.loses_precision():
        raise ModelError("The model computes in float32 somewhere. Use float64 throughout.")
    if clash := set(result.derived) & set(layout.shapes):
        raise ModelError(f"{', '.join(sorted(clash))}: both a parameter and a derived quantity.")
    terms = [*result.likelihood, *result.penalties, "total", "laplace"]
    if clash := {name for name in terms if terms.count(name) > 1}:
        raise ModelError(f"{', '.join(sorted(clash))}: give this component another name.")
    shapes = [aval.shape for aval in closed.out_avals[len(terms) - 2 :]]
    derived = tuple(zip(result.derived, shapes, strict=True))
    return Form(
        graph, tuple(result.likelihood), tuple(result.penalties), derived, zero_sums, random
    )


def _as_objective(result: Any) -> Objective:
    if isinstance(result, Objective):
        if isinstance(result.likelihood, Mapping):
            return result
        return Objective({"objective": result.likelihood}, result.derived, result.penalties)
    if isinstance(result, Mapping):
        return Objective(result)
    if isinstance(result, Array | np.ndarray | float):
        return Objective({"objective": result})
    raise ModelError(
        f"The model's function returned {type(result).__name__}. Return the negative "
        "log-likelihood, or jaxrr.Objective(likelihood={...}, derived={...})."
    )


_ADVICE: list[tuple[type[Exception], str]] = [
    (
        jax.errors.TracerBoolConversionError,
        "Python's `if`, `while`, `and`, `or`, `min` and `max` cannot test a parameter or a data "
        "value. Use jnp.where(condition, a, b), jnp.minimum or jnp.maximum. A switch that never "
        "changes belongs in Model(options=...).",
    ),
    (
        jax.errors.TracerArrayConversionError,
        "NumPy, SciPy and pandas cannot work on a parameter or a data value. Use jax.numpy "
        "(jnp.exp for np.exp) or jax.scipy, and wrap a NumPy array in jnp.asarray to index it.",
    ),
    (
        jax.errors.NonConcreteBooleanIndexError,
        "Selecting by a condition gives an array of unknown length. Keep the length with "
        "jnp.where(condition, values, 0).",
    ),
    (
        jax.errors.TracerIntegerConversionError,
        "A data value cannot set a length or a range. Use an array's .shape, or pass the number "
        "in Model(options=...).",
    ),
    (
        jax.errors.ConcretizationTypeError,
        "float(), int() and the math module cannot work on a parameter or a data value, nor can "
        "one set a length. Use jax.numpy (jnp.log for math.log), or Model(options=...).",
    ),
]


@contextmanager
def explaining_mistakes() -> Iterator[None]:
    """Turn an error in a user's code into one that gives the line and the remedy."""
    try:
        yield
    except JaxrrError:
        raise
    except Exception as error:
        plain = f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
        advice = next((text for kind, text in _ADVICE if isinstance(error, kind)), plain)
        if "immutable" in plain:
            advice = "JAX arrays cannot be changed in place. Write x = x.at[i].set(value)."
        raise ModelError(f"{_users_line(error)}{advice}") from error


def _users_line(error: Exception) -> str:
    if isinstance(error, SyntaxError):
        return f"{error.filename}, line {error.lineno}: "
    libraries = [Path(np.__file__).parents[1], Path(jax.__file__).parent, Path(__file__).parent]
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        path = Path(frame.filename)
        ours = path.name == "contextlib.py" or any(map(path.is_relative_to, libraries))
        if not ours:
            return f"{frame.filename}, line {frame.lineno}: {frame.line}\n"
    return ""
