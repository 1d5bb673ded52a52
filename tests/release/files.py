"""A small file of each stored format. `python -m tests.release.files` writes those of a new release.

Each step writes into the current folder, from made-up inputs or from what the steps before it wrote.
"""

import shutil
import subprocess
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from pyhdf.SD import SD, SDC

import pyaod
from pyaod import fusion
from pyaod.cli import main
from pyaod.imputation import add_covariates
from pyaod.retrieval import build_approximation_error, build_surface_prior
from tests.release import HERE, made_up

FILLING = {"covariates": ["humidity"], "times": "2022-03-02", "threads": 1}
FILLING_METHODS = ("kriged", "published")


def run(line):
    if main(line.split()) != 0:
        raise RuntimeError(f"pyaod {line} failed")


def write_scenes():
    run("simulate -o scene-misr.nc --truth truth.nc --shape 4x6 --components 2,19 --noise 0.02")
    surface = np.array([0.03, 0.06, 0.05, 0.1]) * np.linspace(0.9, 1.1, 30).reshape(5, 6, 1)
    made_up.one_view_scene(
        (5, 6), surface_reflectance=surface, surface_reflectance_sd=surface / 5, screening="made-up clouds"
    ).save("scene-modis.nc")


def write_table():
    """Two components of the shipped MISR table, at few of its nodes."""
    pyaod.open_table("misr").select((2, 19)).save("table.nc")
    whole = xr.load_dataset("table.nc", engine="h5netcdf").drop_encoding()
    most = dict.fromkeys(whole.sizes, 6) | {"scattering_angle": 40, "surface_pressure": 2, "fine_pressure": 3}
    kept = {axis: np.unique(np.linspace(0, n - 1, most[axis]).astype(int)) for axis, n in whole.sizes.items()}
    thinned = whole.isel(kept).assign_attrs(source="a thinned part of pyaod's MISR table, for tests only")
    thinned.to_netcdf("table.nc", engine="h5netcdf")
    pyaod.open_table("table.nc").save("table.nc")


def write_results():
    misr = "retrieve scene-misr.nc --threads 1"
    run(
        f"{misr} -o result-mcmc.nc --table table.nc --chains 2 --warmup 50 --max-draws 32 --save-draws"
        " --profile-json profile.json"
    )
    run(f"{misr} -o result-misr-search.nc --method misr-search")
    for method in ("bar", "dark-target"):
        run(f"retrieve scene-modis.nc -o result-{method}.nc --method {method} --threads 1")


def write_fusion():
    pixels = {"misr": made_up.points(60, 1, bias=0.02), "modis": made_up.points(120, 2, bias=-0.03)}
    gridding = pyaod.Gridding(satellites=pixels, cell_size=0.5, bounds=(-75, 40, -71, 43))
    fusion.save(pyaod.grid_aod(gridding), "grid.nc")
    made_up.points(20, 3).to_csv("stations.csv", index=False)
    fusion.save(fuse(Path()), "fused.nc")
    fusion.save(
        pyaod.cycle_variograms(pixels["modis"], cycle="8D", max_lag=4, bins=6, max_distance=300),
        "variogram.nc",
    )


def fuse(folder):
    covariance = fusion.Covariance(sill=0.002, range_parameter=80, nugget=0.0002)
    stations, grid = folder / "stations.csv", folder / "grid.nc"
    return pyaod.fuse(stations, drift=["misr", "modis"], grid=grid, covariance=covariance).map()


def write_cube():
    import rasterio

    days = made_up.cloudy_days()
    place = rasterio.Affine(0.01, 0, -99, 0, -0.01, 20)
    with tempfile.TemporaryDirectory() as scratch:
        export, weather = Path(scratch, "export.tif"), Path(scratch, "weather.nc")
        with rasterio.open(export, "w", "GTiff", 24, 20, 3, "EPSG:4326", place, "float32") as file:
            file.write(days["aod"].values.astype(np.float32))
        days[["humidity"]].to_netcdf(weather, engine="h5netcdf")
        cube = pyaod.prepare_maiac(export, first_date="2022-03-01")
        add_covariates(cube, {"humidity": (weather, "humidity")}, output="cube.nc")


