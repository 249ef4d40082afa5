"""A river from its mouth upstream, the series that count its fish, and how fish divide in it."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

FISHERY, PASSAGE, SPAWNERS = KINDS = ("fishery", "passage", "spawners")
RUN, ESCAPEMENT = WHOLES = ("run", "escapement")
MAIN_STEM = ""
LEAST_LEFT = 0.01  # the fish that a fishery must leave, for each one that it takes


class Place(NamedTuple):
    name: str
    kind: str
    on: str = MAIN_STEM  # or the spawning group whose branch it lies on
    share: float | None = None  # a group's, of the fish that reach it; None to estimate it
    changes: tuple[int, ...] = ()  # the years in which an estimated share takes a new value

    @property
    def takes_the_rest(self) -> bool:
        return self.share == 1


class Series(NamedTuple):
    name: str
    counts: str  # a place, RUN or ESCAPEMENT
    scale: str = ""  # the name of its estimated scale; empty for a full count
    error: str = ""  # the name of its estimated SD; empty if it has CVs
    weight: float = 1.0


class Share(NamedTuple):
    """A group's estimated share in one period."""

    label: str
    group: str
    first: float
    last: float


@dataclass(frozen=True)
class River:
    """Places are in order from the mouth, along the main stem and along each branch."""

    places: tuple[Place, ...]
    series: tuple[Series, ...]

    def as_text(self) -> str:
        return json.dumps([self.places, self.series])

    @staticmethod
    @lru_cache(maxsize=32)
    def from_text(text: str) -> River:
        places, series = json.loads(text)
        return River(
            tuple(Place(*fields)._replace(changes=tuple(fields[-1])) for fields in places),
            tuple(Series(*fields) for fields in series),
        )

    def on(self, stem: str) -> list[Place]:
        return [place for place in self.places if place.on == stem]

    def named(self, kind: str) -> list[str]:
        return [place.name for place in self.places if place.kind == kind]

    def walk(self, stem: str = MAIN_STEM, depth: int = 0) -> list[tuple[Place, int]]:
        """Each place and its depth, with every branch right after the group that it is of."""
        return [
            each
            for place in self.on(stem)
            for each in ((place, depth), *self.walk(place.name, depth + 1))
        ]

    @cached_property
    def scales(self) -> list[str]:
        return list(dict.fromkeys(each.scale for each in self.series if each.scale))

    @cached_property
    def errors(self) -> list[str]:
        return list(dict.fromkeys(each.error for each in self.series if each.error))

    @cached_property
    def shares(self) -> list[Share]:
        return [
            Share(place.name + _period(first, after), place.name, first, after - 1)
            for place in self.places
            if place.kind == SPAWNERS and place.share is None
            for first, after in pairwise([-np.inf, *place.changes, np.inf])
        ]

    @cached_property
    def scale_matrix(self) -> np.ndarray:
        """By series and scale: 1 where the one has the other."""
        own = [[each.scale == scale for scale in self.scales] for each in self.series]
        return np.array(own, dtype=float).reshape(len(self.series), len(self.scales))

    def equal_shares(self) -> np.ndarray:
        """The shares at which every group on a stem, and the stem itself, gets as many fish."""
        ahead: dict[str, int] = {}
        for stem in {place.on for place in self.places}:
            groups = [p for p in self.on(stem) if p.kind == SPAWNERS and not p.takes_the_rest]
            ahead |= {place.name: len(groups) + 1 - at for at, place in enumerate(groups)}
        return np.array([1 / ahead[share.group] for share in self.shares])

    def shares_by_year(self, shares: Any, years: Any) -> dict[str, Any]:
        """Each group's share. `shares` has a first axis for the estimated ones."""
        found: dict[str, Any] = {place.name: place.share for place in self.places}
        for at, share in enumerate(self.shares):
            earlier = found[share.group]
            found[share.group] = (
                shares[at]
                if earlier is None
                else earlier + (years >= share.first) * (shares[at] - earlier)
            )
        return found

    def fish(
        self,
        escapement: Any,
        harvest: Iterable[Any],
        shares: dict[str, Any],
        guard: Callable[[Any, Any], Any] = np.maximum,
    ) -> dict[str, Any]:
        """The run, the escapement, the fish that reach each other place and each group's spawners.

        Above a fork a fishery may seem to take more fish than there are, so what it leaves is
        `guard(left, least)`.
        """
        taken = dict(zip(self.named(FISHERY), harvest, strict=True))
        found = {RUN: escapement + sum(taken.values()), ESCAPEMENT: escapement}

        def spawners_of(stem: str, left: Any, is_forked: bool) -> Any:
            spawners = []
            for place in self.on(stem):
                found[place.name] = left
                if place.kind == FISHERY:
                    left = left - taken[place.name]
                    left = guard(left, LEAST_LEFT * taken[place.name]) if is_forked else left
                elif place.takes_the_rest:
                    left = found[place.name] = spawners_of(place.name, left, is_forked)
                elif place.kind == SPAWNERS:
                    entering, is_forked = left * shares[place.name], True
                    found[place.name] = spawners_of(place.name, entering, is_forked)
                    spawners.append(found[place.name])
                    left = left - entering
            return sum(spawners, left)

        spawners_of(MAIN_STEM, found[RUN], is_forked=False)
        return found

    def least_run(self, harvest: Iterable[Any], shares: dict[str, Any]) -> Any:
        """The run that just supplies every fishery."""
        taken = dict(zip(self.named(FISHERY), harvest, strict=True))

        def needed_in(stem: str) -> Any:
            needed: Any = 0.0
            for place in reversed(self.on(stem)):
                if place.kind == FISHERY:
                    needed = needed + taken[place.name]
                elif place.takes_the_rest:
                    needed = needed_in(place.name)
                elif place.kind == SPAWNERS:
                    share = shares[place.name]
                    needed = np.maximum(needed_in(place.name) / share, needed / (1 - share))
            return needed

        return needed_in(MAIN_STEM)


def _period(first: float, after: float) -> str:
    if first == -np.inf:
        return "" if after == np.inf else f" to {after - 1}"
    return f" from {first}" if after == np.inf else f" {first}-{after - 1}"
