"""What the samplers share: chains that advance a block at a time."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np


class Block(NamedTuple):
    values: np.ndarray  # a row of parameter values for each draw
    divergences: int
    acceptance: float


# Calls a function with each chain's number, on all cores, and counts the draws that makes.
EachChain = Callable[[Callable[[int], Block]], list[Block]]


class Sampler(Protocol):
    block_size: int

    def warm_up(self, blocks: int, each_chain: EachChain) -> None: ...

    def advance(self, chain: int) -> Block: ...


def chain_generators(seed: int, chains: int) -> list[np.random.Generator]:
    """A stream for each chain, so that no draw depends on which core ran it."""
    return [np.random.default_rng([seed, chain]) for chain in range(chains)]
