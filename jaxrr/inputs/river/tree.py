"""A river and its series as a tree, for a person to check against the map."""

from __future__ import annotations

from jaxrr.inputs.data import RiverData
from jaxrr.salmon.rivers import ESCAPEMENT, MAIN_STEM, RUN, SPAWNERS, Place, Series


def river_tree(data: RiverData) -> list[str]:
    river = data.river

    def series_of(name: str, indent: str) -> list[str]:
        return [
            f"{indent}* {each.name}: {describe_series(each, data)}"
            for each in river.series
            if each.counts == name
        ]

    def branch(stem: str, indent: str) -> list[str]:
        lines, places = [], river.on(stem)
        has_rest = bool(places) and not places[-1].takes_the_rest
        for place in places:
            is_last = place is places[-1] and not has_rest
            inner = indent + ("    " if is_last else "|   ")
            lines.append(
                f"{indent}{'`--' if is_last else '|--'} {place.name}: {describe_place(place)}"
            )
            lines += [*series_of(place.name, inner), *branch(place.name, inner)]
        return lines + [f"{indent}`-- the rest spawn in {stem or 'the main stem'}"] * has_rest

    of_all = series_of(ESCAPEMENT, "    ")
    return [
        "The run, from the mouth upstream",
        *series_of(RUN, "|   "),
        *branch(MAIN_STEM, ""),
        *["The escapement of the whole river"] * bool(of_all),
        *of_all,
    ]


def describe_place(place: Place) -> str:
    if place.kind != SPAWNERS:
        return place.kind
    if place.share is not None:
        return "spawners, the rest" if place.takes_the_rest else f"spawners, share {place.share:g}"
    changes = f", anew from {', '.join(map(str, place.changes))}" * bool(place.changes)
    return f"spawners, share estimated{changes}"


def describe_series(series: Series, data: RiverData) -> str:
    scale = "index" if series.scale else "full count"
    if series.scale not in ("", series.name):
        scale += f" on the scale of {series.scale}"
    if series.error:
        sharing = sum(each.error == series.error for each in data.river.series)
        error = "SD estimated" + f" for {sharing} series as {series.error}" * (sharing > 1)
    else:
        least, most = (f"{cv:.2g}" for cv in data.cvs[series.name].agg(["min", "max"]))
        error = f"CV {least}" + f" to {most}" * (most != least)
    return f"{scale}, {error}" + f", weight {series.weight:g}" * (series.weight != 1)
