"""Scores of real match-ups by pyaod, beside a direct computation with pandas.

PYAOD_TEST_DATA=... python -m benchmarks.validation_scores
"""

import os
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from pyaod.validation import collocate, read_matchups, score_matchups
from pyaod.validation._text import as_text, score_cells

CHANNELS = {nm: f"mean_AOT_{nm}_l20" for nm in (440, 500, 870)}
MEXICO_CITY = (19.3336, -99.1817)


def direct_scores(retrieved, measured):
    error = retrieved - measured
    size = error.abs() - 1e-9
    return {
        "n": error.count(),
        "r": retrieved.corr(measured) if len(error) > 2 else np.nan,
        "median_bias": error.median(),
        "mean_bias": error.mean(),
        "rmse": (error**2).mean() ** 0.5,
        "within_modis": (size <= 0.05 + 0.15 * measured).mean(),
        "within_misr": (size <= (0.2 * measured).clip(lower=0.05)).mean(),
        "within_gcos": (size <= (0.1 * measured).clip(lower=0.03)).mean(),
    }


def paired(name, column, wavelength, folder):
    """The photometer's AOD lies on the log-log line through 500 and 870 nm; 440 nm stands in for either."""
    path = folder / "fusion" / name
    table = pd.read_csv(path)
    measured = pd.Series(np.nan, table.index)
    for short, long in ((500, 870), (440, 870), (440, 500)):
        first, second = (table[CHANNELS[nm]].where(lambda aod: aod > 0) for nm in (short, long))
        measured = measured.fillna(
            first * (second / first) ** (np.log(wavelength / short) / np.log(long / short))
        )
    usable = measured.notna() & (table[column] > -999)
    matchups = read_matchups(path, column, list(CHANNELS.values()))
    return matchups, direct_scores(table[column][usable], measured[usable])


def mexico_city(folder):
    """Each overpass's pixels within 1 km, against the mean of the measurements within 30 minutes."""
    pixels_file = folder / "maiac/mexico_city/MX_C61_1KM.csv"
    ground_file = folder / "maiac/mexico_city/MX_2015-2024_AERONET_L2.csv"
    pixels = pd.read_csv(pixels_file, dtype={"timestamp": str}).dropna(subset=["AOD_055", "Lat"])
    pixels["time"] = pd.to_datetime(pixels["timestamp"], format="%Y%j%H%M")
    north, east = pixels["Lat"] - MEXICO_CITY[0], pixels["Lon"] - MEXICO_CITY[1]
    pixels = pixels[111.195 * np.hypot(north, east * np.cos(np.radians(MEXICO_CITY[0]))) <= 1]
    pixels = pixels.drop_duplicates(["time", "Lat", "Lon"]).sort_values("time")
    overpass = (pixels["time"].diff() > pd.Timedelta(minutes=10)).cumsum()
    pixels = pixels.groupby(overpass)[["time", "AOD_055"]].mean()

    ground = pd.read_csv(ground_file).drop_duplicates(["date", "aod_550"])
    ground = ground.set_index(pd.to_datetime(ground["date"], dayfirst=True))["aod_550"].sort_index()
    window = pd.Timedelta(minutes=30)
    pixels["measured"] = [ground[time - window : time + window].mean() for time in pixels["time"]]
    pixels = pixels.dropna()
    matchups = collocate(pixels_file, ground_file, "li-1", position=MEXICO_CITY)
    return matchups, direct_scores(pixels["AOD_055"], pixels["measured"])


CASES = {
    "MISR": partial(paired, "misr_aeronet.csv", "mean_AOD0558b", 558),
    "MODIS Terra": partial(paired, "modis_terra_aeronet.csv", "mean_AOD0550corr-l", 550),
    "MAIAC, Mexico City": mexico_city,
}


def main():
    folder, rows, largest = Path(os.environ["PYAOD_TEST_DATA"]), [], 0.0
    for name, case in CASES.items():
        matchups, expected = case(folder)
        rows.append(
            score_matchups(matchups.assign(product=name), resamples=0 if "--quick" in sys.argv else 1000)
        )
        largest = max(largest, *(abs(rows[-1][key][0] - value) for key, value in expected.items()))
    print(as_text(score_cells(pd.concat(rows)), on_its_side=True))
    print(f"largest difference from pandas: {largest:.1e}")
    return int(not largest < 1e-9)


if __name__ == "__main__":
    sys.exit(main())
