"""The pages' templates, which escape whatever they are given."""

from __future__ import annotations

import datetime
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from jaxrr import __version__
from jaxrr.report import wording


def render(template: str, **fields: Any) -> str:
    environment = Environment(
        loader=PackageLoader("jaxrr.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    today = datetime.date.today().isoformat()
    return environment.get_template(template).render(
        w=wording, version=__version__, today=today, **fields
    )
