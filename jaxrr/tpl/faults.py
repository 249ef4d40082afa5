"""Places in a template, and the errors that name them."""

from __future__ import annotations

from typing import NamedTuple

from jaxrr.errors import InputError


class Place(NamedTuple):
    file: str
    line: int

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}"


class TemplateError(InputError):
    """A fault in a template or its inputs. Whoever knows the place fills it in."""

    def __init__(self, cause: str, place: Place | None = None) -> None:
        super().__init__(cause)
        self.cause, self.place = cause, None
        self.locate(place)

    def locate(self, place: Place | None) -> TemplateError:
        if self.place is None and place is not None:
            self.place = place  # type: ignore[assignment]
            self.args = self.problems = (f"{place}: {self.cause}",)
        return self


class Unsupported(TemplateError):
    """Something that ADMB may well run, and jaxrr does not."""


class PassesEstimates(Unsupported):
    """A result uses what BETWEEN_PHASES_SECTION took from an earlier phase's estimates."""


class LimitReached(TemplateError):
    """The template asked for more than `limits` allows."""


class Exited(TemplateError):
    """The template called exit() or ad_exit()."""

    def __init__(self, status: int) -> None:
        super().__init__(f"the template stopped itself, with exit status {status}.")
        self.status = status
