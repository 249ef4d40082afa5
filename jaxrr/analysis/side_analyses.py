"""The analyses that probe a fit. Each may fail without harm to the rest of an assessment."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from jaxrr import Batch, Fit, profile, retrospective, sweep
from jaxrr.analysis.assessment_parts import Finding, Options, Tables
from jaxrr.analysis.modelling import peeled_models
from jaxrr.errors import JaxrrError
from jaxrr.inputs.data import RunData, SpawnerRecruitData, StockData, SurveyedData
from jaxrr.salmon.classical import fit_spawner_recruit

LARGEST_RHO = 0.2
_CLEARLY_LOWER = -0.01  # a fall in the objective that is no rounding error
_COMPARED = ("ln_alpha", "ln_alpha_corrected", "beta", "phi", "sigma", "s_msy", "s_msy_hilborn")


class Outcome(NamedTuple):
    tables: Tables
    findings: list[Finding]


class Job(NamedTuple):
    part: str
    title: str
    work: Callable[[], Outcome]

    def run(self) -> Outcome:
        try:
            return self.work()
        except Exception as error:
            return Outcome({}, [_not_done(self.part, self.part, error)])


def plan(data: StockData, fit: Fit, convention: Mapping[str, Any], options: Options) -> list[Job]:
    """The jobs that apply, with those that compile nothing first."""
    jobs = []
    if isinstance(data, SpawnerRecruitData):
        classical = partial(_classical, data, "phi" in fit.model.parameters, convention)
        jobs.append(Job("classical", "Fitting by least squares", classical))
    if not fit.converged:
        return jobs
    if options.sensitivity and isinstance(data, SurveyedData) and data.ages.shape[1] > 1:
        jobs.append(Job("sensitivity", "Refitting under other weights", partial(_sensitivity, fit)))
    if options.peels:
        peel = partial(_retrospective, data, fit, options)
        jobs.append(Job("retrospective", "Refitting without the latest years", peel))
    if names := _worth_profiling(fit) if options.profiles is None else list(options.profiles):
        profiles = partial(_profiles, fit, list(dict.fromkeys(names)), options.level)
        jobs.append(Job("profile", f"Profiling {', '.join(names)}", profiles))
    if isinstance(data, RunData):
        work = partial(_residuals, fit)
        jobs.append(Job("residuals", "Predicting each count from the earlier ones", work))
    return jobs


def _not_done(name: str, part: str, error: Exception) -> Finding:
    cause = str(error) if isinstance(error, JaxrrError) else f"{type(error).__name__}: {error}"
    return Finding(name, "warning", f"Left out, as it could not be done. {cause}", part)


def _has_s_msy(fit: Fit) -> bool:
    """With β on its bound of 0, S_msy is only rounding error."""
    return "beta" in fit.model.parameters and bool(fit.sd("s_msy") > 0 and fit.sd("beta") >= 0)


def _worth_profiling(fit: Fit) -> list[str]:
    parameters = fit.model.parameters
    names: list[str] = [name for name in ("ln_alpha", "beta", "phi", "sigma") if name in parameters]
    # A derived quantity compiles the optimiser again, which is slow with random effects.
    if not any(each.random for each in parameters.values()) and _has_s_msy(fit):
        names.append("s_msy")
    return [name for name in names if fit.sd(name) != 0]


def _profiles(fit: Fit, names: list[str], level: float) -> Outcome:
    done, findings = [], []
    for name in names:
        try:
            done.append(found := profile(fit, name, level=level))
        except Exception as error:
            findings.append(_not_done(name, "profile", error))
            continue
        lower = found.points.query("status == 'converged'").rise.min() < _CLEARLY_LOWER
        fault = found.fault
        if not fault and found.intervals[["lower", "upper"]].isna().any(axis=None):
            fault = f"The profile of {name} did not rise far enough to give both limits."
        status = "failed" if lower else "warning" if fault else "ok"
        message = fault or "Every point converged, and none lies below the fit."
        findings.append(Finding(name, status, message, "profile"))
    if not done:
        return Outcome({}, findings)
    tables = {
        "profile": pd.concat([each.points for each in done], ignore_index=True),
        "intervals": pd.concat([each.intervals for each in done], ignore_index=True),
    }
    return Outcome(tables, findings)


def _residuals(fit: Fit) -> Outcome:
    from jaxrr.analysis.residuals import state_space_residuals  # this loads much of SciPy

    table, finding = state_space_residuals(fit)
    return Outcome({"one_step_residuals": table}, [finding])


def _sensitivity(fit: Fit) -> Outcome:
    model, sizes = fit.model, fit.model.data["sample_size"]
    scenarios = {"baseline": {}, "age sample size doubled": {"sample_size": 2 * sizes}}
    if "recruit_sd" in model.data and "ln_recruit_sd" not in model.parameters:
        for word, factor in (("doubled", 2.0), ("halved", 0.5)):
            scenarios[f"process SDs {word}"] = {
                name: factor * model.data[name] for name in ("recruit_sd", "maturity_sd")
            }
    else:  # the process SDs are estimated, so only the weight of the ages is assumed
        scenarios["age sample size halved"] = {"sample_size": sizes / 2}
    names = [name for name in _COMPARED if name in model.spec.quantities]
    batch = sweep(model, scenarios, keep=names, standard_errors=False)
    terms = batch.likelihood.assign(total=batch.fits.objective).reset_index()
    table = pd.concat(
        [
            terms.melt("fit", var_name="name").assign(kind="likelihood"),
            batch.estimates.rename(columns={"estimate": "value"}).assign(kind="estimate"),
        ],
        ignore_index=True,
    )
    table["value"] = table.value.where(table.fit.map(batch.fits.converged))
    table = table.rename(columns={"fit": "scenario"})[["scenario", "kind", "name", "value"]]
    return Outcome({"sensitivity": table}, [_refits(batch, "sensitivity")])


def _retrospective(data: StockData, fit: Fit, options: Options) -> Outcome:
    surveyed = isinstance(data, SurveyedData)
    names = ["run", "escapement"] if surveyed else ["ln_alpha"]
    if _has_s_msy(fit):
        names += ["s_msy"] if surveyed else ["beta", "s_msy"]
    models = peeled_models(data, options.peels, **options.model)
    found = retrospective({year: options.adjust(each) for year, each in models.items()}, names)
    fits = found.batch.estimates
    fits = fits[fits.fit.map(found.batch.fits.converged)].dropna(subset="estimate")
    parts = fits.name.str.extract(r"(?P<name>\w+)(?:\[(?P<year>-?\d+)\])?")
    tables = {
        "retrospective": found.changes,
        "mohns_rho": found.mohns_rho.reset_index(),
        "retrospective_fits": pd.DataFrame(
            {
                "last_year": fits.fit,
                "name": parts.name,
                "year": pd.to_numeric(parts.year).astype("Int64"),
                "estimate": fits.estimate,
                "sd": fits.sd,
            }
        ).reset_index(drop=True),
    }
    findings = [_refits(found.batch, "retrospective")]
    if len(rho := found.mohns_rho.dropna()):
        worst = rho.abs().idxmax()
        message, status = f"The largest Mohn's rho is {rho[worst]:+.3f}, for {worst}.", "ok"
        if abs(rho[worst]) > LARGEST_RHO:
            message, status = f"{message} The latest years have shifted that estimate.", "warning"
        findings.append(Finding("mohns_rho", status, message, "retrospective"))
    return Outcome(tables, findings)


def _refits(batch: Batch, part: str) -> Finding:
    failed = batch.fits[(batch.fits.status == "failed") | ~batch.fits.converged]
    if failed.empty:
        message = f"All {len(batch)} fits converged."
        # The first is the fit itself, whose warnings have been given.
        if len(warned := batch.fits.iloc[1:].query("status == 'warning'")):
            labels = ", ".join(map(str, warned.index))
            message += f" Some had warnings ({labels}). {warned.message.iloc[0]}"
        return Finding("refits", "ok", message, part)
    message = (
        f"{len(failed)} of {len(batch)} fits failed a check ({', '.join(map(str, failed.index))}); "
        f"any that did not converge are left out. {failed.message.iloc[0]}"
    )
    return Finding("refits", "warning", message, part)


def _classical(data: SpawnerRecruitData, ar1: bool, convention: Mapping[str, Any]) -> Outcome:
    fit = fit_spawner_recruit(data.broods, ar1=ar1, **convention)
    tables = {
        "classical_estimates": pd.DataFrame(fit.estimates.items(), columns=["name", "estimate"]),
        "classical_diagnostics": fit.diagnostics(),
    }
    if not fit.faults:
        tables["eggers_range"] = fit.eggers_table()
    status = "warning" if fit.contrast < 4 else "ok"
    findings = [Finding("contrast", status, fit.contrast_guidance, "classical")]
    # The goal's own check speaks for density dependence.
    if fit.faults and fit.estimates["beta"] > 0:
        findings.append(Finding("least_squares", "warning", " ".join(fit.faults), "classical"))
    first = fit.autocorrelation().iloc[0]
    if not ar1 and abs(first.autocorrelation) > first.limit:
        message = (
            f"The least-squares residuals are autocorrelated ({first.autocorrelation:.2f} at lag "
            "1). Consider --productivity ar1."
        )
        findings.append(Finding("autocorrelation", "warning", message, "classical"))
    return Outcome(tables, findings)
