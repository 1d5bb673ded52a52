"""Land scenes whose scene-wide unknowns are drawn from their prior, and seen through the table."""

import numpy as np
from scipy.interpolate import CubicSpline

import pyaod
from benchmarks.land_scenes import NOISE, SAMPLES, pattern
from pyaod._mixture import Mixtures
from pyaod.optics import open_table
from pyaod.retrieval.result._optics import particle_optics
from pyaod.simulation._land import Light, observe_land
from pyaod.simulation._overpass import Geometry, overpass
from tests.retrieval.scene_twin.aerosol import Aerosol


def draw_scene(seed, landscape="vegetation", mean_aod=0.5, **fixed):
    """The scene, its AOD by sample, and its scene-wide truth. `fixed` quantities are not drawn."""
    rng, table = np.random.default_rng(seed), open_table("misr")
    aerosol = Aerosol(table)
    position = rng.multivariate_normal(aerosol.mean, aerosol.covariance, method="cholesky")
    position = position.clip(aerosol._lowest, aerosol._highest)
    mixing, changes = aerosol.values(position)[: aerosol.n_components], aerosol.changes(position) | fixed
    aod = mean_aod * np.exp(0.2 * pattern(rng))
    geometry = Geometry(
        *(field[0, 1] for field in overpass((1, 5), rng.uniform(25, 60), rng.uniform(15, 60)))
    )

    nodes = np.linspace(aod.min(), aod.max(), 5)
    at_nodes = (np.array([field] * len(nodes)) for field in (*geometry, 1000.0))
    path, beams, albedo = Mixtures(table, *at_nodes).varied(changes).light(nodes, mixing)
    depth = -np.log(beams.direct_down) * np.cos(np.radians(geometry.solar_zenith))
    fields = path, beams.direct_down + beams.diffuse_down, beams.direct_up + beams.diffuse_up, albedo, depth
    light = Light(*(CubicSpline(nodes, field.swapaxes(1, 2))(aod) for field in fields))
    everywhere = Geometry(
        *(np.broadcast_to(field, (SAMPLES, SAMPLES, *np.shape(field))) for field in geometry)
    )
    reflectance = observe_land(landscape, light, everywhere, rng)
    scene = pyaod.Scene(
        reflectance=reflectance * rng.normal(1, NOISE, reflectance.shape),
        wavelength=table.wavelength,
        surface_pressure=1000,
        sensor="MISR",
        pixel_size_km=1.1,
        source="simulated",
        **everywhere._asdict(),
    )
    optics = particle_optics(table, np.array([mean_aod]), mixing[None], changes)
    return scene, aod, changes | {name: float(value[0]) for name, value in optics.items()}
