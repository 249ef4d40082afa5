"""The run reconstruction of any river, from its description."""

from jaxrr.models.river.model import river_model

__all__ = ["river_model"]
