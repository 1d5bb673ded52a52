"""The simulation study of Wang et al. (2013): a MISR block drawn from the model, and its score."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
import xarray as xr
from scipy.fft import idctn

from pyaod._kernels import _core
from pyaod._kernels.execution import choose_execution
from pyaod.errors import InputError
from pyaod.forward import add_surface
from pyaod.optics.table import Table, open_table
from pyaod.retrieval._pixels import find_pixels
from pyaod.scene import Scene

__all__ = ["Score", "score", "simulate"]

_PIXEL_KM = 4.4
_PAPER_ALPHA = (0.8, 0.4, 0.2, 0.2)
_MAX_PIXELS = 2**22
# Along the track, fore cameras first.
_CAMERA_ANGLES = np.array([70.5, 60.0, 45.6, 26.1, 0.0, -26.1, -45.6, -60.0, -70.5])


@dataclass(frozen=True)
class Score:
    """Retrieved against true AOD, over the retrieved pixels."""

    n_pixels: int
    correlation: float
    rmse: float
    bias: float
    coverage_90: float
    """The share of true values between the 5 % and 95 % quantiles."""


def simulate(
    *,
    shape: tuple[int, int] = (32, 128),
    components: Sequence[int] = (2, 6, 8, 19),
    kappa: float = 100.0,
    alpha: Sequence[float] | None = None,
    mean_aod: float = 0.5,
    noise: float = 0.1,
    seed: int = 0,
) -> tuple[Scene, xr.Dataset]:
    """Simulate a MISR scene of 4.4 km pixels over a black surface, and return it with its truth.

    AOD is a Gaussian Markov random field of precision `kappa`, and mixing is Dirichlet with `alpha`:
    by default (0.8, 0.4, 0.2, 0.2, ...). `noise` is a fraction of each channel's mean reflectance.
    """
    table = open_table("misr").select(components)
    n_components = len(table.components)
    if alpha is None:
        alpha = (_PAPER_ALPHA + _PAPER_ALPHA[-1:] * n_components)[:n_components]
    _check(shape, n_components, kappa, alpha, mean_aod, noise, seed, table.aod[-1])

    rng = np.random.default_rng(seed)
    field = mean_aod + _draw_field(shape, kappa, rng)
    aod = field.clip(0, table.aod[-1])
    if (clipped := (aod != field).mean()) > 0.01:
        warnings.warn(
            f"{clipped:.0%} of the simulated AOD left the table's range and was clipped", stacklevel=2
        )
    mixing = rng.dirichlet(alpha, shape)

    layout = {"wavelength": table.wavelength, "sensor": "MISR", **_geometry(shape)}
    blank = Scene(reflectance=np.zeros((*shape, len(table.wavelength), len(_CAMERA_ANGLES))), **layout)
    reflectance = _reflectance(blank, table, aod, mixing)
    reflectance += noise * reflectance.mean(axis=(0, 1)) * rng.standard_normal(reflectance.shape)
    scene = Scene(
        reflectance=reflectance,
        surface_reflectance=0.0,
        pixel_size_km=_PIXEL_KM,
        source="simulated",
        model_error=False,
        **layout,
    )
    truth = xr.Dataset(
        {
            "aod": (("y", "x"), aod, {"wavelength_nm": table.reference_wavelength}),
            "mixing": (("y", "x", "component"), mixing),
            "kappa": float(kappa),
            "alpha": ("component", np.array(alpha, dtype=float)),
        },
        {"component": np.array(table.components, dtype=np.int32)},
        {
            "pyaod_format": "truth/1",
            "source": "simulated",
            "pixel_size_km": _PIXEL_KM,
            "noise": noise,
            "seed": seed,
        },
    )
    return scene, truth


def score(result: xr.Dataset, truth: xr.Dataset) -> Score:
    """Compare a result with the truth of the scene that it was retrieved from."""
    estimate, true = (dataset["aod"].transpose("y", "x").to_numpy() for dataset in (result, truth))
    if estimate.shape != true.shape:
        raise InputError(f"the result has shape {estimate.shape} and the truth {true.shape}")
    both = np.isfinite(estimate) & np.isfinite(true)
    if not both.any():
        return Score(0, np.nan, np.nan, np.nan, np.nan)
    interval = result["aod_quantile"].sel(quantile=[0.05, 0.95]).transpose("quantile", "y", "x")
    lower, upper = interval.to_numpy()[:, both]
    estimate, true = estimate[both], true[both]
    varies = np.ptp(estimate) > 0 and np.ptp(true) > 0
    return Score(
        n_pixels=int(both.sum()),
        correlation=float(np.corrcoef(estimate, true)[0, 1]) if varies else np.nan,
        rmse=float(np.sqrt(np.mean((estimate - true) ** 2))),
        bias=float(np.mean(estimate - true)),
        coverage_90=float(np.mean((lower <= true) & (true <= upper))),
    )


def _check(
    shape: tuple[int, int],
    n_components: int,
    kappa: float,
    alpha: Sequence[float],
    mean_aod: float,
    noise: float,
    seed: int,
    max_aod: float,
) -> None:
    if np.shape(shape) != (2,) or not all(isinstance(n, Integral) and n >= 1 for n in shape):
        raise InputError(f"shape must be two positive whole numbers, not {shape!r}")
    if shape[0] * shape[1] > _MAX_PIXELS:
        raise InputError(f"a simulated scene can have {_MAX_PIXELS} pixels, not {shape[0]} x {shape[1]}")
    if np.shape(alpha) != (n_components,):
        raise InputError(f"alpha has {np.size(alpha)} values for {n_components} components")
    for name, value in (("kappa", kappa), *(("alpha", value) for value in alpha)):
        if not isinstance(value, Real) or not 0 < float(value) < np.inf:
            raise InputError(f"{name} must be positive and finite, not {value!r}")
    for name, value, highest in (("the mean AOD", mean_aod, max_aod), ("noise", noise, 1)):
        if not isinstance(value, Real) or not 0 <= float(value) <= highest:
            raise InputError(f"{name} must lie between 0 and {highest:g}, not {value!r}")
    if not isinstance(seed, Integral) or not 0 <= seed < 2**63:
        raise InputError(f"seed must be a whole number from 0 to 2**63 - 1, not {seed!r}")


def _draw_field(shape: tuple[int, int], kappa: float, rng: np.random.Generator) -> np.ndarray:
    """An exact draw with mean zero: the cosine transform diagonalises the lattice's Laplacian."""
    along, across = (2 - 2 * np.cos(np.pi * np.arange(n) / n) for n in shape)
    eigenvalue = along[:, None] + across
    eigenvalue[0, 0] = np.inf
    return idctn(rng.standard_normal(shape) / np.sqrt(kappa * eigenvalue), norm="ortho")


