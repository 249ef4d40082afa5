"""Which random effects the Hessian links, learnt from its products with vectors alone.

Differentiation keeps a zero exactly zero, so a product's zeros show which rows a set of columns
does not touch. That serves any model, whatever its loops, indices or derivative rules.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from jaxrr.engine.laplace.elimination import check_size, rounded_up

Products = Callable[[np.ndarray], np.ndarray]  # rows → the Hessian times each
_SPLIT = 4  # each level of the search cuts a block of columns into this many
_ONE_BY_ONE = 256  # with so few effects, each column is simply computed
_MOST_NUMBERS = 2**22  # in the rows of one call
_SAMPLED = 15  # columns, by which a large dense Hessian is known at once
_AGREEMENT = 1e-8  # of a product, beside the sizes of its terms


class Pattern(NamedTuple):
    """A symmetric matrix's entries, and how one product for each colour gives them all.

    The diagonal is always there, and each other pair once. An entry is read from the product for
    its column's colour, at its row.
    """

    rows: np.ndarray
    columns: np.ndarray
    colours: np.ndarray

    @property
    def n_products(self) -> int:
        """One for each colour, rounded up."""
        return min(rounded_up(self.colours.max() + 1), self.colours.size)

    @property
    def slots(self) -> np.ndarray:
        """Each entry's place among the products, flat."""
        return self.colours[self.columns] * self.colours.size + self.rows

    @property
    def is_full(self) -> bool:
        return 2 * self.rows.size == self.colours.size * (self.colours.size + 1)

    def compare(self, products: Products, free: np.ndarray) -> tuple[bool, np.ndarray]:
        """Whether it holds all of the Hessian of the free effects, and which entries are not zero.

        The entries must explain one more product, with a random vector.
        """
        size, seeds = free.size, (self.colours == np.arange(self.colours.max() + 1)[:, None]) * free
        found = products(seeds * 1.0).ravel()[self.slots]
        found = np.where(free[self.rows] & free[self.columns], found, 0.0)
        linked, own = self.rows != self.columns, np.zeros(size)
        own[self.rows[~linked]] = np.abs(found[~linked])
        vector = free * _weights(size) / np.sqrt(np.where((own > 0) & (own < np.inf), own, 1.0))
        terms = np.concatenate([found * vector[self.columns], (found * vector[self.rows])[linked]])
        ends = np.concatenate([self.rows, self.columns[linked]])
        error = np.abs(products(vector[None])[0] - np.bincount(ends, terms, size))
        missing = free & (error > _AGREEMENT * np.bincount(ends, np.abs(terms), size))
        return not missing.any(), (np.abs(found) > 0) | ~linked

    def kept(self, entries: np.ndarray) -> Pattern:
        if entries.all():
            return self
        return coloured(self.rows[entries], self.columns[entries], self.colours.size)

    def joined(self, other: Pattern) -> Pattern:
        rows, columns = (np.concatenate(pair) for pair in zip(self[:2], other[:2], strict=True))
        return coloured(rows, columns, self.colours.size)


