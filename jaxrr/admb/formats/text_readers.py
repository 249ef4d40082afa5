"""Reading the .par, .std, .cor and .rep files of any ADMB model."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrr.admb.formats.lines import Line, Lines, is_number, subscripted
from jaxrr.tables.findings import quoted

PAR_HEADER = (
    r"# ?Number of parameters = (\d+) Objective function value = (\S+) "
    r"Maximum gradient component = (\S+)"
)
_BLOCK_NAME = re.compile(r"# ?([A-Za-z_]\w*)(?:\[\d+\])*:")
_COLUMNS = r"index name value std[. ]dev"


class Block(NamedTuple):
    name: str
    line: Line
    rows: list[Line]

    @property
    def words(self) -> list[str]:
        return [word for row in self.rows for word in row.text.split()]


def named_blocks(file: Lines) -> list[Block]:
    """Each `# name:` comment, with the lines of values under it."""
    blocks: list[Block] = []
    for line in file.lines:
        if found := _BLOCK_NAME.fullmatch(line.text):
            blocks.append(Block(found[1], line, []))
        elif blocks and (values := re.sub(r"(?<!\S)#.*", "", line.text)):
            blocks[-1].rows.append(Line(line.number, values))
    return blocks


def read_par(path: str | Path) -> pd.Series:
    """Every parameter's value, fixed ones included. A vector's elements count from 1.

    `attrs` holds the header's `n_parameters`, `objective` and `max_gradient`.
    """
    file = Lines(path, ".par")
    header = file.match(0, PAR_HEADER, "the number of parameters and the objective")
    objective, gradient = file.numbers(file.lines[0], header.groups()[1:])
    file.match(1, "#.*", "a parameter's name")
    blocks = named_blocks(file)
    values = [value for block in blocks for row in block.rows for value in file.numbers(row)]
    if len(values) < int(header[1]):
        raise file.cut_short(f"there are {len(values)} values for {header[1]} parameters")
    if blocks and not blocks[-1].rows:
        raise file.cut_short(f"{blocks[-1].name} has no value")
    file.check_last_value([word for block in blocks for word in block.words])
    names = [block.name for block in blocks for _ in block.words]
    result = pd.Series(values, index=subscripted(names), name="estimate", dtype=float)
    result.attrs = {"n_parameters": int(header[1]), "objective": objective}
    result.attrs["max_gradient"] = gradient
    return result


def read_std(path: str | Path) -> pd.DataFrame:
    """The `estimate` and `sd` of each active parameter, then of each reported value."""
    file = Lines(path, ".std")
    file.match(0, _COLUMNS, "the headings index, name, value and std.dev")
    names, rows = _numbered_rows(file, 1, triangular=False)
    file.check_last_value([line.text.split()[-1] for line in file.lines[1:]])
    return pd.DataFrame(rows, index=names, columns=["estimate", "sd"])


def read_cor(path: str | Path) -> pd.DataFrame:
    """The whole correlation matrix. `attrs` holds the Hessian's `log_determinant`."""
    file = Lines(path, ".cor")
    pattern = r"The logarithm of the determinant of the hessian = (\S+)"
    header = file.match(0, pattern, "the Hessian's log determinant")
    size = len(file.match(1, _COLUMNS + r"([ \d]*)", "the column headings")[1].split())
    names, rows = _numbered_rows(file, 2, triangular=True)
    if len(rows) < size:
        raise file.cut_short(f"there are {len(rows)} rows for {size} columns")
    file.check_last_value([line.text.split()[-1] for line in file.lines[2:]])
    matrix = np.empty((len(rows), len(rows)))
    for i, row in enumerate(rows):
        matrix[i, : i + 1] = matrix[: i + 1, i] = row[2:]
    result = pd.DataFrame(matrix, index=names, columns=names)
    result.attrs["log_determinant"] = file.numbers(file.lines[0], header.groups())[0]
    return result


def _numbered_rows(file: Lines, first: int, triangular: bool) -> tuple[pd.Index, list[list[float]]]:
    file.match(first, ".*", "a row of estimates")
    names, rows = [], []
    for index, line in enumerate(file.lines[first:], start=1):
        words, expected = line.text.split(), 4 + index * triangular
        if len(words) != expected:
            cause = f"{len(words)} fields, where row {index} has {expected}"
            ended = line is file.lines[-1] and len(words) < expected
            raise file.cut_short(cause) if ended else file.error(line, f"{cause}.")
        if words[0] != str(index):
            raise file.error(line, f"row {index} should be here, not {quoted(words[0])}.")
        names.append(words[1])
        rows.append(file.numbers(line, words[2:]))
    return subscripted(names), rows


def read_rep(path: str | Path) -> dict[str, float | pd.Series | pd.DataFrame]:
    """The values under each name: a number, a Series or a DataFrame, counted from 1."""
    file = Lines(path, ".rep")
    file.match(0, r"#? ?[A-Za-z_][\w.]*:?", "a name on a line of its own")
    blocks: dict[str, Block] = {}
    for line in file.lines:
        name = re.fullmatch(r"#? ?([A-Za-z_][\w.]*):?", line.text)
        if not name or (blocks and is_number(line.text)):
            blocks[next(reversed(blocks))].rows.append(line)
        elif name[1] in blocks:
            raise file.error(line, f"{name[1]} is reported twice.")
        else:
            blocks[name[1]] = Block(name[1], line, [])
    if not (last := blocks[next(reversed(blocks))]).rows:
        raise file.cut_short(f"{last.name} has no values")
    return {name: _reported(file, block) for name, block in blocks.items()}


def _reported(file: Lines, block: Block) -> float | pd.Series | pd.DataFrame:
    rows = [file.numbers(line) for line in block.rows] or [[]]
    for line, row in zip(block.rows, rows, strict=False):
        if len(row) != len(rows[0]):
            message = f"{len(row)} values, where the first row of {block.name} has {len(rows[0])}."
            raise file.error(line, message)
    across = pd.RangeIndex(1, len(rows[0]) + 1)
    if len(rows) > 1:
        return pd.DataFrame(rows, index=pd.RangeIndex(1, len(rows) + 1), columns=across)
    return rows[0][0] if len(across) == 1 else pd.Series(rows[0], across, float, block.name)
