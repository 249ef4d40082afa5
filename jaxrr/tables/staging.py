"""Results are written aside and moved into place together, or not at all."""

from __future__ import annotations

import errno
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from jaxrr.errors import InputError

_DISK_FAULTS = (errno.ENOSPC, errno.EROFS, errno.EFBIG, errno.EDQUOT)


@contextmanager
def output_folder(path: str | Path, inputs: Iterable[str | Path] = ()) -> Iterator[Path]:
    """Yield an empty folder whose files move into `path` when the block ends without error.

    Files of the same name are replaced, all or none. Other files in `path` are left alone, and
    replacing one of `inputs` is refused.
    """
    folder = Path(path)
    protected = [Path(source).absolute() for source in inputs]
    # Inside the destination, so that moves are renames and inherit its permissions.
    workspace = folder.absolute() / f".jaxrr-{os.urandom(4).hex()}"
    staging, earlier = workspace / "new", workspace / "earlier"
    created: list[Path] = []
    try:
        try:
            if folder.exists() and not folder.is_dir():
                raise InputError(f"{folder} is a file; results need a folder.")
            _make_folder(folder.absolute(), created)
            staging.mkdir(parents=True)
        except OSError as error:
            raise _unwritable(folder, error) from None
        try:
            yield staging
        except OSError as error:
            if error.errno in _DISK_FAULTS or workspace.name in str(error.filename):
                raise _unwritable(folder, error) from None
            raise
        names = sorted(file.relative_to(staging) for file in staging.rglob("*") if file.is_file())
        if problems := [p for name in names if (p := _obstacle(folder / name, protected))]:
            raise InputError(*problems)
        _move_all(names, staging, folder, earlier, created)
        created.clear()
        shutil.rmtree(earlier, ignore_errors=True)
    finally:
        shutil.rmtree(staging, ignore_errors=True)
        # Only empty folders go, so an earlier file that could not be put back survives.
        for leftover in (*sorted(earlier.rglob("*"))[::-1], earlier, workspace, *created[::-1]):
            with suppress(OSError):
                leftover.rmdir()


def _make_folder(folder: Path, created: list[Path]) -> None:
    for level in (*reversed(folder.parents), folder):
        if not level.is_dir():
            level.mkdir(exist_ok=True)
            created.append(level)


def _obstacle(target: Path, inputs: list[Path]) -> str | None:
    if not target.exists():
        return None
    if target.is_dir():
        return f"{target} is a folder, but a result has that name. Choose another output folder."
    for source in inputs:
        if source.exists() and source.samefile(target.parent if source.is_dir() else target):
            return f"{target} is an input, and would be overwritten. Choose another output folder."
    if not os.access(target, os.W_OK):
        return f"{target} is read-only. Allow writing to it, or choose another output folder."
    return None


def _move_all(
    names: list[Path], staging: Path, folder: Path, earlier: Path, created: list[Path]
) -> None:
    begun: list[Path] = []
    try:
        for name in names:
            begun.append(name)
            _make_folder((folder / name).parent.absolute(), created)
            if os.path.lexists(folder / name):
                (earlier / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).replace(earlier / name)
            (staging / name).replace(folder / name)
    except BaseException as error:
        for name in reversed(begun):
            with suppress(OSError):
                if os.path.lexists(earlier / name):
                    (earlier / name).replace(folder / name)
                elif not (staging / name).exists():
                    (folder / name).unlink()
        if isinstance(error, OSError):
            raise _unwritable(folder / begun[-1], error) from None
        raise


def _unwritable(path: Path, error: OSError) -> InputError:
    if blocking := next((each for each in path.parents if each.is_file()), None):
        return InputError(f"Cannot write {path}: {blocking} is a file, not a folder.")
    return InputError(
        f"Cannot write {path}: {error.strerror or error}. Close it if another program has it "
        "open, or choose another output folder. Earlier results are unchanged."
    )
