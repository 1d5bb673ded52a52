"""Reading a million AERONET rows beside pandas, and collocation beside a search of every pixel.

PYAOD_TEST_DATA=... python -m benchmarks.aeronet [--quick]

The file is a real all-points file's rows, repeated under other site names. It takes 1.1 GB while this runs.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from pyaod.io import read_aeronet
from pyaod.validation import collocate

PREAMBLE_LINES = 6


def timed(function):
    start = time.process_time()
    return function(), time.process_time() - start


def write_rows(path, count):
    source = Path(os.environ["PYAOD_TEST_DATA"]) / "aeronet/20190101_20191231_Sao_Paulo.lev20"
    lines = source.read_text().splitlines(keepends=True)
    head, rows = lines[: PREAMBLE_LINES + 1], lines[PREAMBLE_LINES + 1 :]
    with open(path, "w") as file:
        file.writelines(head)
        for start in range(0, count, len(rows)):
            file.write("".join(rows[: count - start]).replace("Sao_Paulo", f"Site_{start:07}"))


def with_pandas(path, **options):
    table = pd.read_csv(path, skiprows=PREAMBLE_LINES, na_values=[-999], **options)
    return table[["AOD_500nm", "AOD_675nm"]]


def reading(count):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "sites.lev20"
        write_rows(path, count)
        ours, seconds = timed(lambda: read_aeronet(path))
        theirs, whole = timed(lambda: with_pandas(path))
        _, part = timed(
            lambda: with_pandas(path, usecols=lambda name: name.startswith(("Date", "Time", "AOD_", "Site")))
        )
    short, long = theirs.to_numpy().T
    expected = short * (long / short) ** (np.log(550 / 500) / np.log(675 / 500))
    known = np.isfinite(expected)
    np.testing.assert_allclose(ours["aod"][known], expected[known])
    print(f"{count:,} rows: {seconds:.2f} CPU s")
    print(f"  {seconds / whole:.2f} x pandas.read_csv ({whole:.2f} s); the target is at most 2")
    print(f"  {seconds / part:.2f} x pandas.read_csv of the needed columns only ({part:.2f} s)")


def collocation(side, n_sites):
    random, noon = np.random.default_rng(0), np.datetime64("2020-06-01T12:10", "ns")
    row, column = np.indices((side, side)) * 20 / side
    latitude, longitude, aod = 30 + row - 0.1 * column, column + 0.1 * row, random.random((side, side))
    cells = {"aod": aod, "latitude": latitude, "longitude": longitude}
    result = xr.Dataset({name: (("y", "x"), values) for name, values in cells.items()}, {"time": noon})
    result["aod"].attrs["wavelength_nm"] = 550
    north, east = random.uniform([32, 4], [46, 18], (n_sites, 2)).T
    sites = pd.DataFrame(
        {"site": range(n_sites), "time": noon, "latitude": north, "longitude": east, "aod": 0.2}
    )

    def search():
        phi, lam = np.radians(latitude), np.radians(longitude)
        sine, cosine = np.sin(phi), np.cos(phi)
        return [
            aod[np.sin(a) * sine + np.cos(a) * cosine * np.cos(lam - b) >= np.cos(9 / 6371)].mean()
            for a, b in np.radians([north, east]).T
        ]

    ours, seconds = timed(lambda: collocate(result, sites, "li"))
    expected, peer = timed(search)
    np.testing.assert_allclose(ours["retrieved"], expected)
    print(
        f"{n_sites:,} sites on {side**2:,} pixels: {seconds:.2f} CPU s, {peer / seconds:.0f} x NumPy's speed"
    )


if __name__ == "__main__":
    quick = "--quick" in sys.argv
    reading(60_000 if quick else 1_000_000)
    collocation(*((300, 200) if quick else (1000, 1000)))
