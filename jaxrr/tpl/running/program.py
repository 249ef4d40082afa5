"""A template as a running program: its data, its variables and its sections."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from jaxrr.errors import InputError
from jaxrr.tpl import limits
from jaxrr.tpl.faults import TemplateError, Unsupported
from jaxrr.tpl.kinds import TYPES, Type, declared
from jaxrr.tpl.library.shapes import zero_of
from jaxrr.tpl.reading import find
from jaxrr.tpl.running.machine import RUNNING, Machine
from jaxrr.tpl.running.parameters import Block, Parameters
from jaxrr.tpl.runtime import arrays
from jaxrr.tpl.runtime.arrays import Array
from jaxrr.tpl.runtime.files import Files
from jaxrr.tpl.runtime.paths import PATHS
from jaxrr.tpl.runtime.scalars import Number
from jaxrr.tpl.runtime.streams import Input, Output
from jaxrr.tpl.syntax import parse_template, tree
from jaxrr.tpl.translate import SUPPORT, SYSTEM_VARIABLES, Translator


@dataclass(frozen=True)
class Options:
    """How a template is run. Names of files are taken from `folder`."""

    template: Path
    folder: Path
    data: str | None = None  # by default the template's stem, with .dat
    starts: str | None = None  # likewise, with .pin if there is one
    binary_starts: str | None = None
    arguments: Sequence[str] = ()  # for option_match
    writing: bool = False
    allowed: Sequence[Path] = ()  # other folders that it may write in
    name: str = ""  # the stem of its files, if not the template's
    # In place of the disk: files by path, and the values of init_ data by name.
    contents: Mapping[Path, bytes] = field(default_factory=dict)
    given: Mapping[str, tuple[Any, int]] = field(default_factory=dict)  # with where its text ends

    @property
    def stem(self) -> str:
        return self.name or self.template.stem

    @property
    def command_line(self) -> list[str]:
        """As ADMB would have had it. A template may look there for the names of its files."""
        words = [self.stem, *self.arguments]
        for flag, name in (
            ("-ind", self.data),
            ("-ainp", self.starts),
            ("-binp", self.binary_starts),
        ):
            words += [flag, name] if name and flag not in words else []
        return words


class Program(Machine):
    """Making one parses and translates the template. `prepare` then runs it up to the first fit."""

    def __init__(self, options: Options, show: Callable[[str], Any] | None = None) -> None:
        self.options, self.template = options, parse_template(options.template, TYPES)
        super().__init__(Translator(self.template))
        self.files = Files(options.folder, self.notice, options.writing, options.allowed)
        self.files.contents |= options.contents
        self.files.protected = {p.resolve() for p in (options.template, *self.template.included)}
        self.console = Output(self.files, show or (lambda text: None))
        self.parameters, self.initial = Parameters(), dict[str, Any]()
        self.data: dict[str, tuple[Any, int]] = {}  # as `Options.given`
        self.phase: Number = 1
        self.mode, self.uses_sd_phase, self.shuffled = "fit", False, None
        self.hessian_found: np.ndarray | None = None
        self.log_determinant = 0.0  # of the Hessian, once there are SDs
        self.covariance_target: Array | None = None  # as given to set_covariance_matrix
        self._starts: Input | None = None
        self.computed: set[str] = set()  # the variables that change with the parameters
        self.variables |= {"declare": self._declare, "active": self._active}
        self.variables |= {"adjust": self._adjust, "sd_of": self._sd_of}
        self.variables["lenient"] = functools.partial(arrays.lenient, self.notice)
        self.load(self.translator.translate())

    def prepare(self, last_phase: int | None = None) -> Program:
        refusals = self.translation.refusals()
        if any(certain for _, certain in refusals):
            raise InputError(*(str(error) for error, _ in refusals))
        for error, _ in refusals:
            self.notice(f"{error} The run will stop if it gets there.")
        self._set_up()
        for section in ("GLOBALS", "TOP_OF_MAIN", "DATA", "INITIALIZATION", "PARAMETER"):
            self.run(section)
        self._finish_reading()
        if unknown := [name for name in self.initial if name not in self.parameters.declared]:
            place = self.template.initial[unknown[0]].place
            raise TemplateError(f"{unknown[0]} is not declared in PARAMETER_SECTION.", place)
        if len(self.parameters.with_role("objective")) != 1:
            place = self.template.sections["PARAMETER"].place
            raise TemplateError("PARAMETER_SECTION needs one objective_function_value.", place)
        self.parameters.least_last_phase = min(last_phase or 1, limits.PHASES)
        self.variables["a_max_number_phases"] = self.parameters.last_phase
        groups = self.parameters.groups()
        self.variables |= {"a_varsptr": Array(0, groups), "a_num_initial_params": len(groups)}
        self.run("PRELIMINARY_CALCS")
        return self

    def _set_up(self) -> None:
        options, variables = self.options, self.variables
        variables |= {name: _blank(kind) for name, kind in SYSTEM_VARIABLES.values()}
        variables["a_current_phase"] = 1
        words = options.command_line
        variables |= {
            "a_argc": len(words),
            "a_argv": Array(0, words),
            "a_adprogram_name": options.stem,
        }
        variables |= {"a_cout": self.console, "a_cin": Input(self.files)}
        variables["a_global_datafile"] = Input(self.files, fields=True).open(
            options.data or f"{options.stem}.dat"
        )
        if options.data and not variables["a_global_datafile"].is_open:
            raise InputError(f"{options.data}: there is no such file.")
        for symbol in self.translation.members.values():
            variables[symbol.name] = _blank(symbol.type)
        binary = options.binary_starts or (not options.starts and self._usual(".bin"))
        if name := binary or options.starts or self._usual(".pin"):
            self._starts = Input(self.files, fields=True, binary=bool(binary)).open(name)
            if not self._starts.is_open:
                raise InputError(f"{name}: there is no such file.")
            variables["a_global_bparfile" if binary else "a_global_parfile"] = self._starts

    def _usual(self, suffix: str) -> str | None:
        name = self.options.stem + suffix
        return name if find(self.options.folder, name) else None

    def run(self, section: str) -> None:
        try:
            super().run(section)
        finally:
            self.files.flush()

    def read_data_from(self, name: str) -> None:
        self._finish_reading()
        self.variables["a_global_datafile"] = Input(self.files, fields=True).open(name)

    def read_starts_from(self, name: str) -> None:
        if (starts := Input(self.files, fields=True).open(name)).is_open:
            self._starts = self.variables["a_global_parfile"] = starts
        else:
            self.notice(f"there is no {name}, so no starting values are read from it.")

    def _finish_reading(self) -> None:
        source = self.variables["a_global_datafile"]
        count, place = source.surplus()
        if count and source.at:
            self.notice(f"{place}: {count:,} more values follow the last one read.", located=False)

    def _declare(self, node: tree.Declaration, key: str, *given: Any) -> Any:
        kind = declared(node.kind, node.in_parameters)
        assert kind is not None
        rank, zero = kind.type.rank, zero_of(kind.type)
        value: Any = zero
        if rank and len(given) == 1 and type(given[0]) is str:
            value = (
                self._table(given[0])
                if "table" in node.kind
                else SUPPORT["from_list"](given[0], rank)
            )
            value, given = arrays.each(type(zero), value), ()
        elif "table" in node.kind:
            value = self._table(None)
        elif kind.grouped and len(given) == 1 and type(given[0]) is Array:
            value = arrays.allocate(
                rank, zero, given[0].lo, given[0].hi
            )  # a row of limits for each
        elif rank:
            ranges, given = given[: 2 * rank], given[2 * rank :]
            if len(ranges) % 2:
                raise TemplateError(
                    f"{node.name} takes a lower and an upper index for each dimension."
                )
            value = arrays.allocate(rank, zero, *ranges)
        given = tuple(each for each in given if type(each) is not str)
        estimated = node.in_parameters and kind.role in ("init", "random_effects")
        if given and not estimated:
            raise TemplateError(f"{node.name} is given more indices than a {node.kind} has.")
        if not node.in_parameters:
            return self._read(node, value) if kind.role and "table" not in node.kind else value
        self.variables[key] = value
        block = self.parameters.declared[node.name] = Block(
            node.name, kind, node.place, self.variables, key
        )
        if estimated:
            block.limit(given)
            block.set(self._first_values(block))
        elif node.name in self.initial:
            block.set(block.spread(self.initial[node.name]).tolist())
        return block.value

    def _table(self, name: str | None) -> Array:
        source = Input(self.files).open(name) if name else self.variables["a_global_datafile"]
        rows = []
        while source.at < len(source.text):
            line = Input(self.files, fields=True).hold(source.line().replace(",", " ").encode())
            line.name = source.name
            if count := line.surplus()[0]:
                rows.append(line.take(Array(1, [0.0] * count)))
        return Array(1, rows, 2)

    def _read(self, node: tree.Declaration, blank: Any) -> Any:
        source: Input = self.variables["a_global_datafile"]
        if node.name in self.options.given:
            given, source.at = self.options.given[node.name]
            value = _filled(node.name, blank, given)
        elif not source.is_open and (type(blank) is not Array or len(blank)):
            raise TemplateError(
                f"{node.name} is to be read from {source.name}, but there is no such file."
            )
        elif "line_" in node.kind:
            value = ((source.word() or "") + source.line()).strip()
        else:
            missing, value = source.missing, source.take(blank, node.name)
            if missing := source.missing - missing:
                self.notice(
                    f"{source.place}: the file ends {missing:,} short of the values of "
                    f"{node.name}. As in ADMB, they are taken as 0."
                )
        if "string" not in node.kind:
            self.data[node.name] = (_as_numpy(value), source.at)
        return value

    def _first_values(self, block: Block) -> list[float]:
        if (source := self._starts) is None:
            return block.first_values(self.initial.get(block.name)).tolist()
        values = [source.take(0.0, block.name) for _ in block.indices]
        if source.missing:
            self.notice(f"{source.name} ends within {block.name}. As in ADMB, the rest are 0.")
        return values

    def _estimated(self, name: str) -> Block:
        if (block := self.parameters.declared.get(name)) is None or not hasattr(block, "phase"):
            raise TemplateError(f"{name} is not an estimated parameter, or is not yet declared.")
        return block

    def _active(self, name: str, index: Sequence[int]) -> Number:
        block = self._estimated(name)
        phases = block.phase[block.under(index)] if block.kind.grouped else block.phase[:1]
        first = int(phases[phases > 0].min(initial=limits.PHASES + 1))
        return first == 1 or (first <= limits.PHASES and self.phase >= first)

    def _adjust(self, method: str, name: str, index: Sequence[int], value: Any = None) -> Any:
        if method in ("set_stepnumber", "set_stepsize", "set_scalefactor"):
            return self.parameters.declared[name].settings.update({method: value})
        block = self._estimated(name)
        chosen = block.under(index)
        if method == "set_phase_start":
            return block.set_phase(np.where(chosen, block.spread(value), block.phase))
        if method == "set_initial_value":
            if self._starts is None:
                block.set(np.where(chosen, block.first_values(value), block.get()).tolist())
            return None
        figures = {"get_minb": block.lower, "get_maxb": block.upper}.get(method, block.phase)
        return figures[chosen][0].item()

    def _sd_of(self, name: str) -> Any:
        block = self.parameters.declared[name]
        sds = iter(block.sds if block.sds is not None else [0.0] * len(block.indices))
        return arrays.each(lambda _: float(next(sds)), block.value)

    def asked_for_sd_phase(self) -> int:
        self.uses_sd_phase = True
        return int(self.mode == "sd")

    def hessian(self) -> Array:
        if self.hessian_found is None:
            raise Unsupported(
                "get_hessian() has a result only in FINAL_SECTION, after a fit with SDs."
            )
        return Array(1, [Array(1, row) for row in self.hessian_found.tolist()], 2)

    def take_uncertainty(self, sds: np.ndarray, correlation: np.ndarray) -> None:
        """Fill set_covariance_matrix's matrix. A row has an SD, and then its correlations."""
        if (target := self.covariance_target) is None:
            return
        arrays.assign(target, 0.0)
        for row, sd, correlations, count in zip(target, sds, correlation, itertools.count(1)):
            row.store([float(sd), *correlations[:count].tolist()])

    @property
    def evaluations(self) -> list[float]:
        """The most for each phase, by RUNTIME_SECTION or else by the template's own code."""
        return self.template.evaluations or list(self.variables["a_maximum_function_evaluations"])

    def restore(self, active: Any) -> None:
        """Set the active parameters, as from a row of a .psv file."""
        values = self.parameters.get()
        values[self.parameters.active(self.phase)] = list(active)
        self.parameters.set(values.tolist())

    @functools.cached_property
    def objective(self) -> Block:
        return self.parameters.with_role("objective")[0]

    def has_code(self, section: str) -> bool:
        block = self.template.sections.get(section)
        return block is not None and any(
            getattr(each, "statements", True) for each in block.statements
        )

    def enter(self, phase: Number) -> None:
        self.phase = self.variables["a_current_phase"] = phase

    def report(
        self, file: str, objective: float, gradient: float, gradients: Callable[[], list[float]]
    ) -> None:
        """Run REPORT_SECTION. `gradients` is called only if that uses them."""
        self.variables["a_gmax"] = gradient
        self.objective.set([objective])
        if "REPORT" in self.template.sections:
            self.variables["a_report"] = Output(self.files).open(file)
            if "a_gradients" in "".join(line for line, _ in self.translation.units["REPORT"].lines):
                self.variables["a_gradients"] = Array(1, gradients())
            self.run("REPORT")

    def procedure(self) -> Number:
        """One evaluation at the present values. Returns the template's own objective."""
        self.penalty = self.parameters.centre(self.phase)
        self.objective.set([0.0])
        self.run("PROCEDURE")
        self.variables["a_pobjfun"] = self.objective.value
        return self.objective.value

    @contextmanager
    def rehearsing(self, passes: int = limits.OPEN_LOOP_PASSES[0]) -> Iterator[None]:
        """Run with no output, and put everything back afterwards."""
        with RUNNING:
            before, phase, mode = self.snapshot(), self.phase, self.mode
            PATHS.reset(recording=True, passes=passes)
            try:
                yield
            finally:
                PATHS.reset(recording=False)
                self.restore_snapshot(before)
                self.enter(phase)
                self.mode = mode


def _blank(kind: Type) -> Any:
    return Array(rank=kind.rank) if kind.rank else zero_of(kind)


def _as_numpy(value: Any) -> np.ndarray:
    """A ragged array is laid out flat."""
    if type(value) is not Array:
        return np.array(value)
    shape, level = [], [value]
    for _ in range(value.rank):
        lengths = {len(array) for array in level}
        shape.append(lengths.pop() if len(lengths) == 1 else -1)
        level = [item for array in level for item in array]
    return np.array(level).reshape(shape if -1 not in shape else -1)


def _filled(name: str, blank: Any, given: np.ndarray) -> Any:
    wanted = _as_numpy(blank)
    if wanted.size != given.size or (given.size and given.shape != wanted.shape):
        raise TemplateError(
            f"{name} has shape {wanted.shape}, but its new value has shape {given.shape}."
        )
    values = given.ravel().tolist()
    if wanted.dtype.kind == "i" and not all(math.isfinite(x) and x == int(x) for x in values):
        raise TemplateError(f"{name} holds integers, but its new value does not.")
    remaining = iter(values)
    return arrays.each(lambda zero: type(zero)(next(remaining)), blank)
