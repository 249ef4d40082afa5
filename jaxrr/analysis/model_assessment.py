"""An assessment by a model: the fit, the posterior, the goal and the side analyses."""

from __future__ import annotations

import contextvars
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import pandas as pd

from jaxrr import Fit, Model, Posterior, fit, sample
from jaxrr.analysis import goal_checks, side_analyses, stock_tables
from jaxrr.analysis.assessment_parts import (
    Assessment,
    Finding,
    Method,
    Options,
    rounded_goal,
    scale_findings,
)
from jaxrr.analysis.goal_tables import goal_tables
from jaxrr.analysis.modelling import describe_model, model_for, modelled_years
from jaxrr.analysis.projection import projection_tables
from jaxrr.analysis.river_tables import river_findings, river_tables
from jaxrr.analysis.survey_tables import survey_tables
from jaxrr.engine import once_traced, single_blas_thread
from jaxrr.engine.sampling.nuts import compile_ahead
from jaxrr.errors import InputError
from jaxrr.inputs.data import (
    RiverData,
    RunData,
    SpawnerRecruitData,
    StockData,
    SurveyedData,
    YukonData,
    has_free_runs,
)
from jaxrr.inputs.draws import labelled_draws
from jaxrr.inputs.summary import readings_of
from jaxrr.models.priors import PriorOnSMax
from jaxrr.salmon.amounts import amount
from jaxrr.salmon.curves import check_curve
from jaxrr.salmon.goals import GoalRange, analyse_goals

_METHODS: dict[type, Method] = {
    YukonData: "yukon",
    RiverData: "river",
    RunData: "state-space",
    SpawnerRecruitData: "spawner-recruit",
}


def assess_by_model(data: StockData, options: Options) -> Assessment:
    convention = {
        "curve": options.model.get("curve", "ricker"),
        "bias_correction": options.model.get("bias_correction", True),
        "hilborn": options.hilborn,
    }
    check_curve(convention["curve"], options.hilborn)
    if "through" in options.model:
        raise InputError("To assess fewer years, shorten the data, as `data.through(year)` does.")
    options.announce("Building the model")
    model = options.adjust(model_for(data, **options.model))
    for name in options.profiles or ():
        model.spec.quantities.find_one(name)
    description, assumed = describe_model(data, model)
    options.announce(f"Fitting the {description}")
    if options.sampler.get("method", "nuts") == "nuts":
        _start_compiling(model)
    result = fit(model)
    posterior, sampled, side = _sample_and_probe(data, result, convention, options)

    tables = {
        "estimates": result.estimates.reset_index(),
        "likelihood": result.likelihood.reset_index(),
    }
    if isinstance(data, SurveyedData):
        tables |= survey_tables(data, result)
    if posterior is not None:
        tables |= stock_tables.posterior_tables(data, result, posterior, options.level)
    tables = stock_tables.without_padding(tables)
    for outcome in side:
        tables |= outcome.tables
    findings = [*_findings(result.checks, "fit"), *sampled]
    if isinstance(data, RiverData):
        tables |= river_tables(data, result, posterior, options.level)
        findings += river_findings(data, result) if result.converged else []
    has_curve = not has_free_runs(data)
    notices, settings = [*data.notices, *assumed], _model_settings(data, result)
    settings = (convention if has_curve else {}) | settings
    exact = None
    basis: tuple[str, ...] = ("There is no posterior to draw a goal from.",)
    if posterior is not None and has_curve:
        options.announce("Working out the goal")
        goals = analyse_goals(tables["draws"], **convention)
        found = goals.goal_range(*options.criteria)
        exact, basis = (found.lower, found.upper) if found.found else None, _basis(found)
        rounded = exact and rounded_goal(*exact)
        own = stock_tables.escapement_series(data, tables)
        past = own if options.escapement is None else options.escapement
        judged = goal_tables(
            goals,
            found,
            proposed=options.proposed or rounded,
            escapement=past,
            level=options.level,
        )
        judged["goal_range"]["rounded"] = rounded or float("nan")
        tables = judged | tables
        tables |= stock_tables.curve_tables(tables, result, goals, convention, options.level)
        fitted = own if "yearly" in tables else tables["broods"].spawners
        findings += goal_checks.check_goal_evidence(result, goals, found, fitted, tables)
        findings += scale_findings([exact, options.proposed], past)
        if isinstance(data, SurveyedData):
            options.announce("Forecasting the next runs, and comparing harvest rules")
            known = result.model, posterior, data.ages.index.to_numpy(), convention
            ahead = _projection(
                *known, options.proposed or rounded, seed=posterior.settings["seed"]
            )
            tables |= ahead.tables
            findings += ahead.findings
        notices += goals.notices
        settings["convention"] = goals.convention
    if posterior is not None:
        settings |= posterior.settings
    if options.hilborn:
        notices.append(
            "Hilborn's approximation is used for the goal and the reference points. S_msy is "
            "exact in the likelihood profiles, the refits, estimates.csv and posterior.csv."
        )
    findings += [finding for outcome in side for finding in outcome.findings]
    tables = {name: table for name, table in tables.items() if len(table)}
    if "draws" in tables:
        tables["draws"] = labelled_draws(
            tables["draws"],
            curve=convention["curve"],
            bias_correction=convention["bias_correction"],
            trusted=all(finding.status != "failed" for finding in findings),
        )
    years = modelled_years(data)
    return Assessment(
        name=data.name,
        method=_METHODS[type(data)] if has_curve else "reconstruction",
        description=description,
        years=(int(years[0]), int(years[-1])),
        tables=tables | {"checks": pd.DataFrame(findings)},
        exact_goal=exact,
        proposed=options.proposed,
        basis=basis,
        level=options.level,
        notices=tuple(notices),
        settings=settings,
        sources=data.sources,
        judges_estimates="yearly" in tables and options.escapement is None,
        posterior=posterior,
        readings=readings_of(data),
    )


