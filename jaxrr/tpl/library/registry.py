"""The tables of everything that a template can call, with the type that each call gives."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

from jaxrr.tpl.kinds import Type, widest

Result = Type | Callable[[Sequence[Type]], Type]
F = TypeVar("F", bound=Callable[..., Any])


class Offer(NamedTuple):
    function: Callable[..., Any]
    result: Result
    changes: tuple[int, ...] = ()  # single values among these arguments come as a `Cell`
    hosted: bool = False  # takes the running program first
    typed: bool = False  # takes the arguments' types first
    varying: bool = False  # may give a recorded number, whatever its arguments


FUNCTIONS: dict[str, Offer] = {}
METHODS: dict[tuple[str, str], Offer] = {}  # by the owner's base type, or "array", and name
CONSTANTS: dict[str, tuple[Any, Type]] = {}
REFUSED: dict[str, str] = {}  # with a way round


def offer(names: str, result: Result, on: str = "", **options: Any) -> Callable[[F], F]:
    def register(function: F) -> F:
        for name in names.split():
            if on:
                METHODS[on, name] = Offer(function, result, **options)
            else:
                FUNCTIONS[name] = Offer(function, result, **options)
        return function

    return register


def ranked(rank: int, least: str = "real") -> Result:
    return lambda types: Type(widest(*types, least=least), rank)


def alike(types: Sequence[Type]) -> Type:
    return Type(widest(*types, least="real"), max(each.rank for each in types))


def first(types: Sequence[Type]) -> Type:
    return types[0]


SCALAR, VECTOR, MATRIX = ranked(0), ranked(1), ranked(2)
