"""A MISR block drawn from the model: over black ground as in Wang et al. (2013), or over land."""

import warnings
from collections.abc import Callable, Sequence
from numbers import Integral, Real

import numpy as np
import xarray as xr
from scipy.fft import idctn

from pyaod._forward import mix_components
from pyaod._kernels.execution import choose_execution
from pyaod._mixture import Mixtures
from pyaod.errors import InputError
from pyaod.optics._geometry import cosine
from pyaod.optics._recipe import SEA_LEVEL_PRESSURE
from pyaod.optics._table import Table
from pyaod.retrieval._options import Wind, require_ids
from pyaod.retrieval.methods.hierarchical._wind import edge_weights
from pyaod.scene import Scene
from pyaod.sensors._tables import open_table
from pyaod.simulation._land import LANDSCAPES, Light, observe_land
from pyaod.simulation._overpass import INSTRUMENT, Geometry, overpass

_PIXEL_KM = 4.4
_PAPER_ALPHA = (0.8, 0.4, 0.2, 0.2)
# Real air masses vary far less in their mixing than the paper's study does.
_LAND_CONCENTRATION = 30
_LAND_SAMPLES = 4
_MAX_PIXELS = 2**20
_CHUNK = 256


def simulate(
    *,
    shape: tuple[int, int] = (32, 128),
    components: Sequence[int] = (2, 6, 8, 19),
    kappa: float = 100.0,
    alpha: Sequence[float] | None = None,
    mean_aod: float = 0.5,
    noise: float | None = None,
    land: str | None = None,
    wind: Wind | None = None,
    seed: int = 0,
) -> tuple[Scene, xr.Dataset]:
    """Simulate a MISR scene, over a black surface or over land, and return it with its true aerosol.

    The AOD is a random field in which neighbouring pixels are alike (a Gaussian Markov random field), and
    each pixel's mixture is drawn from a Dirichlet distribution. The defaults are the setting of the
    simulation study of Wang et al. (2013).

    Parameters
    ----------
    shape : (int, int), default (32, 128)
        The rows and columns of 4.4 km pixels. The default is one MISR block.
    components : sequence of int, default (2, 6, 8, 19)
        The ids of the components to mix, from those of the MISR table: 1, 2, 3, 6, 8, 14, 19 and 21.
    kappa : float, default 100
        The precision (inverse variance) of the differences in AOD between neighbours. Larger is smoother.
    alpha : sequence of float, optional
        The Dirichlet parameter of each component. The mean fractions are proportional to them, and larger
        values make the pixels more alike. By default (0.8, 0.4, 0.2, 0.2, ...), or 30 times that with `land`.
    mean_aod : float, default 0.5
        The mean AOD at 557.54 nm. Values outside the table's range, 0 to 6, are clipped.
    noise : float, optional
        The standard deviation of the noise, as a fraction of the mean reflectance in each band and view.
        By default 0.1, or 0.005 with `land`.
    land : {"vegetation", "urban", "desert", "uniform"}, optional
        The kind of land. The scene then has 4 x 4 samples of 1.1 km for each pixel, clouds, errors of
        calibration, and a surface that it does not declare. Light then passes through the true mixture,
        where otherwise the components' reflectances are mixed linearly. By default the surface is black.
    wind : Wind, optional
        Draws the AOD out along a wind, which must state its anisotropy.
    seed : int, default 0
        The seed of the random numbers.

    Returns
    -------
    scene : Scene
        The reflectances, in MISR's four bands and nine views.
    truth : xarray.Dataset
        The true ``aod`` (y, x) and ``mixing`` (y, x, component) on the 4.4 km pixels, with ``kappa`` and
        ``alpha`` (component).

    Examples
    --------
    >>> import pyaod
    >>> scene, truth = pyaod.simulate(shape=(6, 8), mean_aod=0.4)
    >>> scene
    <Scene MISR (y: 6, x: 8, band: 4, view: 9) from simulated>
    >>> round(float(truth["aod"].mean()), 2)
    0.4
    """
    require_ids(components)
    if wind is not None and not isinstance(wind, Wind):
        raise InputError(f"wind must be a pyaod.Wind, not {type(wind).__name__}")
    table = open_table(INSTRUMENT.name).select(components)
    n_components = len(table.components)
    if alpha is None:
        alpha = (_PAPER_ALPHA + _PAPER_ALPHA[-1:] * n_components)[:n_components]
        alpha = [value * (_LAND_CONCENTRATION if land else 1) for value in alpha]
    if noise is None:
        noise = 0.005 if land else 0.1
    if land is not None and land not in LANDSCAPES:
        raise InputError(f"unknown land {land!r}: choose from {', '.join(LANDSCAPES)}")
    _check(shape, n_components, kappa, alpha, mean_aod, noise, seed, table.aod[-1])

    rng = np.random.default_rng(seed)
    field = mean_aod + (
        _draw_windy_field(shape, kappa, wind, rng) if wind else _draw_field(shape, kappa, rng)
    )
    aod = field.clip(0, table.aod[-1])
    if (clipped := (aod != field).mean()) > 0.01:
        warnings.warn(
            f"{clipped:.0%} of the simulated AOD left the table's range and was clipped", stacklevel=2
        )
    mixing = rng.dirichlet(alpha, shape)

    geometry = overpass(shape)
    if land:
        light = Light(*map(_to_samples, _in_chunks(_true_light, table, geometry, aod, mixing)))
        geometry = Geometry(*map(_to_samples, geometry))
        reflectance = observe_land(land, light, geometry, rng)
    else:
        reflectance = _in_chunks(_linear_path, table, geometry, aod, mixing)[0].astype(np.float32)
    scale = noise * np.nanmean(reflectance, axis=(0, 1))
    reflectance += scale * rng.standard_normal(reflectance.shape, dtype=np.float32)
    scene = Scene(
        reflectance=reflectance,
        wavelength=table.wavelength,
        solar_zenith=geometry.solar_zenith,
        view_zenith=geometry.view_zenith,
        relative_azimuth=geometry.relative_azimuth,
        surface_reflectance=None if land else 0.0,
        sensor=INSTRUMENT.name,
        pixel_size_km=_PIXEL_KM / (_LAND_SAMPLES if land else 1),
        source="simulated",
        model_error=bool(land),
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


def _draw_windy_field(
    shape: tuple[int, int], kappa: float, wind: Wind, rng: np.random.Generator
) -> np.ndarray:
    """A corner of a field on a larger torus, whose precision the Fourier transform diagonalises."""
    if wind.anisotropy is None:
        raise InputError("a simulated wind needs its anisotropy")
    angle = np.radians(wind.direction)
    weights = edge_weights(np.array([np.sin(angle), -np.cos(angle)]), wind.anisotropy)
    down, right = np.meshgrid(*(2 * np.pi * np.fft.fftfreq(2 * n) for n in shape), indexing="ij")
    eigenvalue = np.tensordot(weights, 2 - 2 * np.cos([right, down, down + right, down - right]), 1)
    eigenvalue[0, 0] = np.inf
    spectrum = np.fft.fft2(rng.standard_normal(eigenvalue.shape)) / np.sqrt(kappa * eigenvalue)
    field = np.fft.ifft2(spectrum).real[: shape[0], : shape[1]]
    return field - field.mean()


def _to_samples(field: np.ndarray) -> np.ndarray:
    return field.repeat(_LAND_SAMPLES, axis=0).repeat(_LAND_SAMPLES, axis=1)


def _in_chunks(
    compute: Callable[..., tuple[np.ndarray, ...]],
    table: Table,
    geometry: Geometry,
    aod: np.ndarray,
    mixing: np.ndarray,
) -> list[np.ndarray]:
    """Each field that `compute` gives as (pixel, view, band), laid out as (y, x, band, view)."""
    fields = aod, mixing, *geometry, np.full(aod.shape, SEA_LEVEL_PRESSURE)
    by_pixel = [field.reshape(aod.size, *field.shape[2:]) for field in fields]
    parts = [
        compute(table, *(field[first : first + _CHUNK] for field in by_pixel))
        for first in range(0, aod.size, _CHUNK)
    ]
    return [
        np.concatenate(pieces).reshape(*aod.shape, -1, len(table.wavelength)).swapaxes(2, 3)
        for pieces in zip(*parts, strict=True)
    ]


def _linear_path(
    table: Table, aod: np.ndarray, mixing: np.ndarray, *geometry: np.ndarray
) -> tuple[np.ndarray]:
    return (mix_components(table.aod, table.at(*geometry).path_reflectance, aod, mixing, choose_execution()),)


def _true_light(table: Table, aod: np.ndarray, mixing: np.ndarray, *geometry: np.ndarray) -> Light:
    path, beams, albedo = Mixtures(table, *geometry).light(aod, mixing)
    depth = -np.log(beams.direct_down) * cosine(geometry[0])[:, None, None]
    return Light(
        path, beams.direct_down + beams.diffuse_down, beams.direct_up + beams.diffuse_up, albedo, depth
    )
