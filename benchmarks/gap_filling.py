"""Gap filling beside its rivals, on real AOD with some observed pixels hidden.

Pixels are erased from the cube before any method sees it, so they reach no mean and no other input. The days
are each cube's clearest. This measures accuracy, and takes minutes, most of them in the networks.
"""

import argparse
import os
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from pygam import LinearGAM, s, te
from sklearn.ensemble import HistGradientBoostingRegressor

from pyaod.fusion import fit_variogram, krige_nearest, variogram
from pyaod.imputation import Training, impute, prepare_maiac
from pyaod.imputation._cube import fill_with_nearest

DAYS = {
    "mexico": {"clouds": 8, "random": 3, "overcast": 8},
    "southeast": {"clouds": 4, "random": 1, "overcast": 4},
    "mumbai": {"clouds": 8},
}


def load(name):
    """A cube of `aod` and its covariates."""
    folder = Path(os.environ["PYAOD_TEST_DATA"], "maiac")
    if name == "mumbai":
        return prepare_maiac(folder / "mumbai_2025")[["aod"]]
    if name == "mexico":
        cube = xr.load_dataset(folder / "mexico_city/mexico_city_maiac_era5land_2022_jan_feb.nc")
        # The first is a by-product of the retrieval, and the second is wrong in the source.
        return cube.drop_vars(["aod_uncertainty", "relative_humidity"]).rename(aod_047="aod")
    model, modis = (
        pd.read_csv(folder / f"southeast_us_2004/{part}_full.csv.gz") for part in ("cmaq", "modis")
    )
    table = model.merge(modis[["space_id", "date", "aod"]], how="left").sort_values(["date", "space_id"])
    names = ("aod", "ctm", "tmp", "wind", "elevation")
    maps = {name: (("time", "y", "x"), table[name].to_numpy().reshape(-1, 50, 48)) for name in names}
    return xr.Dataset(maps, {"time": pd.to_datetime(table["date"].unique())})


def cases(cube, test, n_days):
    """Pairs of a day and the pixels to hide on it."""
    gaps, random = cube["aod"].isnull().values, np.random.default_rng(2020)
    share = gaps.mean(axis=(1, 2))
    for day in np.argsort(share, kind="stable")[:n_days]:
        donors = [other for other in np.flatnonzero((share > 0.2) & (share < 0.8)) if other != day]
        hidden = {"clouds": gaps[random.choice(donors)], "random": random.random(gaps.shape[1:]) < 0.184}
        yield day, hidden.get(test, True) & ~gaps[day]


def covariates(cube):
    return [name for name in cube.data_vars if name != "aod"]


def networks(cube, day, hidden, **options):
    wanted = cube.assign(wanted=(cube["aod"].dims[1:], hidden))
    date = cube["time"].values[day]
    result = impute(wanted, covariates=covariates(cube), times=date, region="wanted", threads=1, **options)
    return result["aod"].values[0][hidden], result["sd"].values[0][hidden]


def monthly_mean(cube, day):
    """Of the month's other days: with the day's own values in it, it would mislead the rivals."""
    same = (cube["time"].dt.month == cube["time"].dt.month[day]).values & (
        np.arange(cube.sizes["time"]) != day
    )
    return fill_with_nearest(cube["aod"][same].mean("time").values)


def regression(cube, day, hidden, additive):
    aod = cube["aod"].values
    adjacent = [aod[other] for other in (day - 1, day + 1) if 0 <= other < len(aod) and not additive]
    maps = [*np.indices(hidden.shape), monthly_mean(cube, day), *adjacent]
    maps += [cube[name].values[day] for name in covariates(cube)]
    known = np.isfinite(aod[day])
    x = np.stack([values for values in maps if np.nanstd(values[known]) > 0], axis=-1)
    if additive:
        model = LinearGAM(sum((s(column, n_splines=8) for column in range(2, x.shape[-1])), te(0, 1)))
        x = np.clip(x, x[known].min(axis=0), x[known].max(axis=0))
    else:
        model = HistGradientBoostingRegressor(max_iter=300, random_state=0)
    return model.fit(x[known], aod[day][known]).predict(x[hidden]), None


