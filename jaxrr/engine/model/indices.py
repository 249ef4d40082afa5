"""Finding indices that are out of range, which JAX quietly moves, drops or counts from the end.

The model is run in NumPy with each index watched. What a bad index fetched is then disturbed, and
the index is a fault only if some output changes: many models mask what they fetch.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxrr.engine.compile.graph import Graph, dependence, has_plain_types, needed
from jaxrr.engine.compile.internals import Body, Node
from jaxrr.engine.compile.interpreter import Interpreted
from jaxrr.engine.compile.operations import Operation, windows
from jaxrr.engine.model.mistakes import users_line

_PARAMETERS = 1  # the mark of the first input; each later input has the next bit
_DISTURBANCES = (0.37, -1e6)  # a large one gets past a maximum or a clip
_KEPT = 256
_PAST_THE_END = (
    "An index is past an array's end. Count from 0. If it is meant, say what it should give: "
    'x.at[index].get(mode="fill", fill_value=0.0).'
)
_NEGATIVE = (
    "An index from the data is negative, and so counts from the array's end. pandas codes a "
    "missing group as -1: leave those rows out. If it is meant, write index % length."
)

# From an operation's arguments: where its result rests on a bad index.
Detector = Callable[..., Any]


def picks_by_index(node: Node) -> bool:
    return node.name.startswith(("gather", "scatter", "dynamic_"))


class IndexCheck:
    def __init__(self, body: Body) -> None:
        self._body = body = needed(body)
        self._detectors: dict[Node, Detector] = {}
        self._sources = 0  # the inputs that any index depends on
        self._sound: set[bytes] = set()
        reached = dependence(body, [1 << place for place in range(len(body.inputs))])
        makers = {(owner, n): node for node, (owner, _) in reached.items() for n in node.outputs}
        for node, (owner, marks) in reached.items():
            if picks_by_index(node) and has_plain_types(node, owner):
                self._sources |= functools.reduce(int.__or__, marks[_index_places(node)], 0)
                if (detector := _range_detector(node, owner)) is not None:
                    self._detectors[node] = detector
            elif node.name == "cond":
                self._sources |= marks[0]
            elif _wraps_negatives(node, owner, makers) and marks[1] & ~_PARAMETERS:
                self._detectors[node] = lambda negative, *_: negative

    @staticmethod
    @functools.lru_cache(maxsize=64)
    def of(graph: Graph) -> IndexCheck:
        return IndexCheck(graph.body)

    @functools.cached_property
    def plain(self) -> Interpreted:
        return Interpreted(self._body)

    def fault(self, *arguments: Any) -> str | None:
        key = b"".join(x.tobytes() for i, x in enumerate(arguments) if self._sources >> i & 1)
        if key in self._sound:
            return None
        with np.errstate(all="ignore"):
            outputs, suspects = self._run(arguments, None, 0.0)
            for node in suspects:
                if _is_deliberate(node):
                    continue
                for size in _DISTURBANCES:
                    disturbed = self._run(arguments, node, size)[0]
                    if not all(map(_same, outputs, disturbed)):
                        cause = _PAST_THE_END if picks_by_index(node) else _NEGATIVE
                        return f"{users_line(node.frames())}{cause}".replace("\n", " — ")
        if not suspects and len(self._sound) < _KEPT:
            self._sound.add(key)
        return None

    def _run(self, arguments: Any, chosen: Node | None, size: float) -> tuple[Any, list[Node]]:
        suspects: dict[Node, None] = {}

        def watch(node: Node, operation: Operation) -> Operation:
            def watched(*given: Any) -> Any:
                result, bad = operation(*given), self._detectors[node](*given)
                if np.any(bad):
                    suspects[node] = None
                    if node is chosen and isinstance(result, list):
                        return [_disturbed(node, result[0], bad, size)]
                    if node is chosen:
                        return _disturbed(node, result, bad, size)
                return result

            return watched

        wrappers = {node: functools.partial(watch, node) for node in self._detectors}
        return Interpreted(self._body, wrappers)(*arguments), list(suspects)


def _index_places(node: Node) -> slice:
    if node.name.startswith("dynamic_"):
        return slice(1 if node.name == "dynamic_slice" else 2, None)
    return slice(1, 2)


def _range_detector(node: Node, body: Body) -> Detector | None:
    given, made = [body.types[number] for number in node.inputs], body.types[node.outputs[0]][0]
    if node.name.startswith("dynamic_"):
        sizes = made if node.name == "dynamic_slice" else given[1][0]
        last, places = np.subtract(given[0][0], sizes), _index_places(node)
        return lambda *a: not all(0 <= i <= n for i, n in zip(a[places], last, strict=True))
    if not math.prod(made) or node.settings["mode"] == "CLIP":
        return None
    where = windows(node.name, node.settings, given, made)
    if node.name == "gather":
        return lambda _, indices: ~where.positions(indices)[1]
    adds = node.name == "scatter-add"  # dropping a zero then loses nothing
    return lambda _, indices, new: np.any(~where.positions(indices)[1] & ((new != 0) | (not adds)))


def _wraps_negatives(node: Node, body: Body, makers: dict[Any, Node]) -> bool:
    """JAX's own `index + length if index < 0 else index`."""
    if (
        node.name != "select_n"
        or len(node.inputs) != 3
        or body.types[node.inputs[1]][1].kind != "i"
    ):
        return False
    test, shifted = (makers.get((body, node.inputs[place])) for place in (0, 2))
    if not (test and shifted and (test.name, shifted.name) == ("lt", "add")):
        return False
    by_user = any(frame.function == "_where" for frame in node.frames()[:6])
    return test.inputs[0] == shifted.inputs[0] == node.inputs[1] and not by_user


def _is_deliberate(node: Node) -> bool:
    """The model says what an index out of range means."""
    if node.settings.get("mode") != "FILL_OR_DROP":
        return False
    fill, line = node.settings.get("fill_value"), users_line(node.frames()).partition(": ")[2]
    return "mode=" in line or "fill_value" in line or (isinstance(fill, float) and fill == fill)


def _disturbed(node: Node, result: Any, bad: Any, size: float) -> Any:
    if not picks_by_index(node):
        other = np.maximum(result - 1, 0) if size > 0 else np.zeros_like(result)
    elif result.dtype.kind == "f":
        other = np.nan_to_num(result) + size * (1 + np.abs(np.nan_to_num(result)))
    else:
        other = ~result if result.dtype.kind == "b" else result + (1 if size > 0 else -1)
    return np.where(bad, other, result)


def _same(first: Any, second: Any) -> bool:
    return np.array_equal(first, second, equal_nan=True)
