"""Running chains on all cores."""

from __future__ import annotations

import contextvars
import math
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from jaxrr.engine.devices import single_blas_thread, usable_cores
from jaxrr.engine.parameters import Layout
from jaxrr.engine.progress import progress_bar
from jaxrr.engine.quantities import evaluate_rows
from jaxrr.engine.results import Fit
from jaxrr.engine.sampling.chains import Block, Sampler
from jaxrr.engine.sampling.metropolis import Metropolis
from jaxrr.engine.sampling.nuts import Nuts
from jaxrr.engine.sampling.posterior import Posterior
from jaxrr.errors import InputError, JaxrrWarning

_DEFAULTS = {
    "nuts": {"chains": 4, "draws": 1500, "warmup": 500, "thin": 1},
    "metropolis": {"chains": 1, "draws": 1_000_000, "warmup": 10_000, "thin": 1000},
}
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
            `thin`-th. The defaults are 4, 1,500, 500 and 1 for NUTS, and 1, 1,000,000, 10,000 and
            1,000 for Metropolis (less thinning for a shorter run).
        keep: The derived quantities to work out for each draw, beside the parameters.
        target_acceptance: For NUTS. Nearer 1 takes shorter steps, which diverge less often.
    """
    if method not in _DEFAULTS:
        raise InputError(f"There is no method {method!r}. Choose {' or '.join(_DEFAULTS)}.")
    given = {"chains": chains, "draws": draws, "warmup": warmup, "thin": thin}
    sizes = _DEFAULTS[method] | {name: n for name, n in given.items() if n is not None}
    if thin is None:
        sizes["thin"] = min(sizes["thin"], max(sizes["draws"] // 1000, 1))
    layout, columns = _kept(fit, keep)
    _check(fit, layout.size, seed, target_acceptance, **sizes)
    with single_blas_thread():
        sampler: Sampler = (
            Nuts(fit, sizes["chains"], seed, target_acceptance)
            if method == "nuts"
            else Metropolis(fit, sizes["chains"], seed)
        )
        rows, divergences, acceptance = _run(sampler, progress, **sizes)
    values = evaluate_rows(fit.model, rows.reshape(-1, rows.shape[-1]), columns)
    posterior = Posterior(
        settings={"method": method, **sizes, "seed": seed},
        divergences=divergences,
        acceptance=acceptance,
        interrupted=rows.shape[1] < sizes["draws"] // sizes["thin"],
        _layout=layout,
        _values=values.reshape(*rows.shape[:2], -1),
        _sampled=np.flatnonzero(fit._settings.phase),
    )
    if not posterior.trusted or posterior.interrupted:
        warnings.warn(repr(posterior), JaxrrWarning, stacklevel=2)
    return posterior


def _kept(fit: Fit, keep: str | Iterable[str] | None) -> tuple[Layout, np.ndarray]:
    model, everything = fit.model, fit.model._quantities
    if keep is None:
        names = [name for name in everything.axes if name not in model._hints.omit]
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
    if not fit._settings.phase.any():
        raise InputError("Every parameter is fixed, so there is nothing to sample.")


def _run(
    sampler: Sampler, progress: bool, chains: int, draws: int, warmup: int, thin: int
) -> tuple[np.ndarray, float, float]:
    """The kept draws by chain, the share of divergences, and the acceptance rate."""
    size = sampler.block_size
    warm_blocks, blocks = math.ceil(warmup / size), math.ceil(draws / size)
    kept: list[np.ndarray] = []
    rounds, divergences, acceptance = 0, 0.0, 0.0
    with (
        ThreadPoolExecutor(min(chains, usable_cores())) as pool,
        progress_bar("Sampling", warm_blocks + blocks, progress) as advance,
    ):

        def each_chain(function: Callable[[int], Block]) -> list[Block]:
            futures = [
                pool.submit(contextvars.copy_context().run, function, i) for i in range(chains)
            ]
            results = [future.result() for future in futures]
            advance(1)
            return results

        try:
            sampler.warm_up(warm_blocks, each_chain)
            for first in range(0, draws, size):
                results = each_chain(sampler.advance)
                rounds += 1
                divergences += sum(block.divergences for block in results) / (size * chains)
                acceptance += sum(block.acceptance for block in results) / chains
                chosen = slice((thin - 1 - first) % thin, draws - first, thin)
                if len(results[0].values[chosen]):
                    kept.append(np.stack([block.values[chosen] for block in results]))
        except KeyboardInterrupt:
            pool.shutdown(cancel_futures=True)
            if not kept:
                raise
    return np.concatenate(kept, axis=1), divergences / rounds, acceptance / rounds
