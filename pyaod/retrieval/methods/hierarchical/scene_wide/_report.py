"""The scene-wide unknowns as variables of a result, each with its standard deviation."""

import numpy as np

from pyaod.optics._table import Table
from pyaod.retrieval.methods.hierarchical.scene_wide._aerosol import HEIGHT
from pyaod.retrieval.methods.hierarchical.scene_wide._equations import Model, Own, Shared, gain_sources
from pyaod.retrieval.methods.hierarchical.scene_wide._fit import SharedFit
from pyaod.retrieval.problem._pixels import Pixels
from pyaod.retrieval.result._optics import particle_optics

_STEP = 0.01


def describe_aerosol(
    table: Table, model: Model, shared: Shared, own: Own, covariance: np.ndarray
) -> dict[str, np.ndarray]:
    """Arrays over the model's tiles."""
    aerosol, n = model.aerosol, model.aerosol.n_components
    covariance = covariance[: len(aerosol.mean), : len(aerosol.mean)]
    described = {}
    for (name, value), variance in zip(
        aerosol.changes(shared.position).items(), covariance.diagonal()[n:], strict=True
    ):
        described[name] = np.full(len(own.aod), value)
        sd = np.sqrt(variance) * (value if name == HEIGHT else 1)
        described[f"{name}_sd"] = np.full(len(own.aod), sd)

    def optics(values: np.ndarray) -> dict[str, np.ndarray]:
        position = aerosol.position_of(values)
        return particle_optics(
            table, own.aod, model.mixing(position, own.departure), aerosol.changes(position)
        )

    values = aerosol.values(shared.position)
    here, moved = optics(values), [optics(values + step) for step in _STEP * np.eye(len(values))]
    for name, unmoved in here.items():
        slopes = np.array([each[name] - unmoved for each in moved]) / _STEP
        described[f"{name}_sd"] = np.sqrt(np.einsum("ip,ij,jp->p", slopes, covariance, slopes).clip(0))
    return described


def describe_gains(pixels: Pixels, fits: list[SharedFit]) -> dict[str, np.ndarray]:
    """The means over the stretches. These share their other errors, so the deviation is that of one."""
    sources = gain_sources(pixels)
    own = len(fits[0].shared.position) + np.arange(sources.shape[1])
    gain = 1 + sources @ np.mean([fit.shared.errors[: len(own)] for fit in fits], axis=0)
    covariance = np.mean([fit.covariance[np.ix_(own, own)] for fit in fits], axis=0)
    sd = np.sqrt(((sources @ covariance) * sources).sum(axis=1))
    return {"gain": gain.reshape(pixels.n_views, -1).T, "gain_sd": sd.reshape(pixels.n_views, -1).T}
