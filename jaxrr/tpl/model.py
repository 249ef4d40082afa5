"""A recorded template as a `Model`."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxrr import Model, Parameter
from jaxrr.errors import InputError, JaxrrWarning, ModelError
from jaxrr.tpl import compiled
from jaxrr.tpl.likelihood import TapeLikelihood, tape_data
from jaxrr.tpl.running import Block, Options, Program, Recording, first_failure, record


def _parameter(block: Block, start: np.ndarray, phase: np.ndarray) -> Parameter:
    # ADMB ignores the bounds of a parameter that it does not estimate.
    fixed, random = (phase < 1) | (block.lower == block.upper), block.kind.role == "random_effects"
    unbounded = fixed & (
        (start < block.lower) | (start > block.upper) | (block.lower == block.upper)
    )
    lower, upper = np.where(unbounded | random, [[-np.inf], [np.inf]], [block.lower, block.upper])
    shape = block.shape
    return Parameter(
        start.reshape(shape),
        labels=block.axes or None,
        lower=lower.reshape(shape),
        upper=upper.reshape(shape),
        phase=np.maximum(phase, 1).reshape(shape),
        fixed=fixed.reshape(shape),
        random=random,
    )


def _arguments(program: Program, recording: Recording, phase: int | None) -> dict[str, Any]:
    table = program.parameters
    phases = table.gathered("phase") if phase is None else table.active(phase).astype(int)
    starts, phases_of = (
        table.split(recording.start if phase is None else table.get()),
        table.split(phases),
    )
    parameters = {b.name: _parameter(b, starts[b], phases_of[b]) for b in table.blocks if b.indices}
    # Where nothing is left to begin in the last phase, the engine would never reach it.
    first_phase = 1 if phases.max(initial=0) == table.last_phase else table.last_phase
    term = "objective" if (name := program.objective.name) in ("total", "laplace") else name
    return {
        "function": TapeLikelihood(recording, term, bool(table.random.any())),
        "parameters": parameters,
        "data": tape_data(recording, phase or first_phase),
        "labels": {block.name: block.axes for block in recording.quantities if block.axes},
        "name": program.options.stem,
    }


def objective_at(recording: Recording, values: np.ndarray, phase: int) -> tuple[float, np.ndarray]:
    """The objective and its gradient, with any random effects held at their values."""
    return compiled.objective_at(recording.objective, values, phase)


class _TapeModel(Model):
    _checks_indices = False  # they were checked as the tape was recorded

    def __init__(self, **arguments: Any) -> None:
        rows = arguments["data"]["tape.objective.seed"].size
        self._directions_at_once = compiled.directions_at_once(2 * rows)
        super().__init__(**arguments)


def model_of(program: Program, recording: Recording, phase: int) -> Model:
    """One phase of the fit, from the program's present values."""
    return _TapeModel(**_arguments(program, recording, phase))


class TemplateModel(_TapeModel):
    """A template's likelihood, with the `notices` of what was assumed, and its files in `sources`.

    `data` holds each `init_` number and array of DATA_SECTION, beside the recorded arithmetic.
    """

    def __init__(self, options: Options, derived: Sequence[str] = ()) -> None:
        program = Program(options).prepare()
        table = program.parameters
        recording = record(program, [name.partition("[")[0] for name in derived])
        cause = not math.isfinite(recording.at_start) and first_failure(
            program, recording.start, table.last_phase
        )
        if cause:
            program.notice(f"{cause} So the objective is not finite at the start.")
        if any(block.kind.bounded for block in table.with_role("random_effects")):
            program.notice("The bounds of random effects are ignored.")
        self.notices = [*program.notices, *filter(None, [recording.history])]
        self.history, self.finite = recording.history, not cause
        self.unsupported = [str(error) for error, _ in program.translation.refusals()]
        self.sources = (options.template, *program.template.included, *program.files.contents)
        arguments = _arguments(program, recording, None)
        arguments["data"] = {name: value for name, (value, _) in program.data.items()} | arguments[
            "data"
        ]
        self._how = replace(options, contents=program.files.contents, given=program.data), derived
        self._changes: tuple[tuple[str, dict[str, Any]], ...] = ()
        super().__init__(**arguments)

    def with_data(
        self, data: Mapping[str, ArrayLike] | None = None, /, **more: Any
    ) -> TemplateModel:
        """The template run again with some `init_` data replaced. Earlier changes carry over."""
        options, derived = self._how
        given = dict(options.given)
        for name, value in {**dict({} if data is None else data), **more}.items():
            if name not in given:
                raise InputError(f"The model has no data {name!r}. It has {', '.join(given)}.")
            try:
                new, (old, end) = np.asarray(value, dtype=float), given[name]
            except (TypeError, ValueError):
                raise ModelError(f"The data {name!r} are not numeric.") from None
            given[name] = (new if new.ndim else np.broadcast_to(new, old.shape), end)
        model = TemplateModel(replace(options, given=given), derived)
        for method, values in self._changes:
            model = getattr(model, method)(values)
        return model

    def _changed(self, method: str, values: Any, more: dict[str, Any]) -> TemplateModel:
        model = getattr(super(), method)(values, **more)
        model._changes = (*self._changes, (method, {**(values or {}), **more}))
        return model

    def with_start(self, values: Any = None, /, **more: Any) -> TemplateModel:
        return self._changed("with_start", values, more)

    def with_fixed(self, values: Any = None, /, **more: Any) -> TemplateModel:
        return self._changed("with_fixed", values, more)

    def with_bounds(self, bounds: Any = None, /, **more: Any) -> TemplateModel:
        return self._changed("with_bounds", bounds, more)

    def with_priors(self, priors: Any = None, /, **more: Any) -> TemplateModel:
        return self._changed("with_priors", priors, more)


def read_tpl(
    path: str | Path,
    data: str | Path | None = None,
    *,
    starts: str | Path | None = None,
    arguments: Sequence[str] = (),
    derived: Iterable[str] = (),
    folder: str | Path | None = None,
) -> TemplateModel:
    """An ADMB template as a model. Nothing is printed or written; what is assumed gives a warning.

    Args:
        data: The data file, as for -ind. By default the template's name, with .dat.
        starts: A .pin or .par file, as for -ainp. By default the template's .pin, if it has one.
        arguments: The words of a command line, for the template's own `option_match`.
        derived: Variables of PARAMETER_SECTION to report, besides its sdreport and likeprof ones.
        folder: Where the template looks for the files it names. By default its own.
    """
    template = Path(path).expanduser()

    def named(file: str | Path | None) -> str | None:
        return file and str(Path(file).absolute() if Path(file).is_file() else file)  # type: ignore[return-value]

    options = Options(
        template.absolute() if template.is_file() else template,
        Path(folder or template.parent).absolute(),
        named(data),
        named(starts),
        arguments=tuple(map(str, arguments.split() if isinstance(arguments, str) else arguments)),
    )
    model = TemplateModel(options, [derived] if isinstance(derived, str) else list(derived))
    for notice in model.notices:
        warnings.warn(notice, JaxrrWarning, stacklevel=2)
    return model
