"""What a model's function is given, and what it returns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from jax import Array

from jaxrr.engine.model.sparse import assembled
from jaxrr.errors import ModelError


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
        if name in self.__dict__:
            return self.__dict__[name]
        if (matrix := assembled(name, self.__dict__)) is None:
            raise KeyError(f"{name} is not among {', '.join(self.__dict__)}")
        return matrix

    def __getattr__(self, name: str) -> Any:
        if (matrix := assembled(name, self.__dict__)) is None:
            raise AttributeError(f"{name} is not among {', '.join(self.__dict__)}")
        return matrix

    def __iter__(self) -> Iterator[str]:
        return iter(self.__dict__)

    def __len__(self) -> int:
        return len(self.__dict__)


def as_objective(result: Any) -> Objective:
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
