"""What all pictures share: their formats, and the last steps."""

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.text import Text

from pyaod._files import PathLike, atomic_output
from pyaod.errors import InputError

RETRIEVED_COLOUR, MEASURED_COLOUR = "#0072b2", "#d55e00"
_FORMATS = ("png", "jpg", "jpeg", "pdf", "svg")
_DOTS_PER_INCH = 150


def picture_format(path: PathLike) -> str:
    """Return the format of picture that a file's name asks for. Use it to check a name before long work.

    Parameters
    ----------
    path : path
        The name of a picture. It need not exist.

    Returns
    -------
    str
        "png", "jpg", "jpeg", "pdf" or "svg".

    Raises
    ------
    InputError
        If the suffix is none of those.

    Examples
    --------
    >>> from pyaod.plot import picture_format
    >>> picture_format("smoke.PNG")
    'png'
    """
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in _FORMATS:
        raise InputError(f"{path}: a picture's name must end in one of .{', .'.join(_FORMATS)}")
    return suffix


def finish(figure: Figure, path: PathLike | None) -> Figure:
    """Keep names from files as plain text, and write the picture if there is a path."""
    for text in figure.findobj(Text):
        if "$" in text.get_text() and "mathdefault" not in text.get_text():
            text.set(parse_math=False, wrap=False)
    if path is not None:
        file_format = picture_format(path)
        with atomic_output(path) as temporary:
            figure.savefig(temporary, format=file_format, dpi=_DOTS_PER_INCH, bbox_inches="tight")
    return figure


def panel_grid(count: int, width: float, height: float) -> tuple[Figure, list]:
    """Up to three panels a row, each of this size in inches."""
    n_columns = 2 if count == 4 else min(count, 3)
    n_rows = -(-count // n_columns)
    figure = Figure(figsize=(n_columns * width, n_rows * height), layout="constrained")
    return figure, [figure.add_subplot(n_rows, n_columns, number + 1) for number in range(count)]
