"""Comparisons with gstat, with KT3D and with real match-ups."""

import numpy as np
import pandas as pd
from scipy.interpolate import RegularGridInterpolator

from pyaod.fusion import Covariance, Kriging, Subset, fuse

GSTAT = {
    "ok": Covariance(sill=0.59, range_parameter=300, nugget=0.05),
    "uk": Covariance(sill=0.176, range_parameter=340, nugget=0.057),
}


def gstat_errors(folder, kind):
    stations, grid, left_out = (
        pd.read_csv(folder / f"fusion/meuse/{name}.csv")
        for name in ("meuse", "gstat_grid_predictions", "gstat_leave_one_out")
    )

    def drift(table):
        return {"root": np.sqrt(table["dist"])} if kind == "uk" else None

    kriging = Kriging(
        stations.x, stations.y, np.log(stations.zinc), GSTAT[kind], drift=drift(stations), planar=True
    )
    errors = {}
    for name, (value, sd), answer in (
        ("grid", kriging.predict(grid.x, grid.y, drift=drift(grid)), grid),
        ("leave-one-out", kriging.leave_one_out(), left_out),
    ):
        errors[name] = np.abs(value - answer[f"{kind}_pred"].values).max()
        errors[f"{name} variance"] = np.abs(sd**2 - answer[f"{kind}_var"].values).max()
    return errors


def read_ascii_grid(path):
    lines = path.read_text().splitlines()
    rows = [line.split() for line in lines]
    header = {row[0].lower(): float(row[1]) for row in rows[:7] if row[0][0].isalpha()}
    n_rows, n_columns = int(header["nrows"]), int(header["ncols"])
    numbers = [number for row in rows[len(header) :] for number in row][: n_rows * n_columns]
    axes = []
    for axis, count in (("x", n_columns), ("y", n_rows)):
        step = header.get(f"d{axis}", header.get("cellsize"))
        first = header.get(f"{axis}llcenter") or header[f"{axis}llcorner"] + step / 2
        axes.append(first + step * np.arange(count))
    return *axes, np.array(numbers, float).reshape(n_rows, n_columns)[::-1]


def kt3d_error(folder, case):
    folder = folder / "fusion/kt3d"
    x, y, values = np.loadtxt(folder / "test_data.txt").T
    columns, rows, answer = read_ascii_grid(folder / f"test{case}_answer.asc")
    covariance = Covariance(sill=500, range_parameter=1000)
    if case == 3:
        covariance = Covariance(sill=500, range_parameter=3000, model="spherical")

    def drift(x, y):
        if case == 3:
            east, north, height = read_ascii_grid(folder / "test3_dem.asc")
            return {"height": RegularGridInterpolator((north, east), height)((y, x))}
        return {"x": x, "y": y} if case == 2 else None

    kriging = Kriging(x, y, values, covariance, drift=drift(x, y), planar=True)
    estimate = kriging.predict(columns, rows[:, None], drift=drift(columns, rows[:, None]))
    return np.abs(estimate.value - answer).max()


def fuse_triples(folder, region, months=None, start=None, **options):
    box = {"east": (-85, 0, -50, 90), "west": (-170, 0, -105, 90), "all": None}[region]
    return fuse(
        folder / "fusion/aeronet_misr_modis_triples.csv",
        "aeronet_550_derived",
        {"misr": "mean_AOD0558b", "modis": "mean_AOD0550corr-l"},
        subset=Subset(region=box, months=months, start=start),
        **options,
    )
