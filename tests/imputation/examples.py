"""Simulated cubes, and files written as their specifications describe them."""

import numpy as np
import pandas as pd
import rasterio
import xarray as xr
from pyhdf.SD import SD, SDC
from scipy.ndimage import gaussian_filter

from pyaod.imputation import Training

QUICK = Training(members=2, steps=15, widths=(16, 8))
RADIUS = 6371007.181
TILE = 2 * np.pi * RADIUS / 36
CLEAR = 1


def smooth(random, shape, width):
    field = gaussian_filter(random.normal(size=shape), (0, width, width)[-len(shape) :], mode="wrap")
    return field / field.std()


def simulated_cube(n_times=5, shape=(30, 36), seed=0):
    """`aod` is `truth` under clouds. It follows `humidity`, a fixed pattern and weather of its own."""
    random, size = np.random.default_rng(seed), (n_times, *shape)
    humidity, level = smooth(random, size, 2), random.normal(size=(n_times, 1, 1))
    truth = 0.4 + 0.03 * (smooth(random, shape, 1) + smooth(random, size, 5) + humidity + 2 * level)
    truth += random.normal(0, 0.004, size)
    maps = {
        "aod": np.where(smooth(random, size, 3) > 0.5, np.nan, truth),
        "truth": truth,
        "humidity": humidity,
    }
    coords = {
        "time": pd.date_range("2022-03-01", periods=n_times),
        "lat": 20 - 0.01 * np.arange(shape[0]),
        "lon": -99 + 0.01 * np.arange(shape[1]),
    }
    return xr.Dataset({name: (tuple(coords), values) for name, values in maps.items()}, coords)


def write_tile(folder, counts, qa=CLEAR, satellites="T", day=1, tile=(8, 5), qa_name="AOD_QA", corners=True):
    """An MCD19A2 tile of (orbit, row, column) counts. Few cells cover the whole tile."""
    path = folder / f"MCD19A2.A2021{day:03}.h{tile[0]:02}v{tile[1]:02}.061.2023001000000.hdf"
    counts = np.asarray(counts, np.int16)
    file = SD(str(path), SDC.WRITE | SDC.CREATE)
    file.Orbit_amount = len(satellites)
    file.Orbit_time_stamp = "".join(f"2021{day:03}18{n:02}{name}  " for n, name in enumerate(satellites))
    left, top = (tile[0] - 18) * TILE, (9 - tile[1]) * TILE
    if corners:
        text = f"UpperLeftPointMtrs=({left:f},{top:f})\n\t\tLowerRightMtrs=({left + TILE:f},{top - TILE:f})"
        setattr(file, "StructMetadata.0", f'GROUP=GRID_1\n\t\tGridName="grid1km"\n\t\t{text}\n')
    for name, values in (("Optical_Depth_055", counts), ("Optical_Depth_047", counts + 50 * (counts > 0))):
        field = file.create(name, SDC.INT16, counts.shape)
        field.setfillvalue(-28672)
        field.setrange(-100, 6000)
        field.scale_factor, field.add_offset = 0.001, 0.0
        field[:] = values.astype(np.int16)
        field.endaccess()
    field = file.create(qa_name, SDC.UINT16, counts.shape)
    field.setfillvalue(0)
    field.setrange(0, 255)
    field[:] = np.broadcast_to(qa, counts.shape).astype(np.uint16)
    field.endaccess()
    file.end()
    return path


def write_geotiff(path, bands, west=10.0, north=50.0, step=0.01, crs="EPSG:4326", names=(), **tags):
    count, height, width = bands.shape
    transform = rasterio.Affine(step, 0, west, 0, -step, north)
    with rasterio.open(path, "w", "GTiff", width, height, count, crs, transform, bands.dtype) as file:
        file.write(bands)
        file.update_tags(**tags)
        for number, name in enumerate(names, 1):
            file.set_band_description(number, name)
    return path
