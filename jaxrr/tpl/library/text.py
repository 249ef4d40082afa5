"""Strings and streams. Every kind of string is one value here, as a number is."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

from jaxrr.tpl import limits
from jaxrr.tpl.faults import LimitReached, TemplateError
from jaxrr.tpl.kinds import BOTH_WAYS, FORMAT, INPUT, INT, OUTPUT, REAL, TEXT, VOID, Type
from jaxrr.tpl.library.registry import CONSTANTS, offer
from jaxrr.tpl.runtime.paths import PATHS, Cell
from jaxrr.tpl.runtime.streams import FLAGS, MODES, Input, Output, TextStream

_NOWHERE = 2**62
_CONVERSION = re.compile(r"%([-+ #0]*\d{0,3}(?:\.\d{1,3})?)l*([disfegEGcu%])")


@offer("+", TEXT)
def joined(a: str, b: str) -> str:
    if len(a) + len(b) > limits.TEXT_LENGTH:
        raise LimitReached(f"a string is over the limit of {limits.TEXT_LENGTH:,} characters.")
    return a + b


def _leading(pattern: str, text: str) -> str:
    return found[0] if (found := re.match(pattern, text.strip())) else "0"


offer("chr", TEXT)(lambda code: chr(code % 256))
offer("atoi atol stoi val", INT)(lambda text: int(_leading(r"[+-]?\d{1,18}", text)))
offer("atof stod", REAL)(
    lambda text: float(_leading(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", text))
)
offer("strlen length", INT)(lambda text: len(text))
offer("size length", INT, on="text")(lambda text: len(text))
offer("empty", INT, on="text")(lambda text: int(not text))
offer("c_str", TEXT, on="text")(lambda text: text)
offer("substr", TEXT, on="text")(lambda text, start, count=None: text[start:][:count])
offer("find", INT, on="text")(lambda text, part, at=0: _found(text.find(_letters(part), at)))
offer("rfind", INT, on="text")(lambda text, part: _found(text.rfind(_letters(part))))
offer("append", TEXT, on="text", changes=(0,))(lambda cell, s: cell.set(joined(cell.get(), s)))
offer("clear", VOID, on="text", changes=(0,))(lambda cell: cell.set(""))
CONSTANTS["string::npos"] = (_NOWHERE, INT)


def _letters(part: str | int) -> str:
    return part if isinstance(part, str) else chr(part)


def _found(at: int) -> int:
    return _NOWHERE if at < 0 else at


def _search(pick: Callable[..., int], among: bool) -> Callable[..., int]:
    def search(text: str, letters: str | int, start: int = 0) -> int:
        places = range(start, len(text)) if pick is min else range(len(text))
        return _found(
            pick((n for n in places if (text[n] in _letters(letters)) == among), default=-1)
        )

    return search


for _end, _pick in (("first", min), ("last", max)):
    offer(f"find_{_end}_of", INT, on="text")(_search(_pick, True))
    offer(f"find_{_end}_not_of", INT, on="text")(_search(_pick, False))


@offer("erase", TEXT, on="text", changes=(0,))
def _erase(cell: Cell, start: int = 0, count: int = _NOWHERE) -> str:
    return cell.set(cell.get()[:start] + cell.get()[start + count :])


offer("strcmp", INT)(lambda a, b: (a > b) - (a < b))
offer("compare", INT, on="text")(lambda a, b: (a > b) - (a < b))
offer("pos", INT)(lambda part, text: text.find(part) + 1)
offer("to_lower", TEXT)(lambda text: text.lower())
offer("to_upper", TEXT)(lambda text: text.upper())
offer("to_string", TEXT)(lambda x: f"{x:f}" if type(x) is float else str(int(x)))
offer("strcpy", TEXT, changes=(0,))(lambda cell, text: cell.set(text))
offer("strcat", TEXT, changes=(0,))(lambda cell, text: cell.set(joined(cell.get(), text)))


@offer("itoa", TEXT, changes=(1,))
def _itoa(x: int, second: Cell, base: int | None = None) -> str:
    """ADMB's takes a base, and C's a buffer before it."""
    text = format(int(x), {2: "b", 8: "o", 16: "x"}.get(base or second.get(), "d"))
    return second.set(text) if base else text


@offer("str", TEXT)
def _str(x: Any, width: int = 17, decimals: int = -1) -> str:
    if type(x) is not float:
        return str(int(x))
    if decimals < 0:
        digits = 6 if width < 7 else min(width - 7, 10)
        return formatted(f"%{max(width, 8) + (x < 0)}.{digits}e", x)
    whole, digits = max(width, int(math.log10(abs(x))) if x else 0), min(decimals, 11)
    return formatted(f"%{whole + digits + (x < 0)}.{digits}f", x)


@offer("()", lambda types: TEXT if len(types) > 2 else Type("char"), on="text")
def _characters(text: str, first: int, last: int | None = None) -> Any:
    if not 1 <= first <= len(text) + (last is not None):
        raise TemplateError(f"character {first} is outside a string of {len(text)}.")
    return ord(text[first - 1]) if last is None else text[first - 1 : last]


offer("at", Type("char"), on="text")(lambda text, at: _characters(text + "\0", at + 1))


def formatted(form: str, *values: Any) -> str:
    remaining = list(values)

    def converted(found: re.Match[str]) -> str:
        if found[2] != "%" and not remaining:
            raise TemplateError("the format has more fields than there are values.")
        return "%" if found[2] == "%" else f"%{found[1]}{found[2]}" % remaining.pop(0)

    return _CONVERSION.sub(converted, form)


@offer("printf ad_printf", VOID, hosted=True)
def _printf(run: Any, form: str, *values: Any) -> None:
    if not PATHS.recording:
        run.console.write(formatted(form, *values))


offer("sprintf", INT, changes=(0,))(lambda cell, form, *v: len(cell.set(formatted(form, *v))))
offer("snprintf", VOID, changes=(0,))(
    lambda cell, n, form, *values: cell.set(formatted(form, *values)[: n - 1])
)


def _setting(name: str) -> Callable[[Any], Callable[[Output], None]]:
    return lambda value: (
        lambda stream: setattr(stream, name, value if name == "fill" else int(value))
    )


def _flag(name: str) -> Callable[[Output], None]:
    group = next((FLAGS[g] for g in ("floatfield", "adjustfield") if FLAGS[g] & FLAGS[name]), 0)
    return lambda stream: stream.set_flags(FLAGS[name], group)


offer("setw", FORMAT)(_setting("width"))
offer("setprecision", FORMAT)(_setting("precision"))
offer("setfill", FORMAT)(lambda code: _setting("fill")(chr(code)))
offer("setiosflags", FORMAT)(lambda flags: lambda stream: stream.set_flags(flags))
offer("resetiosflags", FORMAT)(lambda flags: lambda stream: stream.set_flags(0, flags))
for _name in ("fixed", "scientific", "showpoint"):
    offer(f"set{_name}", FORMAT)(lambda *, name=_name: _flag(name))
CONSTANTS |= {name: (_flag(name), FORMAT) for name in FLAGS if "field" not in name}
CONSTANTS |= {
    f"{ios}::{name}": (code, INT)
    for name, code in (FLAGS | MODES).items()
    for ios in ("ios", "ios_base", "ofstream", "ifstream", "fstream")
}
CONSTANTS |= {
    "endl": (lambda stream: "\n", FORMAT),
    "flush": (lambda stream: "", FORMAT),
    "defaultfloat": (lambda stream: stream.set_flags(0, FLAGS["floatfield"]), FORMAT),
    "noshowpoint": (lambda stream: stream.set_flags(0, FLAGS["showpoint"]), FORMAT),
}


def _opener(make: Callable[[Any], Any]) -> Callable[..., Any]:
    def construct(run: Any, name: str | None = None, mode: int = 0) -> Any:
        return make(run.files) if name is None else make(run.files).open(name, mode)

    return construct


offer("ofstream ostream", OUTPUT, hosted=True)(_opener(Output))
offer("uostream", OUTPUT, hosted=True)(_opener(lambda files: Output(files, binary=True)))
offer("ifstream istream", INPUT, hosted=True)(_opener(Input))
offer("cifstream", INPUT, hosted=True)(_opener(lambda files: Input(files, fields=True)))
offer("uistream", INPUT, hosted=True)(_opener(lambda files: Input(files, binary=True)))
offer("istringstream", INPUT, hosted=True)(lambda run, text: Input(run.files).hold(text.encode()))


offer("ostringstream", OUTPUT, hosted=True)(lambda run: TextStream(run.files))
offer("stringstream", BOTH_WAYS, hosted=True)(
    lambda run, text="": TextStream(run.files).holding(text)
)
for _kind in ("output", "stringstream"):
    offer("str", TEXT, on=_kind)(
        lambda s, text=None: (s if text is None else s.holding(text)).source.text
    )
offer("clear", VOID, on="stringstream")(lambda stream: None)
for _kind in ("input", "output"):
    offer("open", VOID, on=_kind)(lambda stream, name, mode=0: stream.open(name, mode))
    offer("close", VOID, on=_kind)(lambda stream: stream.close())
    offer("fail bad", INT, on=_kind)(lambda stream: int(not stream.good()))
offer("good is_open", INT, on="output")(lambda stream: int(stream.good()))
offer("flush clear", VOID, on="output")(lambda stream: None)
offer("setf", VOID, on="output")(Output.set_flags)
offer("unsetf", VOID, on="output")(lambda stream, flags: stream.set_flags(0, flags))
offer("precision", VOID, on="output")(lambda stream, digits: setattr(stream, "precision", digits))
offer("width", VOID, on="output")(lambda stream, width: setattr(stream, "width", width))
offer("good", INT, on="input")(lambda stream: int(stream.good() and not stream.ended))
offer("is_open", INT, on="input")(lambda stream: int(stream.is_open))
offer("eof", INT, on="input")(lambda stream: int(stream.ended))
offer("clear", VOID, on="input")(lambda stream: vars(stream).update(failed=False, ended=False))
offer("delete", VOID)(lambda thing: None)


@offer("getline", INPUT, changes=(1,))
def _getline(stream: Input, cell: Cell, end: int = 10) -> Input:
    cell.set(stream.line(chr(end)))
    return stream


offer("getline", INPUT, on="input", changes=(1,))(
    lambda stream, cell, size, end=10: _getline(stream, cell, end)
)


@offer("ignore", INPUT, on="input")
def _ignore(stream: Input, count: int = 1, end: int = -1) -> Input:
    found = stream.text.find(chr(end), stream.at, stream.at + count) if end >= 0 else -1
    stream.at = found + 1 if found >= 0 else min(stream.at + count, len(stream.text))
    return stream


@offer(">>", INPUT, changes=(1,), typed=True)
def _extract(types: Sequence[Type], stream: Any, target: Any) -> Input:
    stream = stream.source if isinstance(stream, TextStream) else stream
    if types[1].base == "char":
        word = stream.word() or "\0"
        stream.at -= len(word) - 1
        target.set(ord(word[0]))
    elif isinstance(target, Cell):
        target.set(stream.take(target.get()))
    else:
        stream.take(target)
    return stream
