"""The curves of ADMB's ecolib, element by element."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from jaxrr.tpl.library.registry import alike, offer
from jaxrr.tpl.runtime.arrays import by_element
from jaxrr.tpl.runtime.scalars import Number, divide, exp, power

_CURVES: dict[str, Callable[..., Number]] = {
    "Gompertz": lambda x, a, b: exp(-a * exp(-b * x)),
    "Hassell": lambda x, a, b, c: divide(a * x, power(b + x, c)),
    "Hill": lambda x, a, b, c: divide(a * power(x, c), 1 + b * power(x, c)),
    "HollingII": lambda x, a, h: divide(a * x, 1 + a * h * x),
    "HollingIII": lambda x, a, b: divide(a * x * x, b * b + x * x),
    "HollingIV": lambda x, a, b, c: divide(a * x * x, b + c * x + x * x),
    "Michaelis_Menten1": lambda x, a, b: divide(a * x, b + x),
    "Michaelis_Menten2": lambda x, a, b: divide(a * x, divide(a, b) + x),
    "Ricker": lambda x, a, b: a * x * exp(-b * x),
    "Shepherd": lambda x, a, b, c: divide(a * x, b + power(x, c)),
    "generalized_Ricker1": lambda x, peak, a, c: a * power(x / peak * exp(1 - x / peak), c),
    "generalized_Ricker2": lambda x, r, a, c: x * exp(r * (1 - power(divide(a, x), c))),
    "logisticK": lambda t, k, r, first: divide(k, 1 + (divide(k, first) - 1) * exp(-r * t)),
    "theta_logistic": lambda t, k, r, first, c: power(
        power(k, -c) + (power(first, -c) - power(k, -c)) * exp(-r * t * c), divide(-1.0, c)
    ),
    "logistic": lambda x, a, b: 1 / (1 + exp(-a - b * x)),
    "logistic3": lambda x, a, b, c: c / (1 + exp(-a - b * x)),
    "monomolecular": lambda x, a, b: a * (1 - exp(-b * x)),
}


for _name, _curve in _CURVES.items():
    offer(_name, alike)(partial(by_element, _curve))
