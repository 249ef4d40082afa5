"""What the translation of one function knows: its names, its regions and the lines so far."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from jaxrr.tpl.faults import Place, TemplateError
from jaxrr.tpl.kinds import INPUT, INT, OUTPUT, REAL, TEXT, Type
from jaxrr.tpl.library import Offer
from jaxrr.tpl.syntax import tree

# ADMB's own variables: the name that each has in the translation, and its type.
SYSTEM_VARIABLES: dict[str, tuple[str, Type]] = {
    spelling: (f"a_{names.split()[0].rpartition('::')[2]}", kind)
    for names, kind in {
        "cout cerr clog": OUTPUT,
        "cin": INPUT,
        "argc ad_comm::argc": INT,
        "argv ad_comm::argv": Type("text", 1),
        "adprogram_name ad_comm::adprogram_name": TEXT,
        "global_datafile ad_comm::global_datafile": INPUT,
        "global_parfile ad_comm::global_parfile": INPUT,
        "global_bparfile ad_comm::global_bparfile": INPUT,
        "objective_function_value::gmax": REAL,
        "objective_function_value::pobjfun": REAL,
        "initial_params::current_phase": INT,
        "initial_params::max_number_phases": INT,
        "initial_params::varsptr": Type("parameter", 1),
        "initial_params::num_initial_params": INT,
        "maximum_function_evaluations": Type("real", 1),
        "convergence_criteria": Type("real", 1),
        "ifn": INT,
        "maxfn": INT,
        **dict.fromkeys(
            ("arrmblsize", "quit_flag", "ihflag", "iexit", "iprint", "ad_exit_code"), INT
        ),
        "initial_params::mc_phase": INT,
    }.items()
    for spelling in names.split()
}


class AlreadyReported(TemplateError):
    """A use of a name whose declaration was refused."""


@dataclass(eq=False)
class Symbol:
    name: str  # in the translation
    type: Type
    node: tree.Node | None
    storage: str  # local, global, or reference: a container and a key
    region: int = 0

    @property
    def standard(self) -> bool:
        """A string or vector of C++'s own, which counts from 0 and never shares its storage."""
        return isinstance(self.node, tree.Variable) and is_standard(self.node.type)


def is_standard(type_name: str) -> bool:
    return type_name == "string" or type_name.startswith("vector<")


class Value(NamedTuple):
    """A translated expression."""

    code: str
    type: Type
    varying: bool = False  # may depend on parameters
    symbol: Symbol | None = None  # if it is a variable
    cell: tuple[str, str] | None = None  # the container and key, if it is an element
    picked: str | None = None  # the array and indices, if those may depend on parameters
    behind: Value | None = None  # the dvariable that this is the value() of, and can change


@dataclass
class Facts:
    """What is learnt by translating and by running. Translation repeats until nothing is new."""

    boxed: set[tree.Node | None] = field(default_factory=set)  # locals kept in a list of one
    written: set[tree.Node | None] = field(default_factory=set)
    varying: set[tree.Node | None] = field(default_factory=set)
    counters: set[tree.Node | None] = field(default_factory=set)
    exits: set[tuple[tree.Node, str]] = field(default_factory=set)  # that Python cannot jump to
    recorded: set[Place] = field(default_factory=set)  # statements that met a recorded number
    learnt: int = 0

    def note(self, among: set[Any], fact: Any) -> None:
        self.learnt += fact not in among
        among.add(fact)


class Instance(NamedTuple):
    """A function of the template, translated for some types of arguments."""

    name: str
    result: Type
    parameters: list[tuple[Type, bool, str]]  # each type; whether it is a cell; how it is copied


class Program(Protocol):
    facts: Facts
    functions: dict[str, list[tree.Function]]

    def unique(self, stem: str, owner: tree.Node | None = None) -> str: ...
    def constant(self, value: Any) -> str: ...
    def offered(self, offer: Offer, types: tuple[Type, ...]) -> str: ...
    def instance(
        self, node: tree.Function, generic: dict[str, Type], caller: Context
    ) -> Instance: ...
    def refuse(self, error: TemplateError, where: Context) -> None: ...


class Context:
    def __init__(
        self, program: Program, scopes: list[dict[str, Symbol | None]], place: Place
    ) -> None:
        self.program, self.facts, self.scopes, self.place = program, program.facts, scopes, place
        self.lines: list[tuple[str, Place]] = []
        self.indent = 1
        self.assigned_globals: set[str] = set()
        self.generic: dict[str, Type] = {}
        self.member = True
        self.plain = False  # never runs on recorded numbers
        self.called_in_region = False
        self.region = 0  # how many branches on parameters, or exits from them, lie around here
        self.conditions = 0  # how many branches of any kind do
        self.effects = 0  # counts the expressions that may change something
        self.calls: list[tuple[str, bool]] = []  # each function called, and whether for certain

    @property
    def journalled(self) -> bool:
        return self.called_in_region or self.region > 0

    def recorded(self, varying: bool) -> bool:
        """Whether a test or an index here must be ready for a recorded number."""
        return not self.plain and (varying or self.place in self.facts.recorded)

    def emit(self, line: str) -> None:
        self.lines.append((" " * self.indent + line, self.place))

    @contextmanager
    def nested(self, header: str = "", region: bool = False) -> Iterator[None]:
        if header:
            self.emit(header)
        count, place = len(self.lines), self.place
        self.indent += bool(header)
        self.region += region
        self.scopes.append({})
        try:
            yield
        finally:
            self.place = place
            if header and len(self.lines) == count:
                self.emit("pass")
            self.scopes.pop()
            self.indent -= bool(header)
            self.region -= region

    def find(self, name: str) -> Symbol | None:
        for scope in reversed(self.scopes):
            if name in scope:
                if scope[name] is None:
                    raise AlreadyReported(f"{name} could not be declared.")
                return scope[name]
        return None

    def value_of(self, symbol: Symbol) -> Value:
        varying = symbol.type.base == "var" or symbol.node in self.facts.varying
        if symbol.storage == "reference":
            cell = (f"{symbol.name}_in", f"{symbol.name}_at")
        elif symbol.storage == "local" and symbol.node in self.facts.boxed:
            cell = (symbol.name, "0")
        else:
            return Value(symbol.name, symbol.type, varying, symbol)
        return Value(f"{cell[0]}[{cell[1]}]", symbol.type, varying, symbol, cell)

    def cell_of(self, value: Value) -> str:
        """The container and key of a single value, for code that may change it."""
        self.effects += 1
        if value.behind:
            return f"ValueOf({self.cell_of(value.behind)}), 0"
        if symbol := value.symbol:
            self.facts.written.add(symbol.node)
            if symbol.storage == "global":
                return f"variables, {symbol.name!r}"
            if symbol.storage == "local":
                self.facts.note(self.facts.boxed, symbol.node)
        if value.picked:
            raise TemplateError(
                "an element whose index depends on parameters cannot be passed by reference. "
                "Copy it to a variable first."
            )
        return ", ".join(value.cell) if value.cell else f"[{value.code}], 0"
