"""ADMB's binary files, read and written: .psv, admodel.hes and admodel.cov."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from jaxrr.errors import InputError

_INTEGER, _DOUBLE = np.dtype("<i4"), np.dtype("<f8")
_ESTIMATES_FOLLOW = -987
_MOST_PARAMETERS = 10_000_000  # the first four bytes of any text make a larger count


def read_psv(path: str | Path, names: Sequence[str] | None = None) -> pd.DataFrame:
    """A row for each saved draw, and a column for each active parameter.

    The file holds no names. Columns count from 1, or take the first of `names`, for which the
    index of the run's `read_std` serves. ADMB stores deviation vectors without centring them.
    """
    size, body = _counted(Path(path), ".psv")
    rows, surplus = divmod(len(body), size * _DOUBLE.itemsize)
    if surplus or not rows:
        raise InputError(
            f"{path} ends before draw {rows + 1} of {size} parameters is complete. "
            "It is cut short, or is not an ADMB .psv file."
        )
    return pd.DataFrame(
        np.frombuffer(body, _DOUBLE).reshape(rows, size).copy(),
        index=pd.RangeIndex(1, rows + 1, name="draw"),
        columns=_labels(path, size, names),
    )


def read_hes(
    path: str | Path, names: Sequence[str] | None = None, *, rescale: bool = False
) -> pd.DataFrame:
    """The Hessian in ADMB's internal coordinates or, with `rescale`, in the parameters' own.

    `names` is as for `read_psv`. `attrs` holds `scale`, each parameter's derivative by its
    coordinate, and `estimates` if the file has them.
    """
    return _read_matrix(Path(path), "admodel.hes", names, -1 * rescale)


def read_cov(
    path: str | Path, names: Sequence[str] | None = None, *, rescale: bool = False
) -> pd.DataFrame:
    """The inverse Hessian, in the same form as `read_hes`. Rescaled, it is the covariance."""
    return _read_matrix(Path(path), "admodel.cov", names, 1 * rescale)


def _read_matrix(path: Path, kind: str, names: Sequence[str] | None, power: int) -> pd.DataFrame:
    size, body = _counted(path, kind)
    vector = size * _DOUBLE.itemsize
    after_matrix, step = size * vector, _INTEGER.itemsize + vector
    with_estimates = body[after_matrix + step :].startswith(_integer(_ESTIMATES_FOLLOW))
    if with_estimates and kind == "admodel.cov":
        raise InputError(f"{path} is an admodel.hes file; read_hes reads it.")
    if len(body) != (expected := after_matrix + step * (1 + with_estimates)):
        raise InputError(
            f"{path} has {len(body) + 4:,} bytes, where {size} parameters take {expected + 4:,}. "
            f"It is cut short, or is not an {kind} file."
        )
    matrix = np.frombuffer(body, _DOUBLE, size * size).reshape(size, size)
    scale = np.frombuffer(body, _DOUBLE, size, after_matrix + _INTEGER.itemsize)
    labels = _labels(path, size, names)
    with np.errstate(divide="ignore", invalid="ignore"):
        result = pd.DataFrame(matrix * np.outer(scale, scale) ** power, labels, labels)
    result.attrs["scale"] = scale.tolist()
    if with_estimates:
        result.attrs["estimates"] = np.frombuffer(body[-vector:], _DOUBLE).tolist()
    return result


def _counted(path: Path, kind: str) -> tuple[int, bytes]:
    """The number of parameters that the file begins with, and the rest of it."""
    try:
        with path.open("rb") as file:
            start = file.read(_INTEGER.itemsize)
            size = int.from_bytes(start, "little", signed=True)
            if len(start) < _INTEGER.itemsize or not 0 < size <= _MOST_PARAMETERS:
                raise InputError(f"{path} is not an ADMB {kind} file: no parameter count opens it.")
            return size, file.read()
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def _labels(path: str | Path, size: int, names: Sequence[str] | None) -> pd.Index:
    if names is None:
        return pd.RangeIndex(1, size + 1)
    if len(names) < size:
        raise InputError(f"{path} holds {size} parameters, but only {len(names)} are named.")
    return pd.Index(list(names)[:size], name="name")


def psv_bytes(rows: np.ndarray) -> bytes:
    return _integer(rows.shape[1]) + _doubles(rows)


def matrix_bytes(
    matrix: np.ndarray, scale: np.ndarray, estimates: np.ndarray | None = None
) -> bytes:
    """admodel.cov or, with the estimates, admodel.hes. The 0 says that -hbf was not used."""
    content = _integer(len(matrix)) + _doubles(matrix) + _integer(0) + _doubles(scale)
    if estimates is None:
        return content
    return content + _integer(_ESTIMATES_FOLLOW) + _doubles(estimates)


def _integer(value: int) -> bytes:
    return np.array(value, _INTEGER).tobytes()


def _doubles(values: np.ndarray) -> bytes:
    return np.asarray(values, _DOUBLE).tobytes()
