"""The few lines printed about a result."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr


def summarise(result: "xr.Dataset") -> str:
    import numpy as np

    from pyaod.retrieval.methods.hierarchical._mcmc import MAX_RHAT

    retrieved = np.isfinite(result["aod"].values)
    lines = [f"Retrieved {retrieved.sum():,} of {retrieved.size:,} {result.attrs['sensor']} pixels"]
    flags = result["quality_flag"]
    masks = dict(zip(flags.attrs["flag_meanings"].split(), flags.attrs["flag_masks"], strict=True))
    if n_cloudy := np.count_nonzero(flags.values & masks["thin_cloud"]):
        lines.append(f"Flagged {n_cloudy:,} of them as thin cloud; see --no-cloud-screen")
    if n_water := np.count_nonzero(result["surface_type"].values == 2):
        lines.insert(1, f"{n_water:,} of them are water")
    if n_glint := np.count_nonzero(result["sea_flag"].values[~retrieved] & 1):
        lines.append(f"Left out {n_glint:,} pixels of water in the Sun's glint")
    if "water" in result.attrs:
        lines.append(f"Water is {result.attrs['water']}")
    if not retrieved.any():
        return "\n".join(lines)

    lines[0] += f" by {result.attrs['method']} in {result.attrs['solver_seconds']:.1f} s"
    aod = result["aod"].values[retrieved]
    lines.append(
        f"AOD at {result['aod'].attrs['wavelength_nm']:g} nm: median {np.median(aod):.3f}, "
        f"range {aod.min():.3f} to {aod.max():.3f}, "
        f"median uncertainty {np.median(result['aod_sd'].values[retrieved]):.3f}"
    )
    if "calibration" in result.attrs:
        weight = result["calibration_weight"].values[result["surface_type"].values == 1]
        known = f"well known at {np.mean(weight >= 0.5):.0%} of the land"
        lines.append(f"Calibrated by {result.attrs['calibration']}; {known}")
    convergence = "Converged" if result.attrs["converged"] else "Not converged everywhere"
    if "aod_rhat" in result:
        rhat = result["aod_rhat"]
        agreeing = float((rhat <= MAX_RHAT).sum() / rhat.count())
        convergence += (
            f": R-hat is at most {MAX_RHAT} in {agreeing:.1%} of the pixels "
            f"(largest {float(rhat.max()):.3f}), "
            f"median effective sample size {float(result['aod_ess'].median()):,.0f}"
        )
    lines.append(convergence)
    if result.attrs.get("not_converged", "none") != "none":
        lagging = result.attrs["not_converged"].replace(" ", ", ")
        lines.append(
            f"Of what the scene shares, R-hat is above {MAX_RHAT} for {lagging}; see --until and --max-draws"
        )
    return "\n".join(lines)
