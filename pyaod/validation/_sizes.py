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
    """Pair results' dV/dlnr, in um^3/um^2, with AERONET's inversions.

    There is a row for each site, time (the overpass) and radius (um), with `retrieved` and `measured`.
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
