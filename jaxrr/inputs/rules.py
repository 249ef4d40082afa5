"""What makes data impossible or unusable, whether they came from a file or from Python."""

from __future__ import annotations

import math
from collections.abc import Iterator
from numbers import Integral, Real

import numpy as np

from jaxrr.inputs.faults import Data, Fault, Values
from jaxrr.inputs.names import BROOD_FORMS, RIVER_BOUNDS, YUKON_BOUNDS, YUKON_BROOD_PARAMETERS
from jaxrr.inputs.river_rules import description_faults, design_faults
from jaxrr.inputs.shapes import shape_faults
from jaxrr.tables.keys import FIRST_YEAR, LAST_YEAR

MIN_BROODS = 4
MIN_ESCAPEMENTS = 3
MAX_COUNT = 1e12
MAX_CV = 2.0
_LEAST_CV = 1e-3
AGE_SUM_TOLERANCE = 0.03


def faults(data: Data) -> list[Fault]:
    if misshapen := shape_faults(data):
        return misshapen
    if data.kind == "yukon":
        return [*_yukon(data), *_ages(data), *_yukon_settings(data)]
    if data.kind == "river":
        found = [*description_faults(data.river), *_river(data), *_river_settings(data)]
        return [*found, *(_ages(data) if data.has_ages else ())] or list(design_faults(data))
    if data.kind == "run":
        return [*_run(data), *_ages(data)]
    if data.kind == "broods":
        return list(_broods(data))
    return list(_escapement(data)) if data.kind == "escapement" else []


def _in_range(values: Values) -> Iterator[Fault]:
    yield from values.where(
        values.matrix < 0, "{value} for {year} is negative. Leave a missing value blank."
    )
    yield from values.where(values.matrix > MAX_COUNT, "{value} for {year} is impossibly large.")


def _lognormal(values: Values, columns: np.ndarray | bool = True) -> Iterator[Fault]:
    yield from _in_range(values)
    yield from values.where(
        (values.matrix == 0) & columns,
        "a count of 0 for {year} cannot be fitted on the log scale. If nothing was counted, "
        'leave it blank; to leave a true zero out, write "omit 0".',
    )


def _cvs(cvs: Values, needed: np.ndarray) -> Iterator[Fault]:
    yield from cvs.where(needed & ~cvs.given, "the count for {year} has no CV or SD.")
    yield from cvs.where(
        needed & (cvs.matrix <= 0),
        "the CV or SD for {year} must be above 0. For an exact count use a CV such as 0.01.",
    )
    yield from _not_percents(cvs, needed)


def _not_percents(cvs: Values, cells: np.ndarray) -> Iterator[Fault]:
    yield from cvs.where(
        cells & (cvs.matrix > MAX_CV),
        f"a CV of {{value}} for {{year}} is above the limit of {MAX_CV:g}. "
        "Write ten percent as 0.1 or 10%.",
    )


def _ages(data: Data) -> Iterator[Fault]:
    ages, size = Values(data, "ages"), Values(data, "sample_size")
    yield from _in_range(ages)
    yield from _in_range(size)
    aged = ages.given.any(axis=1, keepdims=True)
    yield from size.where(~size.given, "the ages for {year} have no sample size; 0 is unsampled.")
    yield from size.where((size.matrix > 0) & ~aged, "{year} has a sample size but no ages.")
    yield from ages.where(aged & ~ages.given, "{year} has some ages and not this one.")
    totals = ages.matrix.sum(axis=1)
    for row in np.flatnonzero((size.matrix[:, 0] > 0) & (abs(totals - 1) > AGE_SUM_TOLERANCE)):
        year = int(ages.years[row])
        yield Fault("ages", f"the ages for {year} sum to {totals[row]:.4g}, not 1.", year=year)
    if not (size.matrix > 0).any() and len(ages.columns) > 1:
        yield Fault("sample_size", "no year has an age sample.", is_shortage=True)
    if (span := ages.years[-1] - ages.years[0] + 1) <= (oldest := int(data.ages.columns[-1])):
        yield Fault(
            "ages",
            f"{span} years hold no complete brood. With fish of age {oldest}, at "
            f"least {oldest + 1} are needed.",
        )


def _harvest(data: Data) -> Iterator[Fault]:
    harvest = Values(data, "harvest")
    yield from _in_range(harvest)
    yield from harvest.where(
        ~harvest.given, "there is no harvest for {year}. Every year needs one; write 0 for none."
    )


def _river(data: Data) -> Iterator[Fault]:
    counts, cvs = Values(data, "counts"), Values(data, "cvs")
    yield from _harvest(data)
    yield from _lognormal(counts)
    needed = (counts.matrix > 0) & counts.only(*(s.name for s in data.river.series if not s.error))
    yield from _cvs(cvs, needed)
    yield from cvs.where(
        needed & (cvs.matrix > 0) & (cvs.matrix < _LEAST_CV),
        "this gives {year} a CV of {value}. An SD is in fish; for an exact count use a CV of 0.01.",
    )


