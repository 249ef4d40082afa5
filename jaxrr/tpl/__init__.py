"""ADMB templates: text → syntax → Python → recorded arithmetic → Model.

Offers `read_tpl` and its `TemplateModel`; and, for running a template as ADMB would, `Program`,
its `Options` and `Block`s, `record`, `first_failure`, `model_of`, `objective_at` and the errors.
"""

from jaxrr.tpl.faults import Exited, TemplateError
from jaxrr.tpl.model import TemplateModel, model_of, objective_at, read_tpl
from jaxrr.tpl.running import Block, Options, Program, Recording, first_failure, record

__all__ = [
    "Block",
    "Exited",
    "Options",
    "Program",
    "Recording",
    "TemplateError",
    "TemplateModel",
    "first_failure",
    "model_of",
    "objective_at",
    "read_tpl",
    "record",
]
