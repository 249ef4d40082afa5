"""A river from its description: the `river` and `series` tables, and the counts that they name."""

from jaxrr.inputs.river.reading import is_river, read_river
from jaxrr.inputs.river.tree import river_tree

__all__ = ["is_river", "read_river", "river_tree"]
