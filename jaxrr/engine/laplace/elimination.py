"""Planning a sparse Cholesky factorisation: the order of the effects, and where the fill lies.

The first columns in that order are sparse, and the last ones form one dense block. Either part
may be empty.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from jaxrr.errors import ModelError

MOST_ENTRIES = 50_000_000  # in a Hessian or its factor
# Rough nanoseconds: for an update in a sparse column, and for the cube and square of a dense block.
_SPARSE_UPDATE, _DENSE_CUBE, _DENSE_SQUARE = 2.0, 0.03, 4.0
_DENSE_CALL = 20_000.0
_CROWDED = 10  # a row with this many times √n entries is put last, as by Amestoy et al. (2004)


class Elimination(NamedTuple):
    """The factor is one vector: the entries below the sparse pivots, those pivots, and the block.

    Rows and columns here are numbered in the order of elimination. Lengths are rounded up.
    """

    order: Any  # the effect that each column stands for
    rank: Any  # and each effect's column
    pivots: Any  # the place of each column's diagonal
    firsts: Any  # the places of each column's other entries run from here
    stops: Any  # to just before here
    rows: Any  # of each place
    columns: Any
    by_row: Any  # the places below the sparse pivots, row after row
    row_firsts: Any  # where each row begins among those
    block: Any  # the columns that are dense

    @property
    def sparse_columns(self) -> int:
        return int(self.order.size - self.block.size)

    def places(self, effects: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Where the factor has an entry for each pair of effects; or −1."""
        size, count = self.order.size, int(self.row_firsts[-1])
        ranks = self.rank[effects].astype(np.int64), self.rank[others].astype(np.int64)
        low, high = np.minimum(*ranks), np.maximum(*ranks)
        keys = np.append(self.columns[:count].astype(np.int64) * size + self.rows[:count], size**2)
        found = np.searchsorted(keys, low * size + high)
        found = np.where(keys[found] == low * size + high, found, -1)
        below_sparse = (low < self.sparse_columns) & (low < high)
        return np.where(below_sparse, found, self.pivots[low] + high - low)


