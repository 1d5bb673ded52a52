"""Hints for reading a text table."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from pyaod._files import PathLike
from pyaod.io._zones import parse_zone


@dataclass(frozen=True, kw_only=True)
class TableFormat:
    """Hints for reading a text table or a workbook, for what it does not say about itself.

    Parameters
    ----------
    columns : mapping of str to str, optional
        The name of the column for a role: site, time, date, latitude, longitude or elevation.
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read a date such as 03/04/2019.
    decimal : {".", ","}, optional
        The decimal mark.
    sheet : str, optional
        The sheet of a workbook.
    time_zone : str, optional
        The zone of times that state none, or an ambiguous one: "UTC+5:30", "Asia/Kolkata", or "solar" for
        mean local solar time. Default: UTC.
    site_list : path, optional
        A table of site, latitude and longitude, for tables that name their stations but do not place them.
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
