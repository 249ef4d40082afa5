"""Running a traced function in NumPy, which is slower than compiled code but starts at once."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import numpy as np

from jaxrr.engine.compile import kernels
from jaxrr.engine.compile.devices import current_devices
from jaxrr.engine.compile.graph import has_plain_types, needed
from jaxrr.engine.compile.internals import Body, Node, is_plain
from jaxrr.engine.compile.operations import MANY_RESULTS, Operation, in_numpy

Wrappers = Mapping[Node, Callable[[Operation], Operation]]


class Interpreted:
    """A body as a list of NumPy calls. `wrappers` may stand between some and their callers."""

    def __init__(self, body: Body, wrappers: Wrappers | None = None) -> None:
        wrappers = wrappers or {}
        body = needed(body if wrappers else _without_empty_work(body))
        self._inputs, self._outputs = body.inputs, body.outputs
        self._known = dict(body.constants)
        steps = []
        for node in body.nodes:
            operation, many = _operation(node, body, wrappers)
            if node in wrappers:
                operation = wrappers[node](operation)
            steps.append((operation, node.inputs, node.outputs if many else node.outputs[0]))
        # Each array is let go after its last use, so that the rest stay in the processor's cache.
        seen, self._steps = set(body.outputs), []
        for operation, inputs, outputs in reversed(steps):
            self._steps.append((operation, inputs, outputs, tuple(set(inputs) - seen)))
            seen.update(inputs)
        self._steps.reverse()

    def __call__(self, *arguments: Any) -> list[Any]:
        values = self._known.copy()
        values.update(zip(self._inputs, arguments, strict=True))
        fetch = values.__getitem__
        for operation, inputs, outputs, spent in self._steps:
            if isinstance(outputs, int):
                values[outputs] = operation(*map(fetch, inputs))
            else:
                values.update(zip(outputs, operation(*map(fetch, inputs)), strict=True))
            for number in spent:
                del values[number]
        return [values[number] for number in self._outputs]


def _without_empty_work(body: Body) -> Body:
    """Arrays with no elements, as for a kind of data that a stock lacks, become constants."""
    constants, nodes = dict(body.constants), []
    for node in body.nodes:
        made = [body.types[number] for number in node.outputs]
        if node.has_effects or not all(0 in shape and is_plain(dtype) for shape, dtype in made):
            nodes.append(node)
        else:
            constants.update(zip(node.outputs, itertools.starmap(np.zeros, made), strict=True))
    return dataclasses.replace(body, constants=constants, nodes=nodes)


def _operation(node: Node, body: Body, wrappers: Wrappers) -> tuple[Operation, bool]:
    """A function for the node, and whether it returns a list."""
    settings, partial = node.settings, functools.partial
    made = [body.types[number] for number in node.outputs]

    def inner(index: int) -> Interpreted:
        return Interpreted(node.bodies[index], wrappers)

    if node.name in kernels.KERNELS:
        return partial(kernels.run_kernel, node.name, tuple(settings.items())), False
    if has_plain_types(node, body) and made:
        match node.name:
            case "custom_jvp_call" | "custom_vjp_call" | "remat2" | "closed_call":
                return inner(0), True
            case "cond":
                return partial(_branch, list(map(inner, range(len(node.bodies))))), True
            case "while":
                counts = settings["cond_nconsts"], settings["body_nconsts"]
                if not node.bodies[1].types[node.bodies[1].outputs[0]][0]:
                    return partial(_repeat, inner(1), inner(0), *counts), True
            case "scan":
                counts = settings["num_consts"], settings["num_carry"]
                trips = range(settings["length"])[:: -1 if settings["reverse"] else 1]
                return partial(_scan, inner(0), *counts, trips, made[counts[1] :]), True
        given = [body.types[number] for number in node.inputs]
        if (operation := in_numpy(node.name, settings, given, made[0])) is not None:
            return operation, node.name in MANY_RESULTS
    return _InJax(node), True


class _InJax:
    """An operation that NumPy lacks, compiled alone. It keeps a program from being stored."""

    def __init__(self, node: Node) -> None:
        self._compiled = jax.jit(lambda *arguments: node.apply(*arguments))

    def __call__(self, *arguments: Any) -> list[Any]:
        with jax.default_device(current_devices()[0]):
            results = self._compiled(*arguments)
        return [np.asarray(each) if is_plain(each.dtype) else each for each in results]


def _branch(branches: Sequence[Interpreted], which: Any, *arguments: Any) -> list[Any]:
    return branches[min(max(int(which), 0), len(branches) - 1)](*arguments)


def _repeat(test: Interpreted, step: Interpreted, tested: int, stepped: int, *given: Any) -> Any:
    carried: Sequence[Any] = given[tested + stepped :]
    while test(*given[:tested], *carried)[0]:
        carried = step(*given[tested : tested + stepped], *carried)
    return carried


def _scan(step: Interpreted, fixed: int, kept: int, trips: range, made: Any, *given: Any) -> Any:
    carried: Sequence[Any] = given[fixed : fixed + kept]
    stacks = [np.empty(*each) for each in made]
    for trip in trips:
        results = step(*given[:fixed], *carried, *[each[trip] for each in given[fixed + kept :]])
        carried = results[:kept]
        for stack, result in zip(stacks, results[kept:], strict=True):
            stack[trip] = result
    return [*carried, *stacks]
