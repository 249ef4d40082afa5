"""Our own binary files: a NumPy `.npz` with a JSON `header` that names the format and version."""

from __future__ import annotations

import json
import os
import uuid
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxrr import __version__
from jaxrr.errors import InputError


def write_archive(
    path: str | os.PathLike[str],
    kind: str,
    version: int,
    header: Mapping[str, Any],
    arrays: Mapping[str, Any],
) -> None:
    """Write whole or not at all."""
    path = Path(path)
    text = json.dumps(
        {"format": kind, "version": version, "jaxrr": __version__, **header}, default=str
    )
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        try:
            with draft.open("wb") as file:
                np.savez(file, header=np.frombuffer(text.encode(), dtype=np.uint8), **arrays)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}).") from None


def read_archive(
    path: str | os.PathLike[str], kind: str, version: int
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    try:
        with Path(path).open("rb") as file, np.load(file, allow_pickle=False) as archive:
            arrays = dict(archive)
        header = json.loads(arrays.pop("header").tobytes())
        found, found_version = header["format"], int(header["version"])
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error}).") from None
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path}: damaged, or not a {kind} file.") from None
    if found != kind:
        raise InputError(f"{path}: a {found} file, not a {kind} file.")
    if found_version > version:
        raise InputError(
            f"{path}: format version {found_version}, from jaxrr {header.get('jaxrr')}. This "
            f"jaxrr reads up to version {version}; upgrade it."
        )
    return header, arrays
