"""The errors that a user can put right."""


class InputError(ValueError):
    """A file, array or option is unusable. The message is one line that names the cause."""


class MissingExtraError(InputError):
    """A feature needs an optional dependency that is not installed."""

    def __init__(self, feature: str, extra: str) -> None:
        super().__init__(f"{feature} needs the '{extra}' extra: pip install \".[{extra}]\" in pyaod's source")
