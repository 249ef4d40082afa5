"""From a file's bytes to its text, whatever encoding it was saved in."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from jaxrr.errors import InputError
from jaxrr.tables.grid import MAX_FILE_BYTES

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED_BYTE = re.compile("[\udc80-\udcff]")
_CONTROL_CODE = re.compile("[\x00-\x08\x0e-\x19]")


def read_bytes(path: Path) -> bytes:
    """A file's content, refused if it is missing, unreadable, empty or too large."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder; a file is needed here.")
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Close it if another program has it open."
        ) from None
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_FILE_BYTES // 10**6} MB.")
    if not content.strip():
        raise InputError(f"{path} is empty.")
    return content


def decode(content: bytes, path: Path, encoding: str | None) -> tuple[str, tuple[str, ...]]:
    """The text with plain line ends, and a notice if its encoding had to be assumed."""
    notices: tuple[str, ...] = ()
    if known := _evident_encoding(content, encoding):
        try:
            text = content.decode(known)
        except UnicodeError:
            raise InputError(
                f"{path} is not valid {known} text. Save it again as CSV UTF-8, or name its "
                "encoding with --encoding."
            ) from None
    else:
        text = content.decode("utf-8", "surrogateescape")
        if stray := _UNDECODED_BYTE.search(text):
            # Digits are the same in every code page, so only names can come out wrong.
            line = text.count("\n", 0, stray.start()) + 1
            notices = (
                f"{path}, line {line}: not UTF-8, so read as Windows-1252. If names look wrong, "
                "give the encoding with --encoding.",
            )
            text = _UNDECODED_BYTE.sub(_as_windows_letter, text)
    if text.startswith("%PDF") or len(_CONTROL_CODE.findall(text[:4000].rstrip("\0"))) > 100:
        raise InputError(f"{path} is neither text nor an Excel workbook.")
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    return re.sub("\r+\n|\r", "\n", text) if "\r" in text else text, notices


def _evident_encoding(content: bytes, given: str | None) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    if content.startswith(codecs.BOM_UTF8):
        return None
    start = content[:400]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > len(start) / 4 > 4 * start[1 - offset :: 2].count(0):
            return given or encoding
    return given


def _as_windows_letter(match: re.Match[str]) -> str:
    return match[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")
