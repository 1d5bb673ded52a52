"""Some blocks of one orbit as a scene of 1.1 km samples."""

import warnings
from collections.abc import Sequence

import numpy as np

from pyaod._files import PathLike
from pyaod._long_scene import LongScene
from pyaod.scene import Scene
from pyaod.sensors._extras import Blocks
from pyaod.sensors.misr import _radiance as radiance
from pyaod.sensors.misr._ancillary import Ancillary
from pyaod.sensors.misr._components import WAVELENGTH
from pyaod.sensors.misr._geometry import SUN, direction, read_geometry, relative_azimuth
from pyaod.sensors.misr._granule import CAMERAS, ELLIPSOID, Content
from pyaod.sensors.misr._grid import BLOCK_SHAPE, Mosaic
from pyaod.sensors.misr._orbit import Orbit, find_orbit, name_blocks, parse_blocks

# A whole orbit would take tens of gigabytes, which nobody should meet by leaving out an option.
_MOST_BLOCKS_UNASKED = 20


def open_orbit(inputs: Sequence[PathLike], blocks: Blocks | None) -> Scene:
    asked = None if blocks is None else parse_blocks(blocks)
    orbit = find_orbit(inputs)
    nadir = orbit.cameras[CAMERAS.index("AN")].read()
    mosaic = Mosaic(asked or _all_blocks(nadir))
    # The cameras of an orbit start and end a few blocks apart; the nadir one sets its extent.
    _check_covers(nadir, mosaic.blocks)
    scene = _read_blocks(orbit, nadir, mosaic)
    _warn_of_substitutes(orbit, scene, scene.source)
    return scene


def open_long_run(inputs: Sequence[PathLike], blocks: range) -> LongScene:
    orbit, whole = find_orbit(inputs), Mosaic(blocks)
    nadir = orbit.cameras[CAMERAS.index("AN")].read()
    _check_covers(nadir, blocks)

    def read(positions: range) -> tuple[Scene, int]:
        mosaic = Mosaic(blocks[positions.start : positions.stop])
        scene = _read_blocks(orbit, nadir, mosaic)
        if positions.start == 0:
            _warn_of_substitutes(orbit, scene, _name(nadir, blocks))
        return scene, whole.window(positions.start)[1].start - mosaic.window(0)[1].start

    return LongScene(_name(nadir, blocks), whole.shape, BLOCK_SHAPE[0], read)


def _name(nadir: Content, blocks: range) -> str:
    return f"MISR path {nadir.granule.path}, orbit {nadir.granule.orbit}, {name_blocks(blocks)}"


def _read_blocks(orbit: Orbit, nadir: Content, mosaic: Mosaic) -> Scene:
    ancillary = Ancillary(orbit, mosaic)
    reflectance, solar_zenith, view_zenith, azimuth = _observations(orbit, mosaic, ancillary)
    screening, sea = ancillary.screen(reflectance)
    latitude, longitude = mosaic.positions(nadir.granule.path)
    times = nadir.times(mosaic.blocks)
    return Scene(
        reflectance=reflectance,
        wavelength=WAVELENGTH,
        solar_zenith=solar_zenith,
        view_zenith=view_zenith,
        relative_azimuth=azimuth,
        surface_pressure=ancillary.pressure(),
        latitude=latitude,
        longitude=longitude,
        time=None if np.isnat(times).all() else mosaic.by_block(times),
        sensor="MISR",
        pixel_size_km=1.1,
        source=_name(nadir, mosaic.blocks),
        screening=screening,
        **sea,
    )


def _all_blocks(nadir: Content) -> range:
    if len(nadir.blocks) > _MOST_BLOCKS_UNASKED:
        raise nadir.refusal(f"the orbit has {name_blocks(nadir.blocks)}; choose some of them with --blocks")
    return nadir.blocks


def _check_covers(content: Content, blocks: range) -> None:
    held = content.blocks
    if blocks[0] not in held or blocks[-1] not in held:
        extent = "partly outside" if set(blocks) & set(held) else "outside"
        verb = "is" if len(blocks) == 1 else "are"
        raise content.refusal(
            f"{name_blocks(blocks)} {verb} {extent} the orbit, which has {name_blocks(held)}"
        )


def _observations(orbit: Orbit, mosaic: Mosaic, ancillary: Ancillary) -> tuple[np.ndarray, ...]:
    """Joined reflectance and angles. One camera's counts are in memory at a time."""
    geometry = read_geometry(orbit.geometry, mosaic.blocks)
    _check_covers(geometry, mosaic.blocks)
    suns = [direction(geometry, SUN, position) for position in range(len(mosaic.blocks))]
    reflectance = np.full((*mosaic.shape, len(WAVELENGTH), len(CAMERAS)), np.nan, np.float32)
    view_zenith, azimuth = np.full((2, *mosaic.shape, len(CAMERAS)), np.nan, np.float32)
    for index, (name, granule) in enumerate(zip(CAMERAS, orbit.cameras, strict=True)):
        camera = radiance.read_camera(granule, mosaic.blocks)
        for position, sun in enumerate(suns):
            view = direction(geometry, name, position)
            place = (*mosaic.window(position), ..., index)
            view_zenith[place], azimuth[place] = view.zenith, relative_azimuth(sun, view)
            if mosaic.blocks[position] in camera.blocks:
                cos_sun, cos_view = np.cos(np.radians(sun.zenith)), np.cos(np.radians(view.zenith))
                ozone = radiance.ozone_transmittance(ancillary.ozone(position), 1 / cos_sun + 1 / cos_view)
                equivalent = radiance.equivalent_reflectance(camera, position)
                reflectance[place] = equivalent / (cos_sun[..., None] * ozone)
    return reflectance, mosaic.join(np.array([sun.zenith for sun in suns])), view_zenith, azimuth


def _warn_of_substitutes(orbit: Orbit, scene: Scene, name: str) -> None:
    notes = []
    if orbit.cameras[0].product == ELLIPSOID:
        notes.append("ELLIPSOID radiances do not line up over high ground, where TERRAIN files are needed")
    if orbit.aerosol is None:
        notes.append("no V22 aerosol file, so cloud is screened by pyaod's own tests and ozone is 300 DU")
    if orbit.geography is None:
        level = " and the ground is taken to be at sea level" if scene.surface_pressure is None else ""
        notes.append(f"no AGP file, so water is found by pyaod's own test{level}")
    if notes:
        warnings.warn(f"{name}: {'; '.join(notes)}", stacklevel=4)
