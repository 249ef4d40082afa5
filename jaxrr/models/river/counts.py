"""The likelihood of a river's counts, which are lognormal about their scaled share of the fish."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrr.salmon.rivers import River

KNOWN_ERROR = "counts_with_cvs"


def counts_nll(
    river: River, p: Any, d: Any, ln_fish: Mapping[str, Array], ln_k: Array
) -> dict[str, Array]:
    """One component for the series with CVs, and one for each estimated SD."""
    seen = ~jnp.isnan(d.counts)
    ln_counts = jnp.log(jnp.where(seen, d.counts, 1.0))
    has_cvs = np.array([not series.error for series in river.series])[:, None]
    variance = jnp.where(seen & has_cvs, jnp.log1p(d.cvs**2), 1.0)
    weights = seen * d.weights[:, None]
    constants, precision = weights * jnp.log(2 * np.pi * variance) / 2, weights / variance

    blocks: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for row, series in enumerate(river.series):
        blocks[series.error][series.counts].append(row)
    components = {}
    for error, by_place in blocks.items():
        squares = sum(
            _squares(_rows(ln_counts, rows), _rows(precision, rows), ln_fish[of], _rows(ln_k, rows))
            for of, rows in by_place.items()
        )
        own = np.array([float(series.error == error) for series in river.series])
        if error:
            ln_sd = p.ln_sd[river.errors.index(error)]
            squares = squares * jnp.exp(-2 * ln_sd) + 2 * (own @ weights).sum() * ln_sd
        components[f"{error}_counts" if error else KNOWN_ERROR] = (
            own @ constants
        ).sum() + squares / 2
    return components


def _rows(table: Array, rows: list[int]) -> Array:
    """By slices, which cost less than a gather."""
    if rows == list(range(rows[0], rows[-1] + 1)):
        return table[rows[0] : rows[-1] + 1]
    return jnp.stack([table[row] for row in rows])


def _squares(ln_counts: Array, precision: Array, ln_fish: Array, ln_k: Array) -> Array:
    """Σ precision·(ln count + ln k − ln fish)², over the series of one place and the years."""
    if len(ln_counts) == 1:
        return precision[0] @ (ln_counts[0] + ln_k[0] - ln_fish) ** 2
    # Multiplied out, the square needs one product as large as the table of counts. Centring keeps
    # the terms that cancel small.
    per_series, per_year = precision.sum(axis=1), precision.sum(axis=0)
    centres = (precision * ln_counts).sum(axis=1) / jnp.maximum(per_series, 1e-300)
    centred = ln_counts - centres[:, None]
    level = ln_fish @ (per_year / jnp.maximum(per_year.sum(), 1e-300))
    by_year, by_series = ln_fish - level, ln_k + centres - level
    return (
        jnp.sum(precision * centred**2)
        + by_year @ (per_year * by_year - 2 * (precision * centred).sum(axis=0))
        + by_series @ (per_series * by_series - 2 * (precision @ by_year))
    )
