"""A function's graph as it was when a model was made, wherever and whenever it is used."""

from __future__ import annotations

import weakref
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

from jaxrr.engine.compile.graph import Graph, digest, walk
from jaxrr.engine.compile.internals import Body, afresh
from jaxrr.errors import ModelError

CHANGED = (
    "The model's code, or a global, array or file that it reads, is not what it was when the model "
    "was built. Build the model again. On a cluster, every worker needs the same code and the same "
    "version of JAX as the client; values that change belong in the data or the options."
)
_graphs: weakref.WeakValueDictionary[str, Graph] = weakref.WeakValueDictionary()
_latest: list[Graph] = []  # kept alive, since a worker's models come and go
_KEPT = 32


def is_built_in(function: Any) -> bool:
    """Part of jaxrr, and so free of globals that change."""
    return str(getattr(getattr(function, "func", function), "__module__", "")).startswith("jaxrr.")


class Recording:
    """A graph cannot be pickled, so a copy that has travelled traces it again and compares."""

    def __init__(self, trace: Callable[[], Body], built_in: bool) -> None:
        self._trace, self._built_in = trace, built_in
        graph = Graph(self._retrace(), self._built_in)
        self._graph: Graph | None = graph
        self._arithmetic, self.fingerprint = graph.arithmetic, graph.fingerprint
        self.portable = graph.portable

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_graph": None}

    @property
    def graph(self) -> Graph:
        if self._graph is None:
            if (graph := _graphs.get(self.fingerprint)) is None:
                graph = _graphs[self.fingerprint] = self.check()
                _latest[:] = [*_latest[-_KEPT:], graph]
            self._graph = graph
        return self._graph

    def check(self) -> Graph:
        """Trace the function again, and refuse if it has changed."""
        graph = Graph(self._retrace(), self._built_in)
        if graph.arithmetic != self._arithmetic:
            raise ModelError(CHANGED)
        return graph

    def bind(self, *arguments: Any) -> Callable[..., list[Any]]:
        """As `Graph.bind`. An array inside a loop, and a custom derivative, are not our copies."""
        body = self.graph.body
        exposed = not self._built_in and any(node.bodies for node in walk(body))
        if exposed and digest(body)[0] != self._arithmetic:
            raise ModelError(CHANGED)
        return self.graph.bind(*arguments)

    def _retrace(self) -> Body:
        with nullcontext() if self._built_in else afresh():
            return self._trace()
