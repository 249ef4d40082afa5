"""The classical spawner-recruit fit: least squares on a brood table taken as known."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxrr.errors import InputError, JaxrrWarning
from jaxrr.salmon import checks, curves, diagnostics
from jaxrr.salmon.curves import Curve, Floats
from jaxrr.salmon.generations import generations
from jaxrr.salmon.goals import describe_convention, describe_correction
from jaxrr.salmon.least_squares import Error, Regression, Solution
from jaxrr.salmon.reference_points import corrected_ln_alpha

FEWEST_DEGREES_OF_FREEDOM = 2


@dataclass(frozen=True, eq=False)
class SpawnerRecruitFit:
    """A fitted curve with its diagnostics. Made by `fit_spawner_recruit`."""

    broods: pd.DataFrame = field(repr=False)  # those fitted: spawners, recruits, any spawner_cv
    left_out: tuple[int, ...]  # brood years that lack spawners or recruits
    regression: Regression = field(repr=False)
    solution: Solution = field(repr=False)
    bias_correction: bool
    hilborn: bool
    p_value: float  # two-sided, against β = 0
    adjusted_r_squared: float  # against the same curve with β = 0

    @property
    def curve(self) -> Curve:
        return self.regression.curve

    @property
    def estimates(self) -> dict[str, float]:
        """The parameters and the reference points, by name."""
        return {name: float(value[0]) for name, value in self.quantities(self.solution).items()}

    @property
    def convention(self) -> str:
        ar1 = self.regression.ar1
        correction = describe_correction(ar1) if self.bias_correction else None
        errors = f"{self.regression.error}{' AR(1)' if ar1 else ''} error"
        return f"{describe_convention(self.curve, correction, self.hilborn)}; {errors}"

    @property
    def contrast(self) -> float:
        return float(self.broods["spawners"].max() / self.broods["spawners"].min())

    @property
    def contrast_guidance(self) -> str:
        return diagnostics.contrast_guidance(self.broods["spawners"], self.broods["recruits"])

    @property
    def eggers_range(self) -> tuple[float, float]:
        """0.8 to 1.6 times s_msy (Eggers 1993)."""
        s_msy = self.estimates["s_msy"]
        return 0.8 * s_msy, 1.6 * s_msy

    def eggers_table(self) -> pd.DataFrame:
        return pd.DataFrame({"end": ["lower", "upper"], "escapement": self.eggers_range})

    @property
    def faults(self) -> tuple[str, ...]:
        """Reasons that the reference points cannot be used."""
        found = self.estimates
        if not self.solution.converged[0]:
            return ("The least-squares search did not converge.",)
        if self.solution.flat[0]:
            return (
                "The best Beverton-Holt curve is flat: alpha has no finite estimate and S_msy "
                "falls towards 0. Try the Ricker curve or the other kind of error.",
            )
        if found["beta"] <= 0:
            return (
                f"The data show no density dependence (beta is {found['beta']:.3g}), so there "
                "are no reference points. Consider the percentile method.",
            )
        if np.isnan(found["s_msy"]) and found.get("ln_alpha_corrected", found["ln_alpha"]) <= 0:
            return ("The stock does not replace itself (alpha <= 1): it has no reference points.",)
        if np.isnan(found["s_msy"]):
            return ("ln alpha is too large for Hilborn's approximation: use the exact solution.",)
        return ()

    @property
    def cautions(self) -> tuple[str, ...]:
        """The faults, then anything else that needs a second look."""
        found = list(self.faults)
        if self.solution.beta[0] > 0 and not self.p_value <= 0.05:
            found.append(
                f"The data show no clear density dependence (p = {self.p_value:.3f} against "
                "beta = 0), so S_msy may be far larger than its estimate."
            )
        if self.contrast < 4:
            found.append(self.contrast_guidance)
        first = self.autocorrelation().iloc[0]
        if not self.regression.ar1 and abs(first["autocorrelation"]) > first["limit"]:
            found.append(
                f"The residuals are autocorrelated ({first['autocorrelation']:.2f} at lag 1), "
                "which the intervals ignore. Consider AR(1) errors."
            )
        return tuple(found)

    def quantities(self, solution: Solution) -> dict[str, Floats]:
        """What is reported of this fit, or of refits under the same convention."""
        ln_alpha, beta, phi = solution.ln_alpha, solution.beta, solution.phi
        sigma = np.sqrt(solution.sum_of_squares / self.regression.degrees_of_freedom)
        found = {"ln_alpha": ln_alpha, "alpha": np.exp(ln_alpha), "beta": beta, "sigma": sigma}
        if self.regression.ar1:
            found["phi"] = phi
        if self.bias_correction:
            ln_alpha = found["ln_alpha_corrected"] = corrected_ln_alpha(ln_alpha, sigma, phi)
        return found | curves.all_reference_points(self.curve, ln_alpha, beta, self.hilborn)

    def recruits(self, spawners: ArrayLike, *, bias_correction: bool | None = None) -> Floats:
        """Recruits on the curve that gave the reference points, or on the uncorrected one."""
        found = self.estimates
        corrected = self.bias_correction if bias_correction is None else bias_correction
        ln_alpha = found["ln_alpha"]
        if corrected and self.regression.error == "multiplicative":
            ln_alpha = corrected_ln_alpha(ln_alpha, found["sigma"], found.get("phi", 0.0))
        ln_rate = curves.ln_recruits_per_spawner(self.curve, ln_alpha, found["beta"], spawners)
        return np.multiply(spawners, np.exp(ln_rate))

    def residuals(self) -> pd.DataFrame:
        """By brood year: spawners, recruits, fitted, residual and innovation.

        `fitted` has no bias correction, and `residual` is ln(recruits/fitted), or their
        difference for additive error. `innovation` is what AR(1) leaves of the residual.
        """
        table, model = self.broods[["spawners", "recruits"]], self.regression
        fitted = self.recruits(table["spawners"].to_numpy(), bias_correction=False)
        residual = model.response(table["recruits"].to_numpy()) - model.response(fitted)
        innovation = model.whiten(residual, self.solution.phi[0])
        return table.assign(fitted=fitted, residual=residual, innovation=innovation)

    def autocorrelation(self, lags: int | None = None) -> pd.DataFrame:
        """Of the residuals, or of the innovations for an AR(1) fit."""
        return diagnostics.autocorrelation(self.residuals()["innovation"], lags)

    def diagnostics(self, spawner_cv: float | pd.Series | None = None) -> pd.DataFrame:
        """name and value. The share of measurement error needs a CV, here or in the table."""
        innovation = self.residuals()["innovation"]
        consecutive = np.diff(self.regression.years) == 1
        values = {
            "broods": len(self.broods),
            "contrast": self.contrast,
            "density_dependence_p": self.p_value,
            "adjusted_r_squared": self.adjusted_r_squared,
            "lag_1_autocorrelation": self.autocorrelation()["autocorrelation"].iloc[0],
        }
        if consecutive.all() and innovation.any():
            values["durbin_watson"] = (innovation.diff() ** 2).sum() / (innovation**2).sum()
        in_table = self.broods.get("spawner_cv")
        if spawner_cv is None and in_table is not None and in_table.notna().all():
            spawner_cv = in_table
        if spawner_cv is not None:
            share = diagnostics.measurement_error_share(self.broods["spawners"], spawner_cv)
            values["measurement_error_share"] = share
        return pd.DataFrame({"name": list(values), "value": list(values.values())})


def fit_spawner_recruit(
    broods: pd.DataFrame,
    *,
    curve: Curve = "ricker",
    error: Error = "multiplicative",
    ar1: bool = False,
    bias_correction: bool = True,
    hilborn: bool = False,
) -> SpawnerRecruitFit:
    """Fit `spawners` and `recruits`, indexed by brood year. Each caution is also a warning.

    σ² is the residual mean square, and AR(1) is by exact maximum likelihood. Additive error
    fits mean recruitment already, so it takes no bias correction. Where the broods are a
    generation apart, as a line of pink salmon's are, so is the lag of φ.
    """
    from scipy.special import fdtrc

    curves.check_curve(curve, hilborn)
    if error not in ("multiplicative", "additive"):
        raise InputError(f"error is {error!r}; choose 'multiplicative' or 'additive'")
    used, left_out = _usable_broods(broods, error, 2 + ar1 + FEWEST_DEGREES_OF_FREEDOM)
    model = Regression(curve, error, ar1, generations(used.index))
    spawners, response = used["spawners"].to_numpy(), model.response(used["recruits"].to_numpy())
    solution = model.solve(spawners, response[None])

    freedom, null = model.degrees_of_freedom, model.misfit_without_density_dependence
    unexplained = np.clip(solution.misfit[0] / max(null(spawners, response), 1e-300), 1e-300, 1)
    fit = SpawnerRecruitFit(
        broods=used,
        left_out=left_out,
        regression=model,
        solution=solution,
        bias_correction=bias_correction and error == "multiplicative",
        hilborn=hilborn,
        p_value=float(fdtrc(1, freedom, freedom * (1 / unexplained - 1))),
        adjusted_r_squared=float(1 - unexplained * (freedom + 1) / freedom),
    )
    for caution in fit.cautions:
        warnings.warn(caution, JaxrrWarning, stacklevel=2)
    return fit


def _usable_broods(
    broods: pd.DataFrame, error: Error, fewest: int
) -> tuple[pd.DataFrame, tuple[int, ...]]:
    checks.check_columns(broods, ["spawners", "recruits"], "the brood table")
    if "brood_year" in broods:
        broods = broods.set_index("brood_year")
    years = checks.check_years(broods.index.rename("brood_year"), "the brood table")
    table = pd.DataFrame(
        {
            name: checks.check_counts(broods[name].set_axis(years), name)
            for name in ("spawners", "recruits", "spawner_cv")
            if name in broods
        }
    ).sort_index()
    used = table.dropna(subset=["spawners", "recruits"])
    checks.refuse(
        problem
        for name in ("spawners", "recruits")[: 2 if error == "multiplicative" else 1]
        for problem in checks.rows_where(
            used[name],
            used[name] == 0,
            name,
            "the fit needs more than 0; leave it blank if unknown",
        )
    )
    left_out = tuple(int(year) for year in table.index.difference(used.index))
    if len(used) < fewest:
        lacking = f"; {', '.join(map(str, left_out))} lack one or both" if left_out else ""
        raise InputError(
            f"too few broods: this fit needs {fewest} with both spawners and recruits, and has "
            f"{len(used)} (brood years: {', '.join(map(str, used.index)) or 'none'}){lacking}"
        )
    if used["spawners"].nunique() == 1:
        raise InputError("every brood has the same spawners, so no curve can be fitted")
    if not used["recruits"].any():
        raise InputError("no brood has any recruits, so no curve can be fitted")
    return used, left_out
