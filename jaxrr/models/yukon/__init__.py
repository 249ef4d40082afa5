"""The Yukon River summer chum run reconstruction, with its starts, simulation and sampler hints."""

from jaxrr.models.yukon import broods
from jaxrr.models.yukon.model import yukon_model
from jaxrr.models.yukon.sampling import brood_coordinates
from jaxrr.models.yukon.simulation import project
from jaxrr.models.yukon.starts import informed

__all__ = ["brood_coordinates", "broods", "informed", "project", "yukon_model"]
