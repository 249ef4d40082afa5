"""From a template's text to its syntax tree. Offers `parse_template` and the nodes in `tree`."""

from jaxrr.tpl.syntax import tree
from jaxrr.tpl.syntax.sections import Template, parse_template

__all__ = ["Template", "parse_template", "tree"]
