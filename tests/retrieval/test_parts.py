"""A surface and a method can each be replaced without touching the rest."""

import inspect
from dataclasses import fields, replace

import numpy as np
from numpy.testing import assert_allclose

import pyaod
from pyaod._kernels._named import call
from pyaod._options import Options
from pyaod.retrieval.methods import METHODS
from pyaod.retrieval.methods._method import Method
from pyaod.retrieval.problem._pixels import find_pixels
from pyaod.retrieval.problem._surface import Surface
from pyaod.retrieval.result._solution import Doubts, Solution
from pyaod.simulation._land import Light
from pyaod.simulation._overpass import overpass
from pyaod.simulation._simulate import _in_chunks, _true_light
from tests.retrieval.modis_examples import made_up


def test_a_directional_surface_that_is_even_is_lambertian():
    scene = replace(pyaod.simulate(shape=(3, 4))[0], surface_pressure=850.0)
    pixels = find_pixels(scene, pyaod.open_table("misr"), [2, 19])
    mean = np.random.default_rng(0).uniform(0, 0.5, (len(pixels), 4))
    surfaces = call("directional", routes=np.dstack([np.tile(mean, 9)] * 4)), call("lambertian", mean=mean)
    even, lambertian = (
        call("reflectance", pixels=pixels.record(), surface=each["handle"]) for each in surfaces
    )
    assert_allclose(even["values"], lambertian["values"], rtol=1e-5)


def test_a_surface_that_differs_by_view_and_light_goes_through_a_method(monkeypatch):
    shape, aod = (4, 6), 0.3
    table, geometry = pyaod.open_table("misr").select([2]), overpass(shape)
    light = Light(*_in_chunks(_true_light, table, geometry, np.full(shape, aod), np.ones((*shape, 1))))
    # A bowl that is brighter in oblique views, and more so under direct light than under the sky's.
    level, slant = np.array([0.04, 0.08, 0.06, 0.3])[:, None], geometry.view_zenith[:, :, None] / 70
    direct, to_sky, from_sky, diffuse = (
        level * (1 + slant**2),
        level * 1.2,
        level * (1 + slant / 2),
        level * 1.3,
    )
    down, up = (
        np.exp(-light.direct_depth / np.cos(np.radians(zenith)))
        for zenith in (geometry.solar_zenith[..., None, None], geometry.view_zenith[:, :, None])
    )
    seen = light.path + down * (up * direct + (light.up - up) * to_sky)
    seen += (light.down - down) * (up * from_sky + (light.up - up) * diffuse)
    seen += (
        light.down * light.up * light.spherical_albedo * diffuse**2 / (1 - light.spherical_albedo * diffuse)
    )
    scene = pyaod.Scene(
        reflectance=seen,
        wavelength=table.wavelength,
        surface_reflectance=diffuse[:, 0],
        sensor="MISR",
        model_error=False,
        **geometry._asdict(),
    )
    assert abs(pyaod.retrieve(scene, method="map", components=[2])["aod"] - aod).min() > 0.01

    routes = (
        np.broadcast_to(each, seen.shape).reshape(-1, 4, 9) for each in (direct, to_sky, from_sky, diffuse)
    )
    by_channel = np.dstack([each.swapaxes(1, 2).reshape(-1, 36) for each in routes])
    surface = Surface.of("known, directional", call("directional", routes=by_channel))
    monkeypatch.setattr("pyaod.retrieval._retrieve.choose_surface", lambda *_: surface)
    result = pyaod.retrieve(scene, method="map", components=[2])
    assert result.attrs["surface"] == "known, directional"
    assert_allclose(result["aod"], aod, atol=0.001)


def test_a_method_is_one_function(monkeypatch):
    def brightness(task):
        blue = task.pixels.reflectance[:, 0]
        return Solution(
            aod=blue,
            aod_sd=blue / 10,
            aod_quantile=np.tile(blue, (5, 1)),
            mixing=np.tile([1.0, 0.0], (len(blue), 1)),
            chi_square=np.where(blue > 0.15, 100.0, 0.0),
            n_fitted=1,
            doubts=Doubts(),
            converged=True,
        )

    monkeypatch.setitem(METHODS, "blue", Method(name="blue", solve=brightness, options=(), variables=()))
    scene = made_up()
    result, blue = pyaod.retrieve(scene, method="blue"), scene.reflectance[:, :, 0, 0]
    assert_allclose(result["aod"], blue)
    assert_allclose(result["quality_flag"], 8 * (blue > 0.15))
    assert result["angstrom_exponent"].min() > 1 and result["alpha"].isnull().all()


def test_the_options_object_has_the_arguments_of_retrieve():
    parameters = inspect.signature(pyaod.retrieve).parameters
    defaults = {name: each.default for name, each in parameters.items()}
    for name in ("scene", "threads", "progress"):
        del defaults[name]
    assert defaults == {field.name: field.default for field in fields(Options)}
