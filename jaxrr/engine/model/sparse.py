"""SciPy's sparse matrices as data. Each is kept as plain arrays, named like `Q.row`."""

from __future__ import annotations

import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp
import numpy as np

# While a model is traced: the rows and columns of its sparse data, and those that it has read.
_places: ContextVar[tuple[Mapping[str, np.ndarray], set[str]]] = ContextVar("places")


@dataclass(frozen=True, eq=False)
class SparseMatrix:
    """What a model's function is given for one, with the names of SciPy's `coo_array`.

    It offers `@` with a dense vector or matrix on either side, `+` and `-` with another sparse
    matrix, and `*` and `/` by a number. Entries at one place add up.
    """

    data: Any
    row: Any
    col: Any
    shape: tuple[int, int]
    sources: tuple[tuple[str, str], ...] = ()  # the data that its rows and columns are made from

    ndim = 2
    __array_ufunc__ = None  # so that NumPy leaves `array @ matrix` to this class

    @property
    def T(self) -> SparseMatrix:
        sources = tuple((col, row) for row, col in self.sources)
        return SparseMatrix(self.data, self.col, self.row, self.shape[::-1], sources)

    def pattern(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows and columns as plain numbers. A model that asks is traced again for others."""
        known, read = _places.get(({}, set()))
        if not (known and self.sources):
            return np.asarray(self.row), np.asarray(self.col)
        read.update(*self.sources)
        row, col = (
            np.concatenate([known[n] for n in names]) for names in zip(*self.sources, strict=True)
        )
        return row, col

    def diagonal(self) -> Any:
        on_it = self.row == self.col
        places, values = jnp.where(on_it, self.row, 0), jnp.where(on_it, self.data, 0.0)
        return jnp.zeros(min(self.shape)).at[places].add(values)

    def toarray(self) -> Any:
        return jnp.zeros(self.shape).at[self.row, self.col].add(self.data)

    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, SparseMatrix):
            raise TypeError("Multiply two sparse matrices in SciPy, or write A @ (B @ x).")
        if np.ndim(other) not in (1, 2) or len(other) != self.shape[1]:
            raise TypeError(f"A matrix of shape {self.shape} cannot multiply {np.shape(other)}.")
        terms = (self.data * jnp.asarray(other)[self.col].T).T
        return jnp.zeros((self.shape[0], *terms.shape[1:])).at[self.row].add(terms)

    def __rmatmul__(self, other: Any) -> Any:
        return (self.T @ jnp.asarray(other).T).T

    def __mul__(self, factor: Any) -> SparseMatrix:
        if isinstance(factor, SparseMatrix) or np.ndim(factor):
            raise TypeError("Only a number can scale a sparse matrix. For a product, use @.")
        return replace(self, data=self.data * factor)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> SparseMatrix:
        return self * (1 / divisor)

    def __neg__(self) -> SparseMatrix:
        return self * -1.0

    def __add__(self, other: Any) -> SparseMatrix:
        if not isinstance(other, SparseMatrix) or other.shape != self.shape:
            raise TypeError(
                f"Only a sparse matrix of shape {self.shape} can be added to this one. Pass it as "
                "data too, or use .toarray()."
            )
        plain = isinstance(self.row, np.ndarray) and isinstance(other.row, np.ndarray)
        join: Any = np.concatenate if plain else jnp.concatenate
        data = jnp.concatenate([self.data, other.data])
        row, col = join([self.row, other.row]), join([self.col, other.col])
        sources = self.sources and other.sources and self.sources + other.sources
        return SparseMatrix(data, row, col, self.shape, sources)

    def __sub__(self, other: Any) -> SparseMatrix:
        return self + -other


def as_arrays(given: Mapping[str, Any], known: Collection[str] = ()) -> dict[str, Any]:
    """With each sparse matrix taken apart. Data that are `known` stay sparse, or dense."""
    scipy, arrays = sys.modules.get("scipy.sparse"), {}
    for name, value in given.items():
        is_sparse = scipy is not None and scipy.issparse(value)
        if isinstance(value, SparseMatrix):
            matrix = value
        elif is_sparse and (name in known or value.ndim != 2):
            arrays[name] = value.toarray()
            continue
        elif is_sparse or (f"{name}.row" in known and np.ndim(value) == 2):
            from scipy.sparse import csr_array

            matrix = csr_array(value, dtype=float, copy=True).sorted_indices().tocoo()
        else:
            arrays[name] = value
            continue
        arrays |= {f"{name}.{part}": getattr(matrix, part) for part in ("data", "row", "col")}
        # An empty array carries the shape, which tracing must know.
        arrays[f"{name}.shape"] = np.zeros((*matrix.shape, 0), dtype=bool)
    return arrays


def assembled(name: str, arrays: Mapping[str, Any]) -> SparseMatrix | None:
    if f"{name}.row" not in arrays or f"{name}.shape" not in arrays:
        return None
    data, row, col, empty = (arrays[f"{name}.{part}"] for part in ("data", "row", "col", "shape"))
    return SparseMatrix(data, row, col, empty.shape[:2], ((f"{name}.row", f"{name}.col"),))


def as_sparse(matrix: Any) -> SparseMatrix | None:
    """One of ours or of SciPy's, as one of ours; or None for a dense matrix."""
    if isinstance(matrix, SparseMatrix):
        return matrix
    found = assembled("given", as_arrays({"given": matrix}))
    return found and replace(found, sources=())


def places_of(data: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name: array for name, array in data.items() if name.endswith((".row", ".col"))}


@contextmanager
def showing_places(places: Mapping[str, np.ndarray]) -> Iterator[set[str]]:
    """Let `SparseMatrix.pattern` read these, and gather the names of those that it does."""
    read: set[str] = set()
    token = _places.set((places, read))
    try:
        yield read
    finally:
        _places.reset(token)
