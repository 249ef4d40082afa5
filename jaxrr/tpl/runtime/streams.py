"""C++ streams, with ADMB's formats for arrays and its way of reading data files."""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from jaxrr.tpl.faults import LimitReached, TemplateError, Unsupported
from jaxrr.tpl.reading import decoded
from jaxrr.tpl.runtime import unknown_text
from jaxrr.tpl.runtime.arrays import Array
from jaxrr.tpl.runtime.files import Files
from jaxrr.tpl.runtime.paths import PATHS, put
from jaxrr.tpl.runtime.tape import Var

# The values are GCC's, since templates print them by mistake.
FLAGS = {"fixed": 4, "left": 32, "right": 128, "scientific": 256, "showpoint": 1024}
FLAGS |= {"showpos": 2048, "floatfield": 260, "adjustfield": 176, "dec": 2, "uppercase": 16384}
MODES = {"app": 1, "ate": 2, "binary": 4, "in": 8, "out": 16, "trunc": 32, "nocreate": 0, "beg": 0}
_WIDEST = 10_000
_NUMBER = re.compile(r"[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|inf|nan)", re.I)
_WHOLE = re.compile(r"[+-]?[0-9]{1,18}")
_WORD = re.compile(r"\s*(\S+)")
_FIELD = re.compile(r"(?:\s|#.*)*+(\S+)")


class Doubles(NamedTuple):
    """An array of plain numbers, whose layout differs from that of dvariables."""

    array: Array


class Output:
    """An ostream. Nothing is written while an evaluation is being recorded."""

    def __init__(
        self, files: Files, show: Callable[[str], Any] | None = None, binary: bool = False
    ) -> None:
        self.files, self.show, self.binary = files, show, binary
        self.path: Path | None = None
        self.at: int | None = None  # its place in the file, unless it appends
        self.flags, self.precision, self.width, self.fill = 0, 6, 0, " "

    def open(self, name: str, mode: int = 0) -> Output:
        if not PATHS.recording:
            self.at = None if mode & MODES["app"] else 0
            self.path = self.files.create(name, append=self.at is None)
        return self

    def close(self) -> None:
        if not PATHS.recording:
            self.path = None

    def good(self) -> bool:
        return PATHS.recording or self.path is not None or self.show is not None

    def set_flags(self, flags: int, among: int = 0) -> None:
        self.flags = self.flags & ~among | flags

    def write(self, *items: Any) -> Output:
        if PATHS.recording and not isinstance(self, TextStream):
            return self
        if self.binary:
            items = tuple(item.array if type(item) is Doubles else item for item in items)
            values = [x for item in items for x in (item.flat() if type(item) is Array else [item])]
            content = b"".join(struct.pack("<d" if type(x) is float else "<i", x) for x in values)
        else:
            text = "".join([self._text(item) for item in items])
            if self.show:
                self.files.count(len(text))
                self.show(text)
            content = text.encode("utf-8", "replace")
        if self.path:
            self.files.add(self.path, content, self.at)
            self.at = None if self.at is None else self.at + len(content)
        return self

    def _text(self, item: Any) -> str:
        if callable(item):
            return item(self) or ""
        if max(self.width, self.precision) > _WIDEST:
            raise LimitReached(f"a width or precision is over the limit of {_WIDEST:,}.")
        if type(item) is Array:
            return self._array(item)
        if type(item) is Doubles:
            return self._array(item.array, of_doubles=True)
        width, self.width = self.width, 0
        return self._padded(item, width)

    def _array(self, array: Array, of_doubles: bool = False) -> str:
        """A width lasts through one matrix, and outlasts integers. A d4_array ends each slice."""
        width, parts = self.width, []
        if array.rank > 1:
            for row in array:
                self.width = width if array.rank == 2 else self.width
                parts.append(self._array(row, of_doubles))
            return "\n".join(parts) + "\n" * (of_doubles and array.rank > 3)
        if (kind := type(array.cells[array.lo]) if len(array) else int) is str:
            return "\n".join(map(self._text, array))
        self.width *= kind is not float
        return "".join([" " + self._padded(value, width) for value in array])

    def _padded(self, item: Any, width: int) -> str:
        flags = self.flags
        if type(item) is Var:
            return unknown_text.MARK
        if type(item) is float:
            form = {FLAGS["fixed"]: "f", FLAGS["scientific"]: "e"}.get(
                flags & FLAGS["floatfield"], "g"
            )
            marks = "+" * bool(flags & FLAGS["showpos"]) + "#" * bool(flags & FLAGS["showpoint"])
            text = format(item, f"{marks}.{self.precision if self.precision >= 0 else 6}{form}")
            if item != item and math.copysign(1, item) < 0:
                text = "-nan"
        else:
            text = item if type(item) is str else str(int(item))
        if not width:
            return text
        return (
            text.ljust(width, self.fill) if flags & FLAGS["left"] else text.rjust(width, self.fill)
        )


