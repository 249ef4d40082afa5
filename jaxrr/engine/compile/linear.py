"""Making a derivative cheap to apply along many directions.

A derivative is mostly chains of elementwise scalings and sums, whose factors do not depend on the
direction. Multiplying them together beforehand is vertex elimination (Griewank and Walther,
Evaluating Derivatives, chapter 9), done here on whole arrays.
"""

from __future__ import annotations

import functools
import math
import operator
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxrr.engine.compile.graph import needed, run_node
from jaxrr.engine.compile.internals import Body, Node, apart, record

_REARRANGING = ("pad", "concatenate", "stack")


class _Edge(NamedTuple):
    """The factor by which one array enters another, element by element."""

    factor: Any  # a Python float, if it is known while tracing
    masks: bool = False  # a factor of zero hides even NaN, as the `where` that it came from did

    def times(self, value: Any) -> Any:
        if isinstance(value, float) and value == 1:
            return self.factor
        if isinstance(self.factor, float) and self.factor == 1:
            return value
        product = self.factor * value
        if not self.masks:
            return product
        hidden = jnp.broadcast_to(self.factor == 0, jnp.shape(product))
        return lax.select(hidden, jnp.zeros_like(product), product)


Sums = dict[int, dict[int, _Edge]]  # for each array that is a weighted sum, the edges into it


def preaccumulated(linear: Callable[[Any], Any], example: Any) -> Callable[[Any], Any]:
    """The same linear function of one array. Call this outside the loop that uses the result."""
    trees: list[Any] = []

    def flat(direction: Any) -> list[Any]:
        leaves, tree = jax.tree.flatten(linear(direction))
        trees.append(tree)
        return leaves

    body = needed(record(flat, jax.ShapeDtypeStruct(example.shape, example.dtype)))
    known, steps = dict(body.constants), []
    sums: Sums = {}
    for node in body.nodes:
        if all(number in known for number in node.inputs):
            run_node(node, known)
            continue
        steps.append(node)
        if (edges := _edges(node, body, known)) is not None:
            sums[node.outputs[0]] = functools.reduce(lambda into, e: _join(into, *e), edges, {})
    others = {node for node in steps if sums.keys().isdisjoint(node.outputs)}
    _eliminate(sums, {*body.outputs, *(n for node in others for n in node.inputs)}, body)

    def apply(direction: Any) -> Any:
        values = known | {body.inputs[0]: direction}
        for node in steps:
            if node.name in _REARRANGING:
                [values[node.outputs[0]]] = apart(node.apply, *[values[n] for n in node.inputs])
            elif node in others:
                run_node(node, values)
            elif (number := node.outputs[0]) in sums:
                values[number] = _weighted_sum(sums[number], values, body.types[number][0])
        return trees[0].unflatten([values[number] for number in body.outputs])

    return apply


def _edges(node: Node, body: Body, known: dict[int, Any]) -> list[tuple[int, _Edge]] | None:
    """The operation as a weighted sum of its inputs, if it is one. What it adds to them is zero."""
    if len(node.outputs) != 1 or body.types[node.outputs[0]][1] != np.float64:
        return None
    given: list[Any] = [known.get(number) for number in node.inputs]
    factors: list[Any]
    match node.name, [each is None for each in given]:
        case "add" | "add_any", _:
            factors = [1.0, 1.0]
        case "sub", _:
            factors = [1.0, -1.0]
        case "neg", _:
            factors = [-1.0]
        case "mul", [True, False] | [False, True]:
            factors = given[::-1]
        case "div", [True, False]:
            factors = [1 / jnp.asarray(given[1]), None]
        case "select_n", [False, *cases]:
            factors = [None, *(jnp.equal(given[0], case) * 1.0 for case in range(len(cases)))]
        case "broadcast_in_dim", [True] if _broadcasts_as_numpy(node, body):
            factors = [1.0]
        case _:
            return None
    pairs = zip(node.inputs, factors, strict=True)
    return [(n, _Edge(factor, node.name == "select_n")) for n, factor in pairs if n not in known]


def _broadcasts_as_numpy(node: Node, body: Body) -> bool:
    axes, rank = tuple(node.settings["broadcast_dimensions"]), len(body.types[node.outputs[0]][0])
    return axes == tuple(range(rank - len(axes), rank))


def _join(edges: dict[int, _Edge], source: int, edge: _Edge) -> dict[int, _Edge]:
    if (old := edges.get(source)) is not None:
        edge = _Edge(old.factor + edge.factor, old.masks or edge.masks)
    edges[source] = edge
    return edges


def _eliminate(sums: Sums, kept: set[int], body: Body) -> None:
    """Bypass each sum that is not `kept`, wherever that adds no multiplications."""
    users: defaultdict[int, dict[int, None]] = defaultdict(dict)  # ordered, so that runs agree
    for target, edges in sums.items():
        for source in edges:
            users[source][target] = None

    def saving(middle: int) -> int:
        size, sources = math.prod(body.types[middle][0]), sums[middle].keys()
        return size * len(sources) + sum(
            math.prod(body.types[target][0]) * (1 - len(sources - sums[target].keys()))
            for target in users[middle]
        )

    def bypass(middle: int) -> None:
        inner = sums.pop(middle)
        for target in users.pop(middle):
            outer = sums[target].pop(middle)
            for source, edge in inner.items():
                through = _Edge(outer.times(edge.factor), outer.masks or edge.masks)
                _join(sums[target], source, through)
                users[source][target] = None
        for source in inner:
            del users[source][middle]

    # Chains go first: bypassing a fork early hides what its branches have in common.
    for most_paths in (1, 2, 4, math.inf, math.inf):
        for middle in [number for number in sums if number not in kept]:
            if len(sums[middle]) * len(users[middle]) <= most_paths and saving(middle) >= 0:
                bypass(middle)


def _weighted_sum(edges: dict[int, _Edge], values: dict[int, Any], shape: tuple[int, ...]) -> Any:
    def total(factors: list[Any], sources: list[Any]) -> Any:
        terms = [
            (edge if factor is None else edge._replace(factor=factor)).times(source)
            for edge, factor, source in zip(edges.values(), factors, sources, strict=True)
        ]
        return jnp.broadcast_to(functools.reduce(operator.add, terms), shape)

    factors = [None if isinstance(edge.factor, float) else edge.factor for edge in edges.values()]
    sources = [values[number] for number in edges]
    return apart(total, factors, sources) if shape else total(factors, sources)
