"""Options of the commands that read tables of points."""

from typing import TYPE_CHECKING, Annotated

import typer

from pyaod.cli._arguments import parse_list
from pyaod.errors import InputError

if TYPE_CHECKING:
    from pyaod.io import TableFormat

Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="ROLE=NAME",
        help="A table's column for site, time, date, latitude, longitude or elevation, if oddly named.",
    ),
]
DateOrder = Annotated[
    str | None, typer.Option(metavar="dmy|mdy|ymd", help="How to read a date such as 03/04/2019.")
]
Decimal = Annotated[
    str | None, typer.Option(metavar=".|,", help="The decimal mark, if a table leaves doubt.")
]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet to read of a workbook.")]
Values = Annotated[
    list[str] | None,
    typer.Option(
        "--value",
        metavar="COLUMN",
        help="The measured AOD in a table of your own. Repeat it for several wavelengths.",
    ),
]
Position = Annotated[
    str | None, typer.Option(metavar="LAT,LON", help="Where the measurements were made, if they do not say.")
]
MinLevel = Annotated[
    float | None, typer.Option(min=1, max=2, metavar="1.5|2", help="Leave out lower AERONET levels.")
]
Variable = Annotated[
    str | None, typer.Option(metavar="NAME", help="The variable or column of AOD, if the file has several.")
]
Time = Annotated[str | None, typer.Option(metavar="DATE", help="The date or time to take from a series.")]
BestQuality = Annotated[
    bool, typer.Option("--best-quality", help="Only a result's unflagged pixels, and MODIS's of quality 3.")
]
Envelope = Annotated[str, typer.Option(metavar="modis|misr|gcos", help="The envelope on a scatter plot.")]


def table_format(
    columns: list[str] | None, date_order: str | None, decimal: str | None, sheet: str | None
) -> "TableFormat":
    from pyaod.io import TableFormat

    roles = {}
    for text in columns or ():
        role, _, name = text.partition("=")
        if not name:
            raise InputError(f"--column takes ROLE=NAME, such as latitude=north, not {text!r}")
        roles[role.strip().lower()] = name
    return TableFormat(columns=roles, date_order=date_order, decimal=decimal, sheet=sheet)


def parse_position(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    numbers = parse_list("--position", text, float)
    if len(numbers) != 2:
        raise InputError(f"--position takes latitude,longitude, such as 19.33,-99.18, not {text!r}")
    return numbers[0], numbers[1]
