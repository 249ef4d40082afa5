"""Running a tape through JAX. Offers `tables`, and `objective` and `outputs`, which run them.

A tape is data to one small program, so compiling takes no longer for a larger model.
"""

from jaxrr.tpl.compiled.derivatives import objective, outputs
from jaxrr.tpl.compiled.tables import Tables, needed, tables

__all__ = ["Tables", "needed", "objective", "outputs", "tables"]