def _geometry(shape: tuple[int, int]) -> dict[str, np.ndarray]:
    """A mid-latitude morning overpass, with the Sun 35 degrees off the track."""
    along, across = np.meshgrid(*(np.linspace(-1, 1, n + 2)[1:-1] for n in shape), indexing="ij")
    forward = np.tan(np.radians(_CAMERA_ANGLES))
    sideways = np.tan(np.radians(15 * across))[..., None]
    return {
        "solar_zenith": 35 + 0.6 * along + 1.5 * across,
        "view_zenith": np.degrees(np.arctan(np.hypot(forward, sideways))),
        "relative_azimuth": np.degrees(np.arctan2(sideways, -forward)) - 35,
    }


def _reflectance(scene: Scene, table: Table, aod: np.ndarray, mixing: np.ndarray) -> np.ndarray:
    execution = choose_execution()
    pixels = find_pixels(scene, table, table.components)
    n_bands, n_views = scene.reflectance.shape[2:]
    aod, mixing = pixels.take(aod), pixels.take(mixing)
    channels = np.empty(pixels.valid.shape)
    for index, atmosphere in pixels.atmospheres(execution.n_threads):
        slices = add_surface(atmosphere, np.zeros((len(index), n_bands)), execution)
        channels[index] = _core.mix(table.aod, slices, aod[index], mixing[index], execution)
    return channels.reshape(*scene.shape, n_views, n_bands).transpose(0, 1, 3, 2)
