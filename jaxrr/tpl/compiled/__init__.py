"""Running a tape through JAX. Offers `tables`, and `objective` and `outputs`, which run them.

A tape is data to a few small loops, so compiling takes no longer for a larger model.
"""

from jaxrr.tpl.compiled.derivatives import inputs, objective, objective_at, outputs
from jaxrr.tpl.compiled.kernels import directions_at_once
from jaxrr.tpl.compiled.tables import Tables, needed, tables

__all__ = [
    "Tables",
    "directions_at_once",
    "inputs",
    "needed",
    "objective",
    "objective_at",
    "outputs",
    "tables",
]
