"""Hints for reading a text table."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from pyaod._files import PathLike
from pyaod.io._zones import parse_zone


@dataclass(frozen=True, kw_only=True)
class TableFormat:
    r"""Hints for reading a text table or a workbook, for what it does not say about itself.

    Most tables need none. Where one leaves a doubt, the reader raises an error or warns, and names the hint
    that settles it.

    Parameters
    ----------
    columns : mapping of str to str, optional
        The name of the column that plays each role, where it is not a usual one: for example
        `{"site": "code"}`. The roles are site, time, date, latitude, longitude and elevation.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of day, month and year in a date such as 03/04/2019. It is needed if no date has a day above
        12, and neither the header nor a column of days of the year tells.
    decimal : {".", ","}, optional
        The decimal mark. It is needed if the only evidence is like 1,022.
    sheet : str, optional
        The sheet of a workbook, where several could be the table.
    time_zone : str, optional
        The zone of times that state none, or an ambiguous one such as IST: "UTC+5:30", "Asia/Kolkata", or
        "solar" for mean local solar time. By default it is the zone that the header or a line above it names,
        or else UTC.
    site_list : path, optional
        A table of site, latitude and longitude, for tables that name their stations but do not place them.

    Examples
    --------
    >>> from pathlib import Path
    >>> from pyaod.io import TableFormat, read_points
    >>> _ = Path("local.csv").write_text("when,lat,lon,aod\n03/04/2019 11:00,26.51,80.23,0.42\n")
    >>> form = TableFormat(columns={"time": "when"}, date_order="dmy", time_zone="UTC+5:30")
    >>> print(read_points("local.csv", table_format=form)["time"][0])
    2019-04-03 05:30:00
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    date_order: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    time_zone: str | None = None
    site_list: PathLike | None = None

    def __post_init__(self) -> None:
        if self.time_zone is not None:
            parse_zone(self.time_zone)
