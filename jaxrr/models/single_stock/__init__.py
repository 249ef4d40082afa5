"""Models of one stock: a curve fitted to a brood table, and the state-space model of a run."""

from jaxrr.models.single_stock.spawner_recruit import spawner_recruit_model
from jaxrr.models.single_stock.state_space import state_space_model

__all__ = ["spawner_recruit_model", "state_space_model"]
