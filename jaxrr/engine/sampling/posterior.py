"""Draws from a posterior: their summary, their checks and their file."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxrr.engine.archives import read_archive, write_archive
from jaxrr.engine.compile.devices import usable_cores
from jaxrr.engine.fit.checks import FAILED, OK, WARNING, Check
from jaxrr.engine.model.parameters import Layout
from jaxrr.engine.sampling.diagnostics import diagnose
from jaxrr.errors import InputError

_FORMAT, _VERSION = "jaxrr posterior", 1


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """Draws of the parameters and derived quantities. Made by `jaxrr.sample`.

    Attributes:
        settings: The method, seed and lengths that made the draws.
        divergences: The share of NUTS trajectories that diverged after warm-up.
        acceptance: The mean acceptance rate.
        interrupted: The run was stopped early; these are the draws it had.
    """

    settings: Mapping[str, Any]
    divergences: float
    acceptance: float
    interrupted: bool
    _layout: Layout
    _values: np.ndarray  # chain, draw, quantity
    _sampled: np.ndarray  # the quantities that are free parameters
    _inherited: Check | None = None  # from a fit that cannot be trusted

    def __repr__(self) -> str:
        chains, draws, _ = self._values.shape
        lines = [f"Posterior by {self.settings['method']}: {chains} × {draws:,} draws"]
        lines += [f"{c.status}: {c.name}: {c.message}" for c in self._checks]
        return "\n".join(lines)

    def __contains__(self, name: str) -> bool:
        return name in self._layout

    def __getitem__(self, name: str) -> np.ndarray:
        """One quantity's draws, with the axes (chain, draw, its own axes)."""
        return self._values[:, :, self._layout.find(name)]

    def draws(self, names: str | Iterable[str] | None = None) -> pd.DataFrame:
        """A row for each chain and draw, and a column for each element."""
        layout = self._layout
        columns = np.arange(layout.size) if names is None else layout.find_all(names)
        chains, draws, _ = self._values.shape
        return pd.DataFrame(
            self._values[:, :, columns].reshape(chains * draws, -1),
            index=pd.MultiIndex.from_product(
                [range(chains), range(draws)], names=["chain", "draw"]
            ),
            columns=[layout.names[column] for column in columns],
        )

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Mean, SD, quantiles and diagnostics of every element.

        `ess` is the bulk effective sample size and `mcse` the Monte Carlo error of the mean.
        `undefined` counts the draws in which a quantity has no value; the rest leave those out.
        """
        width = max(1, 200_000 // self._values[..., 0].size)
        parts = [self._values[..., i : i + width] for i in range(0, self._layout.size, width)]
        with warnings.catch_warnings(), ThreadPoolExecutor(usable_cores()) as pool:
            warnings.simplefilter("ignore", RuntimeWarning)  # quantities that are never defined
            table = pd.concat(pool.map(_summarise, parts))
        return table.set_axis(pd.Index(self._layout.names, name="name"))

    @property
    def checks(self) -> pd.DataFrame:
        """A status (ok, warning or failed) and a message for each named check."""
        return pd.DataFrame(self._checks).set_index("name")

    @property
    def trusted(self) -> bool:
        """No check failed. There may still be warnings."""
        return all(check.status != FAILED for check in self._checks)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a versioned `.npz` file, which `Posterior.load` reads without pickle."""
        header = {
            name: getattr(self, name)
            for name in ("settings", "divergences", "acceptance", "interrupted")
        }
        arrays = {"values": self._values, "sampled": self._sampled}
        write_archive(
            path,
            _FORMAT,
            _VERSION,
            header | {"labels": self._layout.axes, "fit": self._inherited},
            arrays,
        )

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Posterior:
        header, arrays = read_archive(path, _FORMAT, _VERSION)
        try:
            layout = Layout(
                {name: tuple(map(tuple, axes)) for name, axes in header["labels"].items()}
            )
            fields = [
                header[name] for name in ("settings", "divergences", "acceptance", "interrupted")
            ]
            if arrays["values"].shape[2:] == (layout.size,):
                inherited = Check(*header["fit"]) if header.get("fit") else None
                return cls(*fields, layout, arrays["values"], arrays["sampled"], inherited)  # type: ignore[call-arg]
        except KeyError:
            pass
        raise InputError(f"{path}: damaged; its draws and their names do not match.")

    def to_arviz(self) -> Any:
        """The draws as ArviZ's labelled container. Needs the `arviz` extra."""
        try:
            import arviz
        except ImportError:
            raise InputError("This needs ArviZ: install jaxrr with its [arviz] extra.") from None
        dims: dict[str, list[str]] = {}
        coords: dict[str, list[Any]] = {}
        for name, axes in self._layout.axes.items():
            dims[name] = [f"{name}_dim_{number}" for number in range(len(axes))]
            coords.update(zip(dims[name], map(list, axes), strict=True))
        draws = self._layout.unpack(self._values)
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=draws, coords=coords, dims=dims)
        return arviz.from_dict({"posterior": draws}, coords=coords, dims=dims)

    @cached_property
    def _checks(self) -> tuple[Check, ...]:
        table = self.summary
        # A free parameter with no diagnostics has never moved, or has too few draws.
        stuck = np.isin(np.arange(len(table)), self._sampled)
        rhat = table.rhat.where(table.rhat.notna() | ~stuck, np.inf).fillna(1.0)
        ess = table[["ess", "ess_tail"]].min(axis=1)
        ess = ess.where(ess.notna() | ~stuck, 0.0).fillna(np.inf)
        longer = " Run longer chains."
        found = [
            _graded(
                "rhat",
                f"The largest R-hat is {rhat.max():.3f}, for {rhat.idxmax()}.",
                " The draws have not settled." + longer,
                warning=rhat.max() > 1.01,
                failed=rhat.max() > 1.05,
            ),
            _graded(
                "ess",
                f"The smallest effective sample size is {ess.min():,.0f}, for {ess.idxmin()}.",
                " Intervals need 400 or more." + longer,
                warning=ess.min() < 400,
                failed=ess.min() < 100,
            ),
        ]
        if self.settings["method"] == "nuts":
            found.append(
                _graded(
                    "divergences",
                    f"{self.divergences:.2%} of trajectories diverged.",
                    " Part of the posterior may be missed. Raise the acceptance rate aimed at.",
                    warning=self.divergences > 0.005,
                    failed=self.divergences > 0.02,
                )
            )
        if self.interrupted:
            found.append(Check("complete", WARNING, "The run was interrupted; these draws remain."))
        return (*found, self._inherited) if self._inherited else tuple(found)