def write_networks():
    training = pyaod.Training(members=2, steps=30, widths=(8, 4))
    for method in FILLING_METHODS:
        names = {"save_models": f"networks-{method}", "output": f"cube-{method}.nc"}
        pyaod.impute("cube.nc", method=method, training=training, **FILLING, **names)


def write_priors():
    """The surface is even within each of 2 x 4 blocks of the globe, and the last block has none."""
    block = np.arange(8).reshape(2, 4).repeat(3, axis=0).repeat(3, axis=1)
    with tempfile.TemporaryDirectory() as scratch:
        paths = []
        for day, level in ((10, 12), (20, 20), (190, 0), (200, 6)):
            paths.append(f"{scratch}/MCD43C3.A2014{day:03}.061.hdf")
            file = SD(paths[-1], SDC.WRITE | SDC.CREATE)
            for band, albedo in ((3, 25), (4, 50), (1, 40), (7, 90)):
                for sky in ("BSA", "WSA"):
                    field = file.create(f"Albedo_{sky}_Band{band}", SDC.INT16, block.shape)
                    values = albedo + 2 * block + level * (1 + albedo / 100)
                    field[:] = np.where(block == 7, 32767, values).astype(np.int16)
                    field.endaccess()
            file.end()
        build_surface_prior(paths, "surface-prior.nc", months=[1, 7])

    scenes, records = [], []
    for time, west in (("2015-07-10T10:30", 10), ("2015-01-20T17:00", -90)):
        scene = made_up.one_view_scene(time=np.datetime64(time), longitude=west + 0.135 * np.arange(11))
        sites = pd.DataFrame({"latitude": scene.latitude.flat[::7], "longitude": scene.longitude.flat[::7]})
        sites = sites.assign(site=[f"{west} {n}" for n in sites.index], aod=0.15 + 0.01 * sites.index)
        scenes.append(scene)
        records += [sites.assign(time=np.datetime64(time) + 5 * n, angstrom_exponent=1.4) for n in range(2)]
    build_approximation_error(
        scenes,
        pd.concat(records),
        "approximation-error.json",
        surface_prior="surface-prior.nc",
        min_matches=5,
    )


def run_batch():
    """One scene that can be retrieved, and one that is not a scene."""
    return pyaod.batch(
        ["scene-misr.nc", "stations.csv"], "batch", workers=1, method="map", components=[2, 19]
    )


def write_batch():
    run_batch()
    # The one edit to any file: the report names its files by their absolute paths.
    report = Path("batch", "report.json")
    report.write_text(report.read_text().replace(f"{Path.cwd()}/", ""))


def run_c_example(folder):
    """What release 0.1.0's C example prints for the folder's table.bin and scene.bin."""
    with tempfile.TemporaryDirectory() as scratch:
        program, flags = Path(scratch, "retrieve"), pyaod.config()
        source = HERE.resolve().parent / "c_library" / "released_example.c"
        subprocess.run(["cc", source, *flags["cflags"], *flags["libs"], "-lm", "-o", program], check=True)
        return subprocess.check_output([program, "table.bin", "scene.bin"], cwd=folder, text=True)


def write_for_c():
    run("export-c scene-misr.nc -o . --table table.nc")
    Path("c-example.csv").write_text(run_c_example(Path()))


if __name__ == "__main__":
    target = HERE / pyaod.__version__ / "files"
    if target.exists():
        raise SystemExit(f"{target} exists, and a release's files are never replaced")
    with tempfile.TemporaryDirectory() as folder:
        with chdir(folder):
            write_scenes()
            write_table()
            write_results()
            write_fusion()
            write_cube()
            write_networks()
            write_priors()
            write_batch()
            write_for_c()
        shutil.copytree(folder, target)
    print(f"Wrote {target}")
