"""The sizes beyond which a file is refused. docs/reading.md lists them, with the real uses they allow."""

from dataclasses import dataclass

from pyaod.errors import InputError


@dataclass(frozen=True)
class Limit:
    most: int
    unit: str

    def check(self, count: float, where: object, advice: str = "") -> None:
        if count > self.most:
            cause = f"{where}: has more than {self.most:,} {self.unit}, which is pyaod's limit"
            raise InputError(f"{cause}; {advice}" if advice else cause)


# A full disk of a geostationary imager at 2 km has 5424 x 5424 cells, or 29 million.
MAP_CELLS = Limit(2**26, "cells in a map")
AXIS_LENGTH = Limit(2**22, "steps along an axis")
MAPS = Limit(1_000_000, "maps")
VARIABLES = Limit(20_000, "variables and groups")
NESTING = Limit(32, "levels of nesting")
TABLE_ROWS = Limit(30_000_000, "lines")
TABLE_COLUMNS = Limit(16_384, "columns")
LINE_LENGTH = Limit(2**20, "characters in a line")
TEXT_LENGTH = Limit(8 * 10**9, "characters of text")
DOCUMENT_LENGTH = Limit(2**27, "characters in a web page or JSON file")
OPTIONS_LENGTH = Limit(2**20, "characters in a TOML file")
ARCHIVE_BYTES = Limit(32 * 10**9, "bytes when unpacked")
ARCHIVE_MEMBERS = Limit(100_000, "members")
ARCHIVE_NESTING = Limit(3, "archives within each other")
WORKBOOK_BYTES = Limit(10**9, "bytes when unpacked")
SHEET_ROWS = Limit(2**20, "rows in a sheet")
WORKBOOK_CELLS = Limit(20_000_000, "cells")
OUTPUT_VALUES = Limit(400_000_000, "values to write")
OUTPUT_ROWS = Limit(2**31, "rows to write")
OUTPUT_BANDS = Limit(65_535, "bands to write")
OVERLAYS = Limit(1000, "overlays to write")
OVERLAY_VALUES = Limit(2**26, "values to write as overlays")

# Real tables shrink up to 100 times, and a run of one byte shrinks 1,000 times.
_ALWAYS_UNPACKED_BYTES, _BEST_REAL_RATIO = 2**28, 500


def check_unpacked(limit: Limit, unpacked: float, packed: int, where: object) -> None:
    limit.check(unpacked, where)
    if unpacked > max(_ALWAYS_UNPACKED_BYTES, _BEST_REAL_RATIO * packed):
        raise InputError(
            f"{where}: unpacks to more than {_BEST_REAL_RATIO} times its {packed:,} bytes, which is pyaod's "
            "limit; if it is real data, unpack it yourself"
        )
