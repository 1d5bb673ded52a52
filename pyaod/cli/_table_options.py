"""Options of the commands that read tables of points, or other sources of AOD."""

from typing import TYPE_CHECKING, Annotated

import typer

from pyaod.cli._arguments import parse_list
from pyaod.cli._groups import takes
from pyaod.errors import InputError

if TYPE_CHECKING:
    from pyaod.io import Hints, TableFormat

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
        help="The column of measured AOD in a table of your own. Repeat it for several wavelengths, each "
        "given in its column's name; a name without one means 550 nm. Default: columns named like aod "
        "or aod_550.",
    ),
]
Position = Annotated[
    str | None, typer.Option(metavar="LAT,LON", help="Where a series is, if it does not say.")
]
MinLevel = Annotated[
    float | None,
    typer.Option(
        min=1,
        max=2,
        metavar="1.5|2",
        help="Leave out AERONET records of a lower quality level; those that state none stay. Default: keep "
        "all.",
    ),
]
Variable = Annotated[
    str | None, typer.Option(metavar="NAME", help="The variable or column of AOD, if the file has several.")
]
Time = Annotated[
    str | None,
    typer.Option(
        metavar="DATE",
        help="The year, month, day, minute or FIRST/LAST to take from a series of maps. Default: all. "
        "Where one map is drawn it is the first, a fused map's least flagged, or a calibration's best known.",
    ),
]
BestQuality = Annotated[
    bool, typer.Option("--best-quality", help="Use only the pixels that the product's maker recommends.")
]
Envelope = Annotated[
    str,
    typer.Option(
        metavar="modis|misr|gcos",
        help="The expected error to draw on a scatter plot: MODIS's, MISR's, or the GCOS goal.",
    ),
]


def table_format(
    columns: Columns = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    time_zone: Annotated[
        str | None,
        typer.Option(
            metavar="ZONE", help="Of a table's times that state none: UTC+5:30, Asia/Kolkata, solar."
        ),
    ] = None,
    site_list: Annotated[
        str | None, typer.Option(metavar="FILE", help="The places of stations that a table only names.")
    ] = None,
) -> "TableFormat":
    from pyaod.io import TableFormat

    roles = {}
    for text in columns or ():
        role, _, name = text.partition("=")
        if not name:
            raise InputError(f"--column takes ROLE=NAME, such as latitude=north, not {text!r}")
        roles[role.strip().lower()] = name
    return TableFormat(
        columns=roles,
        date_order=date_order,
        decimal=decimal,
        sheet=sheet,
        time_zone=time_zone,
        site_list=site_list,
    )


def source_hints(
    wavelength: Annotated[
        float | None,
        typer.Option(metavar="NM", help="The band to read, or the wavelength if none is stated."),
    ] = None,
    mean_over: Annotated[
        str | None,
        typer.Option(metavar="PERIOD", help="What each value is a mean over: month, 8D, or 'moment'."),
    ] = None,
    period: Annotated[
        str | None, typer.Option("--period", metavar="PERIOD", help="The same as --mean-over.")
    ] = None,
    position: Position = None,
    pixel_size: Annotated[
        float | None, typer.Option(metavar="KM", help="The size of a table's pixels.")
    ] = None,
    scale: Annotated[
        float | None, typer.Option(metavar="FACTOR", help="Turns stored counts into AOD.")
    ] = None,
    fill: Annotated[
        float | None, typer.Option(metavar="VALUE", help="A stored value that means missing.")
    ] = None,
) -> "Hints":
    from pyaod.io import Hints

    return Hints(
        wavelength=wavelength,
        mean_over=mean_over or period,
        position=parse_position(position),
        pixel_size_km=pixel_size,
        scale=scale,
        fill=fill,
    )


takes_table_format = takes("table_format", table_format)
takes_hints = takes("hints", source_hints)
# For the commands in which --period is that of the output.
takes_hints_but_period = takes("hints", source_hints, without=("period",))


def parse_bounds(text: str | None) -> tuple[float, ...] | None:
    return None if text is None else parse_list("--bounds", text, float)


def parse_position(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    numbers = parse_list("--position", text, float)
    if len(numbers) != 2:
        raise InputError(f"--position takes latitude,longitude, such as 19.33,-99.18, not {text!r}")
    return numbers[0], numbers[1]
