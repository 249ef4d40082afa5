"""From the tape to the arrays that the compiled program reads."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from jaxrr.tpl.runtime import tape
from jaxrr.tpl.runtime.tape import TAPE

# An edge carries a derivative from an operand to its result. Its kind is the operation, for a
# left operand, or one of these.
SUBTRAHEND, DIVISOR, NO_EDGE = 29, 30, 31
# The values that an edge's slope may be written in, and the kinds whose slopes use each.
OWN, OTHER, RESULT = range(3)
_USED_BY = {
    OWN: (DIVISOR, tape.LOG, tape.ATAN, tape.POWER, tape.MFEXP),
    OTHER: (tape.MULTIPLY, tape.DIVIDE, tape.ERF),
    RESULT: (DIVISOR, tape.EXP, tape.SQRT, tape.TAN, tape.POWER, tape.MFEXP),
}
# Slopes are looked up in one list: these four, then every value, then those of the formulas.
ZERO, ONE, MINUS_ONE, AT_A_CUT, FIRST_VALUE = range(5)


class Tables(NamedTuple):
    """Values are numbered: the inputs, then the constants, then the results of operations.

    Derivatives are kept in fewer rows, the inputs first, since the terms of a sum share its row.
    """

    constants: Any
    operations: Any  # the operation, its left operand and its right
    outputs: Any
    rows: Any  # of each value; the last row stays zero
    seed: Any  # 1 in the row of the first output
    edges: Any  # the source row, the target row, and the place of the slope
    formulas: Any  # for slopes that are no mere value: the kind, then OWN, OTHER and RESULT
    # Second derivatives: the row that moves a slope, that edge's source and target, and the place
    # of the rate, among 1 and then each formula's derivative by OWN, by OTHER and by RESULT.
    bends: Any


def needed(roots: Sequence[int]) -> np.ndarray:
    """The positions on the tape that these depend on, in order."""
    codes = np.frombuffer(TAPE.codes, dtype=np.int64)
    # Inputs and constants name position 0 as their operands, which does no harm.
    operands = np.empty(2 * codes.size + len(roots), dtype=np.int32)
    _, operands[: 2 * codes.size : 2], operands[1 : 2 * codes.size : 2] = tape.unpacked(codes)
    operands[2 * codes.size :] = roots
    starts = np.append(2 * np.arange(codes.size + 1), operands.size).astype(np.int32)
    graph = csr_array((np.ones(operands.size), operands, starts), shape=(codes.size + 1,) * 2)
    reached = np.zeros(codes.size + 1, dtype=bool)
    reached[breadth_first_order(graph, codes.size, return_predecessors=False)] = True
    return np.flatnonzero(reached[:-1])


def _padded(rows: np.ndarray, blank: Any) -> np.ndarray:
    """Lengths are rounded up, so that a slightly different tape can use the same program."""
    size = max(rows.shape[-1], 1)
    step = 1 << max(size.bit_length() - 5, 9)
    result = np.empty((*rows.shape[:-1], -(-size // step) * step), dtype=rows.dtype)
    result.T[:] = blank
    result[..., : rows.shape[-1]] = rows
    return result


def input_slots(n_inputs: int) -> int:
    return -(-n_inputs // 32) * 32


def tables(roots: Sequence[int], n_inputs: int, with_bends: bool) -> Tables:
    """The part of the tape that `roots` need. Its first positions are the inputs."""
    constants, operations, outputs = _numbered(roots, n_inputs)
    n_inputs = input_slots(n_inputs)
    first = n_inputs + constants.size
    operations = _padded(operations, (tape.FLOOR, 0, 0))
    moves = np.concatenate([np.arange(first) < n_inputs, operations[0] <= tape.CUT])
    kind, own, other, result = edges = _edges(operations, moves)

    slope = np.full(kind.size, -1, dtype=np.int32)
    for kinds, place in (
        ((tape.ADD, tape.SUBTRACT), ONE),
        ((SUBTRAHEND,), MINUS_ONE),
        ((tape.CUT,), AT_A_CUT),
        ((tape.MULTIPLY, tape.ERF), FIRST_VALUE + other),
        ((tape.EXP,), FIRST_VALUE + result),
    ):
        slope = np.where(_among(kind, kinds), place, slope)
    by_formula = slope < 0
    formulas, formula = _padded(edges[:, by_formula], (NO_EDGE, 0, 0, 0)), by_formula.cumsum() - 1
    slope = np.where(by_formula, FIRST_VALUE + moves.size + formula, slope)

    read = np.concatenate([np.arange(n_inputs), outputs, result[_among(kind, _USED_BY[RESULT])]])
    rows, merged = _shared_rows(own, result, slope == ONE, moves, read)
    seed = _padded(np.zeros(rows.max() + 2), 0.0)
    rows[~moves] = spare = seed.size - 1
    seed[rows[outputs[:1][moves[outputs[:1]]]]] = 1.0
    bends = [np.zeros((4, 0), dtype=np.int32)]
    for role, users in _USED_BY.items() if with_bends else ():
        rate = np.where(by_formula, 1 + role * formulas.shape[1] + formula, 0)
        found = np.array([rows[edges[1 + role]], rows[own], rows[result], rate], dtype=np.int32)
        bends.append(found[:, _among(kind, users) & moves[edges[1 + role]]])
    carried = np.array([rows[own], rows[result], slope], dtype=np.int32)[:, ~merged]
    return Tables(
        constants,
        operations,
        outputs,
        rows,
        seed,
        _padded(carried, (spare, spare, ZERO)),
        formulas,
        _padded(np.hstack(bends), (spare, spare, spare, 0)),
    )


def _among(kind: np.ndarray, kinds: Sequence[int]) -> np.ndarray:
    return np.isin(np.arange(NO_EDGE + 1), kinds)[kind]


def _numbered(roots: Sequence[int], n_inputs: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The constants, the operations and the outputs."""
    positions = needed(roots)
    operation, left, right = tape.unpacked(np.frombuffer(TAPE.codes, dtype=np.int64)[positions])
    if (unknown := positions[operation == tape.UNKNOWN]).size:
        raise TAPE.reasons[unknown[0]]
    fixed, computed = positions[operation == tape.CONSTANT], operation < tape.INPUT
    value_at = TAPE.constant_at
    constants = _padded(np.array([value_at[at] for at in fixed.tolist()], dtype=float), 0.0)

    number = np.zeros(len(TAPE.codes), dtype=np.int32)
    number[:n_inputs] = np.arange(n_inputs)
    number[fixed] = (first := input_slots(n_inputs)) + np.arange(fixed.size)
    number[positions[computed]] = first + constants.size + np.arange(computed.sum())
    operations = [operation[computed], number[left[computed]], number[right[computed]]]
    return constants, np.array(operations, dtype=np.int32), number[np.array(roots, int)]


