"""The functions, methods and constants that a template may use. Offers the three tables of them."""

from jaxrr.tpl.library import (  # noqa: F401 (each adds to the tables)
    curves,
    densities,
    eigen,
    elementwise,
    incomplete,
    interpolation,
    linear_algebra,
    qfclib,
    random,
    shapes,
    statistics,
    system,
    text,
)
from jaxrr.tpl.library.registry import CONSTANTS, FUNCTIONS, METHODS, REFUSED, Offer

__all__ = ["CONSTANTS", "FUNCTIONS", "METHODS", "REFUSED", "Offer"]
