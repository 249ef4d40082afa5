"""A river from its description: the `river` and `series` tables, and the counts that they name."""

from jaxrr.inputs.river.reading import is_river, read_river
from jaxrr.inputs.river.tree import describe_place, describe_series, river_tree

__all__ = ["describe_place", "describe_series", "is_river", "read_river", "river_tree"]
