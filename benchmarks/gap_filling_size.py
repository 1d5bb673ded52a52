"""Time and peak memory of `pyaod impute` on a simulated period of the size in Li et al. (2020).

Three maps hold 500,000 observations with nine covariates. The middle one is filled, on one thread.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter

N_COVARIATES = 9
OBSERVED_SHARE = 0.6


def simulate(n_samples):
    random, side = np.random.default_rng(0), round((n_samples / 3 / OBSERVED_SHARE) ** 0.5)

    def field(width):
        values = gaussian_filter(random.normal(size=(3, side, side)).astype(np.float32), (0, width, width))
        return values / values.std()

    maps = {f"covariate_{number}": field(8) for number in range(N_COVARIATES)}
    truth = 0.2 * np.exp(0.2 * maps["covariate_0"] + 0.1 * maps["covariate_1"] ** 2 + 0.1 * field(4))
    cloud = field(10)
    maps |= {"truth": truth, "aod": np.where(cloud < np.quantile(cloud, OBSERVED_SHARE), truth, np.nan)}
    times = pd.date_range("2022-03-07", periods=3, freq="7D")
    return xr.Dataset({name: (("time", "y", "x"), values) for name, values in maps.items()}, {"time": times})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="10,000 samples")
    parser.add_argument("--method", choices=["kriged", "published"], default="kriged")
    options = parser.parse_args()
    cube = simulate(10_000 if options.quick else 500_000)
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder, "cube.nc"), Path(folder, "filled.nc")
        cube.to_netcdf(source)
        command = [sys.executable, "-m", "pyaod", "impute", source, "-o", output, "--time", "2022-03-14"]
        command += [f"--covariate=covariate_{number}" for number in range(N_COVARIATES)]
        start = time.perf_counter()
        subprocess.run([*command, "--method", options.method, "--threads", "1"], check=True)
        seconds, usage = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
        result = xr.load_dataset(output)
    errors = (result["aod"] - cube["truth"]).where(result["imputed"])
    rmse, spread = float((errors**2).mean() ** 0.5), float(cube["truth"].std())
    print(
        f"{int(cube['aod'].count()):,} samples: {seconds:.0f} s, {usage.ru_utime + usage.ru_stime:.0f} CPU s"
    )
    print(f"peak memory {usage.ru_maxrss / 1e6:.2f} GB; RMSE {rmse:.4f} in a field of sd {spread:.4f}")
    assert rmse < spread / 2


if __name__ == "__main__":
    main()
