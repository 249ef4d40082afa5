"""A model: declared parameters, data, and one function of the two."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxrr.engine.parameters import (
    Layout,
    Parameter,
    as_axes,
    counted_axes,
    declared_layout,
)
from jaxrr.engine.settings import arrange
from jaxrr.engine.tracing import Form, Values, explaining_mistakes, trace
from jaxrr.engine.transforms import off_bounds
from jaxrr.errors import InputError, ModelError


@dataclass(frozen=True)
class SamplerHints:
    """Help for sampling a hard posterior. None of it changes the posterior itself.

    Args:
        transform: `transform(z, data)` takes coordinates that NUTS finds easy, shaped like the
            parameters. For each one it changes it returns `name: (u, slope)`: the sampler's usual
            unbounded coordinate (a logit between two bounds, a log beside one) and du/dz, element
            by element. Each `u` may depend on its own `z` and on those before it in the dict.
        penalty_weight: Trajectories feel the penalties at this weight, and a Metropolis step
            then corrects to their full weight. A small weight turns a wall into a slope.
        omit: Bulky derived quantities whose draws are kept only when asked for.
    """

    transform: Callable[[Any, Any], Mapping[str, tuple[Any, Any]]] | None = None
    penalty_weight: float = 1.0
    omit: tuple[str, ...] = ()


class Model:
    """Parameters, data and a function. A model never changes: each `with_` method makes a new one.

    Args:
        function: `function(p, data, **options)` returns an `Objective` or just the negative
            log-likelihood. It reads parameters as `p.name` and data as `data.name`.
        parameters: The declarations, by name.
        data: Numbers and numeric arrays. New values of the same shape never compile again.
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

    def __init__(
        self,
        function: Callable[..., Any],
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
        self.function = function
        self.parameters = dict(parameters)
        self.data = {key: _as_data(key, value) for key, value in dict(_or_empty(data)).items()}
        self.name = name or getattr(function, "__name__", "model")
        self._labels = {key: as_axes(key, value) for key, value in (labels or {}).items()}
        self._options = dict(options or {})
        self._start_rule = start
        self._rivals = rivals
        self._simulate = simulate
        self._hints = sampler_hints or SamplerHints()
        self._layout = declared_layout(self.parameters)
        self._declared, self._lower, self._upper, fixed, self._phase = (
            self._gather(what) for what in ("start", "lower", "upper", "fixed", "phase")
        )
        self._fixed = self._declared_fixed = fixed != 0
        self._chosen = np.full(self._layout.size, np.nan)  # starts set by with_start or with_fixed
        self._trace()
        self._settle()

    def __repr__(self) -> str:
        return f"<Model {self.name}: {self._layout.size} parameter values>"

    def __copy__(self) -> Model:
        model = object.__new__(type(self))
        model.__dict__.update(self.__dict__)
        return model

    def __getstate__(self) -> dict[str, Any]:
        # A traced graph cannot travel, so a worker traces each distinct form once for itself.
        return {**self.__dict__, "_form": repr(self._form)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._trace(key=state["_form"])

    @property
    def start(self) -> dict[str, np.ndarray]:
        """The values a fit starts from."""
        return self._layout.unpack(self._settings.start.copy())

    def with_data(self, data: Mapping[str, ArrayLike] | None = None, /, **more: Any) -> Model:
        """The model with some of its data replaced. One number fills a whole array."""
        model = copy.copy(self)
        model.data = dict(self.data)
        reshaped = False
        for name, value in {**dict(_or_empty(data)), **more}.items():
            if name not in self.data:
                raise InputError(f"The model has no data {name!r}. It has {', '.join(self.data)}.")
            old, new = self.data[name], _as_data(name, value)
            if new.dtype != old.dtype:
                with np.errstate(invalid="ignore"):
                    recast = _as_data(name, new.astype(old.dtype))
                new = recast if np.array_equal(recast, new) else new
            model.data[name] = new = np.broadcast_to(new, old.shape) if not new.ndim else new
            reshaped |= (new.shape, new.dtype) != (old.shape, old.dtype)
        if reshaped:
            model._trace()
        return model._settle()

    def with_start(self, values: Mapping[str, ArrayLike] | None = None, /, **more: Any) -> Model:
        """The model with new starts, for parameters or elements. Fixed elements do not move."""
        model = copy.copy(self)
        changed = self._assigned(self._chosen, "start", {**(values or {}), **more})
        model._chosen = np.where(self._fixed, self._chosen, changed)
        return model._settle()

    def with_fixed(
        self, values: Mapping[str, ArrayLike | None] | None = None, /, **more: Any
    ) -> Model:
        """The model with parameters or elements held at these values. `None` frees one again."""
        model = copy.copy(self)
        values = {**(values or {}), **more}
        held = {name: value for name, value in values.items() if value is not None}
        model._chosen = self._assigned(self._chosen, "fixed value", held)
        model._fixed = self._fixed.copy()
        for name, value in values.items():
            model._fixed[self._layout.find(name)] = value is not None
        return model._settle()

    def with_bounds(
        self, bounds: Mapping[str, tuple[Any, Any]] | None = None, /, **more: Any
    ) -> Model:
        """The model with new `(lower, upper)` bounds, for parameters or elements."""
        model = copy.copy(self)
        pairs = {**(bounds or {}), **more}.items()
        model._lower = self._assigned(self._lower, "bound", {k: pair[0] for k, pair in pairs})
        model._upper = self._assigned(self._upper, "bound", {k: pair[1] for k, pair in pairs})
        return model._settle()

    def with_priors(self, priors: Mapping[str, Any] | None = None, /, **more: Any) -> Model:
        """The model with these log prior densities, by parameter. `None` makes one flat."""
        model = copy.copy(self)
        model.parameters = dict(self.parameters)
        for name, prior in {**(priors or {}), **more}.items():
            if name not in self.parameters:
                raise InputError(
                    f"A prior needs one of the parameters {', '.join(self.parameters)}."
                )
            model.parameters[name] = replace(self.parameters[name], prior=prior)
        return model

    def _gather(self, what: str) -> np.ndarray:
        return np.concatenate(
            [
                self._layout.spread(name, what, getattr(parameter, what)).ravel()
                for name, parameter in self.parameters.items()
            ]
        )

    def _assigned(self, vector: np.ndarray, what: str, values: Mapping[str, Any]) -> np.ndarray:
        vector = vector.copy()
        for name, value in values.items():
            positions = self._layout.find(name)
            vector[positions] = self._layout.spread(name, what, value)
            if np.isnan(vector[positions]).any():
                raise ModelError(f"{name}: its {what} is not a number.")
        return vector

    def _trace(self, key: Hashable = None) -> None:
        parts = [(self._layout.slices[name], each) for name, each in self.parameters.items()]
        zero_sums = tuple((part.start, part.stop) for part, each in parts if each.sum_to_zero)
        random = tuple(
            i for part, each in parts if each.random for i in range(part.start, part.stop)
        )
        arguments = (self.function, self._layout, self.data, self._options, zero_sums, random)
        # A user's function may read a global that has since changed, so it is always traced anew.
        if key is None and str(getattr(self.function, "__module__", "")).startswith("jaxrr."):
            shapes = [(name, array.shape, array.dtype) for name, array in self.data.items()]
            key = (self.function, str((self._layout.shapes, shapes, *arguments[3:])))
        self._form: Form = _known_forms.get(key) or trace(*arguments)
        if key is not None:
            _known_forms[key] = self._form
        axes = dict(self._layout.axes)
        for name, shape in self._form.derived:
            axes[name] = self._labels.get(name, counted_axes(shape))
            if (labelled := tuple(map(len, axes[name]))) != shape:
                raise ModelError(f"{name} has shape {shape}, but its labels have shape {labelled}.")
        if unknown := set(self._labels) - dict(self._form.derived).keys():
            raise ModelError(f"{', '.join(sorted(unknown))}: labelled, but not a derived quantity.")
        self._quantities = _shared_layout(tuple(axes.items()))

    def _settle(self) -> Model:
        lower, upper, start = self._lower, self._upper, self._declared
        if self._start_rule is not None:
            with explaining_mistakes():
                ruled = self._assigned(start, "start", self._start_rule(Values(self.data)))
            ruled = _clear_of_bounds(ruled, lower, upper)
            start = np.where(self._fixed & self._declared_fixed, start, ruled)
        start = np.where(np.isnan(self._chosen), start, self._chosen)
        self._refuse(~(lower < upper), "the lower bound must be below the upper", start)
        self._refuse(~np.isfinite(start), "the start must be finite", start)
        self._refuse((start < lower) | (start > upper), "the value is outside its bounds", start)
        random = np.zeros(start.size, dtype=bool)
        random[list(self._form.random)] = True
        bounded = np.isfinite(lower) | np.isfinite(upper)
        self._refuse(random & bounded, "a random effect cannot have bounds", start)
        start = np.where(self._fixed, start, off_bounds(start, lower, upper))
        self._settings = arrange(self, start, self._fixed)
        return self

    def _refuse(self, faulty: np.ndarray, cause: str, start: np.ndarray) -> None:
        if faulty.any():
            first = int(np.argmax(faulty))
            raise ModelError(
                f"{self._layout.listing(np.flatnonzero(faulty))}: {cause} (value "
                f"{start[first]:g}, bounds {self._lower[first]:g} to {self._upper[first]:g})."
            )


def _clear_of_bounds(values: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    width = upper - lower
    margin = np.where(np.isfinite(width), 0.02 * width, 0.0)
    return np.clip(values, lower + margin, upper - margin)


def _or_empty(data: Any) -> Any:
    return {} if data is None else data


def _as_data(name: str, value: ArrayLike) -> np.ndarray:
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(float), np.nan)
    array = np.array(value)
    if array.dtype.kind not in "biuf":
        raise ModelError(f"The data {name!r} are not numeric. Pass text in Model(options=...).")
    kinds = {"b": np.bool_, "i": np.int64, "u": np.int64, "f": np.float64}
    array = np.array(array, dtype=kinds[array.dtype.kind], order="C", copy=None)
    array.flags.writeable = False
    return array


_known_forms: dict[Hashable, Form] = {}


@functools.lru_cache(maxsize=64)
def _shared_layout(axes: tuple[Any, ...]) -> Layout:
    """Models with the same labels share one layout, so its element names are built once."""
    return Layout(dict(axes))
