"""The random effects' distribution given the fixed ones, and what it does to each quantity.

The SDs are those of Kass and Steffey (1989), and the means those of Thorson and Kristensen (2016).
No matrix here has a row and a column for each effect, unless the effects are few.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxrr.engine.laplace.effects import EffectEvaluator
from jaxrr.engine.laplace.factor import Structure
from jaxrr.engine.laplace.marginal import Marginal, Mode, Response
from jaxrr.engine.model.evaluator import Evaluator
from jaxrr.engine.model.parts import Parts

_FEW = 300  # effects, for which it is quickest to follow every column of the covariance's root
_MOST_NUMBERS, _MOST_LINKED = 2**21, 40  # in a run of rows; and effects behind a local quantity
_AGREEMENT = 1e-9


class Conditional(NamedTuple):
    structure: Structure
    parts: Parts
    mode: Mode
    response: Response

    def follow(self, shifts: np.ndarray) -> np.ndarray:
        """Columns of small shifts in the fixed effects, as shifts in all the parameters."""
        return self.parts.joined(shifts.T, (self.response.shifts @ shifts).T).T

    def deviations(self, noise: np.ndarray) -> np.ndarray:
        """Rows of standard normal numbers, as rows of deviations in all the parameters."""
        return self._among_all(self.structure.unwhiten(self.mode.factor, noise.T).T)

    def variances(self, evaluator: Evaluator, root: np.ndarray) -> tuple[np.ndarray, ...]:
        """As `Evaluator.variances`, with the conditional variance added to that from `root`."""
        values, size = self.mode.values, self.structure.size
        if size <= _FEW:
            return evaluator.variances(values, np.vstack([root.T, *self._root_rows()]))
        quantities, terms, total = evaluator.variances(values, root.T)
        found = self._local_variances(evaluator)
        rest = np.flatnonzero(np.isnan(found) & np.isfinite(quantities))
        if rest.size < size / 2:
            for run in _runs(rest, quantities.size):
                found[run] = np.sum(self._loadings_in_reverse(evaluator, run) ** 2, axis=1)
        if np.isnan(found[rest]).any():
            found[:] = sum(evaluator.variances(values, rows)[2] for rows in self._root_rows())
        return quantities, terms, total + found

    def loadings(self, evaluator: Evaluator, positions: np.ndarray) -> np.ndarray:
        """A row for each of some quantities. Its square is their conditional covariance."""
        if self.structure.size > max(_FEW, 2 * positions.size):
            runs = _runs(positions, evaluator.spec.quantities.size)
            found = np.vstack([self._loadings_in_reverse(evaluator, run) for run in runs])
            if np.isfinite(found).all():
                return found
        runs = (evaluator.loadings(self.mode.values, rows) for rows in self._root_rows())
        return np.vstack([each[:, positions] for each in runs]).T

    def biases(self, evaluator: Evaluator, free: np.ndarray) -> np.ndarray:
        """Each quantity's mean over the effects, less its value at their mode.

        That is the slope of the Laplace approximation when ε times the quantity is added to the
        objective: half the trace of its Hessian by the covariance, less its slope towards the skew.
        """
        structure, (values, stage, factor, *_) = self.structure, self.mode
        effects, seeds = EffectEvaluator(evaluator), structure.seeds * 1.0
        skew = Marginal(evaluator, structure, free).determinant_slopes(values, stage, factor)[1]
        probe = structure.scales(factor) * np.random.default_rng(0).uniform(1, 2, structure.size)
        rows = self._among_all(np.array([structure.solve(factor, skew), probe]))
        moved, slopes = evaluator.loadings(values, rows)

        def trace_by(matrix: np.ndarray) -> np.ndarray:
            return effects.quantity_bends(values, seeds, structure.trace_weights(matrix))

        # That trace is right for a quantity that links no effects which the likelihood does not.
        ordered, traces = probe[structure.plan.order], trace_by(structure.inverse(factor))
        whole = effects.quantity_bends(values, probe[None], probe[None])
        part = trace_by(ordered[structure.plan.rows] * ordered[structure.plan.columns])
        if np.any(np.abs(whole - part) > _AGREEMENT * (np.abs(whole) + np.abs(slopes))):
            runs = map(self.parts.effects, self._root_rows())
            traces[:] = sum(effects.quantity_bends(values, rows, rows) for rows in runs)
        return traces / 2 - moved

    def _among_all(self, rows: np.ndarray) -> np.ndarray:
        return self.parts.joined(np.zeros((len(rows), self.response.own.size)), rows)

    def _root_rows(self) -> Iterator[np.ndarray]:
        """Runs of rows, whose squares sum to the conditional covariance of all the parameters."""
        size = self.structure.size
        step = min(max(_MOST_NUMBERS // size, 1), size)
        return (self.deviations(np.eye(step, size, first)) for first in range(0, size, step))

    def _loadings_in_reverse(self, evaluator: Evaluator, positions: np.ndarray) -> np.ndarray:
        """A NaN in any quantity may spoil all of these."""
        rows = np.zeros((positions.size, evaluator.spec.quantities.size))
        rows[np.arange(positions.size), positions] = 1.0
        gradients = EffectEvaluator(evaluator).quantity_gradients(self.mode.values, rows)
        return self.structure.whiten(self.mode.factor, gradients.T).T

    def _local_variances(self, evaluator: Evaluator) -> np.ndarray:
        """From the sparse inverse, for quantities of a few effects that it links; otherwise NaN.

        Linked effects differ in colour, so one derivative for each colour gives their slopes, and
        another, weighted by the effects' numbers, tells whose they are. A last one is the proof.
        """
        structure, size = self.structure, self.structure.size
        scales, count = structure.scales(self.mode.factor), evaluator.spec.quantities.size
        seeds, probe = structure.seeds * scales, np.random.default_rng(0).uniform(1, 2, size)
        rows = self._among_all(np.vstack([seeds, seeds * np.arange(size), probe * scales]))
        found = evaluator.loadings(self.mode.values, rows)
        owners, colours = np.nonzero(found[: len(seeds)].T)
        slopes = found[colours, owners]
        effects = np.nan_to_num(found[len(seeds) + colours, owners] / slopes).clip(0, size - 1)
        effects = effects.round().astype(np.int64)
        error = np.abs(found[-1] - np.bincount(owners, slopes * probe[effects], count))
        proven = error <= _AGREEMENT * np.bincount(owners, np.abs(slopes), count)

        slopes, counts = slopes / scales[effects], np.bincount(owners, minlength=count)
        inverse = np.append(structure.inverse(self.mode.factor), np.nan)
        variances, firsts = np.where(proven & (counts == 0), 0.0, np.nan), counts.cumsum() - counts
        for linked in np.unique(counts[proven & (counts > 0) & (counts <= _MOST_LINKED)]):
            for run in _runs(np.flatnonzero(proven & (counts == linked)), linked**2):
                terms = firsts[run, None] + np.arange(linked)
                pairs = structure.plan.places(effects[terms][:, None], effects[terms][:, :, None])
                variances[run] = np.einsum(
                    "qi,qij,qj->q", slopes[terms], inverse[pairs], slopes[terms]
                )
        return np.maximum(variances, 0.0)


def _runs(positions: np.ndarray, width: int) -> Iterator[np.ndarray]:
    step = max(_MOST_NUMBERS // width, 1)
    return (positions[first : first + step] for first in range(0, positions.size, step))
