"""The files that a template sees. It may write and remove only under its own folders."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import IO

from jaxrr.tpl import limits
from jaxrr.tpl.faults import LimitReached, TemplateError, Unsupported
from jaxrr.tpl.reading import find, read_bytes

Part = tuple[int | None, bytes]  # where in the file it goes, if not at the end


def _write(file: IO[bytes], parts: list[Part]) -> None:
    for at, content in parts:
        if at is not None:
            file.seek(at)
        file.write(content)
        if at is not None:
            file.seek(0, io.SEEK_END)


class Files:
    """Output gathers in memory until `flush`. Unless `writing`, the disk is never changed."""

    def __init__(
        self, folder: Path, warn: Callable[[str], None], writing: bool, allowed: Iterable[Path] = ()
    ) -> None:
        self.folder, self.warn, self.writing = folder, warn, writing
        self.allowed = [path.resolve() for path in (folder, *allowed)]
        self.protected: set[Path] = set()  # the template itself
        self.contents: dict[Path, bytes] = {}  # of each file read, so that a copy needs no disk
        self.written: set[Path] = set()
        self._pending: dict[Path, list[Part]] = {}
        self._lengths: dict[Path, int] = {}  # since each was last emptied
        self._fresh: set[Path] = set()  # to be emptied before what is pending is added
        self._size = 0

    def read(self, name: str) -> bytes | None:
        self.flush()
        if (path := self._resolved(name)) in self._pending:
            _write(held := io.BytesIO(), self._pending[path])
            return held.getvalue()
        if path in self.contents and not self.writing:
            return self.contents[path]
        if (found := find(self.folder, name)) is None:
            return None
        if found.name != path.name and found.name.lower() == path.name.lower():
            self.warn(f"there is no {name}, so {found.name} is read, as it would be on Windows.")
        self.contents[path] = read_bytes(found)
        return self.contents[path]

    def exists(self, name: str) -> bool:
        path = self._resolved(name)
        try:
            return path in self._pending or path.exists()
        except OSError:
            return False

    def _resolved(self, name: str) -> Path:
        try:
            return (self.folder / name.replace("\\", "/")).resolve()
        except (OSError, ValueError, RuntimeError):
            raise TemplateError(f"{name[:80]!r} cannot be the name of a file.") from None

    def _own(self, name: str) -> Path:
        path = self._resolved(name)
        if path in self.protected:
            raise Unsupported(f"a template may not change its own source, {name}.")
        if self.writing and not any(map(path.is_relative_to, self.allowed)):
            raise Unsupported(
                f"{name} is outside the working folder, so the template may not change it. "
                f"To allow that, give --allow-write {path.parent}"
            )
        return path

    def create(self, name: str, append: bool) -> Path | None:
        """None if the file cannot be made, which C++ lets pass."""
        path = self._own(name)
        if self.writing and path not in self.written:
            try:
                usable = path.parent.is_dir() and (path.is_file() or not path.exists())
            except OSError:
                usable = False
            if not usable:
                self.warn(f"{name!r} cannot be written, so what is meant for it is lost.")
                return None
        if not append:
            self._pending[path], self._lengths[path] = [], 0
            self._fresh.add(path)
        self._pending.setdefault(path, [])
        self.written.add(path)
        if len(self.written) > limits.OUTPUT_FILES:
            raise LimitReached(
                f"the template writes over {limits.OUTPUT_FILES:,} files, the limit."
            )
        return path

    def replace(self, name: str, content: bytes) -> None:
        if path := self.create(name, append=False):
            self._pending[path].append((None, content))
            self._lengths[path] = len(content)
        self.flush()

    def count(self, size: int) -> None:
        self._size += size
        if self._size > limits.OUTPUT_BYTES:
            raise LimitReached(f"the output is over the limit of {limits.OUTPUT_BYTES:,} bytes.")

    def add(self, path: Path, content: bytes, at: int | None) -> None:
        """Two streams on one file each keep their own place `at`, and write over each other."""
        self.count(len(content))
        length = self._lengths.get(path, 0)
        self._lengths[path] = max(length, (length if at is None else at) + len(content))
        self._pending.setdefault(path, []).append((None if at == length else at, content))

    def remove(self, name: str) -> int:
        path = self._own(name)
        self.flush()
        self._pending.pop(path, None)
        try:
            if self.writing:
                path.unlink()
        except OSError:
            return -1
        return 0

    def flush(self) -> None:
        self._size = 0
        while self.writing and self._pending:
            path, parts = self._pending.popitem()
            try:
                inside = any(at is not None for at, _ in parts) and path.exists()
                with path.open("wb" if path in self._fresh else "r+b" if inside else "ab") as file:
                    if inside:
                        file.seek(0, io.SEEK_END)
                    _write(file, parts)
            except OSError as error:
                raise TemplateError(f"cannot write {path.name}: {error.strerror}.") from None
            self._fresh.discard(path)
