"""From a syntax tree to Python. Offers `Translator`, its `Translation`, and `SYSTEM_VARIABLES`.

No text of the template reaches the Python but as a prefixed identifier or a quoted literal, and
the result runs with no builtins, so it can do only what the library offers.
"""

from jaxrr.tpl.translate.context import SYSTEM_VARIABLES
from jaxrr.tpl.translate.program import Translation, Translator
from jaxrr.tpl.translate.support import SUPPORT

__all__ = ["SUPPORT", "SYSTEM_VARIABLES", "Translation", "Translator"]
