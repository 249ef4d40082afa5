"""The data sets that ship with jaxrr."""

from __future__ import annotations

from pathlib import Path

from jaxrr.errors import InputError
from jaxrr.tables.findings import quoted
from jaxrr.tables.staging import output_folder


def bundled_root() -> Path:
    """jaxrr/_data in an installed wheel, and data/ in a checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "_data"
    return installed if installed.is_dir() else package.parent / "data"


def bundled_names() -> tuple[str, ...]:
    return tuple(sorted({table.parent.name for table in bundled_root().glob("*/*.csv")}))


def bundled_path(name: str) -> Path | None:
    """The folder of the bundled set with this name, or a file in it given as `name/file`."""
    first, *rest = Path(name).parts or ("",)
    folder = first.casefold().replace("_", "-")
    if folder not in bundled_names() or ".." in rest:
        return None
    path = bundled_root().joinpath(folder, *rest)
    return path if path.exists() else None


def copy_bundled(name: str, folder: Path) -> list[str]:
    """Copy a bundled set's input files into a folder, unless that would replace a file."""
    source = bundled_path(name)
    if source is None or not source.is_dir():
        names = ", ".join(bundled_names())
        raise InputError(f"There is no bundled data set {quoted(name)}. Choose from {names}.")
    files = sorted(file for file in source.iterdir() if file.is_file())
    with output_folder(folder) as staging:
        # Ignoring letter case, as Windows, macOS and the reader do.
        present = {entry.name.casefold() for entry in folder.iterdir()}
        if taken := [file.name for file in files if file.name.casefold() in present]:
            raise InputError(f"{folder} already has {', '.join(taken)}. Choose a new folder.")
        for file in files:
            (staging / file.name).write_bytes(file.read_bytes())
    return [file.name for file in files]
