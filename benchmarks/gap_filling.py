"""Gap filling beside its rivals, on real AOD with some observed pixels hidden.

Pixels are erased from the cube before any method sees it, so they reach no mean and no other input. Days
are ranked by clearness. The clearest few and the odd ranks after them are scored; the even ranks between
(`--test tuning`) chose the default's constants. This takes about half an hour, most of it in the networks.
"""

import argparse
import os
import time
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from pygam import LinearGAM, s, te
from sklearn.ensemble import HistGradientBoostingRegressor

from pyaod.fusion import fit_variogram, krige_nearest, variogram
from pyaod.imputation import Training, impute, prepare_maiac
from pyaod.imputation._cube import REACH, fill_with_nearest
from pyaod.imputation._kriging import Kriging, fit_covariance

# Ranks by clearness. The first that are scored are the clearest days, which are also reported alone.
CLEAREST = {"mexico": 8, "southeast": 4, "mumbai": 8}
RANKS = {
    "mexico": {
        "clouds": [*range(8), *range(9, 24, 2)],
        "random": range(3),
        "overcast": range(8),
        "tuning": range(8, 24, 2),
    },
    "southeast": {
        "clouds": [*range(4), *range(5, 18, 2)],
        "random": range(1),
        "overcast": range(4),
        "tuning": range(4, 18, 2),
    },
    "mumbai": {"clouds": [*range(8), *range(9, 40, 2)], "tuning": range(8, 40, 2)},
}
# The south-east has few days and few pixels, so each day is tried under several masks.
CLOUD_MASKS = {"mexico": 1, "southeast": 4, "mumbai": 1}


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


def cases(cube, test, ranks, n_masks):
    """Pairs of a day and the pixels to hide on it. Every day has its first mask before any has a second."""
    gaps, random = cube["aod"].isnull().values, np.random.default_rng(2020)
    share = gaps.mean(axis=(1, 2))
    unused = {
        day: [other for other in np.flatnonzero((share > 0.2) & (share < 0.8)) if other != day]
        for day in np.argsort(share, kind="stable")[list(ranks)]
    }
    for day, donors in [*unused.items()] * n_masks:
        donors.remove(donor := random.choice(donors))
        scattered = random.random(gaps.shape[1:]) < 0.184
        yield day, {"random": scattered, "overcast": True}.get(test, gaps[donor]) & ~gaps[day]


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


def detrended(cube, day):
    """A regression on the monthly mean, and the departures from it."""
    aod, mean = cube["aod"].values[day], monthly_mean(cube, day)
    known = np.isfinite(aod)
    trend = np.polyval(np.polyfit(mean[known], aod[known], 1), mean)
    return trend, aod - trend


def kriging(cube, day, hidden):
    """That of pyaod.fusion, from the 64 nearest pixels."""
    trend, departures = detrended(cube, day)
    known = np.isfinite(departures)
    points = (*np.nonzero(known), departures[known])
    covariance = fit_variogram(variogram(*points, bins=np.geomspace(0.9, 40, 14), planar=True))
    estimate, sd = krige_nearest(*points, covariance, *np.nonzero(hidden), neighbours=64, planar=True)
    return trend[hidden] + estimate, sd


def raster_kriging(cube, day, hidden):
    """The kriging inside the default, on the same departures."""
    trend, departures = detrended(cube, day)
    covariance = fit_covariance(departures, np.empty((0, *hidden.shape)))
    solver = Kriging(np.isfinite(departures), replace(covariance, level=covariance.sill))
    estimate, variance = solver.estimate(np.nan_to_num(departures).ravel(), np.flatnonzero(hidden))
    return trend[hidden] + estimate, np.sqrt(variance)


