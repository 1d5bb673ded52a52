"""The variables that a result may hold."""

import xarray as xr

from pyaod.errors import InputError

FLAGS = {
    "no_data": 1,
    "outside_table": 2,
    "at_bound": 4,
    "poor_fit": 8,
    "not_converged": 16,
    "thin_cloud": 32,
    "uneven": 64,
}
SURFACE_TYPES = "not_retrieved", "land", "water"

AOD_NAME = "atmosphere_optical_thickness_due_to_ambient_aerosol_particles"
_MAP, _TRACE = ("y", "x"), ("chain", "iteration")
_ESTIMATED = {
    "layer_height": (_MAP, "mean height of the aerosol above the ground"),
    "real_index_change": (_MAP, "added to the real refractive index of the spherical components"),
    "log_fine_radius_change": (_MAP, "added to the logarithm of the fine components' radii"),
    "log_fine_width_change": (_MAP, "added to the logarithm of the fine components' widths in log radius"),
    "coarse_absorption_change": (_MAP, "added to the square root of the coarse spheres' imaginary index"),
    "gain": (("band", "view"), "measured reflectance over the true one"),
}
PARTICLE_CHANGES = [name for name in _ESTIMATED if name.endswith("_change")]
# What a result holds where scene-wide unknowns are estimated.
SCENE_WIDE = {
    **_ESTIMATED,
    **{
        f"{name}_sd": (_ESTIMATED.get(name, (_MAP,))[0], f"standard deviation of {name}")
        for name in (*_ESTIMATED, "angstrom_exponent", "single_scattering_albedo")
    },
}
LAYOUT = {
    **SCENE_WIDE,
    "aod": (_MAP, "aerosol optical depth"),
    "aod_sd": (_MAP, "standard deviation of aod"),
    "aod_common_sd": (_MAP, "the part of aod_sd that is common to the scene"),
    "aod_quantile": (("quantile", *_MAP), "quantiles of aerosol optical depth"),
    "mixing": ((*_MAP, "component"), "each component's fraction of aod"),
    "angstrom_exponent": (_MAP, "Angstrom exponent over the visible and near-infrared bands"),
    "single_scattering_albedo": (_MAP, "single-scattering albedo in the band nearest that of aod"),
    "chi_square": (_MAP, "mean squared standardised residual of the channels"),
    "aod_rhat": (_MAP, "split R-hat of aod"),
    "aod_ess": (_MAP, "effective sample size of aod"),
    "aod_draws": (("chain", "draw", *_MAP), "posterior draws of aod, without errors that pixels share"),
    "lag": (("lag",), "lag in sweeps"),
    "aod_autocorrelation": (("lag",), "median autocorrelation of a pixel's aod"),
    "trace_mean_aod": (_TRACE, "trace of the scene's mean aod, without its common error"),
    "trace_kappa": (_TRACE, "trace of kappa"),
    "trace_alpha": ((*_TRACE, "component"), "trace of alpha"),
    "trace_log_posterior": (_TRACE, "trace of the log posterior, without constants and hyperpriors"),
    "n_successes": (_MAP, "number of pairs of mixture and aod that fit"),
    "aod_best": (_MAP, "aod of the pair of sea modes that fits best"),
    "fine_fraction": (_MAP, "share of aod in fine components"),
    "fine_fraction_sd": (_MAP, "standard deviation of fine_fraction"),
    "surface_reflectance": ((*_MAP, "band"), "retrieved Lambertian surface reflectance"),
    "surface_reflectance_sd": ((*_MAP, "band"), "standard deviation of surface_reflectance"),
    "calibration_weight": (_MAP, "how far a calibration replaced the default surface, from 0 to 1"),
    "kappa": ((), "precision of the difference in aod between neighbours"),
    "alpha": (("component",), "Dirichlet parameter of mixing"),
    "alpha_rhat": (("component",), "split R-hat of log alpha"),
    "noise_sd": (("band", "view"), "standard deviation of a channel's error in reflectance"),
}


def require_maps(kind: str, dataset: object, *names: str) -> None:
    if not isinstance(dataset, xr.Dataset) or not all(
        name in dataset and set(dataset[name].dims) == set(LAYOUT[name][0]) for name in names
    ):
        raise InputError(f"{kind} with {' and '.join(names)} is needed, as an xarray.Dataset on y and x")
