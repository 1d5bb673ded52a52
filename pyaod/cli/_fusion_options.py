"""Options that `pyaod variogram`, `pyaod grid` and `pyaod fuse` share."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pyaod._files import PathLike
from pyaod.cli._arguments import input_files, parse_list
from pyaod.errors import InputError

if TYPE_CHECKING:
    from pyaod.fusion import Gridding, Subset

_BOX = "W,S,E,N"

PERIOD_HELP = "day, week, month, season, year, all, or a length such as 3h or 16D."
Start = Annotated[
    str | None,
    typer.Option(
        metavar="DATE", help="The first date to use; periods count from it. Default: the data's first."
    ),
]
End = Annotated[
    str | None,
    typer.Option(metavar="DATE", help="The last date to use, itself included. Default: the data's last."),
]
Months = Annotated[
    str | None, typer.Option(metavar="9,10,11", help="Use only these months of each year. Default: all.")
]
Within = Annotated[
    str | None,
    typer.Option(metavar=_BOX, help="Use only the stations or points in this box, in degrees. Default: all."),
]
Model = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="How correlation falls with distance: exponential, spherical or powered-exponential.",
    ),
]
Planar = Annotated[
    str | None,
    typer.Option(
        metavar="X,Y",
        help="Two columns of planar coordinates; distances are then in their unit. Default: longitude and "
        "latitude, with distances in km.",
    ),
]
Picture = Annotated[
    str | None, typer.Option(metavar="FILE.png", help="Also draw the result, as PNG, JPEG, PDF or SVG.")
]
Cell = Annotated[float | None, typer.Option(metavar="DEGREES", help="The side of a grid cell. Default: 0.2.")]
Bounds = Annotated[
    str | None, typer.Option(metavar=_BOX, help="The grid's edges, in degrees. Default: those of the pixels.")
]
Variables = Annotated[
    list[str] | None,
    typer.Option(
        "--variable",
        metavar="[NAME=]VARIABLE",
        help="The variable to read of the satellite NAME; a lone satellite needs no name. Repeatable. "
        "Default: the product's usual AOD.",
    ),
]
BestQuality = Annotated[
    bool, typer.Option("--best-quality", help="Use only the pixels that the product's maker recommends.")
]


def parse_subset(
    start: str | None, end: str | None, months: str | None, within: str | None = None
) -> "Subset":
    from pyaod.grids._subset import Subset

    return Subset(
        start=start,
        end=end,
        months=None if months is None else parse_list("--months", months, int),
        region=None if within is None else parse_list("--within", within, float),
    )


def parse_planar(text: str | None) -> bool | tuple[str, str]:
    if text is None:
        return False
    if text.count(",") != 1:
        raise InputError(f"--planar names two columns, such as x,y, not {text!r}")
    x, y = text.split(",")
    return x.strip(), y.strip()


def parse_pairs(option: str, form: str, texts: Sequence[str] | None) -> list[tuple[str, str]]:
    pairs = [text.partition("=")[::2] for text in texts or ()]
    for text, pair in zip(texts or (), pairs, strict=True):
        if not all(pair):
            raise InputError(f"{option} takes {form}, not {text!r}")
    return pairs


def parse_gridding(
    satellites: Sequence[tuple[str, str]],
    cell: float | None,
    bounds: str | None,
    variables: list[str] | None,
    outputs: Sequence[str | None],
    **options: Any,
) -> tuple["Gridding", list[PathLike]]:
    """The gridding, with its other `options`, and all of its files."""
    from pyaod.fusion import Gridding

    # A file that two patterns match counts once.
    files = {
        name: input_files([path for own, path in satellites if own == name], outputs)
        for name in dict(satellites)
    }
    if len(files) == 1:
        variables = [text if "=" in text else f"{min(files)}={text}" for text in variables or ()]
    gridding = Gridding(
        satellites=files,
        cell_size=Gridding.cell_size if cell is None else cell,
        bounds=None if bounds is None else parse_list("--bounds", bounds, float),
        variables=dict(parse_pairs("--variable", "NAME=VARIABLE", variables)),
        **options,
    )
    return gridding, [file for own in files.values() for file in own]


def check_picture(picture: str | None) -> None:
    if picture is not None:
        from pyaod.plot import picture_format

        picture_format(picture)


def report_written(*paths: str | None) -> None:
    if written := [path for path in paths if path is not None]:
        print(f"Wrote {', '.join(written)}")
