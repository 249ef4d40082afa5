"""ADMB's text files, character for character."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike


def figure(value: float, form: str = "g", width: int = 0) -> str:
    """A missing value is spelled NaN, which R, Python and C all read."""
    return ("NaN" if np.isnan(value) else format(value, form)).rjust(width)


def vector(values: Iterable[float], form: str = "g") -> str:
    return "".join(f" {figure(value, form)}" for value in values)


def _section(value: ArrayLike, form: str) -> str:
    array = np.asarray(value, dtype=float)
    if not array.ndim:
        return f"{figure(float(array), form)}\n"
    return "".join(f"{vector(row, form)}\n" for row in np.atleast_2d(array))


def par_text(
    blocks: Mapping[str, ArrayLike], n_parameters: int, objective: float, gradient: float
) -> str:
    header = par_header(n_parameters, objective, gradient)
    return header + "".join(f"# {name}:\n{_section(v, '#.12g')}" for name, v in blocks.items())


def par_header(n_parameters: int, objective: float, gradient: float) -> str:
    return (
        f"# Number of parameters = {n_parameters} Objective function value = "
        f"{figure(objective, '#.15g')}  Maximum gradient component = {figure(gradient, '#.15g')}\n"
    )


def rep_text(blocks: Mapping[str, ArrayLike]) -> str:
    return "".join(f"{name}\n{_section(value, 'g')}" for name, value in blocks.items())


def _rows(names: Sequence[str], values: np.ndarray, sds: np.ndarray, width: int) -> list[str]:
    return [
        f"{index:6}   {name:{width}} {figure(value, '.4e', 11)} {figure(sd, '.4e', 10)}"
        for index, (name, value, sd) in enumerate(zip(names, values, sds, strict=True), start=1)
    ]


def std_text(names: Sequence[str], values: np.ndarray, sds: np.ndarray, width: int = 11) -> str:
    """`width` is that of the longest name."""
    heading = f" index   {'name':{max(width, 5)}}  value      std.dev"
    return "\n".join([heading, *_rows(names, values, sds, width), ""])


def cor_text(
    names: Sequence[str],
    values: np.ndarray,
    sds: np.ndarray,
    correlation: np.ndarray,
    log_determinant: float,
    width: int = 11,
) -> str:
    columns = "".join(f"{index + 1:8}" for index in range(len(names)))
    lines = [
        f" The logarithm of the determinant of the hessian = {figure(log_determinant)}",
        f" index   {'name':{max(width, 5)}}   value      std.dev{columns}   ",
    ]
    for i, row in enumerate(_rows(names, values, sds, width)):
        figures = "%8.4f" * (i + 1) % tuple(correlation[i, : i + 1].tolist())
        lines.append(f"{row} {figures.replace('nan', 'NaN')}")
    return "\n".join([*lines, ""])