def _graded(name: str, finding: str, advice: str, *, warning: bool, failed: bool) -> Check:
    if failed:
        return Check(name, FAILED, f"{finding} These draws cannot be trusted.{advice}")
    return Check(name, WARNING, finding + advice) if warning else Check(name, OK, finding)


def _summarise(values: np.ndarray) -> pd.DataFrame:
    draws = np.ascontiguousarray(values.transpose(2, 0, 1))
    defined = np.isfinite(draws)
    flat = np.where(defined, draws, np.nan).reshape(len(draws), -1)
    quantile = np.quantile if defined.all() else np.nanquantile
    low, median, high = quantile(flat, [0.025, 0.5, 0.975], axis=1)
    constant = ~(np.nanmin(flat, axis=1) < np.nanmax(flat, axis=1))
    diagnostics = diagnose(np.where(defined, draws, median[:, None, None]))
    return pd.DataFrame(
        {
            "mean": np.nanmean(flat, axis=1),
            "sd": np.where(constant, 0 * median, np.nanstd(flat, axis=1, ddof=1)),
            "q2.5": low,
            "median": median,
            "q97.5": high,
            **{name: np.where(constant, np.nan, value) for name, value in diagnostics.items()},
            "undefined": np.isnan(flat).sum(axis=1),
        }
    )