def time_krigings(cube, day, hidden):
    """The default kriges one set of pixels in the day's own map and in all its drifts."""
    n_maps = 1 + 4 + len(covariates(cube)) + 2 * REACH
    departures = np.where(hidden, np.nan, detrended(cube, day)[1])
    known, maps = np.isfinite(departures), np.random.default_rng(0).normal(size=(hidden.size, n_maps))
    places, targets = np.nonzero(known), np.nonzero(hidden)
    model = fit_variogram(variogram(*places, departures[known], bins=np.geomspace(0.9, 40, 14), planar=True))
    table = fit_covariance(departures, np.empty((0, *hidden.shape)))
    start = time.process_time()
    for values in maps[known.ravel()].T:
        krige_nearest(*places, values, model, *targets, neighbours=40, mean=0, planar=True, threads=1)
    middle = time.process_time()
    Kriging(known, table).weights(np.flatnonzero(hidden))[0] @ maps
    seconds = f"fusion's {middle - start:.2f} s, the raster's {time.process_time() - middle:.2f} s"
    print(f"{n_maps} maps, {hidden.sum()} pixels, 40 neighbours: {seconds}")


def methods(test, quick, members):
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
        "raster kriging": raster_kriging,
        "nearest pixel": lambda cube, day, hidden: (fill_with_nearest(cube["aod"].values[day])[hidden], None),
    }
    return default | published | rivals


def compare(cube, fillers, chosen):
    found = {label: [] for label in fillers}
    for case, (day, hidden) in enumerate(chosen):
        erased = cube.copy(deep=True)
        erased["aod"].values[day][hidden] = np.nan
        for label, fill in fillers.items():
            start = time.process_time()
            estimate, sd = fill(erased, day, hidden)
            columns = {
                "truth": cube["aod"].values[day][hidden],
                "estimate": np.maximum(estimate, 0),
                "day": day,
                "case": case,
            }
            columns |= {"sd": np.nan if sd is None else sd, "cpu": time.process_time() - start}
            found[label].append(pd.DataFrame(columns))
    return found


def report(title, found, n_cases=None):
    table = pd.DataFrame({label: score(pd.concat(parts[:n_cases])) for label, parts in found.items()}).T
    table.insert(3, "of best", table["rmse"] / table["rmse"].min())
    if "nearest pixel" in table.index:
        table.insert(4, "of nearest", table["rmse"] / table["rmse"]["nearest pixel"])
    print(f"\n{title}\n{table.round(4).to_string()}", flush=True)


def score(pixels):
    errors = pixels["estimate"] - pixels["truth"]
    inside = (errors.abs() <= 1.645 * pixels["sd"]).where(pixels["sd"].notna()).astype(float)
    by_day = inside.groupby(pixels["day"]).mean()
    return {
        "days": len(by_day),
        "pixels": len(pixels),
        "rmse": np.sqrt(np.mean(errors**2)),
        "r2": 1 - np.mean(errors**2) / pixels["truth"].var(),
        "cover 90": inside.mean(),
        "worst day": by_day.min(),
        "mean sd": pixels["sd"].mean(),
        "cpu s a day": pixels.groupby("case")["cpu"].first().mean(),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one day and hardly any training")
    parser.add_argument("--cube", choices=RANKS, action="append")
    parser.add_argument("--test", choices=RANKS["mexico"], action="append", help="default: all but tuning")
    parser.add_argument("--method", action="append", help="only these rows")
    parser.add_argument("--members", type=int, default=3, help="of the paper's and the plain network")
    parser.add_argument("--time-krigings", action="store_true", help="only time the two krigings")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in options.cube or RANKS:
        cube = load(name)
        if options.time_krigings:
            time_krigings(cube, *next(cases(cube, "clouds", [0], 1)))
            continue
        for test, ranks in RANKS[name].items():
            fillers = methods(test, options.quick, options.members)
            fillers = {label: fill for label, fill in fillers.items() if label in (options.method or fillers)}
            if not fillers or test not in (options.test or ["clouds", "random", "overcast"]):
                continue
            n_masks = CLOUD_MASKS[name] if test in ("clouds", "tuning") else 1
            chosen = cases(cube, test, ranks[:1], 1) if options.quick else cases(cube, test, ranks, n_masks)
            found = compare(cube, fillers, chosen)
            report(f"{name}, {test}", found)
            if test == "clouds" and not options.quick:
                report(f"{name}, {test}: the clearest days, one mask each", found, CLEAREST[name])


if __name__ == "__main__":
    main()
