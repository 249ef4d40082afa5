"""The forms that a river's broods may take. Each is a module with the same names."""

from typing import Any

from jaxrr.models import yukon
from jaxrr.models.river import broods

FORMS: dict[str, Any] = {"usual": broods, "yukon": yukon.broods}