def _edges(operations: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """In the tape's order, each edge's kind, its operand, the other operand and the result."""
    operation, left, right = operations
    result = np.arange(moves.size - operation.size, moves.size, dtype=np.int32)
    second = np.where(operation == tape.SUBTRACT, SUBTRAHEND, operation)
    second = np.where(operation == tape.DIVIDE, DIVISOR, second)
    carried = np.array([moves[left] & moves[result], moves[right] & (operation <= tape.DIVIDE)])
    kept = carried.T.ravel()
    pairs = ((operation, second), (left, right), (right, left), (result, result))
    return np.array([np.column_stack(pair).ravel()[kept] for pair in pairs])


def _shared_rows(
    source: np.ndarray, target: np.ndarray, adds: np.ndarray, moves: np.ndarray, read: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each value's row, and the edges that are no longer needed.

    A value that is only added to one other, and is not `read`, puts its derivative straight there.
    """
    alone = np.bincount(source, minlength=moves.size) == 1
    alone[read] = False
    merged = adds & alone[source]
    owner = np.arange(moves.size, dtype=np.int32)
    owner[source[merged]] = target[merged]
    has_row = moves & (owner == np.arange(moves.size))
    while not np.array_equal(further := owner[owner], owner):
        owner = further
    return (has_row.cumsum(dtype=np.int32) - 1)[owner], merged
