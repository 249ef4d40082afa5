"""Running any template as ADMB's program for it would run. Offers `Run`, `Flags` and `read_tpl`."""

from jaxrr.admb.templates.run import Flags, Run
from jaxrr.tpl import read_tpl

__all__ = ["Flags", "Run", "read_tpl"]
