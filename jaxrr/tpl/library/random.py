"""ADMB's random numbers: the same draws from the same seeds."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from jaxrr.tpl.faults import TemplateError, Unsupported
from jaxrr.tpl.kinds import LONG, RANDOM, REAL, VOID, Type
from jaxrr.tpl.library.densities import shares
from jaxrr.tpl.library.elementwise import cos, data_gammln
from jaxrr.tpl.library.registry import offer
from jaxrr.tpl.runtime.arrays import Array, check_size, each
from jaxrr.tpl.runtime.paths import PATHS
from jaxrr.tpl.runtime.scalars import Number, divide, exp, log, sqrt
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
        # NumPy seeds it as ADMB does, and Python draws from it faster.
        state: Any = np.random.RandomState(0 if self.lost else int(seed) % 2**32).get_state()
        self.twister = random.Random(0)
        self.twister.setstate((3, (*state[1].tolist(), state[2]), None))
        self.twister.getrandbits(32)

    def is_known(self) -> bool:
        self.lost |= PATHS.live is not True and self.born < PATHS.opened
        return not self.lost

    def uniform(self) -> Number:
        if not self.is_known():
            return _unrecorded()
        return (self.twister.getrandbits(32) + 0.5) / 2**32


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


def _polar_normal(uniform: Callable[[], Number]) -> Number:
    while True:
        x, y = 2 * uniform() - 1, 2 * uniform() - 1
        if type(square := x * x + y * y) is Var or 0 < square < 1:
            return x * sqrt(-2 * log(square) / square)


def _gamma(shape: Number, generator: Generator) -> Number:
    """Ahrens and Dieter's algorithms: GS of 1974 for a shape under 1, and otherwise GD of 1982."""
    uniform = generator.uniform
    if type(shape) is Var or not generator.is_known():
        return _unrecorded()
    if not 0 < shape < math.inf:
        raise TemplateError(f"{shape:g} cannot be the shape of a gamma draw.")
    while shape < 1:
        p = (top := 1 + 0.3678794 * shape) * uniform()
        x = p ** (1 / shape) if p < 1 else -log((top - p) / shape)
        if -log(uniform()) >= (x if p < 1 else (1 - shape) * log(x)):
            return x
    root, t = math.sqrt(shape - 0.5), _polar_normal(uniform)
    if t >= 0 or (5.656854 - 12 * root) * (u := uniform()) <= t**3:
        return (root + t / 2) ** 2
    level = 0.5 * math.log(2 * math.pi) - math.lgamma(shape) - root**2 * (1 - 2 * math.log(root))

    def ln_ratio(t: float) -> float:
        return level - root * t + t * t / 4 + 2 * root**2 * math.log1p(t / (2 * root))

    if root + t / 2 > 0 and log(1 - u) <= ln_ratio(t):
        return (root + t / 2) ** 2
    if shape <= 3.686:
        hat = 0.463 + root + 0.178 * root**2, 1.235, 0.195 / root - 0.079 + 0.16 * root
    elif shape <= 13.022:
        hat = 1.654 + 0.0076 * root**2, 1.68 / root + 0.275, 0.062 / root + 0.024
    else:
        hat = 1.77, 0.75, 0.1515 / root
    centre, spread, height = hat
    while True:
        e, u = -log(uniform()), 2 * uniform() - 1
        t = centre + math.copysign(spread * e, u)
        if t >= -0.7187449 and height * abs(u) <= (exp(ln_ratio(t)) - 1) * exp(e - t * t / 2):
            return (root + t / 2) ** 2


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
offer("gasdev", REAL)(lambda generator: _polar_normal(generator.uniform))
offer("expdev", REAL)(lambda generator: -log(generator.uniform()))
offer("sgamma", REAL)(_gamma)


@offer("randnegbinomial", REAL)
def _negative_binomial(mean: Number, tau: Number, generator: Generator) -> Number:
    return _poisson(_gamma(divide(mean, tau - 1), generator) * (tau - 1), generator.uniform)


@offer("sample", Type("int", 1))
def _sample(source: Array, count: int, with_replacement: int, generator: Generator) -> Array:
    """qfclib's, which gives indices and, without replacement, passes over a later 0."""
    check_size(count)
    if not generator.is_known():
        return Array(1, [_unrecorded()] * count)
    left, chosen = {at for at in source.indices if source.cells[at]}, list[int]()
    while len(chosen) < count:
        if chosen and not (with_replacement or left):
            raise TemplateError(f"there are fewer than {count} values to sample.")
        at = source.lo + int(len(source) * generator.uniform())
        chosen += [at] * bool(with_replacement or not chosen or at in left)
        left.discard(at)
    return Array(1, chosen)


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


@offer("fill_randnegbinomial", VOID, on="array")
def _fill_negative_binomial(array: Array, mean: Number, tau: Number, generator: Generator) -> None:
    _fill(array, lambda: _negative_binomial(mean, tau, generator))
