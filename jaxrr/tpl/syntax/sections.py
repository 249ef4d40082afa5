"""A template's sections, each parsed as the C++ that ADMB would make of it."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from jaxrr.errors import InputError
from jaxrr.tpl.faults import LimitReached, Place, TemplateError, Unsupported
from jaxrr.tpl.reading import decoded, read_bytes
from jaxrr.tpl.syntax import tree
from jaxrr.tpl.syntax.expressions import number
from jaxrr.tpl.syntax.preprocessor import Preprocessor
from jaxrr.tpl.syntax.statements import DATA_MARK, PARAMETER_MARK, Parser
from jaxrr.tpl.syntax.tokens import Line, Token, token_lines
from jaxrr.tpl.syntax.tree import OBJECTIVE

_CODE = ("TOP_OF_MAIN", "DATA", "PARAMETER", "PRELIMINARY_CALCS", "BETWEEN_PHASES", "PROCEDURE")
CODE_SECTIONS = (*_CODE, "REPORT", "FINAL")
_HEADINGS = {
    f"{name}_SECTION": name for name in (*CODE_SECTIONS, "GLOBALS", "INITIALIZATION", "RUNTIME")
}
_HEADINGS |= {"PRELIMINARY_CALCS": "PRELIMINARY_CALCS", "TOP_OF_MAIN": "TOP_OF_MAIN"}
_HEADINGS["PRELIMINARY_CALCULATIONS_SECTION"] = "PRELIMINARY_CALCS"
_HEADINGS |= dict.fromkeys(("FUNCTION", "SEPARABLE_FUNCTION", "NORMAL_PRIOR_FUNCTION"), "FUNCTION")
_HEADINGS["FUNCTION_DECLARATION"] = "DECLARATION"
_HEADINGS |= {f"{name}{s}_SECTION": name for name in ("PRIOR", "LIKELIHOOD") for s in ("", "S")}
_NOT_SUPPORTED = {
    **dict.fromkeys(
        ("QUADPRIOR_FUNCTION", "QUADRATIC_PENALTY_FUNCTION"),
        "Add the quadratic form to the objective in a FUNCTION.",
    ),
    "NESTED_FUNCTION": "Make it a SEPARABLE_FUNCTION.",
    "SLAVE_SECTION": "Remove it.",
}
_STRUCTS = {"tm": "tm", "stat": "struct_stat"}  # C's own, as types of one word
_CALCS = ("LOCAL_CALCS", "LOC_CALCS", "LOCAL_CALCULATIONS")
_END_CALCS = ("END_CALCS", "END_CALCULATIONS")


@dataclass
class Template:
    path: Path
    included: list[Path] = field(default_factory=list)
    globals: list[tree.Node] = field(default_factory=list)
    functions: list[tree.Function] = field(default_factory=list)
    sections: dict[str, tree.Block] = field(default_factory=dict)
    initial: dict[str, tree.Node] = field(default_factory=dict)
    evaluations: list[float] = field(default_factory=list)  # RUNTIME_SECTION's most, by phase
    texts: set[str] = field(default_factory=set)  # its string literals, among which are its flags


def parse_template(path: Path, types: Iterable[str]) -> Template:
    """Raises InputError with the first syntax error of each section and function."""
    text = decoded(read_bytes(path))
    parts = _split(token_lines(text, path.name), path)
    defined = ["__cplusplus", "__linux__", "__linux", "OPT_LIB", "USE_ADMB_CONTRIBS"]
    defined += ["USE_LAPLACE"] * bool(re.search(r"(?m)^\s*random_effects_", text))
    reader = _Reader(Template(path), Preprocessor(path.parent, defined), types)
    problems: list[str] = []
    for name, place, lines in sorted(parts, key=lambda part: part[0] != "GLOBALS"):
        try:
            reader.read(name, place, lines)
        except LimitReached:
            raise
        except TemplateError as error:
            problems += error.locate(place).problems
        except RecursionError:
            problems.append(f"{place}: the code that starts here is nested too deeply.")
    if problems:
        raise InputError(*problems)
    reader.template.included = reader.preprocessor.included
    _add_normal_priors(reader.template)
    for name in ("PRIOR", "LIKELIHOOD"):
        _add_densities(reader.template, name, f"{name.lower()}_function_value" in text)
    return reader.template


def _add_normal_priors(template: Template) -> None:
    """`normal_prior M(u)` is a covariance matrix for u, which the FUNCTION evaluate_M fills."""
    statements = template.sections["PARAMETER"].statements
    for node in [each for each in statements if isinstance(each, tree.Declaration)]:
        if node.kind not in ("normal_prior", "gaussian_prior") or len(node.arguments) != 1:
            continue
        at, effects = node.place, node.arguments[0]
        ends = [
            tree.Call(at, tree.Member(at, effects, f"index{end}"), []) for end in ("min", "max")
        ]
        node.kind, node.arguments = "matrix", [*ends, *ends]
        given = [tree.Name(at, node.name), effects]
        density = tree.Call(at, tree.Name(at, "normal_prior::density"), given)
        template.sections["PROCEDURE"].statements += [
            tree.Call(at, tree.Name(at, f"evaluate_{node.name}"), []),
            tree.Assign(at, "+", tree.Name(at, OBJECTIVE), density),
        ]


def _add_densities(template: Template, section: str, is_named: bool) -> None:
    """PRIORS_SECTION and LIKELIHOOD_SECTION follow PROCEDURE_SECTION, each with its own total."""
    block, procedure = template.sections.pop(section, None), template.sections["PROCEDURE"]
    at, total = (block or procedure).place, f"{section.lower()}_function_value"
    if block or is_named:
        template.sections["PARAMETER"].statements.append(
            tree.Declaration(at, "number", total, [], True)
        )
    if block:
        cleared = tree.Assign(at, "", tree.Name(at, total), tree.Literal(at, 0))
        added = tree.Assign(at, "+", tree.Name(at, OBJECTIVE), tree.Name(at, total))
        procedure.statements += [cleared, block, added]


def _split(lines: list[Line], path: Path) -> list[tuple[str, Place, list[Line]]]:
    parts: list[tuple[str, Place, list[Line]]] = []
    for line in lines:
        first = line[0]
        if first.text in _NOT_SUPPORTED:
            advice = _NOT_SUPPORTED[first.text]
            raise Unsupported(f"{first.text} is not supported. {advice}", first.place)
        if first.text in _HEADINGS:
            parts.append((_HEADINGS[first.text], first.place, [line[1:]] if line[1:] else []))
        elif parts:
            parts[-1][2].append(line)
        else:
            cause = (
                f"a template starts with a section such as DATA_SECTION, not `{first.text[:40]}`."
            )
            raise TemplateError(cause, first.place)
    for needed in ("PARAMETER", "PROCEDURE"):
        if needed not in [name for name, _, _ in parts]:
            raise TemplateError(f"{path} has no {needed}_SECTION.")
    return parts


class _Reader:
    def __init__(
        self, template: Template, preprocessor: Preprocessor, types: Iterable[str]
    ) -> None:
        self.template, self.preprocessor = template, preprocessor
        self.types = {name: name for name in types}

    def read(self, name: str, place: Place, lines: list[Line]) -> None:
        template = self.template
        if name == "GLOBALS":
            template.globals += self._parser(lines, place).globals()
        elif name == "FUNCTION":
            parser = self._parser(_as_function(lines, place), place)
            function = parser.function()
            function.member = True
            template.functions.append(function)
            if not parser.accept(";") or parser.token.kind != "end":
                raise TemplateError(
                    "syntax error: a `}` before this has no `{`.", parser.token.place
                )
        elif name == "INITIALIZATION":
            for line in lines:
                parser = self._parser([line], place)
                while parser.token.kind == "name":
                    label = parser.name()
                    template.initial[label] = parser.assignment()
                    parser.accept(";")
        elif name == "RUNTIME":
            for line in lines:
                if line[0].text == "maximum_function_evaluations":
                    template.evaluations = [number(each) for each in line if each.kind == "number"]
        elif name in ("PRIOR", "LIKELIHOOD"):
            parser = self._parser(lines, place)
            parser.densities_total = f"{name.lower()}_function_value"
            template.sections[name] = tree.Block(place, parser.statements())
        elif name in CODE_SECTIONS:
            if name in ("DATA", "PARAMETER"):
                lines = _marked(lines, DATA_MARK if name == "DATA" else PARAMETER_MARK)
            block = template.sections.setdefault(name, tree.Block(place, []))
            block.statements += self._parser(lines, place).statements()

    def _parser(self, lines: list[Line], place: Place) -> Parser:
        tokens: list[Token] = []
        for token in self.preprocessor.run(lines):
            if token.text == "::" and tokens and tokens[-1].text == "std":
                tokens.pop()
            elif token.text in _STRUCTS and tokens and tokens[-1].text == "struct":
                tokens[-1] = token._replace(text=_STRUCTS[token.text])
            elif token.text == "size_type" and [t.text for t in tokens[-2:]] == ["string", "::"]:
                tokens[-2:] = [token._replace(text="size_t")]
            else:
                tokens.append(token)
        self.template.texts |= {token.text[1:-1] for token in tokens if token.kind == "text"}
        parser = Parser([*tokens, Token("symbol", ";", tokens[-1].place if tokens else place)], ())
        self.types = parser.types = parser.types | self.types
        return parser


def _as_function(lines: list[Line], place: Place) -> list[Line]:
    def tokens(text: str) -> Line:
        return [token._replace(place=place) for token in token_lines(text, "")[0]]

    if not lines:
        raise TemplateError("syntax error: FUNCTION needs a name.", place)
    head, body = list(lines[0]), lines[1:]
    while body and _depth(head) > 0:
        head += body.pop(0)
    texts = [token.text for token in head]
    if "(" in texts:
        end = (
            next((n for n in range(texts.index("("), len(head)) if not _depth(head[: n + 1])), 0)
            + 1
        )
    else:
        end = 2 if texts[0] == "void" else 1
    head, rest = head[:end], head[end:]
    if texts[1:2] == ["("] or end == 1:
        head = tokens("void") + head
    head += tokens("{" if "(" in texts else "() {")
    last = body[-1][-1].place if body else place
    return [head + rest, *body, [Token("symbol", "}", last)]]


def _depth(tokens: Line) -> int:
    return sum((token.text == "(") - (token.text == ")") for token in tokens)


def _marked(lines: list[Line], mark: str) -> list[Line]:
    """The section's C++ as it is, and each declaration behind a mark."""
    result: list[Line] = []
    calculating, open_brackets = False, 0
    for line in lines:
        word = line[0].text
        if word in _CALCS or word in _END_CALCS:
            calculating, line = word in _CALCS, line[1:]
        elif word == "!" and line[1:] and line[1].text == "!":
            line = line[2:]
            if line and line[0].text == "CLASS":
                line = [line[0]._replace(text=mark), *line[1:]]
            elif line and line[0].text == "USER_CODE":
                line = line[1:]
        elif not calculating and word != "#":
            line, open_brackets = _declarations(line, mark, open_brackets)
        if line:
            result.append(line)
    return result


def _declarations(line: Line, mark: str, depth: int) -> tuple[Line, int]:
    result: Line = []
    names = 0
    for at, token in enumerate(line):
        if not depth and token.text == "!":
            return result + line[at + 2 :], 0
        if not depth and token.kind == "name":
            if names % 2 == 0:
                result.append(token._replace(text=mark))
            names += 1
        depth += (token.text == "(") - (token.text == ")")
        result.append(token)
    return result, depth
