"""ADMB templates: text → syntax → Python → recorded arithmetic → Model.

Offers `read_tpl` and its `TemplateModel`; and, for running a template as ADMB would, `Program`,
its `Options` and `Block`s, `Phases`, `record`, `objective_at` and the errors.
"""

from jaxrr.tpl.faults import Exited, TemplateError
from jaxrr.tpl.model import objective_at
from jaxrr.tpl.phases import EARLY_BUDGET, PhaseEnd, Phases
from jaxrr.tpl.running import Block, Options, Program, record
from jaxrr.tpl.template_model import TemplateModel, read_tpl

__all__ = [
    "EARLY_BUDGET",
    "Block",
    "Exited",
    "Options",
    "PhaseEnd",
    "Phases",
    "Program",
    "TemplateError",
    "TemplateModel",
    "objective_at",
    "read_tpl",
    "record",
]
