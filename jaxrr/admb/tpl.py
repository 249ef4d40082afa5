"""The Yukon program's parameters as one row, under the name by which they were released."""

from jaxrr.admb.yukon.tpl import Tpl, read_pin

__all__ = ["Tpl", "read_pin"]
