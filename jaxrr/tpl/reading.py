"""Finding and decoding the files that a template reads."""

from __future__ import annotations

import codecs
from pathlib import Path

from jaxrr.tpl import limits
from jaxrr.tpl.faults import LimitReached, TemplateError


def find(folder: Path, name: str) -> Path | None:
    """The file as Windows would find it: either slash, and failing an exact match, any case."""
    try:
        wanted = Path(name.replace("\\", "/"))
        path = folder
        for part in wanted.parts:
            if not (path / part).exists():
                part = min(p.name for p in path.iterdir() if p.name.lower() == part.lower())
            path = path / part
        return path if path.is_file() else None
    except (OSError, ValueError):
        return None


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > limits.FILE_BYTES:
            raise LimitReached(f"{path} is over the limit of {limits.FILE_BYTES:,} bytes.")
        return path.read_bytes()
    except OSError as error:
        raise TemplateError(f"cannot read {path}: {error.strerror}.") from None


def decoded(content: bytes) -> str:
    """Only comments and labels hold anything but ASCII, so a wrong code page changes no number."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = content.decode("utf-32", "replace")
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = content.decode("utf-16", "replace")
    else:
        try:
            text = content.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = content.decode("cp1252", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
