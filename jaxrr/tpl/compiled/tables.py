"""From the tape to the arrays that the compiled program reads."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxrr.tpl.runtime import tape
from jaxrr.tpl.runtime.tape import TAPE

# An edge carries a derivative from an operand to its result. Its kind is the operation, for a
# left operand, or one of these.
SUBTRAHEND, DIVISOR, NO_EDGE = 29, 30, 31
OWN, OTHER, RESULT = range(3)
# Which values each kind of edge's derivative is written in.
_DEPENDS_ON = {
    OWN: (DIVISOR, tape.LOG, tape.ATAN, tape.POWER, tape.MFEXP),
    OTHER: (tape.MULTIPLY, tape.DIVIDE, tape.ERF),
    RESULT: (DIVISOR, tape.EXP, tape.SQRT, tape.TAN, tape.POWER, tape.MFEXP),
}


class Tables(NamedTuple):
    """Values are numbered: the inputs, then the constants, then the results of operations."""

    constants: Any
    operations: Any  # rows: the operation, its left operand and its right
    edges: Any  # rows: the kind, the operand, the other operand and the result
    bends: Any  # the edges whose derivatives vary, and a fifth row: OWN, OTHER or RESULT
    outputs: Any


def needed(roots: Sequence[int]) -> np.ndarray:
    """The positions on the tape that these depend on, in order."""
    codes, mask = TAPE.codes, (1 << tape.POSITION_BITS) - 1
    seen, waiting = bytearray(len(codes)), list(roots)
    while waiting:
        if not seen[position := waiting.pop()]:
            seen[position] = 1
            if (code := codes[position]) & 31 < tape.INPUT:
                waiting += (code >> 31, code >> 5 & mask)
    return np.flatnonzero(np.frombuffer(seen, dtype=np.uint8))


def _padded(rows: np.ndarray, blank: Any) -> np.ndarray:
    """Lengths are rounded up, so that a slightly different tape can use the same program."""
    size = max(rows.shape[-1], 16)
    step = 1 << max(size.bit_length() - 5, 4)
    result = np.empty((*rows.shape[:-1], -(-size // step) * step), dtype=rows.dtype)
    result.T[:] = blank
    result[..., : rows.shape[-1]] = rows
    return result


def tables(roots: Sequence[int], n_inputs: int, with_bends: bool) -> Tables:
    """The part of the tape that `roots` need. Its first positions are the inputs."""
    positions = needed(roots)
    codes = np.frombuffer(TAPE.codes, dtype=np.int64)[positions]
    operation = (codes & 31).astype(np.int32)
    for position in positions[operation == tape.UNKNOWN][:1]:
        raise TAPE.reasons[position]
    fixed, computed = positions[operation == tape.CONSTANT], operation < tape.INPUT
    value_at = {position: value for value, position in TAPE.constants.items()}
    constants = _padded(
        np.array([value_at[position] for position in fixed.tolist()], dtype=float), 0.0
    )

    number = np.zeros(len(TAPE.codes), dtype=np.int32)
    number[:n_inputs] = np.arange(n_inputs)
    number[fixed] = n_inputs + np.arange(fixed.size)
    first = n_inputs + constants.size
    number[positions[computed]] = result = first + np.arange(computed.sum(), dtype=np.int32)
    codes, operation = codes[computed], operation[computed]
    left, right = number[codes >> 31], number[codes >> 5 & (1 << tape.POSITION_BITS) - 1]

    moves = np.concatenate(
        [np.ones(n_inputs, bool), np.zeros(constants.size, bool), operation <= tape.CUT]
    )
    right_kind = np.select(
        [operation == tape.SUBTRACT, operation == tape.DIVIDE], [SUBTRAHEND, DIVISOR], operation
    )
    both = np.array(
        [[operation, left, right, result], [right_kind, right, left, result]], dtype=np.int32
    )
    carried = np.array([moves[left] & moves[result], moves[right] & (operation <= tape.DIVIDE)])
    edges = both.transpose(1, 2, 0)[:, carried.T]
    bends = [np.zeros((5, 0), dtype=np.int32)]
    for role, kinds in _DEPENDS_ON.items() if with_bends else ():
        chosen = edges[:, np.isin(edges[0], kinds) & moves[edges[1 + role]]]
        bends.append(np.vstack([chosen, np.full(chosen.shape[1], role, dtype=np.int32)]))
    return Tables(
        constants,
        _padded(np.array([operation, left, right]), 0),
        _padded(edges, (NO_EDGE, 0, 0, 0)),
        _padded(np.hstack(bends), (NO_EDGE, 0, 0, 0, 0)),
        number[np.array(roots, dtype=int)],
    )
