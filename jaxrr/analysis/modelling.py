"""The model that suits a data set, and refits of it with less data."""

from __future__ import annotations

import runpy
import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxrr import Model
from jaxrr.engine import explaining_mistakes
from jaxrr.errors import InputError, ModelError
from jaxrr.inputs.data import (
    RiverData,
    RunData,
    SpawnerRecruitData,
    StockData,
    SurveyedData,
    YukonData,
)
from jaxrr.salmon.curve_names import CURVE_NAMES


def model_for(data: StockData, **options: Any) -> Model:
    """The built-in model for these data. The options are those of that model's own function."""
    if isinstance(data, YukonData):
        from jaxrr.models.yukon import yukon_model

        return yukon_model(data, **options)
    if isinstance(data, RiverData):
        from jaxrr.models.river import river_model

        return river_model(data, **options)
    if isinstance(data, RunData):
        from jaxrr.models.single_stock import state_space_model

        return state_space_model(data, **options)
    if isinstance(data, SpawnerRecruitData):
        from jaxrr.models.single_stock import spawner_recruit_model

        return spawner_recruit_model(data, **options)
    raise InputError(
        f"{data.name} has escapement alone, so no model can be fitted. Use `jaxrr assess` or "
        "`jaxrr percentile`."
    )


def describe_model(data: StockData, model: Model) -> tuple[str, list[str]]:
    """Which model was chosen, in words; and what it assumed beyond the reader's notices."""
    if isinstance(data, YukonData | RiverData):
        kind = "Yukon-type" if isinstance(data, YukonData) else "river"
        estimated = " with estimated process SDs" if "ln_recruit_sd" in model.parameters else ""
        return f"{kind} run reconstruction{estimated}", []
    curve = CURVE_NAMES[model.spec.options["curve"]]
    productivity = (
        "AR(1)"
        if "phi" in model.parameters
        else "random-walk"
        if "sigma_walk" in model.parameters
        else "independent"
    )
    notices = []
    if isinstance(data, RunData):
        kind = "single-stock state-space model"
        ages = model.spec.quantities.axes["mean_maturity"][0]
        if rare := [str(age) for age in data.ages.columns if age not in ages]:
            notices.append(
                f"Age {' and '.join(rare)}, at under 1% of the run, is pooled with the nearest of "
                f"ages {ages[0]} to {ages[-1]}."
            )
    else:
        kind = "spawner-recruit model"
        notices.append("Spawners and recruits are taken as exact; `jaxrr ricker` can add error.")
    return f"{kind} ({curve} curve, {productivity} productivity)", notices


def modelled_years(data: StockData) -> pd.Index:
    """The years of a run table, or the complete broods of a brood table."""
    if isinstance(data, SpawnerRecruitData):
        return data.broods.dropna(subset=["spawners", "recruits"]).index
    assert isinstance(data, SurveyedData)
    return data.ages.index


def shared_length(data: StockData, others: Iterable[object]) -> int:
    """The `pad_to` at which a stock shares its compiled model with the others of its kind."""
    return max(len(modelled_years(each)) for each in others if isinstance(each, type(data)))


def peeled_models(data: StockData, peels: int = 5, **options: Any) -> dict[int, Model]:
    """The model by its last year of data, for `jaxrr.retrospective`. All have one shape."""
    if peels < 1:
        raise InputError("A retrospective analysis needs at least one peel.")
    full = model_for(data, **options)
    years = modelled_years(data).tolist()
    if peels >= len(years):
        raise InputError(f"{data.name} has {len(years)} years, too few for {peels} peels.")
    return {years[-1]: full} | {
        year: model_for(data, through=year, **options) for year in years[-2 : -2 - peels : -1]
    }


def leave_one_out(
    data: StockData, *, series: Iterable[str] | None = None, **options: Any
) -> dict[str, Model]:
    """The model with each survey or index left out in turn, for `jaxrr.fit_many`.

    The key `all` holds the model with every series. All have one shape, so they compile once.
    """
    if not isinstance(data, SurveyedData) or not data.series_names:
        raise InputError(f"{data.name} has no survey or index to leave out.")
    models = {"all": model_for(data, **options)}
    for name in data.series_names if series is None else series:
        if name not in data.series_names:
            raise InputError(
                f"{data.name} has no series {name}. It has {', '.join(data.series_names)}."
            )
        blanked: dict[str, Any] = {
            field: getattr(data, field).assign(**{name: np.nan})
            for field in (
                "main",
                "weirs",
                "aerials",
                "indices",
                *["counts"] * isinstance(data, RiverData),
            )
            if name in getattr(data, field, ())
        }
        models[f"without {name}"] = model_for(replace(data, **blanked), **options)
    return models


def load_model(path: str | Path) -> Model:
    """Run a Python file, and take its `model`: a `Model`, or a function that returns one."""
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path}: there is no such file.")
    sys.path.insert(0, str(path.resolve().parent))
    try:
        with explaining_mistakes():
            found = runpy.run_path(str(path), run_name="jaxrr_user_model").get("model")
            found = found() if callable(found) else found
    finally:
        sys.path.pop(0)
    if not isinstance(found, Model):
        raise ModelError(f"{path}: define `model = jaxrr.Model(...)` at the top level of the file.")
    return found