def full_pattern(size: int) -> Pattern:
    check_size(size**2 // 2, size)
    rows, columns = np.tril_indices(size)
    return Pattern(rows, columns, np.arange(size))


def coloured(rows: np.ndarray, columns: np.ndarray, size: int) -> Pattern:
    """Powell and Toint's (1979) direct method, taking the most linked effects first.

    An entry is read from the earlier of its two columns, so a full row costs only one colour.
    """
    keys = np.minimum(rows, columns) * size + np.maximum(rows, columns)
    low, high = np.divmod(np.unique(np.concatenate([keys, np.arange(size) * (size + 1)])), size)
    if 2 * low.size == size * (size + 1):
        return full_pattern(size)
    degrees = np.bincount(low, minlength=size) + np.bincount(high, minlength=size)
    # Degrees within a factor of two count as equal: a lattice colours best in its own order.
    turn = np.argsort(np.argsort(-np.frexp(degrees)[1], kind="stable"))
    early, late = np.minimum(turn[low], turn[high]), np.maximum(turn[low], turn[high])
    claimed, colours = [0] * size, []  # by row, a bit for each colour that is read there
    for earlier, later in zip(_lists(late, early, size), _lists(early, late, size), strict=True):
        taken = 0
        for row in earlier + later:
            taken |= claimed[row]
        bit = ~taken & (taken + 1)
        for row in later:
            claimed[row] |= bit
        colours.append(bit.bit_length() - 1)
    effect = np.argsort(turn)
    return Pattern(effect[late], effect[early], np.array(colours)[turn])


def _lists(owners: np.ndarray, members: np.ndarray, size: int) -> Iterator[list[int]]:
    members, stops = (
        members[owners.argsort()],
        np.bincount(owners, minlength=size).cumsum().tolist(),
    )
    return (members[first:stop].tolist() for first, stop in zip([0, *stops], stops, strict=False))


def find_pattern(products: Products, size: int) -> Pattern:
    """Narrow down, level by level, the blocks of columns in which each row has entries."""
    rows, blocks, levels = np.arange(size), np.zeros(size, dtype=np.int64), 0
    while _SPLIT**levels < size:
        levels += 1
    weights, keys = _weights(size), [np.zeros(0, dtype=np.int64)]
    if size > _ONE_BY_ONE:
        sample = _numbered(np.linspace(0, size - 1, _SAMPLED).astype(np.int64), size)
        counts = np.hstack(
            [touched.sum(axis=1) for _, touched in _touched(products, sample, weights)]
        )
        check_size(int(np.median(counts)) * size // 2, size)
    for level in range(max(levels, 1), 0, -1):
        # A crowded row is quicker read whole, as a column; the rest then need not look at that.
        counts = np.bincount(rows, minlength=size)
        crowded = np.flatnonzero(counts > _most_blocks(counts, level))
        for first, touched in _touched(products, _numbered(crowded, size), weights):
            which, others = np.nonzero(touched)
            keys += [crowded[first + which] * size + others]
            check_size(sum(map(len, keys)) // 2, size)
        weights[crowded] = counts[crowded] = 0
        blocks, rows = blocks[counts[rows] > 0], rows[counts[rows] > 0]
        check_size(rows.size, size)

        span = _SPLIT ** (level - 1)
        rows, blocks = rows.repeat(_SPLIT), (_SPLIT * blocks[:, None] + np.arange(_SPLIT)).ravel()
        rows, blocks = rows[blocks * span < size], blocks[blocks * span < size]
        # Blocks share a probe by their remainder, and a second modulus tells them apart.
        modulus, total = _SPLIT * int(counts.max()), -(-size // span)
        for each in (modulus, modulus + 1) if 2 * modulus < total else (total,):
            if rows.size:
                classes, alive = blocks % each, np.zeros(rows.size, dtype=bool)
                for first, touched in _touched(products, np.arange(size) // span % each, weights):
                    here = np.flatnonzero((classes >= first) & (classes < first + len(touched)))
                    alive[here] = touched[classes[here] - first, rows[here]]
                rows, blocks = rows[alive], blocks[alive]
    mutual = np.isin(rows * size + blocks, blocks * size + rows)
    found = coloured(
        *np.divmod(np.concatenate([*keys, (rows * size + blocks)[mutual]]), size), size
    )
    if not mutual.any():
        return found
    return found.kept(found.compare(products, np.ones(size, dtype=bool))[1])


def _most_blocks(counts: np.ndarray, levels: int) -> int:
    """The most blocks in a row that is searched further, for the fewest products in all."""
    if counts.size <= _ONE_BY_ONE:
        return 0
    crowded = counts.size - np.bincount(counts).cumsum()
    return int(np.argmin(crowded + 2 * _SPLIT * levels * np.arange(crowded.size)))


def _numbered(chosen: np.ndarray, size: int) -> np.ndarray:
    classes = np.full(size, -1)
    classes[chosen] = np.arange(chosen.size)
    return classes


def _touched(
    products: Products, classes: np.ndarray, weights: np.ndarray
) -> Iterator[tuple[int, np.ndarray]]:
    """For each class of columns, the rows that it touches; in runs, each with its first class."""
    count, step = classes.max() + 1, max(_MOST_NUMBERS // classes.size, 1)
    for first in range(0, count, step):
        probes = (classes == np.arange(first, min(first + step, count))[:, None]) * weights
        yield first, np.abs(products(probes)) > 0


def _weights(size: int) -> np.ndarray:
    """Uneven, so that no entries cancel."""
    return np.random.default_rng(0).uniform(1.0, 2.0, size)
