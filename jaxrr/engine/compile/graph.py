"""A traced function as a graph: cut it down, split off its fixed part, and fingerprint it."""

from __future__ import annotations

import hashlib
import math
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxrr.engine.compile.internals import Body, Node, is_plain, record

_RULE_DEPTH = 3  # the highest derivative that the engine takes
_UNSEEN = "unseen"


class Cost(NamedTuple):
    """The work of one evaluation. It is infinite where a loop's length is not known."""

    nodes: int  # operations to compile
    steps: float  # operations run, counting each trip of a loop
    elements: float  # numbers computed
    largest: int  # numbers in the largest array


class Graph:
    """A function of arrays. Two graphs are equal when they do the same arithmetic."""

    def __init__(self, body: Body, built_in: bool = False) -> None:
        self.body = body
        self._rule_depth = 0 if built_in else _RULE_DEPTH  # jaxrr's version pins its own rules

    @cached_property
    def _digest(self) -> tuple[str, bool]:
        return digest(self.body, self._rule_depth)

    @property
    def arithmetic(self) -> str:
        return self._digest[0]

    @property
    def portable(self) -> bool:
        """False if it runs Python that no fingerprint sees, such as a callback."""
        return self._digest[1]

    @cached_property
    def fingerprint(self) -> str:
        return self.arithmetic if self.portable else uuid.uuid4().hex

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Graph) and other.fingerprint == self.fingerprint

    def __repr__(self) -> str:
        return f"Graph({self.fingerprint})"

    def bind(
        self, fixed: Sequence[Any], outputs: Sequence[int], moving: np.ndarray | None = None
    ) -> Callable[..., list[Any]]:
        """The chosen outputs as a function of the first inputs, given the last ones.

        Whatever depends only on the fixed arrays is computed here and now, so that it stays
        outside any loop that calls the result. With `moving`, every input is given, and the result
        is a function of new values for the first, which differ only at the marked elements.
        """
        body = needed(self.body if moving is None else _read_twice(self.body, moving), outputs)
        split = len(body.inputs) - len(fixed)
        varying = set(body.inputs[:split])
        known = body.constants | dict(zip(body.inputs[split:], fixed, strict=True))
        late = []
        for node in body.nodes:
            if varying.isdisjoint(node.inputs):
                run_node(node, known)
            else:
                late.append(node)
                varying.update(node.outputs)

        def finish(*arguments: Any) -> list[Any]:
            values = known | dict(zip(body.inputs[:split], arguments, strict=True))
            for node in late:
                run_node(node, values)
            return [values[number] for number in body.outputs]

        return finish

    def lifted(self) -> tuple[Graph, tuple[np.ndarray, ...]]:
        """The graph with its real constants as further inputs, and their values."""
        body = self.body
        real = {n: value for n, value in body.constants.items() if value.dtype == np.float64}
        rest = {n: value for n, value in body.constants.items() if n not in real}
        opened = replace(body, constants=rest, inputs=[*body.inputs, *real])
        return Graph(opened), tuple(real.values())


def _read_twice(body: Body, moving: np.ndarray) -> Body:
    """With one more input, ahead of the first, for the pieces of that which hold what moves."""
    vector, types, nodes = body.inputs[0], list(body.types), []

    def like(number: int) -> int:
        types.append(types[number])
        return len(types) - 1

    again = like(vector)
    for node in body.nodes:
        if node.name == "split" and node.inputs == [vector]:
            pieces = np.split(moving, np.cumsum(node.settings["sizes"])[:-1])
            pairs = list(zip(node.outputs, map(np.any, pieces), strict=True))
            nodes.append(replace(node, outputs=[like(n) if moves else n for n, moves in pairs]))
            node = replace(node, outputs=[n if moves else like(n) for n, moves in pairs])
        nodes.append(replace(node, inputs=[again if n == vector else n for n in node.inputs]))
    outputs = [again if number == vector else number for number in body.outputs]
    return Body(types, body.constants, [again, *body.inputs], outputs, nodes)


def run_node(node: Node, values: dict[int, Any]) -> None:
    results = node.apply(*[values[number] for number in node.inputs])
    values.update(zip(node.outputs, results, strict=True))


def is_callback(node: Node) -> bool:
    return node.name in ("pure_callback", "io_callback")


def needed(body: Body, outputs: Iterable[int] | None = None) -> Body:
    """The body with only these of its outputs, and only the operations that lead to them."""
    wanted = body.outputs if outputs is None else [body.outputs[index] for index in outputs]
    used, kept = set(wanted), []
    for node in reversed(body.nodes):
        if node.has_effects or not used.isdisjoint(node.outputs):
            kept.append(node)
            used.update(node.inputs)
    constants = {number: value for number, value in body.constants.items() if number in used}
    return Body(body.types, constants, body.inputs, wanted, kept[::-1])


def walk(body: Body) -> Iterator[Node]:
    """Every operation, those in loops and branches included."""
    for node in body.nodes:
        yield node
        for inner in node.bodies:
            yield from walk(inner)


