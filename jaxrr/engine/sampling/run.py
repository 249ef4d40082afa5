"""Sampling a fitted model."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from numbers import Real

import numpy as np

from jaxrr.engine.compile.tiers import Tier, planned
from jaxrr.engine.fit.checks import WARNING, Check
from jaxrr.engine.fit.fit import reproducible
from jaxrr.engine.fit.result import Fit
from jaxrr.engine.model.evaluator import Evaluator
from jaxrr.engine.model.parameters import Layout
from jaxrr.engine.sampling.chains import Run, Sampler
from jaxrr.engine.sampling.metropolis import Metropolis
from jaxrr.engine.sampling.nuts import Nuts
from jaxrr.engine.sampling.posterior import Posterior
from jaxrr.errors import InputError, JaxrrWarning

_DEFAULTS = {
    "nuts": {"chains": 4, "draws": 3000, "warmup": 500, "thin": 3},
    "metropolis": {"chains": 1, "draws": 1_000_000, "warmup": 10_000, "thin": 1000},
}
_ON_BOUND = 1e-4  # of its starting room; such a parameter lacks an SD, but is determined
_GOAL_ESS, _GOAL_RHAT, _MOST_EXTENSIONS = 1000, 1.01, 3
_MOST_VALUES = 500_000_000  # 4 GB of draws


def sample(
    fit: Fit,
    *,
    method: str = "nuts",
    chains: int | None = None,
    draws: int | None = None,
    warmup: int | None = None,
    thin: int | None = None,
    seed: int = 0,
    keep: str | Iterable[str] | None = None,
    target_acceptance: float = 0.9,
    progress: bool = False,
) -> Posterior:
    """Sample the posterior of a fitted model, random effects included.

    Priors are flat within the bounds, unless a parameter declares one. If the run is interrupted
    after warm-up, the draws so far are returned.

    Args:
        method: `nuts`, or `metropolis` for the random walk that ADMB uses.
        chains, draws, warmup, thin: Each chain makes `draws` after its warm-up, and keeps every
            `thin`-th. Metropolis defaults to 1, 1,000,000, 10,000, and thinning to 1,000 draws.
            NUTS defaults to 4 chains and 500 of warm-up. Unless `draws` is given, it makes 3,000
            and keeps a third, up to four times over, until every effective sample size is 1,000
            and every R-hat 1.01 or less.
        keep: The derived quantities to work out for each draw, beside the parameters.
        target_acceptance: For NUTS. Nearer 1 takes shorter steps, which diverge less often.
    """
    if method not in _DEFAULTS:
        raise InputError(f"There is no method {method!r}. Choose {' or '.join(_DEFAULTS)}.")
    given = {"chains": chains, "draws": draws, "warmup": warmup, "thin": thin}
    sizes = _DEFAULTS[method] | {
        name: _whole(name, n) for name, n in given.items() if n is not None
    }
    if thin is None and draws is not None:
        sizes["thin"] = 1 if method == "nuts" else max(sizes["draws"] // 1000, 1)
    seed = _whole("seed", seed)
    layout, columns = _kept(fit, keep)
    _check(fit, layout.size, seed, target_acceptance, **sizes)
    # A chain magnifies the last bit of its start, so that must not depend on what was compiled.
    inherited, fit = _inherited(fit), reproducible(fit)
    with planned(Tier.INTERPRETED):
        evaluator = Evaluator(fit.model.spec)
    sampler: Sampler = (
        Nuts(fit, sizes["chains"], seed, target_acceptance)
        if method == "nuts"
        else Metropolis(fit, sizes["chains"], seed)
    )
    run = Run(sampler, sizes["chains"], sizes["thin"], progress)
    parts: list[np.ndarray] = []

    def gather() -> Posterior:
        rows = np.concatenate(parts, axis=1)
        # A random walk's rounding errors add up, and would make a zero sum seem to drift.
        fit.model.spec.form.complete_rows(rows.T, fit.optimum.settings.dependent)
        values = evaluator.quantities(rows.reshape(-1, rows.shape[-1]), columns)
        posterior = Posterior(
            settings={"method": method, **sizes, "draws": run.draws, "seed": seed},
            divergences=run.divergences,
            acceptance=run.acceptance,
            interrupted=run.interrupted,
            _layout=layout,
            _values=values.reshape(*rows.shape[:2], -1),
            _sampled=np.flatnonzero(fit.optimum.settings.phase),
            _inherited=inherited,
        )
        posterior.summary  # noqa: B018 - worked out here, where an interruption loses nothing
        return posterior

    for extension in range(1 + _MOST_EXTENSIONS if method == "nuts" and draws is None else 1):
        parts += run.extend(0 if extension else sizes["warmup"], sizes["draws"])
        if not parts:
            raise KeyboardInterrupt
        try:
            posterior = gather()
        except KeyboardInterrupt:
            run.interrupted = True
            posterior = gather()
        table = posterior.summary
        enough = min(table.ess.min(), table.ess_tail.min()) >= _GOAL_ESS
        if run.interrupted or (enough and table.rhat.max() <= _GOAL_RHAT):
            break
    if not posterior.trusted or posterior.interrupted:
        warnings.warn(repr(posterior), JaxrrWarning, stacklevel=2)
    return posterior


def _inherited(fit: Fit) -> Check | None:
    """An untrusted fit fails its posterior, or warns if the fault is one that sampling is free of.

    Those are a failed Laplace approximation, and a flat direction that a prior or bounds close.
    """
    spec, fitted = fit.model.spec, fit.optimum
    proper = np.isfinite(spec.upper - spec.lower) | ~np.isnan(fitted.sds[: spec.layout.size])
    proper |= fitted.settings.room(fitted.point) < _ON_BOUND * spec.settings.room(
        spec.settings.start
    )
    proper[list(spec.form.random)] = True
    for name in spec.priors:
        proper[spec.layout.slices[name]] = True
    harmless = {"hessian": proper.all(), "gradient": bool(spec.form.random)}
    found = fitted.inherited()
    if found is None or not all(harmless.get(check.name) for check in fitted.failures):
        return found
    return found._replace(status=WARNING, message=f"{found.message} The draws do not rest on that.")


def _whole(name: str, number: float) -> int:
    if not isinstance(number, Real) or number % 1 != 0:
        raise InputError(f"The number for {name} must be whole; got {number!r}.")
    return int(number)


def _kept(fit: Fit, keep: str | Iterable[str] | None) -> tuple[Layout, np.ndarray]:
    model, everything = fit.model, fit.model.spec.quantities
    if keep is None:
        names = [name for name in everything.axes if name not in model.spec.hints.omit]
    else:
        asked = [keep] if isinstance(keep, str) else keep
        names = [*model.parameters, *(everything.owner(everything.find(n).flat[0]) for n in asked)]
    layout = Layout({name: everything.axes[name] for name in names})
    return layout, everything.find_all(layout.axes)


def _check(
    fit: Fit,
    width: int,
    seed: int,
    acceptance: float,
    chains: int,
    draws: int,
    warmup: int,
    thin: int,
) -> None:
    if min(chains, draws, thin) < 1 or min(warmup, seed) < 0 or thin > draws:
        raise InputError(
            "Chains, draws and thinning must be at least 1, with no more thinning than draws; "
            "warm-up and the seed cannot be negative."
        )
    if not 0 < acceptance < 1:
        raise InputError(f"The target acceptance rate lies between 0 and 1; got {acceptance}.")
    if chains * (draws // thin) * width > _MOST_VALUES or chains > 1000:
        raise InputError(
            f"{chains:,} × {draws // thin:,} kept draws of {width:,} quantities is past the limit "
            "of 4 GB and 1,000 chains. Thin more, or keep fewer quantities."
        )
    if not fit.optimum.settings.phase.any():
        raise InputError("Every parameter is fixed, so there is nothing to sample.")