class TextStream(Output):
    """A stringstream, whose `source` reads back what has been written."""

    def __init__(self, files: Files) -> None:
        super().__init__(files, self._keep)
        self.source = Input(files)

    def holding(self, text: str) -> TextStream:
        self._set(text=text, at=0, failed=False, ended=False)
        return self

    def _keep(self, text: str) -> None:
        self._set(text=self.source.text + text, failed=False)

    def _set(self, **state: Any) -> None:
        for name, value in state.items():  # so that a branch on parameters can undo it
            put(vars(self.source), name, value)


class Input:
    """An istream. With `fields` it is ADMB's cifstream, which reads words and skips comments."""

    def __init__(self, files: Files, fields: bool = False, binary: bool = False) -> None:
        self.files, self.fields, self.binary = files, fields, binary
        self.name, self.text, self.content = "", "", b""
        self.at, self.is_open, self.failed, self.ended = 0, False, False, False
        self.born = PATHS.clock
        self.missing = 0  # values that were read past the end

    def open(self, name: str, mode: int = 0) -> Input:
        content = self.files.read(name)
        self.name, self.at, self.missing = name, 0, 0
        self.is_open, self.failed, self.ended = content is not None, content is None, False
        return self.hold(content or b"")

    def hold(self, content: bytes) -> Input:
        self.content, self.text = content, "" if self.binary else decoded(content)
        return self

    def close(self) -> None:
        self.is_open, self.text, self.content = False, "", b""

    def good(self) -> bool:
        return not self.failed

    @property
    def place(self) -> str:
        return f"{self.name}, line {self.text.count(chr(10), 0, self.at) + 1}"

    def surplus(self) -> tuple[int, str]:
        """How many words remain, and where the first one is."""
        start, count, place = self.at, 0, ""
        while found := _FIELD.match(self.text, self.at):
            self.at, count = found.end(), count + 1
            place = place or self.place
        self.at = start
        return count, place

    def word(self) -> str | None:
        if PATHS.live is not True and self.born < PATHS.opened:
            raise Unsupported(
                "a file is read in a branch on a parameter's value. Read it in DATA_SECTION."
            )
        self._check_known()
        found = (_FIELD if self.fields else _WORD).match(self.text, self.at)
        if found is None or (self.failed and not self.fields):
            self.failed, self.ended = True, self.ended or found is None
            self.missing += 1
            return None
        self.at = found.end()
        self.ended = self.at == len(self.text) and not self.fields
        return found[1]

    def _check_known(self) -> None:
        if not self.name and unknown_text.is_marked(self.text):
            raise unknown_text.refusal()

    def line(self, end: str = "\n") -> str:
        self._check_known()
        stop = self.text.find(end, self.at)
        self.failed |= self.at >= len(self.text)
        self.ended = stop < 0
        stop = len(self.text) if stop < 0 else stop
        line, self.at = self.text[self.at : stop], stop + 1
        return line

    def take(self, like: Any, label: str = "") -> Any:
        """The next value, of the same type as `like`. An array is filled in place."""
        if type(like) is Array:
            for row in like.rows():
                row.store([self.take(value, label) for value in row])
            return like
        if self.binary:
            return self._unpack(like)
        if (word := self.word()) is None:
            return like
        if type(like) is str:
            return word
        whole = isinstance(like, int)
        found = (_WHOLE if whole else _NUMBER).match(word)
        if not self.fields:
            self.at -= len(word) - (found.end() if found else 0)
            self.failed |= found is None
        value = (int if whole else float)(found[0]) if found else type(like)()
        if self.fields and (not found or found.end() < len(word) or not math.isfinite(value)):
            self._bad_word(word, word[found.end() :] if found else word, value, label)
        return value

    def _bad_word(self, word: str, rest: str, value: float, label: str) -> None:
        where = f"{self.place} has {word[:40]!r}" + f" for {label}" * bool(label)
        if rest == word or not math.isfinite(value):
            raise TemplateError(
                f"{where}, which is not a number. ADMB would take it for {value:g}: if that is "
                "meant, write it."
            )
        if _NUMBER.fullmatch(word):
            if float(word) != value:
                self.files.warn(f"{where}, an integer. As in ADMB, it is read as {value}.")
        elif re.match(r"[-+,;.:dD]+[0-9]", rest):
            raise TemplateError(
                f"{where}. ADMB would read {value:g} and drop the rest. Part values with spaces, "
                "and write decimals with a point."
            )
        elif rest[0] not in "#,;/":
            self.files.warn(f"{where}. As in ADMB, it is read as {value:g}.")

    def _unpack(self, like: Any) -> Any:
        form = struct.Struct("<i" if isinstance(like, int) else "<d")
        if self.at + form.size > len(self.content):
            self.failed = self.ended = True
            self.missing += 1
            return like
        self.at += form.size
        return form.unpack_from(self.content, self.at - form.size)[0]