def cost(body: Body) -> Cost:
    nodes, steps, elements, largest = 0, 0.0, 0.0, 1
    for node in body.nodes:
        size = max([math.prod(body.types[n][0]) for n in (*node.inputs, *node.outputs)], default=1)
        trips = math.inf if node.name == "while" else node.settings.get("length", 1)
        inner = [] if node.name.startswith("scatter") else [cost(each) for each in node.bodies]
        nodes += 1 + sum(each.nodes for each in inner)
        steps += 1 + trips * (1 + sum(each.steps for each in inner))
        elements += size + trips * (1 + sum(each.elements for each in inner))
        largest = max([largest, size, *(each.largest for each in inner)])
    return Cost(nodes, steps, elements, largest)


def dependence(body: Body, marks: Sequence[int]) -> dict[Node, tuple[Body, list[int]]]:
    """For each operation, its body and the marks that reach each input. A mark is a bit."""
    found: dict[Node, tuple[Body, list[int]]] = {}

    def through(body: Body, marks: Sequence[int]) -> list[int]:
        reached = dict(zip(body.inputs, marks, strict=True))
        for node in body.nodes:
            given = [reached.get(number, 0) for number in node.inputs]
            found[node] = (body, given)
            reached.update(zip(node.outputs, across(node, given), strict=True))
        return [reached.get(number, 0) for number in body.outputs]

    def looped(body: Body, before: list[int], carried: list[int], after: list[int]) -> list[int]:
        while True:
            made = through(body, [*before, *carried, *after])
            wider = [old | new for old, new in zip(carried, made, strict=False)]
            if wider == carried:
                return carried + made[len(carried) :]
            carried = wider

    def across(node: Node, given: list[int]) -> list[int]:
        if node.name == "scan":
            first = node.settings["num_consts"]
            stop = first + node.settings["num_carry"]
            return looped(node.bodies[0], given[:first], given[first:stop], given[stop:])
        mixed = 0
        for mark in given:
            mixed |= mark
        for inner in node.bodies:
            if node.name == "cond":
                through(inner, given[1:])
            elif node.name in ("custom_jvp_call", "remat2"):
                return through(inner, given)
            else:
                through(inner, [mixed] * len(inner.inputs))
        return [mixed] * len(node.outputs)

    through(body, marks)
    return found


def pullback(
    node: Node, body: Body, varies: Sequence[int]
) -> tuple[Callable[..., list[Any]], list[Any]]:
    """An operation's results and reverse derivative, as a function of arrays; and their types."""
    real = [i for i, n in enumerate(node.inputs) if varies[i] and body.types[n][1] == np.float64]
    made = [i for i, n in enumerate(node.outputs) if body.types[n][1] == np.float64]

    def function(*arrays: Any) -> list[Any]:
        def of_real(*varied: Any) -> list[Any]:
            given = dict(enumerate(arrays[: len(node.inputs)]))
            results = node.apply(*(given | dict(zip(real, varied, strict=True))).values())
            return [results[i] for i in made]

        results, back = jax.vjp(of_real, *(arrays[i] for i in real))
        return [*results, *back(list(arrays[len(node.inputs) :]))]

    numbers = [*node.inputs, *(node.outputs[i] for i in made)]
    return function, [jax.ShapeDtypeStruct(*body.types[number]) for number in numbers]


def digest(body: Body, rule_depth: int = _RULE_DEPTH) -> tuple[str, bool]:
    """A hash of the arithmetic, and whether that saw all of it."""
    result, complete = hashlib.sha256(), True
    for token in _tokens(body, rule_depth):
        complete &= token is not _UNSEEN
        result.update(token if isinstance(token, bytes) else token.encode())
        result.update(b"\0")
    return result.hexdigest(), complete


def _tokens(body: Body, depth: int) -> Iterator[str | bytes]:
    yield f"{body.inputs}{body.outputs}{[body.types[number] for number in body.inputs]}"
    for number, value in body.constants.items():
        yield f"{number}{body.types[number]}"
        keys = jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key)
        yield np.asarray(jax.random.key_data(value) if keys else value).tobytes()
    for node in body.nodes:
        yield f"{node.name}{node.inputs}{node.outputs}"
        settings = repr(node.settings)
        yield _UNSEEN if node.has_effects or is_callback(node) or " at 0x" in settings else settings
        for inner in node.bodies:
            yield from _tokens(inner, depth)
        if node.has_custom_rule and depth:
            # A derivative written in Python is known by what it computes.
            closed_over = node.settings.get("num_consts", 0)
            varies = [place >= closed_over for place in range(len(node.inputs))]
            function, types = pullback(node, body, varies)
            try:
                derivative = record(function, *types)
            except Exception:  # a fit that needs this derivative explains the fault
                yield _UNSEEN if depth == _RULE_DEPTH else "none"
            else:
                yield from _tokens(derivative, depth - 1)


def has_plain_types(node: Node, body: Body) -> bool:
    return all(is_plain(body.types[number][1]) for number in (*node.inputs, *node.outputs))