def _river_settings(data: Data) -> Iterator[Fault]:
    if data.broods not in BROOD_FORMS:
        yield Fault("broods", f"must be {' or '.join(BROOD_FORMS)}, not {data.broods!r}.")
    for name in ("escapement_floor", "recruit_sd", "maturity_sd"):
        value = getattr(data, name)
        if (value, name) != (0, "escapement_floor") and not (
            isinstance(value, Real) and 0 < float(value) < math.inf
        ):
            yield Fault(name, f"must be a number above 0, not {value!r}.")
    if data.escapement_floor and not data.has_ages:
        yield Fault("escapement_floor", "applies only to a river with ages.")
    usual = usual_river_bounds(data)
    for name, (lower, upper) in river_bounds(data).items():
        if name not in usual:
            yield Fault("bounds", "this river's model has no such parameter.", name)
        elif not lower < upper:
            yield Fault("bounds", "needs a lower bound and, above it, an upper bound.", name)


def usual_river_bounds(data: Data) -> dict[str, tuple[float, float]]:
    own = YUKON_BROOD_PARAMETERS if data.broods == "yukon" else ()
    return {**RIVER_BOUNDS, **{name: YUKON_BOUNDS[name] for name in own}}


def river_bounds(data: Data) -> dict[str, tuple[float, float]]:
    """The usual bounds, with those that the settings give in their place."""
    bounds = usual_river_bounds(data)
    for name, given in data.bounds.items():
        lower, upper = np.where(np.isnan(given), bounds.get(name, given), given).tolist()
        bounds[name] = lower, upper
    return bounds


def _yukon(data: Data) -> Iterator[Fault]:
    main = Values(data, "main")
    yield from _harvest(data)
    for counts in (main, Values(data, "weirs"), Values(data, "aerials")):
        yield from _lognormal(counts)
    if not main.given.any():
        yield Fault("main", "there are no counts at all.", is_shortage=True)
    sd = Values(data, "pilot_station_sd")
    passage = main.matrix[:, :1]
    yield from sd.where(
        (passage > 0) & ~(sd.matrix > 0), "the count for {year} needs an SD above 0."
    )
    yield from sd.where(
        (passage > 0) & (sd.matrix > 0) & (sd.matrix < np.minimum(1, passage / 1000)),
        "{value} for {year} looks like a CV. Give the SD, in fish.",
    )
    yield from sd.where(
        (passage > 0) & (sd.matrix > MAX_CV * passage),
        f"the SD of {{value}} for {{year}} is more than {MAX_CV:g} times the count.",
    )


def _yukon_settings(data: Data) -> Iterator[Fault]:
    for name in ("transition_year", "first_full_sonar_year"):
        year = getattr(data, name)
        if not isinstance(year, Integral) or not FIRST_YEAR <= int(year) <= LAST_YEAR:
            yield Fault(name, f"must be a year, not {year!r}.")
    for name in ("escapement_floor", "recruit_sd", "maturity_sd"):
        value = getattr(data, name)
        if not isinstance(value, Real) or not 0 < float(value) < math.inf:
            yield Fault(name, f"must be a number above 0, not {value!r}.")
    for name in {**YUKON_BOUNDS, **data.bounds}:
        bounds = data.bounds.get(name, (math.nan, math.nan))
        if name not in YUKON_BOUNDS:
            yield Fault("bounds", "the model has no such parameter.", name)
        elif np.shape(bounds) != (2,) or not -math.inf < bounds[0] < bounds[1] < math.inf:
            yield Fault("bounds", "needs a lower bound and, above it, an upper bound.", name)
    for name, phase in data.phases.items():
        if name not in YUKON_BOUNDS or not isinstance(phase, Integral):
            yield Fault("phases", "needs one of the model's parameters and a whole number.", name)


def _run(data: Data) -> Iterator[Fault]:
    counts, indices = Values(data, "counts"), Values(data, "indices")
    yield from _lognormal(counts, counts.only("escapement", "run"))
    yield from _cvs(Values(data, "cvs"), counts.matrix > 0)
    yield from _lognormal(indices)
    index_cvs = Values(data, "index_cvs")
    yield from _cvs(index_cvs, indices.given & index_cvs.given.any(axis=0))
    if not (counts.given & counts.only("escapement", "run")).any():
        yield Fault("counts", "no year has an escapement or a run.", is_shortage=True)


def _broods(data: Data) -> Iterator[Fault]:
    broods = Values(data, "broods")
    fish = broods.only("spawners", "recruits")
    yield from _lognormal(broods, fish)
    yield from broods.where(fish & ~broods.given, "brood {year} has no value.")
    yield from _not_percents(broods, ~fish)
    if (count := len(broods.years)) < MIN_BROODS:
        message = f"the table ends with {count} complete broods; a fit needs {MIN_BROODS} or more."
        yield Fault("broods", message, year=int(broods.years[-1]), is_shortage=True)
    elif np.ptp(broods.matrix[:, 0]) == 0:
        yield Fault("broods", "every brood has the same spawners: no curve fits.", "spawners")


def _escapement(data: Data) -> Iterator[Fault]:
    escapement = Values(data, "escapement")
    yield from _in_range(escapement)
    if (count := int(escapement.given.sum())) < MIN_ESCAPEMENTS:
        message = f"{count} counts are too few; {MIN_ESCAPEMENTS} are needed."
        yield Fault("escapement", message, is_shortage=True)
