"""A translated template at work. Offers `Program`, its `Options` and `Block`s, and `record`."""

from jaxrr.tpl.running.failure import first_failure
from jaxrr.tpl.running.parameters import Block
from jaxrr.tpl.running.program import Options, Program
from jaxrr.tpl.running.recording import Recording, record

__all__ = ["Block", "Options", "Program", "Recording", "first_failure", "record"]
