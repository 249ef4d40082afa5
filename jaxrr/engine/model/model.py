"""A model: declared parameters, data, and one function of the two."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from jaxrr.engine.compile.program import Data
from jaxrr.engine.model.data import as_data, check_labels, check_shapes, exactly_as, labels_of
from jaxrr.engine.model.intervals import IntervalRule
from jaxrr.engine.model.likelihood import Form, Likelihood
from jaxrr.engine.model.mistakes import explaining_mistakes
from jaxrr.engine.model.objective import Values
from jaxrr.engine.model.parameters import (
    Layout,
    Parameter,
    as_axes,
    counted_axes,
    declared_layout,
    shared_layout,
)
from jaxrr.engine.model.parts import Parts
from jaxrr.engine.model.priors import Prior
from jaxrr.engine.model.recording import is_built_in
from jaxrr.engine.model.sparse import as_arrays
from jaxrr.engine.model.specification import SamplerHints, Settings, Specification
from jaxrr.engine.model.ties import folded, joined, shared, tied_groups
from jaxrr.engine.model.tracing import trace
from jaxrr.engine.optimise.bounds import off_bounds
from jaxrr.errors import InputError, ModelError

_LAST_PHASE = 1000


class Model:
    """Parameters, data and a function. A model never changes: each `with_` method makes a new one.

    Args:
        function: `function(p, data, **options)` returns an `Objective` or just the negative
            log-likelihood. It reads parameters as `p.name` and data as `data.name`. If it also
            asks for an argument `phase`, it is given the fit's current phase.
        parameters: The declarations, by name.
        data: Numbers, numeric arrays and SciPy sparse matrices. New values of the same shape never
            compile again.
        labels: Labels for derived vectors and matrices, by name.
        options: Python values that may steer `if` statements and set lengths.
        start: `start(data)` returns starting values by name, which are moved within their bounds.
        rivals: `rivals(values, data)` takes an optimum's parameters and yields paths away from it
            that may lead to a lower one. A path is a dict of changed parameters, each with a first
            axis for the steps. A fit restarts from the lowest step at which the objective falls,
            if that is less than 2 above the optimum. Fits with random effects, or with no Hessian,
            follow no paths.
        simulate: `simulate(values, data, rng)` takes a fit's estimates, and returns new data and
            the parameter values that are true for them, each as a dict of what changed.
        sampler_hints: See `SamplerHints`.
        name: A title for summaries.
    """

    # For a subclass whose derivatives are quicker taken several at a time, or that checks itself.
    _directions_at_once = 1
    _checks_indices = True

    def __init__(
        self,
        function: Callable[..., Any] | Likelihood,
        parameters: Mapping[str, Parameter],
        data: Mapping[str, ArrayLike] | None = None,
        *,
        labels: Mapping[str, Any] | None = None,
        options: Mapping[str, Any] | None = None,
        start: Callable[[Any], Mapping[str, ArrayLike]] | None = None,
        rivals: Callable[[Any, Any], Iterable[Mapping[str, ArrayLike]]] | None = None,
        simulate: Callable[..., tuple[Mapping[str, Any], Mapping[str, Any]]] | None = None,
        sampler_hints: SamplerHints | None = None,
        name: str | None = None,
    ) -> None:
        self.function, self.parameters = function, dict(parameters)
        self.name = name or getattr(function, "__name__", "model")
        given = as_arrays(dict(_or_empty(data)))
        self.data = {key: as_data(key, each, is_built_in(function)) for key, each in given.items()}
        self._labels = {key: as_axes(key, value) for key, value in (labels or {}).items()}
        self._data_labels, self._start_rule = labels_of(given), start
        layout, options = declared_layout(self.parameters), dict(options or {})
        check_labels({}, self._data_labels, layout.axes | self._labels, given)
        self._declared, lower, upper, fixed, phase = _gathered(layout, self.parameters)
        self._declared_fixed = fixed = fixed != 0
        self._chosen = np.full(layout.size, np.nan)  # starts set by with_start or with_fixed
        if isinstance(function, Likelihood):
            likelihood = function
        else:
            likelihood = trace(function, layout, self.data, options, self._declared)
        if likelihood.uses_phase:
            phase = np.minimum(phase, last_phase := int(phase[~fixed].max(initial=1)))
        parts = [(layout.slices[key], each) for key, each in self.parameters.items()]
        random = [range(part.start, part.stop) for part, each in parts if each.random]
        form = Form(
            likelihood,
            tuple((part.start, part.stop) for part, each in parts if each.sum_to_zero),
            Parts(tuple(i for run in random for i in run), layout.size),
            last_phase if likelihood.uses_phase else 1,
            self._directions_at_once,
        )
        # What the rest of jaxrr reads. It is not public.
        self.spec = Specification(
            form=form,
            data=Data(likelihood.arrays(self.data) or ()),
            named_data=Values(self.data),
            layout=layout,
            quantities=self._quantities_of(layout, likelihood),
            lower=lower,
            upper=upper,
            phase=phase,
            fixed=fixed,
            settings=Settings(self._declared, lower, upper, phase, fixed),
            options=options,
            priors=_priors(layout, self.parameters),
            rivals=rivals,
            simulate=simulate,
            hints=sampler_hints or SamplerHints(),
            checks_indices=self._checks_indices,
        )
        self._settle()

    def __repr__(self) -> str:
        return f"<Model {self.name}: {self.spec.layout.size} parameter values>"

    def __copy__(self) -> Self:
        model = object.__new__(type(self))
        model.__dict__.update(self.__dict__)
        return model

    def _interval_rule(self, name: str) -> IntervalRule:
        """For a subclass that knows better limits than the estimate ± z·SD."""
        return IntervalRule()

    @property
    def start(self) -> dict[str, np.ndarray]:
        """The values a fit starts from."""
        return self.spec.layout.unpack(self.spec.settings.start.copy())

    def with_data(self, data: Mapping[str, ArrayLike] | None = None, /, **more: Any) -> Self:
        """The model with some of its data replaced. One number fills a whole array."""
        model, spec = copy.copy(self), self.spec
        model.data, given = dict(self.data), {**dict(_or_empty(data)), **more}
        # Its own arrays are read-only, so any that come back need no second look.
        own = {name for name, array in self.data.items() if given.get(name) is array}
        given = as_arrays({name: given[name] for name in given if name not in own}, self.data)
        for name, value in given.items():
            if name not in self.data:
                raise InputError(f"The model has no data {name!r}. It has {', '.join(self.data)}.")
            old, new = self.data[name], as_data(name, value)
            new = new if (recast := exactly_as(new, old.dtype)) is None else recast
            model.data[name] = np.broadcast_to(new, old.shape) if old.ndim > new.ndim == 0 else new
        if labels := labels_of(given):
            kept = {key: each for key, each in self._data_labels.items() if key[0] not in given}
            model._data_labels = kept | labels
            check_labels(self._data_labels, model._data_labels, spec.quantities.axes, given)
        if (arrays := spec.form.likelihood.arrays(model.data)) is None:
            check_shapes(self.data, model.data)
            likelihood = spec.form.likelihood.for_data(model.data)
            arrays, quantities = (
                likelihood.arrays(model.data),
                self._quantities_of(spec.layout, likelihood),
            )
            spec = spec._replace(form=spec.form.of(likelihood), quantities=quantities)
        model.spec = spec._replace(data=Data(arrays or ()), named_data=Values(model.data))
        return model._settle()

    def with_start(self, values: Mapping[str, ArrayLike] | None = None, /, **more: Any) -> Self:
        """The model with new starts, for parameters or elements. Fixed elements do not move."""
        model = copy.copy(self)
        changed = self._assigned(self._chosen, "start", {**dict(_or_empty(values)), **more})
        model._chosen = np.where(self.spec.form.tied(self.spec.fixed), self._chosen, changed)
        return model._settle()

    def with_fixed(
        self, values: Mapping[str, ArrayLike | None] | None = None, /, **more: Any
    ) -> Self:
        """The model with parameters or elements held at these values. `None` frees one again."""
        model, values = copy.copy(self), {**dict(_or_empty(values)), **more}
        held = {name: value for name, value in values.items() if value is not None}
        model._chosen = self._assigned(self._chosen, "fixed value", held)
        flags = {name: value is not None for name, value in values.items()}
        return model._settle(fixed=self._assigned(self.spec.fixed * 1.0, "flag", flags) != 0)

    def with_tied(self, *groups: str | Iterable[str], **levels: Any) -> Self:
        """The model with groups of elements that each share one value, as by TMB's `map`.

        A group is an array's name, or a list of names. Or give an array a level for each element:
        `with_tied(q=["old", "old", "new", None])`. A group starts where its first element does,
        moves from its earliest phase, obeys all its elements' bounds, and is fixed if one is.
        """
        model, spec = copy.copy(self), self.spec
        layout, before = spec.layout, spec.form.tied(np.arange(spec.layout.size))
        leaders = joined(before, tied_groups(layout, groups, levels), layout, self.parameters)
        fixed, start = spec.form.tied(spec.fixed), spec.settings.start
        held = shared(leaders, np.where(fixed, start, np.nan))
        if (apart := fixed & (held != start)).any():
            names = layout.listing(np.flatnonzero(fixed & np.isin(leaders, leaders[apart])))
            raise ModelError(f"{names}: these are fixed at different values, so cannot be tied.")
        model._chosen = np.where(np.isnan(held), shared(leaders, self._chosen), held)
        return model._settle(
            form=spec.form.of(spec.form.likelihood, tuple(leaders.tolist())),
            lower=folded(leaders, np.maximum, spec.lower),
            upper=folded(leaders, np.minimum, spec.upper),
            phase=folded(leaders, np.minimum, spec.phase),
            fixed=~np.isnan(held),
        )

    def with_bounds(
        self, bounds: Mapping[str, tuple[Any, Any]] | None = None, /, **more: Any
    ) -> Self:
        """The model with new `(lower, upper)` bounds, for parameters or elements."""
        spec, pairs = self.spec, {**(bounds or {}), **more}
        for name, pair in pairs.items():
            if not hasattr(pair, "__len__") or len(pair) != 2:
                raise ModelError(f"{name}: give its bounds as (lower, upper), not {pair!r}.")
        lower = {name: _bound(pair[0], -np.inf) for name, pair in pairs.items()}
        upper = {name: _bound(pair[1], np.inf) for name, pair in pairs.items()}
        return copy.copy(self)._settle(
            lower=self._assigned(spec.lower, "bound", lower),
            upper=self._assigned(spec.upper, "bound", upper),
        )

    def with_priors(self, priors: Mapping[str, Any] | None = None, /, **more: Any) -> Self:
        """The model with these log prior densities, by parameter. `None` makes one flat."""
        model, changed = copy.copy(self), {}
        for name, prior in {**(priors or {}), **more}.items():
            if name not in self.parameters:
                raise InputError(
                    f"A prior needs one of the parameters {', '.join(self.parameters)}."
                )
            changed[name] = replace(self.parameters[name], prior=prior)
        model.parameters = self.parameters | changed
        kept = {name: prior for name, prior in self.spec.priors.items() if name not in changed}
        model.spec = self.spec._replace(priors=kept | _priors(self.spec.layout, changed))
        return model

    def _assigned(self, vector: np.ndarray, what: str, values: Mapping[str, Any]) -> np.ndarray:
        """A copy with new values. One given to a tied element goes to its whole group."""
        layout, leaders = self.spec.layout, self.spec.form.leaders
        if not leaders:
            return layout.assigned(vector, what, values)
        given = layout.assigned(np.full(layout.size, np.nan), what, values)
        given = shared(np.array(leaders), given)
        return np.where(np.isnan(given), vector, given)

    def _quantities_of(self, layout: Layout, likelihood: Likelihood) -> Layout:
        axes = dict(layout.axes)
        for name, shape in likelihood.derived:
            axes[name] = self._labels.get(name, counted_axes(shape))
            if (labelled := tuple(map(len, axes[name]))) != shape:
                raise ModelError(f"{name} has shape {shape}, but its labels have shape {labelled}.")
        if unknown := set(self._labels) - dict(likelihood.derived).keys():
            raise ModelError(f"{', '.join(sorted(unknown))}: labelled, but not a derived quantity.")
        return shared_layout(tuple(axes.items()))

    def _settle(self, **changes: Any) -> Self:
        """Work out the starts, after these changes to the specification."""
        spec = self.spec._replace(**changes) if changes else self.spec
        lower, upper, start = spec.lower, spec.upper, self._declared
        if self._start_rule is not None:
            with explaining_mistakes():
                ruled = spec.layout.assigned(start, "start", self._start_rule(spec.named_data))
            ruled = _clear_of_bounds(ruled, lower, upper)
            start = np.where(spec.fixed & self._declared_fixed, start, ruled)
        start = np.where(np.isnan(self._chosen), start, self._chosen)
        if spec.form.leaders:  # the optimiser moves only the leaders
            start = np.where(np.isnan(self._chosen), _within(start, lower, upper), start)
            follows = np.array(spec.form.leaders) != np.arange(start.size)
            start, spec = spec.form.tied(start), spec._replace(fixed=spec.fixed | follows)
        random = spec.form.parts.is_random
        for faulty, cause in (
            (~(lower < upper), "the lower bound must be below the upper"),
            (~np.isfinite(start), "the start must be finite"),
            ((start < lower) | (start > upper), "the value is outside its bounds"),
            (
                random & (np.isfinite(lower) | np.isfinite(upper)),
                "a random effect cannot have bounds",
            ),
        ):
            if faulty.any():
                first = int(np.argmax(faulty))
                raise ModelError(
                    f"{spec.layout.listing(np.flatnonzero(faulty))}: {cause} (value "
                    f"{start[first]:g}, bounds {lower[first]:g} to {upper[first]:g})."
                )
        start = spec.form.tied(np.where(spec.fixed, start, off_bounds(start, lower, upper)))
        self.spec = spec._replace(settings=spec.starting_at(start, spec.fixed))
        return self


def _gathered(layout: Layout, parameters: Mapping[str, Parameter]) -> list[np.ndarray]:
    """The starts, the two bounds, what is fixed, and the phases."""
    columns = []
    for name, each in parameters.items():
        declared = {"start": each.start, "lower": _bound(each.lower, -np.inf)}
        declared |= {"upper": _bound(each.upper, np.inf), "fixed": each.fixed, "phase": each.phase}
        columns.append([layout.spread(name, *pair).ravel() for pair in declared.items()])
        phase = columns[-1][-1]
        if not np.all((phase >= 1) & (phase <= _LAST_PHASE) & (phase % 1 == 0)):
            raise ModelError(
                f"{name}: phases are whole numbers from 1 to {_LAST_PHASE}. To hold it still, pass "
                "fixed=True."
            )
    *rest, phases = map(np.concatenate, zip(*columns, strict=True))
    return [*rest, phases.astype(np.int64)]


def _bound(value: Any, none: float) -> Any:
    if isinstance(value, list | tuple):
        return [_bound(each, none) for each in value]
    return none if value is None else value


def _priors(layout: Layout, parameters: Mapping[str, Parameter]) -> dict[str, Prior]:
    return {
        name: Prior(each.prior, layout.shapes[name])
        for name, each in parameters.items()
        if each.prior is not None
    }


def _clear_of_bounds(values: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    width = upper - lower
    margin = np.where(np.isfinite(width), 0.02 * width, 0.0)
    return np.minimum(np.maximum(values, lower + margin), upper - margin)


def _within(values: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    inside = (values >= lower) & (values <= upper)
    return np.where(inside, values, _clear_of_bounds(values, lower, upper))


def _or_empty(data: Any) -> Any:
    return {} if data is None else data
