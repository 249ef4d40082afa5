"""What comes next for an assessed stock: its next runs, and what harvest rules would bring."""

from jaxrr.analysis.projection.run import Projection, project
from jaxrr.analysis.projection.tables import projection_tables

__all__ = ["Projection", "project", "projection_tables"]
