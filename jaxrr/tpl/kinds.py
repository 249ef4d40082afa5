"""The types of C++ and ADMB, and the declarations of DATA_SECTION and PARAMETER_SECTION."""

from __future__ import annotations

import re
from typing import NamedTuple

NUMERIC = ("bool", "char", "int", "long", "real", "var")  # each converts to those after it


class Type(NamedTuple):
    base: str  # one of NUMERIC, text, or a kind of object
    rank: int = 0

    @property
    def numeric(self) -> bool:
        return self.base in NUMERIC

    @property
    def number(self) -> bool:
        return self.numeric and not self.rank

    @property
    def whole(self) -> bool:
        return self.base in ("bool", "char", "int", "long")

    def __str__(self) -> str:
        return next((name for name, kind in TYPES.items() if kind == self), self.base)


BOOL, CHAR, INT, LONG, REAL, VAR = (Type(base) for base in NUMERIC)
TEXT, VOID, OUTPUT, INPUT = Type("text"), Type("void"), Type("output"), Type("input")
RANDOM, SPLINE, FORMAT, FUNCTION = Type("random"), Type("spline"), Type("format"), Type("function")
BOTH_WAYS, PARAMETER = Type("stringstream"), Type("parameter")

TYPES: dict[str, Type] = {
    name: kind
    for kind, names in {
        VOID: "void",
        CHAR: "char",
        BOOL: "bool",
        LONG: "long",
        INT: "int size_t time_t clock_t streamsize",
        REAL: "double float",
        VAR: "dvariable prevariable funnel_dvariable df1b2variable",
        TEXT: "adstring string line_adstring",
        OUTPUT: "ofstream ostream uostream ostringstream",
        BOTH_WAYS: "stringstream",
        INPUT: "ifstream istream cifstream uistream istringstream",
        Type("moment"): "tm",
        Type("struct_stat"): "struct_stat",
        RANDOM: "random_number_generator",
        SPLINE: "vcubic_spline_function cubic_spline_function",
        Type("text", 1): "adstring_array vector<string> vector<adstring>",
        Type("int", 1): "ivector lvector vector<int> vector<bool>",
        Type("real", 1): "dvector independent_variables vector<double>",
        Type("var", 1): "dvar_vector df1b2vector vector<dvariable>",
        Type("int", 2): "imatrix lmatrix vector<ivector>",
        Type("real", 2): "dmatrix vector<dvector>",
        Type("var", 2): "dvar_matrix df1b2matrix vector<dvar_vector>",
        **{Type("int", rank): f"i{rank}_array" for rank in range(3, 6)},
        **{Type("real", rank): f"d{rank}_array" for rank in range(3, 8)},
        **{Type("var", rank): f"dvar{rank}_array" for rank in range(3, 8)},
    }.items()
    for name in names.split()
}
# The classes that ADMB gives to declared variables, which a function may name for its arguments
TYPES |= {
    f"{prefix}{shape}": Type(base, rank)
    for prefixes, base, shapes in (
        ("data_", "int", "int ivector imatrix"),
        ("data_", "real", "number vector matrix 3array"),
        ("param_ param_init_ param_init_bounded_ param_stddev_", "var", "number vector matrix"),
    )
    for prefix in prefixes.split()
    for rank, shape in enumerate(shapes.split())
}
TYPES |= {f"named_{name}": kind for name, kind in TYPES.items() if name[0] in "di" and kind.numeric}


def widest(*types: Type, least: str = "int") -> str:
    return max((least, *(each.base for each in types if each.numeric)), key=NUMERIC.index)


class Declared(NamedTuple):
    """What a word such as `init_bounded_dev_vector` declares."""

    type: Type
    role: str  # init, random_effects, sdreport, likeprof, objective, or empty for working storage
    bounded: bool = False
    centred: bool = False
    grouped: int = 0  # the leading dimensions of a *_number_vector and its kin


_DECLARATION = re.compile(
    r"(?:(init|random_effects|sdreport|likeprof)_)?(bounded_)?(dev_)?"
    r"(int|number|i?vector|i?matrix|[3-7][di]array|(?:line_)?adstring|adstring_array|table)(?:_(vector|matrix))?"
)
_RANKS = {"vector": 1, "matrix": 2, "table": 2, "adstring_array": 1}


def declared(word: str, in_parameters: bool) -> Declared | None:
    if word == "objective_function_value":
        return Declared(VAR, "objective") if in_parameters else None
    if not (found := _DECLARATION.fullmatch(word)):
        return None
    role, bounded, centred, shape, group = found.groups(default="")
    if not in_parameters and (role not in ("", "init") or bounded or centred or group):
        return None
    whole = shape.startswith("i") or "iarray" in shape
    base = "text" if "string" in shape else "int" if whole else "var" if in_parameters else "real"
    if in_parameters and role and base != "var":
        return None
    rank = int(shape[0]) if shape[0].isdigit() else _RANKS.get(shape.removeprefix("i"), 0)
    grouped = _RANKS.get(group, 0)
    return Declared(Type(base, rank + grouped), role, bool(bounded), bool(centred), grouped)
