"""The table of match-ups, and reading one that was made earlier or elsewhere."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pyaod._files import PathLike
from pyaod.errors import InputError
from pyaod.io._aod_names import wavelength_in_name
from pyaod.io._inputs import list_files, unwrap
from pyaod.io._points import find_point_table, load_points, name_by_position
from pyaod.io._roles import find_column, site_name
from pyaod.io._spectrum import check_conversion, convert, fit_exponent
from pyaod.io._table_format import TableFormat
from pyaod.io._text import is_table
from pyaod.products._field import QUANTILE_COLUMNS
from pyaod.products._selection import Hints
from pyaod.products._tables import column_as_aod

# A field's values, and their names in a match-up.
ESTIMATES = {"aod": "retrieved", "aod_sd": "sd"} | {name: name[4:] for name in QUANTILE_COLUMNS.values()}
COLUMNS = [
    *("product", "site", "time", "latitude", "longitude", "wavelength", "measured"),
    *ESTIMATES.values(),
    *("n_pixels", "n_measurements"),
]


def holds_matchups(path: PathLike, table_format: TableFormat) -> bool:
    """Whether this is a table of match-ups under pyaod's own names."""
    names = ["retrieved", "measured"]
    if not is_table(path := unwrap(list_files(path)[0])[0]):
        return False
    columns = find_point_table(path, names, table_format).columns
    return all(find_column(columns, name) is not None for name in names)


def read_matchups(
    path: PathLike,
    retrieved: str = "retrieved",
    measured: Sequence[str] | str = "measured",
    *,
    sd: str | None = None,
    wavelength: float | None = None,
    interpolation: str = "log-log",
    table_format: TableFormat | None = None,
    hints: Hints | None = None,
) -> pd.DataFrame:
    r"""Read a table that already has a satellite's and a sun photometer's AOD in each row.

    The defaults read the match-ups that pyaod writes.

    Parameters
    ----------
    path : path
        A text table or a workbook; or a folder, a pattern or an archive of them.
    retrieved : str, default "retrieved"
        The column of the satellite's AOD.
    measured : str or sequence of str, default "measured"
        The column of the photometer's AOD. Several columns, each with its wavelength in its name, are
        interpolated to `wavelength`.
    sd : str, optional
        The column of the standard deviation of the satellite's AOD. In pyaod's own tables it is found without
        this.
    wavelength : float, optional
        That of the satellite's AOD, in nm. By default it is the one in the name of `retrieved`; failing that,
        measurements are interpolated to 550 nm.
    interpolation : {"log-log", "angstrom", "angstrom-440-675", "quadratic"}, default "log-log"
        How several `measured` columns come to that wavelength; `pyaod.read_aeronet` describes each way.
    table_format : pyaod.io.TableFormat, optional
        How to read text tables and workbooks: their columns, date order, decimal mark, sheet and time zone.
        By default these are found from each file.
    hints : pyaod.io.Hints, optional
        Its `scale` and `fill` apply to the column `retrieved`.

    Returns
    -------
    pandas.DataFrame
        `product`, `wavelength` (nm), `measured` and `retrieved`, and those other columns of `collocate` that
        the table has. Rows that lack either AOD are left out.

    Examples
    --------
    >>> from pathlib import Path
    >>> from pyaod.validation import read_matchups
    >>> _ = Path("pairs.csv").write_text("site,modis_aod_550,aod_500,aod_675\nKanpur,0.47,0.50,0.35\n")
    >>> print(read_matchups("pairs.csv", "modis_aod_550", ["aod_500", "aod_675"]).round(3))
             product    site  wavelength  measured  retrieved
    0  modis_aod_550  Kanpur       550.0     0.446       0.47
    """
    names = [measured] if isinstance(measured, str) else list(measured)
    options = sd, wavelength, interpolation, table_format or TableFormat(), hints or Hints()
    parts = [
        _read_table(part, retrieved, names, *options) for file in list_files(path) for part in unwrap(file)
    ]
    return pd.concat(parts, ignore_index=True)


def _read_table(
    path: PathLike,
    retrieved: str,
    measured: list[str],
    sd: str | None,
    wavelength: float | None,
    interpolation: str,
    table_format: TableFormat,
    hints: Hints,
) -> pd.DataFrame:
    table = find_point_table(path, [retrieved, *measured], table_format)
    own = [name for name in COLUMNS[5:] if retrieved == "retrieved" and name in table.columns]
    points = load_points(table, [retrieved, *measured, *([sd] if sd else []), *own], (), table_format)

    name_by_position(points)
    for name in (retrieved, *measured):
        points[name] = column_as_aod(
            points[name].to_numpy(), table.name, name, hints if name == retrieved else Hints()
        )
    wavelength = wavelength or wavelength_in_name(retrieved)
    stated = [wavelength_in_name(name) for name in measured]
    ground = points[measured[0]].to_numpy()
    if len(measured) > 1:
        if len({nm for nm in stated if nm}) < len(measured):
            raise InputError(
                f"{table.name}: each of several measured columns needs its wavelength in its name"
            )
        wavelength = wavelength or 550.0
        check_conversion(wavelength, interpolation)
        order = np.argsort(np.array(stated))
        channels, aod = np.array(stated)[order], points[measured].to_numpy()[:, order]
        ground = convert(channels, aod, fit_exponent(channels, aod), wavelength, interpolation)
    elif wavelength and stated[0] and abs(stated[0] - wavelength) > 10:
        raise InputError(
            f"{table.name}: {measured[0]} is not at {wavelength:g} nm; give two or more channels"
        )

    product: object = retrieved
    if own and (position := find_column(table.columns, "product")) is not None:
        product = [site_name(name, table.name) for name in table.load([], [position])[position]]
    points = points.assign(product=product, retrieved=points[retrieved], measured=ground)
    if sd:
        points["sd"] = points[sd]
    if "wavelength" not in points:
        points["wavelength"] = wavelength or np.nan
    points = points[[name for name in COLUMNS if name in points]]
    return points.dropna(subset=["retrieved", "measured"]).reset_index(drop=True)
