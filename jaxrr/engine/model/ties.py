"""Elements that share one value. The first of each group leads, and the rest follow it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxrr.engine.model.parameters import Layout, Parameter
from jaxrr.errors import ModelError


def tied_groups(
    layout: Layout, groups: Sequence[str | Iterable[str]], levels: Mapping[str, Any]
) -> list[np.ndarray]:
    """The positions in each group, from lists of names and from a level for each element."""
    found = [layout.find_all(group) for group in groups]
    for group, positions in zip(groups, found, strict=True):
        if np.unique(positions).size < 2:
            raise ModelError(
                f"{group!r} is one element, with nothing to be tied to. Give a group as a list, "
                "such as with_tied(['sd_weir', 'sd_aerial'])."
            )
    for name, given in levels.items():
        places, given = layout.find(name), _in_order(layout, name, given)
        by_level: dict[Any, list[int]] = {}
        for place, level in zip(places.flat, given.flat, strict=True):
            if level is not None and level == level:
                by_level.setdefault(level, []).append(place)
        found += map(np.array, by_level.values())
    return found


def _in_order(layout: Layout, name: str, levels: Any) -> np.ndarray:
    values = np.asarray(levels, dtype=object)
    order: Any = np.arange(values.size).reshape(values.shape)
    if hasattr(levels, "axes"):  # a pandas object, which is matched by label
        order = type(levels)(order, *levels.axes)
    return values.ravel()[layout.spread(name, "list of levels", order).astype(int)]


def joined(
    leaders: np.ndarray, groups: list[np.ndarray], layout: Layout, declared: Mapping[str, Parameter]
) -> np.ndarray:
    """Each element's leader, with these groups tied as well."""
    leaders = leaders.copy()
    for group in groups:
        owners = [declared[name] for name in {layout.owner(place) for place in group}]
        if group.size > 1 and any(each.sum_to_zero for each in owners):
            raise ModelError(f"{layout.listing(group)}: a sum-to-zero vector cannot be tied.")
        if len({each.random for each in owners}) > 1:
            raise ModelError(
                f"{layout.listing(group)}: a random effect cannot be tied to a fixed effect."
            )
        leaders[np.isin(leaders, leaders[group])] = leaders[group].min()
    return leaders


def shared(leaders: np.ndarray, given: np.ndarray) -> np.ndarray:
    """For each element, the first value in its group that is not NaN."""
    places = np.flatnonzero(~np.isnan(given))
    groups, first = np.unique(leaders[places], return_index=True)
    result = np.full(given.size, np.nan)
    result[groups] = given[places[first]]
    return result[leaders]


def folded(leaders: np.ndarray, fold: np.ufunc, values: np.ndarray) -> np.ndarray:
    """For each element, the least or the greatest value in its group."""
    result = values.copy()
    fold.at(result, leaders, values)
    return result[leaders]
