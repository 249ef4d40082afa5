"""Age and sex composition of a run, with each time stratum weighted by its passage."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxrr.errors import InputError
from jaxrr.salmon import checks
from jaxrr.salmon.sonar import run_timing


def stratified_composition(
    passage: pd.Series, samples: pd.DataFrame, starts: Sequence[object] | None = None
) -> pd.DataFrame:
    """stratum, start, end, sex, age, sampled, share, share_se and fish.

    `passage` is indexed by date. `samples` has date, sex, age and, unless each row is one fish,
    count. `starts` are the first days of the second and later strata; by default each stratum
    ends on a quartile of the run. Stratum `season`, sex `all` and age `all` are totals. The
    standard errors are those of sampling, with passage taken as known.
    """
    dates = pd.DatetimeIndex(checks.check_dates(passage.index.to_series(), "date"), name="date")
    checks.check_unique(dates, "passage")
    passage = checks.check_numbers(passage.set_axis(dates), "passage", blanks=False).sort_index()
    if not passage.sum() > 0:
        raise InputError("no fish passed, so the run has no composition")
    first, last = dates.min(), dates.max()
    if starts is None:
        later = run_timing(passage)["date"] + pd.Timedelta(days=1)
        later = later[later <= last]
    else:
        later = checks.check_dates(pd.Series(starts, dtype=object), "a stratum's start")
        checks.refuse(
            f"a stratum starts on {day:%Y-%m-%d}, outside the season"
            for day in later[~later.between(first, last)]
        )
    opens = pd.DatetimeIndex(sorted({first, *later}))
    closes = pd.DatetimeIndex([*(opens[1:] - pd.Timedelta(days=1)), last])

    fish = _checked_fish(samples, first, last)
    fish["stratum"] = opens.searchsorted(fish["date"], "right") - 1
    with_totals = pd.concat(
        [fish, fish.assign(age="all"), fish.assign(sex="all"), fish.assign(sex="all", age="all")]
    )
    groups = pd.MultiIndex.from_product(
        [[*sorted(set(fish[name])), "all"] for name in ("sex", "age")], names=["sex", "age"]
    )
    counts = with_totals.pivot_table("count", ["sex", "age"], "stratum", "sum")
    counts = counts.reindex(index=groups, columns=range(len(opens))).fillna(0.0)
    size = counts.iloc[-1].to_numpy()
    checks.refuse(
        f"the stratum {opens[at]:%Y-%m-%d} to {closes[at]:%Y-%m-%d} has {size[at]:g} sampled "
        "fish and needs at least 2; choose strata that each hold a sample"
        for at in np.flatnonzero(size < 2)
    )
    passed = np.array([passage[a:b].sum() for a, b in zip(opens, closes, strict=True)])
    weight, share = passed / passed.sum(), counts / size
    variance = share * (1 - share) / (size - 1)

    strata = [
        (str(at + 1), opens[at], closes[at], counts[at], share[at], variance[at], passed[at])
        for at in range(len(opens))
    ]
    season = counts.sum(axis=1), share @ weight, variance @ weight**2, passed.sum()
    table = pd.concat(
        pd.DataFrame(
            {"stratum": name, "start": start, "end": end, "sampled": sampled}
            | {"share": p, "share_se": np.sqrt(var_p), "fish": p * total}
        )
        for name, start, end, sampled, p, var_p, total in [
            *strata,
            ("season", first, last, *season),
        ]
    )
    order = ["stratum", "start", "end", "sex", "age", "sampled", "share", "share_se", "fish"]
    return table.reset_index()[order]


def _checked_fish(samples: pd.DataFrame, first: pd.Timestamp, last: pd.Timestamp) -> pd.DataFrame:
    checks.check_columns(samples, ["date", "sex", "age"], "the age and sex samples")
    dates = checks.check_dates(samples["date"], "date")
    count = samples["count"] if "count" in samples else pd.Series(1.0, index=samples.index)
    count = checks.check_numbers(count, "count", blanks=False)
    season = f"it is outside the season, {first:%Y-%m-%d} to {last:%Y-%m-%d}"
    problems = checks.rows_where(count, count < 0, "count", "it cannot be negative")
    problems += checks.rows_where(dates.astype(str), ~dates.between(first, last), "date", season)
    for name in ("sex", "age"):
        unknown = samples[name].isna() | (samples[name] == "all")
        problems += checks.rows_where(samples[name], unknown, name, "leave out such rows")
    checks.refuse(problems)
    return samples[["sex", "age"]].astype(str).assign(date=dates, count=count)
