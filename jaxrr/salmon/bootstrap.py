"""The residual bootstrap of a classical fit, with every replicate of a block fitted at once."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from jaxrr.errors import InputError
from jaxrr.salmon.classical import SpawnerRecruitFit
from jaxrr.salmon.diagnostics import spawner_cvs
from jaxrr.salmon.goals import GoalAnalysis, analyse_goals, interval
from jaxrr.salmon.least_squares import Solution

# Blocks this small stay in the processor's cache, and bound the memory used.
_BLOCK = 2048


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """Refits of a spawner-recruit curve to resampled data. Made by `bootstrap`."""

    fit: SpawnerRecruitFit = field(repr=False)
    draws: pd.DataFrame = field(repr=False)  # a row a replicate; the columns of fit.estimates
    notices: tuple[str, ...]

    def summary(self, level: float = 0.9) -> pd.DataFrame:
        """name, estimate, sd, mean, bias, cv, median, lower, upper, level, replicates.

        The interval is the percentile one, bias is mean − estimate, and cv is sd/|mean|.
        `replicates` counts those in which the quantity exists.
        """
        rows = []
        for name, estimate in self.fit.estimates.items():
            values = self.draws[name].dropna()
            with np.errstate(all="ignore"):
                mean, sd = np.float64(values.mean()), values.std()
                spread = {"sd": sd, "mean": mean, "bias": mean - estimate, "cv": sd / abs(mean)}
            rows.append(
                {"name": name, "estimate": estimate, **spread}
                | interval(values.to_numpy(), level)
                | {"replicates": len(values)}
            )
        return pd.DataFrame(rows)

    def goals(self) -> GoalAnalysis:
        """Yield, profiles and goal ranges from the replicates, under the fit's convention."""
        fit = self.fit
        return analyse_goals(
            self.draws.drop(columns="ln_alpha_corrected", errors="ignore"),
            curve=fit.curve,
            bias_correction=fit.bias_correction,
            hilborn=fit.hilborn,
        )


def bootstrap(
    fit: SpawnerRecruitFit,
    replicates: int = 10_000,
    *,
    seed: int = 0,
    spawner_cv: float | pd.Series | None = None,
    spawner_error: Literal["lognormal", "normal"] = "lognormal",
    inflate_residuals: bool = False,
) -> Bootstrap:
    """Add resampled residuals to the fitted recruits, and refit.

    An AR(1) fit resamples innovations. `spawner_cv`, one value or one for each brood year, also
    multiplies the spawners by errors of mean 1 (normal ones are reflected at 0). Fitted residuals
    are smaller than the true errors; `inflate_residuals` scales them to the residual mean square.
    """
    if replicates < 2:
        raise InputError(f"{replicates} bootstrap replicates is too few; 1,000 or more is usual")
    if seed < 0:
        raise InputError(f"the seed is {seed}; it cannot be negative")
    if spawner_error not in ("lognormal", "normal"):
        raise InputError(f"spawner error is {spawner_error!r}; choose 'lognormal' or 'normal'")
    model, table = fit.regression, fit.residuals()
    spawners, n = table["spawners"].to_numpy(), len(table)
    fitted = model.response(table["fitted"].to_numpy())
    pool = (table["innovation"] - table["innovation"].mean()).to_numpy()
    if inflate_residuals:
        pool = pool * np.sqrt(n / model.degrees_of_freedom)
    cv = None if spawner_cv is None else spawner_cvs(spawner_cv, table.index).to_numpy()
    beta, phi = float(fit.solution.beta[0]), float(fit.solution.phi[0])

    picks, noise = np.random.default_rng(seed).spawn(2)
    solutions, blocks = [], []
    for done in range(0, replicates, _BLOCK):
        shape = (min(_BLOCK, replicates - done), n)
        response = fitted + model.colour(pool.take(picks.integers(n, size=shape)), phi)
        counted = spawners
        if cv is not None and spawner_error == "normal":
            counted = spawners * np.abs(noise.normal(1, cv, shape))
        elif cv is not None:
            log_variance = np.log1p(cv**2)
            counted = spawners * noise.lognormal(-log_variance / 2, np.sqrt(log_variance), shape)
        solutions.append(model.solve(counted, response, (beta, phi)))
        blocks.append(fit.quantities(solutions[-1]))
    draws = pd.DataFrame({name: np.concatenate([b[name] for b in blocks]) for name in blocks[0]})
    return Bootstrap(fit, draws.rename_axis("replicate"), _notices(solutions, draws))


def _notices(solutions: list[Solution], draws: pd.DataFrame) -> tuple[str, ...]:
    counts = {
        "have no reference points, so the intervals of those cover only the rest": (
            draws["s_msy"].isna().sum()
        ),
        "gave a flat Beverton-Holt curve, and are kept with a very large alpha": sum(
            solution.flat.sum() for solution in solutions
        ),
        "did not converge, and are kept at the best point found": sum(
            (~solution.converged).sum() for solution in solutions
        ),
    }
    return tuple(
        f"{count:,} of {len(draws):,} bootstrap replicates {what}."
        for what, count in counts.items()
        if count
    )
