"""Refusals of oversized files under a cap of 2 GB, and the time and memory of large files that are allowed.

python -m benchmarks.file_limits [--release FOLDER]

All inputs are simulated. FOLDER holds another build's package, as for benchmarks.release.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from tests.io.oversized import CASES

CAP = 2 * 2**30
# A child's peak starts at its parent's size, so the peak is read from the system's own record after exec.
PROGRAM = """
import atexit, pathlib, runpy
status = pathlib.Path("/proc/self/status")
atexit.register(lambda: print(status.read_text().split("VmHWM:")[1].split()[0]))
runpy.run_module("pyaod", run_name="__main__")
"""


def run(line, folder, package=None):
    """The status, the errors, the seconds and the peak in MB."""
    began = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM, *line.split()],
        cwd=folder,
        env=os.environ | ({"PYTHONPATH": package} if package else {}),
        capture_output=True,
        text=True,
        check=False,
        preexec_fn=None if package else lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP)),
    )
    return done.returncode, done.stderr, time.perf_counter() - began, int(done.stdout.split()[-1]) / 1000


def refusals(folder):
    rows = []
    for name, (make, line, cause) in CASES.items():
        make(folder / "large")
        status, errors, seconds, peak = run(line.format("./large"), folder)
        rows.append((name, status == 2 and cause in errors, seconds, peak))
        (folder / "large").unlink()
    table = pd.DataFrame(rows, columns=["case", "refused", "seconds", "MB"])
    print(
        f"{table['refused'].sum()} of {len(table)} are refused with their cause. Failures, then the slowest:"
    )
    print(table.sort_values(["refused", "seconds"], ascending=[True, False]).head(6).round(1).to_string())


def model(path, n_maps):
    """CAMS's global grid, every three hours."""
    axes = {"lat": np.linspace(90, -90, 241), "lon": np.arange(480) * 0.75}
    axes["time"] = pd.date_range("2020-01-01", periods=n_maps, freq="3h")
    xr.Dataset(coords=axes).to_netcdf(path, engine="h5netcdf")
    counts = np.random.default_rng(0).integers(0, 999, (241, 480), np.int16)
    with h5py.File(path, "a") as file:
        aod = file.create_dataset("aod550", (n_maps, 241, 480), "i2", chunks=(1, 241, 480))
        aod.attrs["scale_factor"] = 0.001
        for axis, name in enumerate(("time", "lat", "lon")):
            aod.dims[axis].attach_scale(file[name])
        for index in range(n_maps):
            aod[index] = counts


def disk(path, side):
    """A geostationary imager's full disk, one pixel in five clear."""
    angle, rng = np.linspace(-0.1518, 0.1518, side), np.random.default_rng(0)
    clear = np.kron(rng.random((side // 113, side // 113)) < 0.2, np.ones((113, 113), bool))
    aod = np.where(clear & (np.hypot(angle, angle[:, None]) < 0.14), np.float32(0.2), np.float32("nan"))
    mapping = pyproj.CRS("+proj=geos +h=35786023 +lon_0=-75 +sweep=x").to_cf()
    axes = {"x": ("x", angle, {"units": "rad"}), "y": ("y", -angle, {"units": "rad"})}
    variables = {"aod550": (("y", "x"), aod, {"grid_mapping": "crs"}), "crs": ((), 0, mapping)}
    xr.Dataset(variables, axes | {"time": pd.Timestamp("2020-01-01 15:00")}).to_netcdf(
        path, engine="h5netcdf"
    )


def sun(path, n_rows):
    times = pd.date_range("2010-01-01", periods=n_rows, freq="5min")
    table = {"site": "A", "time": times, "latitude": 40.0, "longitude": -75.0}
    pd.DataFrame(table | {"AOD_440nm": 0.3, "AOD_500nm": 0.25, "AOD_870nm": 0.1}).to_csv(path, index=False)


JOBS = (
    ("export to CSV; maps of 115,680 cells", model, (8, 80), "export input -o out.csv"),
    (
        "monthly grid; maps, up to a year",
        model,
        (292, 2920),
        "grid input --cell 3 --period month -o out.nc",
    ),
    ("series at a site; maps", model, (292, 2920), "extract input --position 40,10 --nearest -o out.csv"),
    ("grid of a full disk; pixels across", disk, (1695, 5424), "grid input -o out.nc"),
    ("sun photometer; rows", sun, (100_000, 1_000_000), "aeronet input -o out.csv"),
)


def growth(folder, release):
    print("| job | sizes | seconds | peak, MB |\n|---|---|---|---|")
    for name, make, sizes, line in JOBS:
        runs = []
        for size in sizes:
            make(folder / "input", size)
            runs.append(run(line, folder))
            assert runs[-1][0] == 0, runs[-1][1]
        (*_, short, small), (*_, long, large) = runs
        print(f"| {name} | {sizes[0]:,}, {sizes[1]:,} | {short:.1f}, {long:.1f} | {small:.0f}, {large:.0f} |")
        if release and line.startswith("export"):
            *_, seconds, peak = run(line, folder, release)
            print(f"| the same, by the other build | {sizes[1]:,} | {seconds:.1f} | {peak:.0f} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--release")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        refusals(Path(folder))
        growth(Path(folder), arguments.release)


if __name__ == "__main__":
    main()
