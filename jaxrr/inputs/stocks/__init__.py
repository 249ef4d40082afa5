"""Parts an input among its stocks, whatever its layout, and picks those that are asked for."""

from jaxrr.inputs.stocks.by_row import ALL, Stock, matching, several_stocks, split_stocks
from jaxrr.inputs.stocks.finding import PINK_AGE, find_stocks, only_age

__all__ = [
    "ALL",
    "PINK_AGE",
    "Stock",
    "find_stocks",
    "matching",
    "only_age",
    "several_stocks",
    "split_stocks",
]
