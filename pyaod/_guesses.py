"""What pyaod had to assume about a file, which it never keeps to itself."""

import warnings


class Guess(UserWarning):
    """The command prints the same `text` for only the first few of many files."""

    def __init__(self, source: object, text: str) -> None:
        super().__init__(str(source), text)
        self.text = text

    def __str__(self) -> str:
        return ": ".join(self.args)


def report_guess(source: object, text: str) -> None:
    warnings.warn(Guess(source, text), stacklevel=2)