def _start_compiling(model: Model) -> None:
    """The sampler compiles on another core during the fit. Sampling reports any fault in it."""
    pool = ThreadPoolExecutor(1)
    with once_traced() as traced:
        pool.submit(contextvars.copy_context().run, compile_ahead, model)
        pool.submit(traced.set)
        pool.shutdown(wait=False)
        traced.wait()


def _sample_and_probe(
    data: StockData, result: Fit, convention: dict[str, Any], options: Options
) -> tuple[Posterior | None, list[Finding], list[side_analyses.Outcome]]:
    """The side analyses run in a thread, since the sampler compiles on one core only."""
    planned = side_analyses.plan(data, result, convention, options)
    pool = ThreadPoolExecutor(1)
    try:
        with single_blas_thread():
            futures = [pool.submit(contextvars.copy_context().run, job.run) for job in planned]
            options.announce("Sampling the posterior" + ", and probing the fit" * bool(planned))
            posterior, findings = _sample(result, options)
            outcomes = []
            for job, future in zip(planned, futures, strict=True):
                if not future.done():
                    options.announce(job.title)
                outcomes.append(future.result())
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    return posterior, findings, outcomes


def _projection(*arguments: Any, **options: Any) -> side_analyses.Outcome:
    def work() -> side_analyses.Outcome:
        return side_analyses.Outcome(projection_tables(*arguments, **options), [])

    return side_analyses.Job("projection", "Projecting", work).run()


def _sample(result: Fit, options: Options) -> tuple[Posterior | None, list[Finding]]:
    def none(why: str) -> tuple[None, list[Finding]]:
        return None, [Finding("sampling", "failed", f"No draws could be made: {why}", "chains")]

    if result.checks.status["finite"] == "failed":
        return none("the fit gives the chains nowhere to start.")
    try:
        posterior = sample(result, progress=options.progress is not None, **options.sampler)
    except Exception as error:
        if result.trusted:
            raise
        return none(str(error))
    if posterior.interrupted:
        raise KeyboardInterrupt  # part of a run must not replace a whole one
    return posterior, _findings(posterior.checks, "chains")


def _findings(checks: pd.DataFrame, part: str) -> list[Finding]:
    return [Finding(*row, part=part) for row in checks.itertuples()]  # type: ignore[misc]


def _basis(found: GoalRange) -> tuple[str, ...]:
    sentences = []
    for side, word, end in (
        ("lower", "least", found.lower_end),
        ("upper", "greatest", found.upper_end),
    ):
        if pd.isna(end.escapement):
            sentences.append(f"For the {side} end, {end}.")
        else:
            at = "" if found.found else f", {amount(end.escapement)},"
            sentences.append(f"The {side} end{at} is the {word} escapement with {end.criterion}.")
    return tuple(sentences)


def _model_settings(data: StockData, result: Fit) -> dict[str, Any]:
    model = result.model
    settings: dict[str, Any] = {"parameters": result.n_parameters, "aic": result.aic}
    priors = [
        "s_max" if isinstance(each.prior, PriorOnSMax) else name
        for name, each in model.parameters.items()
        if each.prior is not None
    ]
    settings["priors_not_flat"] = ", ".join(priors) or "none"
    scalars = [name for name in model.parameters if not model.spec.layout.shapes[name]]
    if held := [f"{name} = {result.estimate(name):g}" for name in scalars if result.sd(name) == 0]:
        settings["held_fixed"] = ", ".join(held)
    if isinstance(data, SurveyedData) and (sizes := data.sample_size[data.sample_size > 0]).size:
        settings["age_sample_size"] = tuple(sorted({float(sizes.min()), float(sizes.max())}))
    names = []
    if isinstance(data, YukonData):
        names = ["transition_year", "first_full_sonar_year", "escapement_floor"]
    elif isinstance(data, RiverData) and data.has_ages:
        names = ["broods", *["escapement_floor"] * bool(data.escapement_floor)]
    if names and "ln_recruit_sd" not in model.parameters:
        names += ["recruit_sd", "maturity_sd"]
    return settings | {name: getattr(data, name) for name in names}
