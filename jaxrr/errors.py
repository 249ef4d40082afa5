"""The errors and warnings that jaxrr raises on purpose."""


class JaxrrError(Exception):
    """A fault the user can mend. The command line prints it without a traceback."""


class InputError(JaxrrError, ValueError):
    """Bad data or a bad option. Holds one message for each problem found."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class ModelError(JaxrrError, ValueError):
    """A mistake in a model's declaration or function."""


class JaxrrWarning(UserWarning):
    """A result that came back but needs a second look."""
