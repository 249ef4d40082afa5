"""Which column of a table is what: by the word of the user, its header and the table's sums."""

from jaxrr.inputs.roles.arithmetic import Arithmetic, agreement
from jaxrr.inputs.roles.settling import find_roles
from jaxrr.inputs.roles.sorting import FISH, NONE, Roles, find_columns
from jaxrr.inputs.roles.unused import (
    notice_fisheries,
    notice_flags,
    refuse_a_stray_age,
    refuse_a_weaker_method,
    require_escapement,
)

__all__ = [
    "FISH",
    "NONE",
    "Arithmetic",
    "Roles",
    "agreement",
    "find_columns",
    "find_roles",
    "notice_fisheries",
    "notice_flags",
    "refuse_a_stray_age",
    "refuse_a_weaker_method",
    "require_escapement",
]
