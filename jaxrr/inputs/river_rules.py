"""What makes a river's description impossible, or leaves its counts unable to determine it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from difflib import get_close_matches

import numpy as np

from jaxrr.inputs.faults import Data, Fault
from jaxrr.salmon.river_design import Design, Doubt
from jaxrr.salmon.rivers import FISHERY, KINDS, MAIN_STEM, SPAWNERS, WHOLES, Place, River, Series
from jaxrr.tables.findings import listed, quoted, spans

MAX_PLACES = 60
MAX_SHARES = 60
_FEWEST_SPARE_COUNTS = 1.5  # to estimate an SD from


def key_of(row: Place | Series) -> str:
    """How a fault names a row of the description."""
    return f"{'place' if isinstance(row, Place) else 'series'} {row.name}"


def choose_from(name: str, names: list[str]) -> str:
    close = get_close_matches(name, names, n=1)
    return f"Did you mean {close[0]}?" if close else f"Choose from {listed(names)}."


def description_faults(river: River) -> Iterator[Fault]:
    if len(river.places) > MAX_PLACES or len(river.shares) > MAX_SHARES:
        yield Fault("river", f"the limit is {MAX_PLACES} places and {MAX_SHARES} estimated shares.")
        return
    if not river.series:
        yield Fault("series", "there are no series with counts.", is_shortage=True)
    names = Counter(place.name for place in river.places)
    for at, place in enumerate(river.places):
        if names[place.name] > 1 or place.name in (*WHOLES, MAIN_STEM):
            yield Fault("river", "each place needs a name of its own.", key_of(place))
        elif message := _place_fault(place, river.places[:at]):
            yield Fault("river", message, key_of(place))
    for series in river.series:
        if message := _series_fault(series, river):
            yield Fault("series", message, key_of(series))


def _place_fault(place: Place, below: tuple[Place, ...]) -> str:
    groups = [each.name for each in below if each.kind == SPAWNERS]
    if place.kind not in KINDS:
        return f"{quoted(place.kind)} is not a kind of place. {choose_from(place.kind, [*KINDS])}"
    if place.on != MAIN_STEM and place.on not in groups:
        return (
            f"{quoted(place.on)} is not a spawning group in an earlier row. "
            f"{choose_from(place.on, groups) if groups else ''} Blank is the main stem.".lstrip()
        )
    if ended := [each.name for each in below if each.on == place.on and each.takes_the_rest]:
        return (
            f"no fish get here, since {ended[0]} takes the rest. If this lies within {ended[0]}, "
            'say so under "on"; if it lies downstream, move its row before that one.'
        )
    if place.kind != SPAWNERS and (place.share is not None or place.changes):
        return "only spawners take a share."
    if place.share is not None and not 0 < place.share <= 1:
        return "a share lies between 0 and 1, or is the word rest. Leave it blank to estimate it."
    if place.changes and place.share is not None:
        return "only an estimated share can change. Leave the share blank."
    if list(place.changes) != sorted(set(place.changes)):
        return "the years in which the share changes must rise."
    return ""


def _series_fault(series: Series, river: River) -> str:
    targets = [*WHOLES, *(place.name for place in river.places)]
    if series.counts not in targets:
        return f"there is no place {quoted(series.counts)}. {choose_from(series.counts, targets)}"
    if series.name in river.named(FISHERY):
        return "a fishery has this name, and its column is the harvest. Rename the series."
    if series.counts in river.named(FISHERY) and not series.scale:
        return (
            "a series at a fishery is an index of the fish that reach it, as catch per effort is. "
            "The harvest itself needs no row here, and a full count needs a place of passage."
        )
    if not 0 < series.weight < np.inf:
        return "a weight is a number above 0."
    return ""


def design_faults(data: Data) -> Iterator[Fault]:
    """Whatever the counts leave undetermined, and what would determine it."""
    river, years, seen = data.river, data.counts.index.to_numpy(), data.counts.notna().to_numpy().T
    if all(series.scale for series in river.series):
        yield Fault(
            "series",
            "nothing sets the scale: every series is an index, so twice the fish would fit as "
            "well. At least one must be a full count, such as a sonar or mark-recapture estimate.",
        )
        return
    design = Design(river, years, seen)
    unused = {each.label for each in river.shares if each.first > years[-1] or each.last < years[0]}
    doubts = [doubt for doubt in design.doubts() if doubt.last not in unused or doubt.scales]
    counted = years[seen.any(axis=0)].tolist()
    yield from dict.fromkeys(_undetermined(doubt, river, counted) for doubt in doubts)
    if doubts or data.ages.shape[1]:
        return
    spare = design.spare_counts()
    for error in river.errors:
        own = [series.error == error for series in river.series]
        if spare[own].sum() < _FEWEST_SPARE_COUNTS:
            yield Fault(
                "series",
                "its error cannot be estimated: too few years have another count to compare it "
                "with. Give it a CV, or the error of other series.",
                key_of(river.series[own.index(True)]),
            )


def _undetermined(doubt: Doubt, river: River, counted: list[int]) -> Fault:
    shares = f"the share of {listed(doubt.shares)}" * bool(doubt.shares)
    scales = f"the scale of {listed(doubt.scales)}" * bool(doubt.scales)
    # Of the groups involved, the likeliest to need mending is the last with no full count.
    groups = [each.group for each in river.shares if each.label in doubt.shares]
    in_full = {series.counts for series in river.series if not series.scale}
    group = next(reversed([each for each in groups if each not in in_full] or groups), None)
    if doubt.years:
        when = "" if doubt.years == counted else f" in {spans(doubt.years)}"
        remedy = "Add a full count of the run, the escapement or a passage"
        if group:
            remedy += f"; or give {group} a share, which is rest if no fish spawn beyond it."
        else:
            remedy = "An index needs a year in common with a full count, or with an index that has."
        message = (
            f"nothing sets the scale{when}: any number of fish would fit, with "
            f"{' and '.join(filter(None, (shares, scales)))} changed to suit. {remedy}"
        )
    else:
        message = (
            f"nothing tells {shares} from {scales}." if scales else f"no count bears on {shares}."
        ) + (
            f" Count {group} in full, or give it a share (rest, if no fish spawn beyond it), or "
            "remove its row and let its indices count the escapement."
        )
    key = f"place {group}" if group else f"series {doubt.last}"
    return Fault("river" if group else "series", message, key)
