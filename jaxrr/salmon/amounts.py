"""Numbers of fish as text, in whatever units they were given."""

from __future__ import annotations


def amount(value: float) -> str:
    """To the fish from 100 up, and to three figures below: 12,345, 42 or 0.510."""
    if 99.95 <= abs(value) < 1e12 or (abs(value) < 1e12 and float(value).is_integer()):
        return f"{value:,.0f}"
    return f"{value:#.3g}"
