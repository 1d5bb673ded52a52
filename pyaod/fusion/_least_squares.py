"""The fit of a covariance model to an experimental variogram."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from scipy.optimize import minimize_scalar, nnls

from pyaod.errors import InputError
from pyaod.fusion._covariance import POWER_LIMITS, Covariance, check_model, shape

WEIGHTS = ("near", "pairs")
# Far beyond the last bin every range gives the same straight line.
_LONGEST_RANGE = 10


def fit_variogram(variogram: xr.Dataset, model: str = "exponential", *, weights: str = "near") -> Covariance:
    """Fit a covariance model to an experimental variogram, by weighted least squares.

    Parameters
    ----------
    variogram : xarray.Dataset
        What `pyaod.fusion.variogram` returns. Any lags in time are pooled. Three bins must hold pairs, or
        four for the powered exponential.
    model : {"exponential", "spherical", "powered-exponential"}, default "exponential"
        The shape of the covariance; `Covariance` gives the formulas.
    weights : {"near", "pairs"}, default "near"
        The weight of a bin in the fit. "near" is its number of pairs over its squared distance, as in gstat.
        "pairs" is that number alone, which weighs all pairs alike, as Chatterjee et al. (2010) do.

    Returns
    -------
    Covariance
        The nugget, sill, range parameter and any power. The range parameter is at most ten times the last
        bin's distance, and one beyond the bins is only a guess.

    Examples
    --------
    >>> import numpy as np
    >>> from pyaod.fusion import fit_variogram, variogram
    >>> longitude, latitude = np.random.default_rng(0).uniform(0, 10, (2, 200))
    >>> aod = 0.3 + 0.1 * np.sin(2 * longitude) * np.cos(2 * latitude)
    >>> covariance = fit_variogram(variogram(longitude, latitude, aod), "spherical")
    >>> print(f"variance {covariance.variance:.3f}, range {round(covariance.practical_range, -2):.0f} km")
    variance 0.003, range 200 km
    """
    check_model(model)
    check_weights(weights)
    variogram = pool(variogram, "lag") if "lag" in variogram["n_pairs"].dims else variogram
    filled = variogram["n_pairs"].values > 0
    n_pairs, distance, semivariance, upper = (
        variogram[name].values[filled] for name in ("n_pairs", "distance", "semivariance", "upper")
    )
    n_parameters = 4 if model == "powered-exponential" else 3
    if filled.sum() < n_parameters:
        raise InputError(
            f"only {filled.sum()} of the variogram's bins hold pairs, too few for {n_parameters} parameters; "
            "raise the largest distance or the number of bins"
        )
    scale = semivariance.max()
    if scale == 0:
        raise InputError("the values are constant, so their variogram is zero")
    # Repeats at one place must not give the first bin all the weight.
    root_weight = np.sqrt(n_pairs) / (np.maximum(distance, upper / 4) if weights == "near" else 1)
    root_weight /= root_weight.max()

    def solve(log_range: float, power: float) -> tuple[np.ndarray, float]:
        """Nugget and sill are linear, so only the range and the power are searched."""
        rise = 1 - shape(model, distance / np.exp(log_range), power)
        return nnls(np.column_stack([root_weight, root_weight * rise]), root_weight * semivariance / scale)

    def best_range(power: float) -> float:
        ranges = np.geomspace(upper[0] / 4, _LONGEST_RANGE * upper[-1], 40)
        return _minimise(lambda log_range: solve(log_range, power)[1], np.log(ranges))

    power = 1.0
    if model == "powered-exponential":
        power = _minimise(lambda power: solve(best_range(power), power)[1], np.linspace(*POWER_LIMITS, 7))
    log_range = best_range(power)
    nugget, sill = solve(log_range, power)[0] * scale
    return Covariance(model=model, sill=sill, range_parameter=np.exp(log_range), nugget=nugget, power=power)


def check_weights(weights: str) -> None:
    if weights not in WEIGHTS:
        raise InputError(f"the weights are {' or '.join(WEIGHTS)}, not {weights!r}")


def pool(variogram: xr.Dataset, dim: str) -> xr.Dataset:
    n_pairs = variogram["n_pairs"]
    means = variogram[["semivariance", "distance"]].weighted(n_pairs).mean(dim, keep_attrs=True)
    return means.assign(n_pairs=n_pairs.sum(dim, keep_attrs=True))


def _minimise(cost: Callable[[float], float], candidates: np.ndarray) -> float:
    """A scan comes first, because the spherical model's cost has several minima."""
    best = int(np.argmin([cost(candidate) for candidate in candidates]))
    bounds = candidates[max(best - 1, 0)], candidates[min(best + 1, len(candidates) - 1)]
    return float(minimize_scalar(cost, bounds=bounds, method="bounded", options={"xatol": 1e-7}).x)