def rounded_up(size: int) -> int:
    """By at most an eighth, so that a slightly different pattern can use the same program."""
    step = 1 << max(int(size).bit_length() - 4, 0)
    return -(-int(size) // step) * step


def check_size(entries: int, effects: int) -> None:
    if entries > MOST_ENTRIES:
        raise ModelError(
            f"The {effects:,} random effects are too densely linked: their Hessian needs over "
            f"{MOST_ENTRIES:,} numbers. Make the states themselves the effects, not the "
            "innovations that add up to them. If their total is used or is to be zero, make the "
            "running totals the effects, and take differences."
        )


def dense_elimination(size: int) -> Elimination:
    none = np.zeros(0, dtype=np.int64)
    return _laid_out(np.arange(size), none, none, size)


def sparse_elimination(rows: np.ndarray, columns: np.ndarray, size: int) -> Elimination:
    """For a symmetric matrix with entries at these places, each pair given once."""
    linked = rows != columns
    ends = rows[linked], columns[linked]
    degrees = np.bincount(np.concatenate(ends), minlength=size)
    if degrees.sum() > size**2 / 2:
        return dense_elimination(size)
    rank = _minimum_degree(*ends, degrees > _CROWDED * np.sqrt(size))
    below = _fill(rank[ends[0]], rank[ends[1]], size)
    dense = _dense_columns(below)
    moved = np.argsort(np.argsort(dense, kind="stable"))
    kept = [each for each, is_dense in zip(below, dense.tolist(), strict=True) if not is_dense]
    fill_columns = np.repeat(np.arange(len(kept)), list(map(len, kept))).astype(np.int64)
    fill_rows = moved[np.concatenate([np.zeros(0, dtype=np.int64), *kept])]
    fill_rows = np.sort(fill_columns * size + fill_rows) % size
    return _laid_out(moved[rank], fill_rows, fill_columns, size - len(kept))


def _minimum_degree(rows: np.ndarray, columns: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Each effect's place in Liu's multiple minimum degree order, which SuperLU supplies."""
    size, kept = last.size, ~(last[rows] | last[columns])
    rank = np.arange(size)
    if kept.any():
        from scipy.sparse import coo_array, eye_array
        from scipy.sparse.linalg import spilu

        ends = rows[kept].astype(np.int32), columns[kept].astype(np.int32)
        half = coo_array((np.ones(kept.sum()), ends), shape=(size, size))
        # Only the order is wanted, so the factorisation is told to drop all that it can.
        rank = spilu(
            (half + half.T + size * eye_array(size)).tocsc(),
            drop_tol=1.0,
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.0,
            options={"SymmetricMode": True},
        ).perm_c
    return np.argsort(np.argsort(rank + size * last))


def _fill(rows: np.ndarray, columns: np.ndarray, size: int) -> list[np.ndarray]:
    """The rows below each pivot: its own, and those that its children pass up to it."""
    keys = np.sort(np.minimum(rows, columns) * size + np.maximum(rows, columns))
    edges, own = np.searchsorted(keys, np.arange(size + 1) * size).tolist(), keys % size
    passed: dict[int, list[np.ndarray]] = {}
    below, entries = [], 0
    for column in range(size):
        found = own[edges[column] : edges[column + 1]]
        if column in passed:
            found = np.unique(np.concatenate([found, *passed.pop(column)]))
        if found.size > 1:
            passed.setdefault(int(found[0]), []).append(found[1:])
        below.append(found)
        check_size(entries := entries + found.size, size)
    return below


def _dense_columns(below: list[np.ndarray]) -> np.ndarray:
    """The columns that are quicker as one block. With a column go all those that it updates."""
    counts = np.array(list(map(len, below)), dtype=float)
    longest, size = counts.tolist(), len(below)
    for column, rows in enumerate(below):
        if rows.size:
            longest[rows[0]] = max(longest[rows[0]], longest[column])
    heaviest = np.argsort(longest, kind="stable")[::-1]
    saved = np.cumsum((_SPARSE_UPDATE * counts * (counts + 1) / 2)[heaviest])
    widths = np.arange(1.0, size + 1)
    gain = saved - _DENSE_CALL - _DENSE_CUBE * widths**3 - _DENSE_SQUARE * widths**2
    dense = np.zeros(size, dtype=bool)
    dense[heaviest[: rounded_up(int(np.argmax(gain)) + 1) if gain.max() > 0 else 0]] = True
    return dense


def _laid_out(rank: np.ndarray, rows: np.ndarray, columns: np.ndarray, width: int) -> Elimination:
    """From the entries below the sparse pivots, column after column, and the block's width."""
    size, room = rank.size, rounded_up(max(rows.size, 1))
    check_size(room + width**2 // 2, size)
    sparse, block = np.arange(size - width), np.arange(size - width, size)
    edges, by_row = (
        np.searchsorted(columns, np.arange(sparse.size + 1)),
        rows.argsort(kind="stable"),
    )
    corners = room + sparse.size + np.arange(width) * (width + 1)
    spare = np.zeros(room - rows.size, dtype=np.int64)
    tables = Elimination(
        order=np.argsort(rank),
        rank=rank,
        pivots=np.concatenate([room + sparse, corners]),
        firsts=np.concatenate([edges[:-1], corners + 1]),
        stops=np.concatenate([edges[1:], corners + size - block]),
        rows=np.concatenate([rows, spare, sparse, np.tile(block, width)]),
        columns=np.concatenate([columns, spare, sparse, np.repeat(block, width)]),
        by_row=np.concatenate([by_row, spare]),
        row_firsts=np.searchsorted(rows[by_row], np.arange(size + 1)),
        block=block,
    )
    return Elimination(*(each.astype(np.uint32) for each in tables))
