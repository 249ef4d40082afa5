"""Tidy tables of a stock's history and its spawner-recruit curve, from the posterior."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxrr import Fit, Posterior
from jaxrr.analysis.assessment_parts import Tables
from jaxrr.analysis.modelling import modelled_years
from jaxrr.analysis.observed import observed_escapement
from jaxrr.inputs.data import SpawnerRecruitData, StockData, has_free_runs
from jaxrr.inputs.draws import CURVE_PARAMETERS
from jaxrr.models.single_stock.padding import FIRST_LABEL
from jaxrr.salmon.curves import ln_recruits_per_spawner
from jaxrr.salmon.goals import GoalAnalysis, analyse_goals, interval
from jaxrr.salmon.reference_points import corrected_ln_alpha

_GROUPS = ("andreafsky_escapement", "anvik_escapement", "upriver_escapement")
_YEARLY = ("run", "escapement", "harvest", "harvest_rate", *_GROUPS)
_BY_BROOD = ("ln_recruits", "recruit_dev", "maturity_dev", "maturity_logit", "ln_escapement")


def posterior_tables(data: StockData, fit: Fit, posterior: Posterior, level: float) -> Tables:
    tables = {
        "posterior": posterior.summary.reset_index(),
        "parameters": _parameters(fit, posterior),
    }
    if not has_free_runs(data):
        tables |= {"draws": curve_draws(posterior), "broods": _broods(data, fit, posterior, level)}
    if names := [name for name in _YEARLY if name in posterior]:
        tables["yearly"] = pd.concat([_yearly(fit, posterior, name, level) for name in names])
    return tables


def curve_draws(posterior: Posterior) -> pd.DataFrame:
    """What a goal is drawn from."""
    return posterior.draws([name for name in CURVE_PARAMETERS if name in posterior])


def without_padding(tables: Tables) -> Tables:
    """The tables less the rows of any years that `pad_to` added."""

    def is_real(table: pd.DataFrame) -> pd.Series:
        years = table.filter(["year", "brood_year"])
        if years.columns.empty and "name" in table:
            years = table["name"].astype(str).str.extract(r"[\[,](\d+)\]$")
        return ~(years.astype(float) >= FIRST_LABEL).any(axis=1)

    return {name: table[is_real(table).to_numpy()] for name, table in tables.items()}


def escapement_series(data: StockData, tables: Tables) -> pd.Series:
    """Posterior medians, or the spawners of a brood table."""
    if "yearly" in tables:
        return tables["yearly"].query("name == 'escapement'").set_index("year")["median"]
    return observed_escapement(data)


def _spread(draws: np.ndarray, level: float) -> np.ndarray:
    """The median and the two limits, over chains and draws."""
    return np.quantile(draws, [0.5, (1 - level) / 2, (1 + level) / 2], axis=(0, 1))


def _yearly(fit: Fit, posterior: Posterior, name: str, level: float) -> pd.DataFrame:
    draws = posterior[name]
    table = pd.DataFrame(_spread(draws, level).T, columns=["median", "lower", "upper"])
    table.insert(0, "year", fit.estimate(name).index)
    table.insert(0, "name", name)
    table = table.assign(level=level, mean=draws.mean((0, 1)), sd=draws.std((0, 1)))
    return table.assign(cv=table.sd / table["mean"])


def _broods(data: StockData, fit: Fit, posterior: Posterior, level: float) -> pd.DataFrame:
    years = fit.estimate("recruit_residual").index
    if isinstance(data, SpawnerRecruitData):
        spawners, recruits = (
            data.broods[name].reindex(years).to_numpy()[None, None]
            for name in ("spawners", "recruits")
        )
        complete = np.ones(len(years), dtype=bool)
    else:
        spawners = posterior["escapement"][..., : len(years)]
        recruits = posterior["recruits"][..., -len(years) :]
        by_age = fit.estimate("run_by_age")
        complete = years + by_age.index[-1] <= modelled_years(data)[-1]
    quantities = {
        "spawners": spawners,
        "recruits": recruits,
        "recruits_per_spawner": recruits / spawners,
        "residual": posterior["recruit_residual"],
    }
    if "ln_alpha_by_brood" in posterior:
        quantities["ln_alpha"] = posterior["ln_alpha_by_brood"]
    columns = {
        name + suffix: values
        for name, draws in quantities.items()
        for suffix, values in zip(("", "_lower", "_upper"), _spread(draws, level), strict=True)
    }
    return pd.DataFrame({"brood_year": years, **columns, "complete": complete, "level": level})


def _parameters(fit: Fit, posterior: Posterior) -> pd.DataFrame:
    """Every parameter by both kinds of inference, with those that the Yukon model derives."""
    model, layout = fit.model, fit.model.spec.quantities
    names = [*model.parameters, *(name for name in ("ln_r0", "recruit_dev") if name in layout)]
    by_year = {
        layout.names[position]: name in _BY_BROOD
        or (name in model.parameters and model.parameters[name].random)
        for name in names
        for position in layout.find(name).flat
    }
    table = fit.estimates.loc[list(by_year)].rename(columns={"sd": "estimate_sd"})
    table = table.join(posterior.summary[["mean", "sd", "q2.5", "median", "q97.5", "ess", "rhat"]])
    table["cv"] = table.sd / table["mean"].abs()
    bounds = pd.DataFrame(
        {"lower_bound": model.spec.lower, "upper_bound": model.spec.upper},
        index=model.spec.layout.names,
    )
    return table.join(bounds).assign(by_year=list(by_year.values())).reset_index()


def curve_tables(
    tables: Tables, fit: Fit, goals: GoalAnalysis, convention: Mapping[str, Any], level: float
) -> Tables:
    """The curve over a span that covers the data and the goal, and its parameters."""
    draws = tables["draws"].filter(CURVE_PARAMETERS)
    reach = [tables["broods"].spawners.max(), *tables["goal_range"].escapement]
    reach.append(min(goals.grid()[-1], 2 * reach[0]))
    spawners = np.linspace(0, 1.08 * np.nanmax(reach), 121)
    curve = goals.expected_yield(spawners, level).rename(columns={"escapement": "spawners"})
    curve[["median", "lower", "upper"]] += spawners[:, None]
    plain = analyse_goals(draws, curve=goals.curve, bias_correction=False)
    curve["uncorrected"] = plain.expected_yield(spawners)["median"] + spawners
    if "classical_estimates" in tables:
        classical = tables["classical_estimates"].set_index("name").estimate
        ln_alpha = classical.get("ln_alpha_corrected", classical["ln_alpha"])
        ln_rate = ln_recruits_per_spawner(goals.curve, ln_alpha, classical["beta"], spawners)
        curve["least_squares"] = spawners * np.exp(ln_rate)

    def quantities(rows: pd.DataFrame, points: pd.DataFrame) -> pd.DataFrame:
        corrected = corrected_ln_alpha(
            *(rows[name].to_numpy() for name in ("ln_alpha", "sigma", "phi") if name in rows)
        )
        table = rows.join(points.drop(columns=["ln_alpha", "beta"]))
        table.insert(1, "alpha", np.exp(rows.ln_alpha))
        table.insert(2, "ln_alpha_corrected", corrected)
        return table

    best = pd.DataFrame([{name: fit.estimate(name) for name in draws}])
    best = quantities(best, analyse_goals(best, **convention).draws).iloc[0]
    with np.errstate(over="ignore", invalid="ignore"):
        rows = [
            {"name": name, "estimate": best[name], "mean": column.mean()}
            | interval(column.dropna().to_numpy(), level)
            for name, column in quantities(draws, goals.draws).items()
        ]
    return {"recruitment_curve": curve, "curve_parameters": pd.DataFrame(rows)}
