"""What a data set holds, in a few lines for a person to check against their files."""

from __future__ import annotations

import pandas as pd

from jaxrr.inputs import data as kinds
from jaxrr.inputs.river import river_tree
from jaxrr.salmon.amounts import amount
from jaxrr.tables.findings import Reading

_KINDS_AND_METHODS: dict[type, tuple[str, str]] = {
    kinds.YukonData: ("Yukon-type harvests, counts and ages", "Yukon-type run reconstruction"),
    kinds.RiverData: ("a described river", "river run reconstruction"),
    kinds.RunData: ("one stock's run and ages", "single-stock state-space model"),
    kinds.SpawnerRecruitData: ("spawners and recruits", "spawner-recruit fit"),
    kinds.EscapementData: ("escapement only", "percentile method"),
}


def summarise(data: kinds.StockData) -> list[str]:
    kind, method = _KINDS_AND_METHODS[type(data)]
    series = _series(data)
    years = series[0][1].index
    lines = [data.name, f"Data:    {kind}, {years[0]}-{years[-1]}", f"Method:  {method}"]
    if kinds.has_free_runs(data):
        lines.append("Ages:    none, so each year's run is free and the goal is by percentiles")
    elif isinstance(data, kinds.SurveyedData):
        ages, sampled = data.ages.columns, int((data.sample_size > 0).sum())
        several = f"{ages[0]}-{ages[-1]}, sampled in {sampled} of {len(years)} years"
        lines.append(f"Ages:    {several if len(ages) > 1 else f'all {ages[0]}'}")
    if isinstance(data, kinds.RiverData):
        lines += ["", *river_tree(data)]
    width = max(len(name) for name, _ in series)
    lines += ["", f"{'Series':<{width}}  Counts  Years      {'Smallest':>12}  {'Largest':>12}"]
    for name, values in series:
        if len(counts := values.dropna()):
            lines.append(
                f"{name:<{width}}  {len(counts):>6}  {counts.index[0]}-{counts.index[-1]}  "
                f"{amount(counts.min()):>12}  {amount(counts.max()):>12}"
            )
    return lines


def _series(data: kinds.StockData) -> list[tuple[str, pd.Series]]:
    if isinstance(data, kinds.YukonData):
        tables = [data.harvest.add_prefix("harvest "), data.main, data.weirs, data.aerials]
    elif isinstance(data, kinds.RiverData):
        tables = [data.harvest.add_prefix("harvest "), data.counts]
    elif isinstance(data, kinds.RunData):
        labels = {name: f"{name} (index of {of})" for name, of in data.index_targets.items()}
        tables = [data.counts, data.indices.rename(columns=labels)]
    elif isinstance(data, kinds.SpawnerRecruitData):
        tables = [data.broods[["spawners", "recruits"]]]
    else:
        assert isinstance(data, kinds.EscapementData)
        tables = [data.escapement.to_frame("escapement")]
    return [(str(name), values) for table in tables for name, values in table.items()]


def readings_of(data: kinds.StockData) -> tuple[Reading, ...]:
    """What was taken as what. A river's columns keep their names in the data."""
    if isinstance(data, kinds.RiverData):
        is_index = pd.array([bool(each.scale) for each in data.river.series])
        named = {
            "full counts": data.counts.loc[:, ~is_index],
            "indices": data.counts.loc[:, is_index],
        }
    elif isinstance(data, kinds.YukonData):
        named = {"main counts": data.main, "weirs": data.weirs, "aerials": data.aerials}
    else:
        return data.readings
    ages, named = data.ages.columns, {"harvest": data.harvest, **named}
    return (
        *(Reading(role, ", ".join(table.columns)) for role, table in named.items() if table.size),
        Reading("ages", f"{ages[0]} to {ages[-1]}" if len(ages) else "none"),
    )
