"""Retrieved against measured volume size distributions: Wang (2012), section 4.3.5."""

import warnings
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from pyaod._files import PathLike
from pyaod.errors import InputError
from pyaod.io import TableFormat, open_result, read_aeronet
from pyaod.io._aeronet.columns import SIZE_PREFIX
from pyaod.products import Selection, each_source
from pyaod.products._gridded import dataset_fields
from pyaod.retrieval import size_distribution
from pyaod.validation._collocate import match, pixels_near
from pyaod.validation._ground import Ground
from pyaod.validation._protocols import Protocol, choose_protocol

# An almucantar scan needs a low Sun, so it is often hours from an overpass.
SIZE_PROTOCOL = Protocol(minutes=180)
_FINE_RADIUS_UM = 0.6


def compare_sizes(
    results: PathLike | xr.Dataset | Iterable[PathLike | xr.Dataset],
    aeronet: PathLike | Iterable[PathLike],
    protocol: str | Protocol = SIZE_PROTOCOL,
    *,
    table_format: TableFormat | None = None,
) -> pd.DataFrame:
    """Pair the size distributions of results with those of AERONET's inversions.

    The distribution is dV/dln(r), the column's volume of particles for each unit of log radius, as in section
    4.3.5 of Wang (2012). A mixture of a few fixed components can agree with a measurement only in outline.

    Parameters
    ----------
    results : path or xarray.Dataset, or several
        Results of `pyaod.retrieve` that have a position and a time. Those of MODIS need the extra `tables`.
    aeronet : path or iterable of paths
        AERONET's inversion files that hold size distributions (.siz or .all).
    protocol : str or Protocol, optional
        Which pixels and inversions count, as for `collocate`. By default they are the pixel that holds the
        site and the inversions within 180 minutes, because an inversion needs a low Sun.
    table_format : pyaod.io.TableFormat, optional
        How to read text tables and workbooks: their columns, date order, decimal mark, sheet and time zone.
        By default these are found from each file.

    Returns
    -------
    pandas.DataFrame
        A row for each `site`, `time` (of the overpass, in UTC) and `radius` (AERONET's 22, from 0.05 to 15
        um), with the `retrieved` and `measured` dV/dln(r) in um3/um2. If nothing matches, it is empty, with a
        warning.

    Examples
    --------
    A simulated result is given a place and a time, and set beside a made-up inversion.

    >>> import numpy as np
    >>> import pandas as pd
    >>> import pyaod
    >>> from pyaod.validation import compare_sizes
    >>> scene, truth = pyaod.simulate(shape=(4, 6))
    >>> result = pyaod.retrieve(scene, method="map")
    >>> north, east = 0.04 * np.indices((4, 6))
    >>> result.coords["latitude"] = ("y", "x"), 26.4 + north
    >>> result.coords["longitude"] = ("y", "x"), 80.1 + east
    >>> result["time"] = np.datetime64("2024-03-01T05:20", "ns")
    >>> record = {"site": "Kanpur", "time": "2024-03-01 03:30", "latitude": 26.51, "longitude": 80.23}
    >>> record |= {f"{radius:.6f}": 0.02 for radius in np.geomspace(0.05, 15, 22)}
    >>> pd.DataFrame([record]).to_csv("inversion.siz", index=False)
    >>> sizes = compare_sizes(result, "inversion.siz")
    >>> list(sizes), len(sizes)
    (['site', 'time', 'radius', 'retrieved', 'measured'], 22)
    """
    protocol = choose_protocol(protocol)
    table = read_aeronet(aeronet, all_columns=True, table_format=table_format)
    columns = [name for name in table if name.startswith(SIZE_PREFIX)]
    if not columns:
        raise InputError("no AERONET file holds size distributions; they are in inversions (.siz, .all)")
    radii = np.array([float(name.removeprefix(SIZE_PREFIX)) for name in columns])
    ground, names = Ground(table.dropna(subset=columns)), {name: f"retrieved {name}" for name in columns}

    near = []
    for source in each_source(results):
        result, name = (
            (source, "the result") if isinstance(source, xr.Dataset) else (open_result(source), str(source))
        )
        field = next(dataset_fields(result, name, Selection(best_quality=protocol.best_quality)))
        try:
            volume = size_distribution(result, radius=radii).transpose("radius", "y", "x").values
        except InputError as error:
            raise InputError(f"{name}: {error}") from error
        field = replace(field, values=field.values | dict(zip(columns, volume, strict=True)))
        near.append(pixels_near(field, ground, protocol, names))
    pairs = match(pd.concat(near, ignore_index=True), ground, protocol, columns)
    if pairs.empty:
        warnings.warn(f"no size distribution is matched (needed: {protocol})", stacklevel=2)
    return (
        pairs.loc[pairs.index.repeat(len(radii)), ["site", "time"]]
        .assign(
            radius=np.tile(radii, len(pairs)),
            retrieved=pairs[list(names.values())].to_numpy().ravel(),
            measured=pairs[columns].to_numpy().ravel(),
        )
        .reset_index(drop=True)
    )


def size_cells(sizes: pd.DataFrame) -> pd.DataFrame:
    """Each match-up's moments over AERONET's radii, retrieved / measured, and the overlap of the shapes."""
    rows = []
    for (site, time), pair in sizes.groupby(["site", "time"]):
        radius, curves = pair["radius"].to_numpy(), pair[["retrieved", "measured"]].to_numpy().T
        axis = np.log(radius)
        volume = np.trapezoid(curves, axis)
        shapes = curves / volume[:, np.newaxis]
        moments = {
            "volume (µm³/µm²)": volume,
            "effective radius (µm)": 1 / np.trapezoid(shapes / radius, axis),
            "fine share": np.trapezoid(shapes * (radius < _FINE_RADIUS_UM), axis),
        }
        rows.append(
            {"site": site, "time": f"{time:%Y-%m-%d %H:%M}"}
            | {name: "{:.3f} / {:.3f}".format(*values) for name, values in moments.items()}
            | {"overlap": f"{np.trapezoid(shapes.min(axis=0), axis):.2f}"}
        )
    return pd.DataFrame(rows)
