"""The nodes of a syntax tree. Each is its own identity, so facts can be kept about it."""

from __future__ import annotations

from dataclasses import dataclass, field

from jaxrr.tpl.faults import Place

OBJECTIVE = " objective"  # a name for the objective_function_value, whatever the template calls it


@dataclass(eq=False)
class Node:
    place: Place


@dataclass(eq=False)
class Literal(Node):
    value: int | float | str
    character: bool = False


@dataclass(eq=False)
class Name(Node):
    name: str
    types: list[str] = field(default_factory=list)  # given to a function template


@dataclass(eq=False)
class Unary(Node):
    operator: str
    operand: Node
    postfix: bool = False


@dataclass(eq=False)
class Binary(Node):
    operator: str
    left: Node
    right: Node


@dataclass(eq=False)
class Assign(Node):
    operator: str  # empty for =, and + for +=
    target: Node
    value: Node


@dataclass(eq=False)
class Conditional(Node):
    test: Node
    yes: Node
    no: Node


@dataclass(eq=False)
class Call(Node):
    """A call or a subscript, which ADMB writes alike."""

    callee: Node
    arguments: list[Node]


@dataclass(eq=False)
class Member(Node):
    owner: Node
    name: str


@dataclass(eq=False)
class Construct(Node):
    """A cast, or a temporary such as `dvector(1, n)`."""

    type: str
    arguments: list[Node]


@dataclass(eq=False)
class Braces(Node):
    items: list[Node]


@dataclass(eq=False)
class Variable(Node):
    """One declared name: a variable, or a function's argument."""

    type: str
    name: str
    arguments: list[Node] = field(default_factory=list)  # of its constructor
    lengths: list[Node | None] = field(default_factory=list)  # of a C array
    reference: bool = False
    pointer: bool = False
    constant: bool = False
    static: bool = False


@dataclass(eq=False)
class Declaration(Node):
    """A line of DATA_SECTION or PARAMETER_SECTION, such as `init_vector y(1,n)`."""

    kind: str
    name: str
    arguments: list[Node]
    in_parameters: bool


@dataclass(eq=False)
class Block(Node):
    statements: list[Node]
    scoped: bool = True


@dataclass(eq=False)
class If(Node):
    test: Node
    yes: Node
    no: Node | None


@dataclass(eq=False)
class Loop(Node):
    test: Node | None
    body: Node
    step: Node | None = None
    test_first: bool = True


@dataclass(eq=False)
class Switch(Node):
    subject: Node
    cases: list[tuple[Node | None, list[Node]]]  # None labels the default


@dataclass(eq=False)
class Jump(Node):
    kind: str  # break, continue or return
    value: Node | None = None


@dataclass(eq=False)
class Refused(Node):
    """C++ that was skipped, and why. It matters only if it can run."""

    cause: str


@dataclass(eq=False)
class Function(Node):
    name: str
    result: str
    parameters: list[Variable]
    body: Block | None
    generic: tuple[str, ...] = ()  # the type names of a function template
    member: bool = False  # sees the template's data and parameters
