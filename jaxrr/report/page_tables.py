"""The report's tables, rounded for reading. The files hold the same figures in full."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import pandas as pd
from markupsafe import Markup

from jaxrr.analysis.assessment_parts import Assessment
from jaxrr.report import wording
from jaxrr.report.wording import decimals, level_text, number, percent
from jaxrr.salmon.amounts import amount

REFERENCE_POINTS = ("s_msy", "s_max", "s_eq", "s_gen", "u_msy", "msy")


class Shown(NamedTuple):
    caption: str
    header: Sequence[str]
    rows: Iterable[Sequence[Any]]
    text_columns: int = 1  # the leading columns that hold words


def symbol(name: str) -> str:
    if name not in wording.QUANTITIES:
        return name
    letter, subscript, _ = wording.QUANTITIES[name]
    return Markup("{}<sub>{}</sub>").format(letter, subscript) if subscript else letter


def _between(lower: float, upper: float) -> str:
    return f"{number(lower)} to {number(upper)}"


def _headline(a: Assessment, table: pd.DataFrame) -> Shown:
    points = table.set_index("name")
    rows = [
        (symbol(name), wording.QUANTITIES[name][2], number(median), _between(lower, upper))
        for name in REFERENCE_POINTS
        if name in points.index
        for median, lower, upper in [points.loc[name, ["median", "lower", "upper"]]]
    ]
    header = ("", "Meaning", "Median", f"{level_text(a)} credible interval")
    return Shown("Reference points.", header, rows, 2)


def _goal_probabilities(a: Assessment, table: pd.DataFrame) -> Shown:
    points = table.drop_duplicates("point")
    rows = [["Escapement", *map(amount, points.escapement)]]
    rows.append(["Median expected yield", *map(number, points.median_yield)])
    for column, words in (
        ("optimal_yield", "Probability of {} of MSY"),
        ("overfishing", "Probability of overfishing, to under {} of MSY"),
        ("optimal_recruitment", "Probability of {} of maximum recruitment"),
    ):
        for fraction, part in table.groupby("fraction"):
            rows.append([words.format(f"{100 * fraction:g}%"), *map(percent, part[column])])
    caption = "What the goal range would give. Rounding can take an end just past its criterion."
    if a.proposed:
        caption = "What the proposed goal would give."
    return Shown(caption, ["", *points.point.str.title()], rows)


def _curve_parameters(a: Assessment, table: pd.DataFrame) -> Shown:
    rows = [
        (symbol(name), wording.QUANTITIES[name][2], *map(number, figures), _between(lower, upper))
        for name, *figures, lower, upper in table[
            ["name", "estimate", "median", "lower", "upper"]
        ].itertuples(index=False)
    ]
    header = ("", "Meaning", "Maximum likelihood", "Posterior median", f"{level_text(a)} interval")
    return Shown("The spawner-recruit parameters and reference points.", header, rows, 2)


def _classical(a: Assessment, table: pd.DataFrame) -> Shown:
    rows = [(symbol(name), number(value)) for name, value in table.itertuples(index=False)]
    labels = {
        "contrast": "Contrast in spawners, largest over smallest",
        "density_dependence_p": "p-value against no density dependence",
        "adjusted_r_squared": "Adjusted R²",
        "lag_1_autocorrelation": "Lag-1 autocorrelation of the residuals",
        "durbin_watson": "Durbin-Watson statistic",
        "measurement_error_share": "Share of the variance in ln S due to measurement error",
    }
    found = a.tables["classical_diagnostics"].itertuples(index=False)
    rows += [(labels[name], number(value)) for name, value in found if name in labels]
    return Shown("The classical least-squares fit.", ("", "Estimate"), rows)


def _yearly(a: Assessment, table: pd.DataFrame) -> Shown:
    wide = table.pivot(index="year", columns="name")
    rows = []
    for year, row in wide.iterrows():
        cells = [str(year)]
        for name in ("run", "escapement"):
            limits = _between(row["lower", name], row["upper", name])
            cells += [number(row["median", name]), limits, decimals(row["cv", name])]
        rows.append([*cells, percent(row["median", "harvest_rate"])])
    spread = (f"{level_text(a)} interval", "CV")
    header = ("Year", "Run", *spread, "Escapement", *spread, "Harvest rate")
    return Shown("Run and escapement by year: posterior medians.", header, rows)


def _series(a: Assessment, table: pd.DataFrame) -> Shown:
    rows = [
        (row.series, row.counts, row.description, str(row.years), decimals(row.rmse))
        for row in table.itertuples()
    ]
    header = ("Series", "Counts", "As", "Years", "RMSE")
    return Shown("The series. RMSE is the root mean square of the log residuals.", header, rows, 3)


def _broods(a: Assessment, table: pd.DataFrame) -> Shown:
    fish = amount if a.method == "spawner-recruit" else number
    rows = [
        (
            f"{row.brood_year}{'' if row.complete else ' (still returning)'}",
            *map(fish, (row.spawners, row.recruits)),
            *map(decimals, (row.recruits_per_spawner, row.residual)),
        )
        for row in table.itertuples()
    ]
    header = ("Brood year", "Spawners", "Recruits", "Recruits per spawner", "Log residual")
    estimated = "" if a.method == "spawner-recruit" else ": posterior medians"
    return Shown(f"The brood table{estimated}.", header, rows)


def _forecast(a: Assessment, table: pd.DataFrame) -> Shown:
    rows = [
        (name[4:-1], number(median), _between(lower, upper))
        for name, median, lower, upper in table[["name", "median", "q2.5", "q97.5"]].to_numpy()
        if name.startswith("run[")
    ]
    caption = (
        "The next runs, whose parents have already spawned. forecast.csv has them by age, and "
        "jaxrr project shows how well past runs would have been forecast."
    )
    return Shown(caption, ("Year", "Median", "95% interval"), rows)


def _harvest_rules(a: Assessment, table: pd.DataFrame) -> Shown:
    risks = {"risk_below_goal": "Risk below the goal", "risk_below_s_gen": "Risk below S_gen"}
    risks = {name: header for name, header in risks.items() if name in table}
    rows = [
        (
            wording.title(row.rule),
            *map(number, (row.mean_harvest, row.harvest_cv)),
            *map(percent, row[["share_closed", *risks]]),
        )
        for _, row in table.iterrows()
    ]
    first = table.iloc[0]
    caption = (
        f"Harvest rules over {first.horizon} years, at {first.productivity} productivity. Each "
        f"acts on a forecast with a CV of {first.forecast_cv:g}, and its harvest has a CV of "
        f"{first.implementation_cv:g}. A risk is the chance of {first.runs_below} low escapements "
        "running."
    )
    return Shown(caption, ("Rule", "Mean harvest", "Its CV", "Years closed", *risks.values()), rows)


def _periods(a: Assessment, table: pd.DataFrame) -> Shown:
    rows = [
        (
            symbol(name),
            *(f"{number(r.median)} ({_between(r.lower, r.upper)})" for r in part.itertuples()),
        )
        for name, part in table.groupby("name", sort=False)
    ]
    caption = (
        "Reference points at the productivity of all broods and of the last five: medians and "
        "95% intervals."
    )
    return Shown(caption, ("", *map(wording.title, table.period.unique())), rows)


def _status(a: Assessment, table: pd.DataFrame) -> Shown:
    rows = [(str(row.year), row.status, amount(row.escapement)) for row in table.itertuples()]
    return Shown("Past escapements against the goal.", ("Year", "Status", "Escapement"), rows, 2)


def _sensitivity(a: Assessment, table: pd.DataFrame) -> Shown:
    rows = []
    for (kind, name), part in table.groupby(["kind", "name"], sort=False):
        if kind == "estimate":
            rows.append([symbol(name), *map(number, part.value)])
        elif part.value.abs().max() >= 0.005:
            label = Markup("<b>Total</b>") if name == "total" else wording.title(name)
            rows.append([label, *map(decimals, part.value)])
    caption = (
        "Components of the negative log-likelihood, and maximum likelihood estimates, under other "
        "weights. The totals of different columns cannot be compared."
    )
    return Shown(caption, ["", *map(wording.title, table.scenario.unique())], rows)


def _intervals(a: Assessment, table: pd.DataFrame) -> Shown:
    def limit(value: float, status: str) -> str:
        return {"found": number(value), "bound": f"{number(value)} (bound)"}.get(status, status)

    estimates = a.tables["estimates"].set_index("name")
    rows = [
        (
            symbol(row.name),
            *map(number, estimates.loc[row.name]),
            limit(row.lower, row.lower_status),
            limit(row.upper, row.upper_status),
        )
        for row in table.itertuples()
    ]
    caption = f"{level_text(a)} likelihood-ratio intervals."
    return Shown(caption, ("", "Estimate", "SD", "Lower", "Upper"), rows)


def _parameter_rows(caption: str, table: pd.DataFrame) -> Shown:
    def figure(value: float, name: str) -> str:
        return number(value) if name == "beta" else decimals(value, 3)

    columns = ["estimate", "mean", "q2.5", "q97.5", "sd"]
    rows = [
        (name, *(figure(value, name) for value in values), decimals(cv), decimals(ess, 0))
        for name, *values, cv, ess in table[["name", *columns, "cv", "ess"]].itertuples(index=False)
    ]
    header = ("", "Maximum likelihood", "Posterior mean", "2.5%", "97.5%", "SD", "CV", "ESS")
    return Shown(f"{caption} ESS is the effective sample size.", header, rows)


def _parameters(a: Assessment, table: pd.DataFrame) -> Shown:
    return _parameter_rows("The model’s parameters.", table[~table.by_year])


def _yearly_parameters(a: Assessment, table: pd.DataFrame) -> Shown:
    return _parameter_rows("The parameters that vary by year.", table[table.by_year])


def _checks(a: Assessment, table: pd.DataFrame) -> Shown:
    rows = [(row.part.title(), row.name, row.status, row.message) for row in table.itertuples()]
    return Shown("Every check.", ("Part", "Check", "Status", "Finding"), rows, 4)


_BUILDERS: dict[str, tuple[str, Callable[[Assessment, pd.DataFrame], Shown]]] = {
    "reference_points": ("reference_points", _headline),
    "goal_probabilities": ("goal_probabilities", _goal_probabilities),
    "curve_parameters": ("curve_parameters", _curve_parameters),
    "classical": ("classical_estimates", _classical),
    "yearly": ("yearly", _yearly),
    "series": ("series", _series),
    "broods": ("broods", _broods),
    "forecast": ("forecast", _forecast),
    "harvest_rules": ("harvest_rules", _harvest_rules),
    "periods": ("reference_points_by_period", _periods),
    "status": ("stock_status", _status),
    "sensitivity": ("sensitivity", _sensitivity),
    "intervals": ("intervals", _intervals),
    "parameters": ("parameters", _parameters),
    "yearly_parameters": ("parameters", _yearly_parameters),
    "checks": ("checks", _checks),
}


def page_tables(assessment: Assessment) -> dict[str, Shown]:
    """Those that this assessment has rows for, by the name that the template uses."""
    shown = {
        name: build(assessment, assessment.tables[source])
        for name, (source, build) in _BUILDERS.items()
        if source in assessment.tables
    }
    return {name: table for name, table in shown.items() if table.rows}
