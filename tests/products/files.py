"""Small files in the layouts of other people's products. All their values are made up."""

import shlex

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pyhdf.SD import SD, SDC

from pyaod.cli import main

LATITUDE, LONGITUDE = np.arange(35, 37.1, 0.5), np.arange(139, 141.1, 0.5)
SWATH = LATITUDE[:, None] + 0.01 * np.arange(5), LONGITUDE + 0.02 * np.arange(5)[:, None]


def run(line, *paths):
    return main([*shlex.split(line), *map(str, paths)])


def grid(name="aod_550", values=0.22, time=None, attrs=None, **coords):
    """A 5 x 5 map about 36 N, 140 E, or one for each time. `time` is dates, or (numbers, attributes)."""
    axes = {"lat": LATITUDE, "lon": LONGITUDE}
    if time is not None:
        axes = {
            "time": ("time", *time) if isinstance(time, tuple) else pd.to_datetime(time, format="mixed")
        } | axes
    dataset = xr.Dataset(coords=axes | coords)
    shape = [dataset.sizes[dim] for dim in axes]
    values = np.reshape(values, (-1, 1, 1)) if np.ndim(values) == 1 else values
    return dataset.assign({name: (tuple(axes), np.broadcast_to(values, shape).copy(), attrs)})


def save(dataset, path, **options):
    dataset.to_netcdf(path, **{"engine": "h5netcdf"} | options)
    return path


def hdf5(path, variables, **attrs):
    """Plain HDF5, whose dimensions have no names. A variable is values, or (values, attributes)."""
    with h5py.File(path, "w") as file:
        file.attrs.update(attrs)
        for name, content in variables.items():
            values, described = content if isinstance(content, tuple) else (content, {})
            file.create_dataset(name, data=values).attrs.update(described)
    return path


def hdf4(path, fields, inventory, **attrs):
    file = SD(str(path), SDC.WRITE | SDC.CREATE)
    text = "".join(
        f'OBJECT = {key}\n VALUE = "{value}"\nEND_OBJECT = {key}\n' for key, value in inventory.items()
    )
    for key, value in {"CoreMetadata.0": text, **attrs}.items():
        setattr(file, key, value)
    for name, (values, described) in fields.items():
        kind = {"int16": SDC.INT16, "uint16": SDC.UINT16, "float32": SDC.FLOAT32}[values.dtype.name]
        field = file.create(name, kind, values.shape)
        for key, value in described.items():
            field.setfillvalue(value) if key == "_FillValue" else setattr(field, key, value)
        field[:] = values
        field.endaccess()
    file.end()
    return path


def geotiff(path, bands, names=(), **profile):
    rasterio = pytest.importorskip("rasterio")
    bands = np.asarray(bands)
    transform = rasterio.Affine(0.5, 0, 138.75, 0, -0.5, 37.25)
    shape = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    with rasterio.open(
        path, "w", "GTiff", dtype=bands.dtype, crs="EPSG:4326", transform=transform, **shape, **profile
    ) as file:
        file.write(bands)
        for number, name in enumerate(names, 1):
            file.set_band_description(number, name)
    return path


def sun(*rows, latitude=36.0, longitude=140.0):
    """Write sun.csv from pairs of a time and an AOD."""
    table = pd.DataFrame(rows, columns=["time", "aod_550"]).assign(
        site="S", latitude=latitude, longitude=longitude
    )
    table.to_csv("sun.csv", index=False)


def matchups(source, options=""):
    assert (
        run(f"validate {source} --aeronet sun.csv --protocol wang --resamples 0 --matchups m.csv {options}")
        == 0
    )
    return pd.read_csv("m.csv")


def exported(source, options=""):
    assert run(f"export {source} -o out.csv {options}") == 0
    return pd.read_csv("out.csv")


def minutes(times):
    return sorted({str(time)[:16].replace(" ", "T") for time in times})