def kriging(cube, day, hidden):
    """Of the departures from a regression on the monthly mean, from the 64 nearest pixels."""
    aod, mean = cube["aod"].values[day], monthly_mean(cube, day)
    known = np.isfinite(aod)
    trend = np.polyval(np.polyfit(mean[known], aod[known], 1), mean)
    points = (*np.nonzero(known), (aod - trend)[known])
    covariance = fit_variogram(variogram(*points, bins=np.geomspace(0.9, 40, 14), planar=True))
    estimate, sd = krige_nearest(*points, covariance, *np.nonzero(hidden), neighbours=64, planar=True)
    return trend[hidden] + estimate, sd


def methods(name, test, quick, members):
    short = {"members": 2, "steps": 20} if quick else {}
    default = {"default": partial(networks, training=Training(**short))}
    if test == "overcast":
        return default | {"monthly mean": lambda cube, day, hidden: (monthly_mean(cube, day)[hidden], None)}
    bagged = {"members": members} | short
    published = {
        "paper's network": partial(networks, method="published", training=Training(**bagged)),
        "plain network": partial(networks, method="published", training=Training(residual=False, **bagged)),
    }
    rivals = {
        "additive model": partial(regression, additive=True),
        "gradient boosting": partial(regression, additive=False),
        "kriging": kriging,
        "nearest pixel": lambda cube, day, hidden: (fill_with_nearest(cube["aod"].values[day])[hidden], None),
    }
    return default | ({} if name == "mumbai" else published) | rivals


def compare(cube, fillers, chosen):
    found = {label: [] for label in fillers}
    for day, hidden in chosen:
        erased = cube.copy(deep=True)
        erased["aod"].values[day][hidden] = np.nan
        for label, fill in fillers.items():
            start = time.process_time()
            estimate, sd = fill(erased, day, hidden)
            columns = {
                "truth": cube["aod"].values[day][hidden],
                "estimate": np.maximum(estimate, 0),
                "day": day,
            }
            columns |= {"sd": np.nan if sd is None else sd, "cpu": time.process_time() - start}
            found[label].append(pd.DataFrame(columns))
    return pd.DataFrame({label: score(pd.concat(parts)) for label, parts in found.items()}).T


def score(pixels):
    errors = pixels["estimate"] - pixels["truth"]
    inside = (errors.abs() <= 1.645 * pixels["sd"]).where(pixels["sd"].notna()).astype(float)
    by_day = inside.groupby(pixels["day"]).mean()
    return {
        "pixels": len(pixels),
        "rmse": np.sqrt(np.mean(errors**2)),
        "r2": 1 - np.mean(errors**2) / pixels["truth"].var(),
        "cover 90": inside.mean(),
        "worst day": by_day.min(),
        "mean sd": pixels["sd"].mean(),
        "cpu s a day": pixels.groupby("day")["cpu"].first().mean(),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one day and hardly any training")
    parser.add_argument("--cube", choices=DAYS, action="append")
    parser.add_argument("--test", choices=DAYS["mexico"], action="append")
    parser.add_argument("--method", action="append", help="only these rows")
    parser.add_argument("--members", type=int, default=3, help="of the paper's and the plain network")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in options.cube or DAYS:
        cube = load(name)
        for test, n_days in DAYS[name].items():
            fillers = methods(name, test, options.quick, options.members)
            fillers = {label: fill for label, fill in fillers.items() if label in (options.method or fillers)}
            if not fillers or test not in (options.test or [test]):
                continue
            table = compare(cube, fillers, cases(cube, test, 1 if options.quick else n_days))
            if "nearest pixel" in table.index:
                table.insert(2, "of nearest", table["rmse"] / table["rmse"]["nearest pixel"])
            print(f"\n{name}, {test}\n{table.round(4).to_string()}", flush=True)


if __name__ == "__main__":
    main()
