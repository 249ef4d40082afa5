"""What the samplers share: chains that advance a block at a time."""

from __future__ import annotations

import contextvars
import math
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from typing import NamedTuple, Protocol

import numpy as np

from jaxrr.engine.compile.devices import single_blas_thread, usable_cores
from jaxrr.engine.progress import progress_bar

_LEAD = 4  # blocks by which one chain may be ahead of another


class Block(NamedTuple):
    values: np.ndarray  # a row of parameter values for each draw
    divergences: float  # as a share of the draws
    acceptance: float


# Calls a function with each chain's number, on all cores.
EachChain = Callable[[Callable[[int], Block]], list[Block]]


class Sampler(Protocol):
    block_size: int

    def warm_up(self, blocks: int, each_chain: EachChain) -> None: ...

    def advance(self, chain: int) -> Block: ...


def chain_generators(seed: int, chains: int) -> list[np.random.Generator]:
    """A stream for each chain, so that no draw depends on which core ran it."""
    return [np.random.default_rng([seed, chain]) for chain in range(chains)]


def _in_rounds(
    pool: Executor, advance: Callable[[int], Block], chains: int, rounds: int
) -> Iterator[list[Block]]:
    """A block from each chain, round after round. Chains run a little ahead, so no core waits."""
    ready: list[deque[Block]] = [deque() for _ in range(chains)]
    running: dict[Future[Block], int] = {}
    for left in range(rounds, 0, -1):
        while not all(ready):
            for chain in set(range(chains)).difference(running.values()):
                if len(ready[chain]) < min(_LEAD, left):
                    running[pool.submit(contextvars.copy_context().run, advance, chain)] = chain
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                ready[running.pop(future)].append(future.result())
        yield [blocks.popleft() for blocks in ready]


class Run:
    """Advances a sampler's chains on all cores, holding on to the thinned draws alone."""

    def __init__(self, sampler: Sampler, chains: int, thin: int, progress: bool) -> None:
        self._sampler, self._chains, self._thin, self._progress = sampler, chains, thin, progress
        self.draws = 0  # made by each chain after warm-up
        self.divergences = self.acceptance = 0.0  # as shares of those
        self.interrupted = False
        self._rounds = 0

    def extend(self, warmup: int, draws: int) -> list[np.ndarray]:
        """Runs of kept draws, by chain. There are fewer, or none, if the user interrupts."""
        size = self._sampler.block_size
        warm_blocks = math.ceil(warmup / size)
        kept = []
        with (
            single_blas_thread(),
            ThreadPoolExecutor(min(self._chains, usable_cores())) as pool,
            progress_bar("Sampling", warm_blocks + math.ceil(draws / size), self._progress) as tick,
        ):

            def each_chain(function: Callable[[int], Block]) -> list[Block]:
                [blocks] = _in_rounds(pool, function, self._chains, 1)
                tick(1)
                return blocks

            try:
                self._sampler.warm_up(warm_blocks, each_chain)
                firsts = range(0, draws, size)
                rounds = _in_rounds(pool, self._sampler.advance, self._chains, len(firsts))
                for first, blocks in zip(firsts, rounds, strict=True):
                    tick(1)
                    chosen = slice((-1 - self.draws) % self._thin, draws - first, self._thin)
                    if len(blocks[0].values[chosen]):
                        kept.append(np.stack([block.values[chosen] for block in blocks]))
                    self._count(blocks, min(size, draws - first))
            except KeyboardInterrupt:
                self.interrupted = True
                pool.shutdown(cancel_futures=True)
        return kept

    def _count(self, blocks: list[Block], draws: int) -> None:
        self.draws += draws
        self._rounds += 1
        divergences, acceptance = np.mean([block[1:] for block in blocks], axis=0).tolist()
        self.divergences += (divergences - self.divergences) / self._rounds
        self.acceptance += (acceptance - self.acceptance) / self._rounds
