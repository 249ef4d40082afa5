"""ADMB's random numbers: the same draws from the same seeds."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from jaxrr.tpl.faults import TemplateError, Unsupported
from jaxrr.tpl.kinds import LONG, RANDOM, REAL, VOID, Type
from jaxrr.tpl.library.densities import shares
from jaxrr.tpl.library.elementwise import cos, data_gammln
from jaxrr.tpl.library.registry import offer
from jaxrr.tpl.runtime.arrays import Array, each
from jaxrr.tpl.runtime.paths import PATHS
from jaxrr.tpl.runtime.scalars import Number, exp, log, sqrt
from jaxrr.tpl.runtime.tape import Var, unknown


def _unrecorded() -> Var:
    cause = (
        "a random number whose seed or turn depends on parameters cannot be fitted or given an SD."
    )
    return unknown(Unsupported(f"{cause} Draw it in DATA_SECTION, or under mceval_phase()."))


class Generator:
    """The Mersenne Twister, less its first draw."""

    def __init__(self, seed: Number) -> None:
        self.born, self.lost = PATHS.clock, type(seed) is Var
        self.twister = np.random.RandomState(0 if self.lost else int(seed) % 2**32)
        self.twister.bytes(4)

    def uniform(self) -> Number:
        self.lost |= PATHS.live is not True and self.born < PATHS.opened
        if self.lost:
            return _unrecorded()
        return (int.from_bytes(self.twister.bytes(4), "little") + 0.5) / 2**32


def _shuffled(seed: int) -> Iterator[float]:
    """ADMB's older generator: three congruential ones, shuffled in a single-precision table."""
    single, scale = np.float32, np.float32(1) / np.float32(714025)
    first = int(math.fmod(150889 - seed, 714025))
    first = int(math.fmod(1366 * first + 150889, 714025))
    second = int(math.fmod(first, 243000))
    first = int(math.fmod(1366 * first + 150889, 714025))
    third, table = int(math.fmod(first, 134456)), []
    for _ in range(107):
        first, second = (
            int(math.fmod(1366 * first + 150889, 714025)),
            (4561 * second + 51349) % 243000,
        )
        table.append(single(first) * scale)
    while True:
        first, second = (1366 * first + 150889) % 714025, (4561 * second + 51349) % 243000
        third = (8121 * third + 28411) % 134456
        slot = 107 * third // 134456
        yield float(table[slot])
        table[slot] = (single(first) + single(second) * (single(1) / single(243000))) * scale


def _uniforms(run: Any, kind: Type, source: Any, restart: bool = True) -> Callable[[], Number]:
    """From a generator, or a new one for an int. A long seeds the older one, if that is idle."""
    if kind != LONG:
        return (source if isinstance(source, Generator) else Generator(source)).uniform
    if PATHS.recording:
        return _unrecorded
    if run.shuffled is None or source < 0:
        run.shuffled = _shuffled(int(source))
    draws, run.shuffled = run.shuffled, None if restart else run.shuffled
    return draws.__next__


def _normal(uniform: Callable[[], Number]) -> Number:
    return sqrt(-2 * log(uniform())) * cos(2 * math.pi * uniform())


def _poisson(rate: Number, uniform: Callable[[], Number]) -> Number:
    if type(rate) is Var or type(draw := uniform()) is Var:
        return _unrecorded()
    if not 0 <= rate < 1e15:
        raise TemplateError(f"{rate:g} cannot be the mean of a Poisson draw.")
    count = 0.0
    while rate < 12:  # multiply uniforms; for larger rates, reject from a Cauchy
        if draw <= math.exp(-rate):
            return count
        count, draw = count + 1, draw * uniform()
    while True:
        slope = math.tan(math.pi * draw)
        if (count := float(math.floor(math.sqrt(2 * rate) * slope + rate))) >= 0:
            ln_ratio = (
                (count - rate) * math.log(rate) - data_gammln(count + 1) + data_gammln(rate + 1)
            )
            if uniform() <= 0.9 * (1 + slope * slope) * exp(ln_ratio):
                return count
        draw = uniform()


def _fill(array: Array, draw: Callable[[], Number]) -> None:
    for row in array.rows():
        row.store([draw() for _ in row.indices])


offer("random_number_generator", RANDOM)(Generator)
offer("reinitialize", VOID, on="random")(lambda generator, seed: generator.__init__(seed))
offer("better_rand", REAL, on="random")(Generator.uniform)
offer("randu", REAL)(lambda source: _uniforms(None, RANDOM, source)())
offer("randn", REAL)(lambda source: _normal(_uniforms(None, RANDOM, source)))
offer("runif", REAL)(lambda low, high, generator: low + generator.uniform() * (high - low))
offer("rnorm", REAL)(lambda mean, sd, generator: mean + _normal(generator.uniform) * sd)
offer("rlnorm", REAL)(lambda mean, sd, generator: exp(mean + _normal(generator.uniform) * sd))
offer("randpoisson", REAL)(lambda rate, generator: _poisson(rate, generator.uniform))


def _filler(shaped: Callable[[Callable[[], Number]], Number], restart: bool) -> Callable[..., None]:
    def fill(run: Any, types: Sequence[Type], array: Array, source: Any) -> None:
        uniform = _uniforms(run, types[1], source, restart)
        _fill(array, lambda: shaped(uniform))

    return fill


for _name, _shaped in {"fill_randu": lambda uniform: uniform(), "fill_randn": _normal}.items():
    for _suffix in ("", "_ni"):
        offer(_name + _suffix, VOID, on="array", hosted=True, typed=True)(
            _filler(_shaped, not _suffix)
        )


@offer("fill_randbi", VOID, on="array", hosted=True, typed=True)
def _fill_randbi(run: Any, types: Sequence[Type], array: Array, first: Any, second: Any) -> None:
    chance, source = (second, first) if types[1] == LONG else (first, second)
    uniform = _uniforms(run, types[1], source)
    _fill(array, lambda: (uniform() <= chance) * 1.0)


@offer("fill_randpoisson", VOID, on="array")
def _fill_randpoisson(array: Array, rate: Number, generator: Generator) -> None:
    _fill(array, lambda: _poisson(rate, generator.uniform))


@offer("fill_multinomial", VOID, on="array", hosted=True, typed=True)
def _fill_multinomial(run: Any, types: Sequence[Type], array: Array, source: Any, p: Array) -> None:
    uniform, edges = _uniforms(run, types[1], source), list(accumulate(shares(p)))[:-1]

    def draw() -> Number:
        chosen = uniform()
        return sum((chosen > edge for edge in edges), p.lo if types[0].whole else float(p.lo))

    _fill(array, draw)


@offer("rmvlogistic", Type("real", 1))
def _rmvlogistic(p: Array, spread: Number, seed: Number) -> Array:
    uniform = Generator(seed).uniform
    return shares(each(lambda share: exp(log(share) + spread * _normal(uniform)), p))
