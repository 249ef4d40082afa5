"""A template's parameters and SDs, in the layouts of ADMB's files."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from jaxrr import Fit
from jaxrr.admb.formats.text_layouts import figure, par_header, vector
from jaxrr.admb.formats.uncertainty import Uncertainty
from jaxrr.tpl import Block, Program


def par_text(program: Program, n_parameters: int, objective: float, gradient: float) -> str:
    return par_header(n_parameters, objective, gradient) + "".join(_par_blocks(program))


def _par_blocks(program: Program) -> Iterator[str]:
    # The first single number sets the precision for all that follows it.
    form = "#.12g" if program.parameters.random.any() else "#.15g"
    for block in program.parameters.blocks:
        elements = zip(block.labels, block.indices, block.get(), strict=True)
        for label, group in itertools.groupby(elements, key=lambda element: element[0]):
            yield f"# {label}:\n"
            if block.kind.type.rank == block.kind.grouped:
                yield figure(next(group)[2], form := "#.12g") + "\n"
                continue
            for _, row in itertools.groupby(group, key=lambda element: element[1][:-1]):
                yield vector([value for _, _, value in row], form) + "\n"


def uncertainty(program: Program, found: Fit, quantities: list[Block]) -> Uncertainty:
    """The active parameters, any random effects, then the program's reported values."""
    table = program.parameters
    active = table.split(table.active(program.phase))
    blocks = [
        b
        for b in (*table.with_role("init"), *table.with_role("random_effects"), *quantities)
        if b.indices
    ]
    listed = np.concatenate([active.get(block, [True] * len(block.indices)) for block in blocks])
    names = np.array([label for block in blocks for label in block.labels])[listed]
    values = np.array([value for block in blocks for value in block.get()])[listed]
    covariance = found.covariance([block.name for block in blocks]).to_numpy()[
        np.ix_(listed, listed)
    ]

    estimated = table.active(program.phase) & ~table.random
    lower, upper = table.gathered("lower")[estimated], table.gathered("upper")[estimated]
    # On a bound, ADMB's transform takes the SD to zero.
    at = table.joined(found.parameters)[estimated]
    near = np.isfinite(upper - lower) & (
        np.minimum(at - lower, upper - at) < 1e-4 * (upper - lower)
    )
    on_bound = np.flatnonzero(near & np.isnan(np.diag(covariance)[: at.size]))
    covariance[on_bound, :] = covariance[:, on_bound] = 0.0
    result = Uncertainty(names.tolist(), values, covariance, lower, upper)

    sds = np.zeros(listed.size)
    sds[listed] = result.sds
    for block, end in zip(blocks, np.cumsum([len(block.indices) for block in blocks]), strict=True):
        block.sds = sds[end - len(block.indices) : end]
    return result


def gradients(program: Program, natural: np.ndarray) -> list[float]:
    """For the active parameters, by ADMB's own coordinates, which a sine takes to the bounds."""
    table = program.parameters
    values, lower, upper = table.get(), table.gathered("lower"), table.gathered("upper")
    room = np.maximum((values - lower) * (upper - values), 0.0)
    slope = np.where(np.isfinite(room), np.pi / 2 * np.sqrt(room), 1.0)
    return (natural * slope)[table.active(program.phase)].tolist()
