"""A template and its inputs as a `Model`, whose data can be replaced."""

from __future__ import annotations

import copy
import functools
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxrr import Model
from jaxrr.errors import InputError, JaxrrWarning, ModelError
from jaxrr.tpl.faults import PassesEstimates
from jaxrr.tpl.model import TapeModel, model_arguments
from jaxrr.tpl.phases import fit_early_phases
from jaxrr.tpl.running import Options, Program, first_failure, record


def _remembered(method: str) -> Any:
    """A method of `Model`, whose change `with_data` can make again."""

    @functools.wraps(change := getattr(Model, method))
    def remembering(self: TemplateModel, /, *given: Any, **named: Any) -> TemplateModel:
        model = change(self, *given, **named)
        model._changes = (*self._changes, (method, *copy.deepcopy((given, named))))
        return model

    return remembering


class TemplateModel(TapeModel):
    """A template's likelihood, with the `notices` of what was assumed, and its files in `sources`.

    `data` holds each `init_` number and array of DATA_SECTION, beside the recorded arithmetic.
    """

    def __init__(self, options: Options, derived: Sequence[str] = ()) -> None:
        program = Program(options).prepare()
        table = program.parameters
        also, phase = [name.partition("[")[0] for name in derived], None
        try:
            recording = record(program, also)
        except PassesEstimates as passed:
            program.notice(
                f"{passed} The earlier phases have been fitted once, and the model is the last."
            )
            phase = fit_early_phases(program)
            recording = record(program, also, between=False)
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
        arguments = model_arguments(program, recording, phase)
        arguments["data"] = {name: value for name, (value, _) in program.data.items()} | arguments[
            "data"
        ]
        self._how = replace(options, contents=program.files.contents, given=program.data), derived
        self._changes: tuple[tuple[Any, ...], ...] = ()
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
        for method, values, named in self._changes:
            model = getattr(model, method)(*values, **named)
        return model

    with_start, with_fixed, with_tied, with_bounds, with_priors = map(
        _remembered, ("with_start", "with_fixed", "with_tied", "with_bounds", "with_priors")
    )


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
