"""A traced function as a graph: cut it down, split off its fixed part, and fingerprint it."""

from __future__ import annotations

import hashlib
import os
import uuid
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from types import FunctionType
from typing import Any

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal, jaxpr_as_fun

from jaxrr.errors import ModelError


class Graph:
    """A function of one varying array and any number of fixed ones.

    Two graphs are equal when they do the same arithmetic, so they can key compiled programs.
    """

    def __init__(self, closed: ClosedJaxpr) -> None:
        # Constants are copied, since they may be a user's arrays.
        self._closed = closed.replace(consts=[np.array(constant) for constant in closed.consts])
        # False when the graph holds Python code, such as a custom derivative, that no hash sees.
        self.portable = True
        self.indexes = False  # picks elements by an index, which JAX does not check
        self.arithmetic = self._digest()
        self.fingerprint = self.arithmetic if self.portable else uuid.uuid4().hex

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Graph) and other.fingerprint == self.fingerprint

    def __repr__(self) -> str:
        return f"Graph({self.fingerprint})"

    def bind(self, fixed: Sequence[Any], outputs: Sequence[int]) -> Callable[[Any], list[Any]]:
        """The chosen outputs as a function of the varying array alone.

        Whatever depends only on the fixed arrays is computed here and now, so that it stays
        outside any loop that calls the result.
        """
        if self._digest() != self.arithmetic:  # a constant inside a nested jax.jit is not copied
            raise ModelError(
                "An array that the model's function reads has changed. Build the model again."
            )
        jaxpr = self._closed.jaxpr
        wanted = [jaxpr.outvars[index] for index in outputs]
        varying = {jaxpr.invars[0]}
        early, late = [], []
        for equation in _needed_for(wanted, jaxpr.eqns):
            if varying.isdisjoint(_variables(equation.invars)):
                early.append(equation)
            else:
                late.append(equation)
                varying.update(equation.outvars)
        used = _variables([*(atom for equation in late for atom in equation.invars), *wanted])
        shared = [variable for variable in dict.fromkeys(used) if variable not in varying]
        before = jaxpr.replace(invars=jaxpr.invars[1:], outvars=shared, eqns=early)
        after = jaxpr.replace(
            constvars=[], invars=[jaxpr.invars[0], *shared], outvars=wanted, eqns=late
        )
        values = jaxpr_as_fun(ClosedJaxpr(before, self._closed.consts))(*fixed)
        finish = jaxpr_as_fun(ClosedJaxpr(after, []))
        return lambda vector: finish(vector, *values)

    def loses_precision(self) -> bool:
        return any(
            getattr(variable.aval, "dtype", None) in (np.float32, np.float16)
            for equation in self._closed.jaxpr.eqns
            for variable in equation.outvars
        )

    def _digest(self) -> str:
        digest = hashlib.sha256()
        for token in self._tokens(self._closed):
            digest.update(token if isinstance(token, bytes) else token.encode())
            digest.update(b"\0")
        return digest.hexdigest()

    def _tokens(self, item: Any) -> Iterator[str | bytes]:
        if isinstance(item, ClosedJaxpr):
            yield from self._jaxpr_tokens(item.jaxpr)
            yield from self._tokens(item.consts)
        elif isinstance(item, Jaxpr):
            yield from self._jaxpr_tokens(item)
        elif isinstance(item, list | tuple):
            yield f"({len(item)}"
            for member in item:
                yield from self._tokens(member)
        elif hasattr(item, "__array__") and not isinstance(item, type):
            array = np.asarray(item)
            yield from (f"{array.dtype}{array.shape}", array.tobytes())
        else:
            text = repr(item)
            if " at 0x" in text or isinstance(item, FunctionType | partial):
                self.portable = False
            else:
                yield text

    def _jaxpr_tokens(self, jaxpr: Jaxpr) -> Iterator[str | bytes]:
        numbers: dict[Any, int] = {}

        def atoms(group: Sequence[Any]) -> Iterator[str | bytes]:
            yield "|"
            for atom in group:
                yield f"{atom.aval.shape}{atom.aval.dtype}"
                if isinstance(atom, Literal):
                    yield from self._tokens(np.asarray(atom.val))
                else:
                    yield f"v{numbers.setdefault(atom, len(numbers))}"

        yield from atoms([*jaxpr.constvars, *jaxpr.invars])
        for equation in jaxpr.eqns:
            yield equation.primitive.name
            self.indexes |= equation.primitive.name.startswith(("gather", "scatter", "dynamic_"))
            settings = dict(equation.params)
            if rule := _jax_own_rule(settings.get("jvp_jaxpr_fun")):
                settings["jvp_jaxpr_fun"] = rule
            elif "custom" in equation.primitive.name or equation.effects:
                self.portable = False
            yield from self._tokens(sorted(settings.items()))
            yield from atoms([*equation.invars, *equation.outvars])
        yield from atoms(jaxpr.outvars)


def _jax_own_rule(rule: Any) -> str | None:
    """Where a custom derivative is defined, if that is in JAX, whose version then pins it."""
    source = getattr(getattr(rule, "debug_info", None), "func_src_info", "")
    return source if f" at {Path(jax.__file__).parent}{os.sep}" in source else None


def _variables(atoms: Sequence[Any]) -> list[Any]:
    return [atom for atom in atoms if not isinstance(atom, Literal)]


def _needed_for(outputs: Sequence[Any], equations: Sequence[Any]) -> list[Any]:
    needed = set(_variables(outputs))
    kept = []
    for equation in reversed(equations):
        if equation.effects or not needed.isdisjoint(equation.outvars):
            kept.append(equation)
            needed.update(_variables(equation.invars))
    return kept[::-1]
