"""The rows of speed.py that need a real MODIS granule, from PYAOD_TEST_DATA."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import pyaod
from benchmarks.rows import Row, best_of, require_agreement

NAME = "MOD04_L2.A2017215.1935.061.2017317023910.hdf"

# The least that any Python retrieval must do.
READ_AND_WRITE = """
import sys, numpy as np, xarray as xr
from pyhdf.SD import SD
granule = SD(sys.argv[1])
names = "Latitude Longitude Solar_Zenith Sensor_Zenith Solar_Azimuth Sensor_Azimuth".split()
fields = {name: (("y", "x"), granule.select(name)[:]) for name in names}
fields["reflectance"] = (("band", "y", "x"), granule.select("Mean_Reflectance_Land")[:].astype(np.float32))
xr.Dataset(fields).to_netcdf(sys.argv[2], engine="h5netcdf")
"""


def granule_path():
    return Path(os.environ["PYAOD_TEST_DATA"], "modis", NAME)


def interpolation(quick):
    import interpn
    from scipy.interpolate import RegularGridInterpolator

    scene, table = pyaod.open_scene(granule_path()), pyaod.open_table("modis")
    axes, values = table._grids["multiple_scattering"]
    values = values.reshape(*values.shape[:4], -1)
    fields = scene.solar_zenith, scene.view_zenith, scene.relative_azimuth, scene.surface_pressure
    points = np.stack([field.ravel() for field in fields], axis=1).astype(float)
    points[:, 3] = np.nan_to_num(points[:, 3], nan=1013.0)
    inside = ((points >= [a[0] for a in axes]) & (points <= [a[-1] for a in axes])).all(axis=1)
    points = points[inside][:: 10 if quick else 1]

    seconds, ours = best_of(lambda: pyaod.interpolate(axes, values, points, threads=1))
    scipy_seconds, theirs = best_of(lambda: RegularGridInterpolator(axes, values)(points), 2)
    require_agreement("interpolation", np.abs(ours - theirs).max(), 1e-5 * np.abs(theirs).max())

    # interpn takes one value for each node, so it is given each in turn, laid out as it likes them.
    single = [np.ascontiguousarray(a, dtype=np.float32) for a in (points.T, np.moveaxis(values, -1, 0))]
    grids = [axis.astype(np.float32) for axis in axes]
    interpn_seconds, theirs = best_of(
        lambda: [interpn.interpn(list(single[0]), grids, own, max_threads=1) for own in single[1]], 2
    )
    require_agreement("interpolation", np.abs(ours - np.transpose(theirs)).max(), 1e-5 * np.abs(ours).max())
    detail = (
        f"{len(points):,} points of {values.shape[-1]} values in {1e3 * seconds:.1f} ms; "
        f"SciPy {1e3 * scipy_seconds:.0f} ms, interpn {1e3 * interpn_seconds:.0f} ms"
    )
    yield Row("interpolation", "SciPy or interpn", min(scipy_seconds, interpn_seconds) / seconds, 10, detail)


def command(quick):
    def run(*arguments):
        subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)

    with tempfile.TemporaryDirectory() as folder:
        path, output, repeats = granule_path(), f"{folder}/out.nc", 1 if quick else 7
        floor, _ = best_of(lambda: run("-c", READ_AND_WRITE, path, output), repeats)
        seconds, _ = best_of(
            lambda: run("-m", "pyaod", "retrieve", path, "-o", output, "--method", "map", "--threads", "1"),
            repeats,
        )
    detail = f"{seconds:.2f} s against {floor:.2f} s"
    yield Row("whole command, a real granule, map", "import, read and write", floor / seconds, 1 / 3, detail)
