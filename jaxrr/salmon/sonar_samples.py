"""From part-hour sonar counts to a passage estimate for every hour on every bank."""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd

from jaxrr.errors import InputError, JaxrrWarning
from jaxrr.salmon import checks

LONGEST_INTERPOLATION = 4  # samples in a row; longer gaps are regressed on the other bank
FEWEST_PAIRS = 6
LONGEST_OUTAGE = pd.Timedelta(days=7)


def by_date_and_bank(table: pd.DataFrame, what: str, *more_keys: str) -> pd.DataFrame:
    """The table indexed by date, bank and `more_keys`. With no bank column there is one, 'all'."""
    checks.check_columns(table, ["date", *more_keys], what)
    if table.empty:
        raise InputError(f"{what}: there are no rows")
    bank = table["bank"] if "bank" in table else pd.Series("all", index=table.index)
    checks.refuse(checks.rows_where(bank, bank.isna(), "bank", "name it"))
    keyed = table.assign(date=checks.check_dates(table["date"], "date"), bank=bank.astype(str))
    return keyed.set_index(["date", "bank", *more_keys])


def hourly_passage(counts: pd.DataFrame, *, shortest: float | None = None) -> pd.DataFrame:
    """date, bank, hour, minutes, passage and method, from the season's first sample to its last.

    `counts` has date, hour (0 to 23), count, minutes and, optionally, bank. A sample is missing
    if it is blank, absent, or no longer than `shortest` minutes: by default a sixth of the usual
    length. The method is `counted` (count × 60/minutes), `interpolated` (up to four missing in a
    row), `regressed` (on the other bank), or `bridged` (a long gap that no other bank covers).
    """
    samples = _checked_samples(counts)
    minutes = samples["minutes"].where(samples["count"].notna())
    if shortest is None:
        shortest = minutes[minutes > 0].median() / 6
    elif not 0 <= shortest < 60:
        raise InputError(f"the shortest sample is {shortest:g} minutes; give 0 to 60")
    minutes = minutes.where(minutes > shortest)
    keys = samples.index.to_frame()
    time = keys["date"] + pd.to_timedelta(keys["hour"], unit="h")
    long = pd.DataFrame(
        {"time": time, "bank": keys["bank"], "minutes": minutes}
        | {"rate": 60 * samples["count"] / minutes}
    )
    wide = long.pivot(index="time", columns="bank").reindex(_season(time[minutes.notna()]))
    rates, hours = wide["rate"], pd.DatetimeIndex(wide.index)
    # One misspelt name would otherwise become a bank, and be filled in for the whole season.
    usable = rates.count()
    checks.refuse(
        f"bank {bank!r} has {n:,} usable samples where another has {usable.max():,}: too few to "
        f"fill from. Check its name, first used on {time[keys['bank'] == bank].min():%Y-%m-%d}"
        for bank, n in usable[usable < usable.max() / 4].items()
    )
    table = pd.concat(
        pd.DataFrame(
            {"date": hours.normalize(), "bank": bank, "hour": hours.hour}
            | {"minutes": wide["minutes"][bank].fillna(0.0).to_numpy()}
            | _fill_bank(rates, bank)
        )
        for bank in rates.columns
    )
    if len(bridged := table[table["method"] == "bridged"]):
        warnings.warn(
            f"{len(bridged):,} samples, the first on {bridged['date'].min():%Y-%m-%d}, lie in long "
            "gaps that no other bank covers. They take the mean of the samples on either side.",
            JaxrrWarning,
            stacklevel=2,
        )
    return table.sort_values(["date", "bank", "hour"], ignore_index=True)


def _checked_samples(counts: pd.DataFrame) -> pd.DataFrame:
    checks.check_columns(counts, ["hour", "count", "minutes"], "the sonar counts")
    hour = checks.check_numbers(counts["hour"], "hour", blanks=False)
    checks.refuse(checks.rows_where(hour, ~hour.isin(range(24)), "hour", "give 0 to 23"))
    table = by_date_and_bank(counts.assign(hour=hour.astype(int)), "the sonar counts", "hour")
    checks.check_unique(table.index, "count")
    count = checks.check_numbers(table["count"], "count")
    minutes = checks.check_counts(table["minutes"], "minutes", most=60)
    untimed = (minutes.isna() & count.notna()) | ((minutes == 0) & (count > 0))
    checks.refuse(checks.rows_where(minutes, untimed, "minutes", "a count needs its length"))
    return pd.DataFrame({"count": count, "minutes": minutes})


def _season(sampled: pd.Series) -> pd.DatetimeIndex:
    times = pd.DatetimeIndex(sampled.unique()).sort_values()
    if len(times) < 2:
        raise InputError("the sonar counts hold fewer than two usable hours")
    checks.refuse(
        f"no sample between {times[at]:%Y-%m-%d} and {times[at + 1]:%Y-%m-%d}: too long to fill. "
        "Check those dates, or estimate each part separately"
        for at in np.flatnonzero(times[1:] - times[:-1] > LONGEST_OUTAGE)
    )
    return pd.date_range(times[0], times[-1], freq="h")


def _fill_bank(rates: pd.DataFrame, bank: str) -> dict[str, np.ndarray]:
    own = rates[bank].to_numpy()
    other = rates.drop(columns=bank).sum(axis=1, skipna=False, min_count=1).to_numpy(float)
    day = pd.factorize(pd.DatetimeIndex(rates.index).normalize())[0]
    passage, method = own.copy(), np.full(len(own), "counted", dtype=object)
    counted, missing = np.flatnonzero(~np.isnan(own)), np.flatnonzero(np.isnan(own))
    for gap in np.split(missing, np.flatnonzero(np.diff(missing) > 1) + 1) if len(missing) else ():
        after, reach = np.searchsorted(counted, gap[0]), len(gap) + 1
        passage[gap] = own[counted[max(after - reach, 0) : after + reach]].mean()
        if len(gap) <= LONGEST_INTERPOLATION:
            method[gap] = "interpolated"
            continue
        method[gap] = "bridged"
        covered = gap[~np.isnan(other[gap])]
        for today in np.unique(day[covered]):
            if (line := _line(other, own, np.abs(day - today))) is not None:
                hours = covered[day[covered] == today]
                passage[hours] = np.maximum(np.polyval(line, other[hours]), 0.0)
                method[hours] = "regressed"
    return {"passage": passage, "method": method}


def _line(x: np.ndarray, y: np.ndarray, days_away: np.ndarray) -> np.ndarray | None:
    """Regress on the same day's pairs, adding the nearest days while there are too few."""
    paired = ~np.isnan(x + y)
    for reach in np.unique(days_away[paired]):
        used = paired & (days_away <= reach)
        if used.sum() >= FEWEST_PAIRS and np.ptp(x[used]) > 0:
            return np.polyfit(x[used], y[used], 1)
    return None
