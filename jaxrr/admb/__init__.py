"""ADMB's templates as models, and its files as labelled tables. Names are imported on first use."""

import importlib
from typing import Any

_HOMES = {
    "formats.binary": ("read_cov", "read_hes", "read_psv"),
    "formats.plt": ("Plt", "read_plt"),
    "formats.text_readers": ("read_cor", "read_par", "read_rep", "read_std"),
    "templates": ("read_tpl",),
    "yukon.dat": ("read_dat", "write_dat"),
    "yukon.names": ("to_jaxrr", "tpl_elements"),
    "yukon.tpl": ("Tpl", "read_pin"),
}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'jaxrr.admb' has no attribute {name!r}")
    return getattr(importlib.import_module(f"jaxrr.admb.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
