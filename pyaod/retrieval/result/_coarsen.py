"""Averages a result into larger pixels."""

import numpy as np
import xarray as xr

from pyaod.retrieval._options import require_number
from pyaod.retrieval.problem._aggregate import (
    by_pixel,
    find_factor,
    mean_longitude,
    mean_of_samples,
    mean_time,
)
from pyaod.retrieval.result._layout import FLAGS, SCENE_WIDE, require_maps

# Shares of the AOD, and what is nearly so, are weighted by it.
_WEIGHTED = "mixing", "angstrom_exponent", "single_scattering_albedo", "fine_fraction"
_AVERAGED = "aod", "aod_sd", "aod_common_sd", "aod_quantile", "aod_draws", "chi_square", "latitude"
_FITTED = [name for name, (dimensions, _) in SCENE_WIDE.items() if "y" in dimensions]


def coarsen_result(result: xr.Dataset, resolution: float = 17.6, *, min_share: float = 0.25) -> xr.Dataset:
    """Average a result into larger cells.

    If the result holds draws (see ``save_draws`` in `retrieve`), they give the uncertainty of each cell's
    mean. Otherwise the errors within a cell are taken as wholly shared, which is an upper bound.

    Parameters
    ----------
    result : xarray.Dataset
        What `retrieve` or `open_result` returned. It needs the attribute ``pixel_size_km``.
    resolution : float, default 17.6
        The size of a cell in km: 1, 2, 4, 8 or 16 times that of the result's pixels.
    min_share : float, default 0.25
        The share of a cell's pixels, from 0 to 1, that must have been retrieved for it to get a value.

    Returns
    -------
    xarray.Dataset
        A result on the larger cells, with ``n_pixels`` (y, x), the number of retrieved pixels in each.
        The mixing, fine fraction, Angstrom exponent and albedo are weighted by AOD, and a cell has the flags
        of all the pixels that it averages. Maps that cannot be averaged, such as ``aod_rhat``, are left out.

    Examples
    --------
    >>> import pyaod
    >>> scene, truth = pyaod.simulate(shape=(4, 8), noise=0.02)
    >>> coarse = pyaod.coarsen_result(pyaod.retrieve(scene, method="map"), 17.6)
    >>> coarse["n_pixels"].values.tolist()
    [[16, 16]]
    """
    require_maps("a result", result, "aod")
    require_number("min_share", min_share, 0, 1)
    factor = find_factor(result.attrs.get("pixel_size_km"), resolution, "the result")

    def samples(name: str) -> np.ndarray:
        return by_pixel(result[name].transpose("y", "x", ...).to_numpy().astype(float), factor)

    aod = samples("aod")
    count = np.isfinite(aod).sum(axis=2)
    n_inside = np.isfinite(by_pixel(np.zeros((result.sizes["y"], result.sizes["x"])), factor)).sum(axis=2)
    used = np.isfinite(aod) & (count >= min_share * n_inside)[..., None]
    coarse = result.drop_dims(["y", "x"]).assign_attrs(
        pixel_size_km=round(result.attrs["pixel_size_km"] * factor, 6)
    )

    def put(name: str, values: np.ndarray) -> None:
        old = result[name].variable
        dimensions = old.transpose("y", "x", ...).dims
        coarse[name] = xr.Variable(dimensions, values.astype(old.dtype), old.attrs).transpose(*old.dims)

    for name in (name for name in (*_AVERAGED, *_FITTED, *_WEIGHTED) if name in result):
        values = samples(name)
        weight = np.where(used | (name == "latitude"), aod + 1e-9 if name in _WEIGHTED else 1, np.nan)
        weight = (weight / mean_of_samples(weight)[..., None]).reshape(
            weight.shape + (1,) * (values.ndim - 3)
        )
        put(name, mean_of_samples(weight * values))
    if "longitude" in result:
        put("longitude", mean_longitude(result["longitude"].transpose("y", "x").to_numpy(), factor))
    if "time" in result and result["time"].ndim == 2:
        put("time", mean_time(result["time"].transpose("y", "x").to_numpy(), factor))
    if "quality_flag" in result:
        # A cell without a value keeps the reasons why its pixels have none.
        telling = np.where(used.any(axis=2, keepdims=True), used, np.isnan(aod))
        flags = np.nan_to_num(samples("quality_flag")).astype(int)
        flags = np.bitwise_or.reduce(flags * telling, axis=2)
        put("quality_flag", np.where(used.any(axis=2) | (flags > 0), flags, FLAGS["no_data"]))
    if "surface_type" in result:
        # The commoner of the two, and land in a tie.
        n_land, n_water = ((used & (samples("surface_type") == kind)).sum(axis=2) for kind in (1, 2))
        put("surface_type", np.where(n_water > n_land, 2, n_land > 0))
        put("sea_flag", np.bitwise_or.reduce(np.nan_to_num(samples("sea_flag")).astype(int), axis=2))
    coarse["n_pixels"] = (
        ("y", "x"),
        count.astype(np.int32),
        {"long_name": "retrieved pixels in the cell", "units": "1"},
    )

    if "aod_draws" in coarse:
        # The errors of a scene and of a tile are not in the draws, and averaging does not shrink them.
        undrawn = (result["aod_sd"] ** 2 - result["aod_draws"].var(("chain", "draw"), skipna=False)).clip(0)
        shared = by_pixel(undrawn.transpose("y", "x").to_numpy().astype(float), factor) ** 0.5
        shared_sd = xr.DataArray(mean_of_samples(np.where(used, shared, np.nan)), dims=("y", "x"))
        sd = (coarse["aod_draws"].var(("chain", "draw"), skipna=False) + shared_sd**2) ** 0.5
        spread = (coarse["aod_quantile"] - coarse["aod"]) * sd / coarse["aod_sd"]
        put("aod_quantile", (coarse["aod"] + spread).transpose("y", "x", ...).to_numpy())
        put("aod_sd", sd.transpose("y", "x").to_numpy())
    return coarse.set_coords([name for name in result.coords if name in coarse])
