"""Finding the files of one orbit, and the blocks that the user asks for."""

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path

from pyaod._files import PathLike, identify
from pyaod.errors import InputError
from pyaod.sensors._extras import Blocks
from pyaod.sensors.misr._granule import (
    AEROSOL,
    CAMERAS,
    ELLIPSOID,
    GEOGRAPHY,
    GEOMETRY,
    TERRAIN,
    V22,
    VERSIONS,
    Granule,
    recognise,
)
from pyaod.sensors.misr._grid import N_BLOCKS


@dataclass(frozen=True)
class Orbit:
    cameras: tuple[Granule, ...]  # in the order of CAMERAS
    geometry: Granule
    geography: Granule | None
    aerosol: Granule | None


def parse_blocks(blocks: Blocks) -> range:
    """From 60, "59-61", "59,60,61" or any iterable of consecutive numbers."""
    numbers: list[int] = []
    if isinstance(blocks, str):
        ends = [[end.strip() for end in part.split("-")] for part in blocks.split(",")]
        if all(len(pair) <= 2 and all(end.isdecimal() and len(end) < 6 for end in pair) for pair in ends):
            numbers = [block for pair in ends for block in range(int(pair[0]), int(pair[-1]) + 1)]
    else:
        given = list(blocks) if isinstance(blocks, Iterable) else [blocks]
        if all(isinstance(block, Integral) for block in given):
            numbers = sorted(map(int, given))
    if not numbers or numbers != list(range(numbers[0], numbers[0] + len(numbers))):
        raise InputError(f"blocks must be one number or a rising run of them, such as 59-61, not {blocks!r}")
    chosen = range(numbers[0], numbers[-1] + 1)
    if chosen[0] < 1 or chosen[-1] > N_BLOCKS:
        raise InputError(f"{name_blocks(chosen)}: outside the orbit, as MISR's blocks are 1-{N_BLOCKS}")
    return chosen


def name_blocks(blocks: range) -> str:
    return f"block {blocks[0]}" if len(blocks) == 1 else f"blocks {blocks[0]}-{blocks[-1]}"


def find_orbit(inputs: Sequence[PathLike]) -> Orbit:
    """Sort files, and the files in folders, by their part. A folder may hold other things too."""
    named = [_named_granule(path, len(inputs)) for path in inputs if not os.path.isdir(path)]
    found = [granule for path in inputs if os.path.isdir(path) for granule in _folder_granules(path)]
    place = _describe(inputs)
    # One AGP serves every orbit of a path, so a folder may well keep those of many paths.
    _check_one_orbit(place, named + [granule for granule in found if granule.product != GEOGRAPHY])
    # Named before any missing file is, since fetching more would not help.
    if found and all(Path(each.file).suffix.lower() == ".nc" for each in found):
        for granule in found:
            granule.refuse_netcdf_edition()
    paths = {granule.path for granule in named + found if granule.product != GEOGRAPHY}
    found = [granule for granule in found if granule.path in paths]
    granules = list({os.path.realpath(granule.file): granule for granule in named + found}.values())

    def choose(product: str, camera: str | None = None) -> Granule | None:
        candidates = [each for each in granules if (each.product, each.camera) == (product, camera)]
        return _choose(place, candidates)

    # Only terrain-projected cameras see the same ground where it is high.
    projection = TERRAIN if any(granule.product == TERRAIN for granule in granules) else ELLIPSOID
    cameras = {camera: choose(projection, camera) for camera in CAMERAS}
    geometry, geography, aerosol = choose(GEOMETRY), choose(GEOGRAPHY), choose(AEROSOL)

    missing = []
    if absent := [camera for camera, granule in cameras.items() if granule is None]:
        kind = "GRP_TERRAIN" if len(absent) == len(CAMERAS) else projection
        missing.append(f"the L1B2 radiances ({kind}) of camera{'s' * (len(absent) > 1)} {', '.join(absent)}")
    if geometry is None:
        missing.append(f"the geometry ({GEOMETRY})")
    if missing or geometry is None:
        raise InputError(f"{place}: MISR files are missing: {' and '.join(missing)}")
    # Version 23 has no mask at 1.1 km and no pressure.
    aerosol = aerosol if aerosol and aerosol.version == V22 else None
    return Orbit(tuple(filter(None, cameras.values())), geometry, geography, aerosol)


def _describe(inputs: Sequence[PathLike]) -> str:
    return os.fspath(inputs[0]) + (f" and {len(inputs) - 1} more" if len(inputs) > 1 else "")


def _named_granule(path: PathLike, n_inputs: int) -> Granule:
    identify(path)
    granule = recognise(path)
    if granule is None:
        raise InputError(
            f"{path}: is not a MISR product, and {n_inputs} inputs must be the files of one orbit"
        )
    granule.refuse_netcdf_edition()
    if granule.product not in VERSIONS:
        raise InputError(f"{path}: is the MISR product {granule.product}; pyaod reads {', '.join(VERSIONS)}")
    granule.check_version()
    return granule


def _folder_granules(folder: PathLike) -> list[Granule]:
    try:
        files = sorted(path for path in Path(folder).iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror})") from error
    granules = []
    for file in files:
        # Unfinished downloads and NASA's sidecars carry another suffix.
        if file.suffix.lower() in (".hdf", ".nc", ".he4", ".h4", ""):
            with suppress(InputError):
                granules.append(recognise(file))
    wanted = [granule for granule in granules if granule and granule.product in VERSIONS]
    if not wanted:
        raise InputError(f"{folder}: is a folder that holds no MISR L1B2, geometry or aerosol file")
    return wanted


def _check_one_orbit(place: str, granules: list[Granule]) -> None:
    for what in ("orbit", "path"):
        examples = {getattr(granule, what): Path(granule.file).name for granule in granules}
        examples.pop(None, None)
        if len(examples) > 1:
            listed = [f"{number} ({name})" for number, name in sorted(examples.items())]
            more = f" and {len(listed) - 3} more" if len(listed) > 3 else ""
            raise InputError(
                f"{place}: the files are of different {what}s, {', '.join(listed[:3])}{more}; "
                "give those of one orbit"
            )


def _choose(place: str, candidates: list[Granule]) -> Granule | None:
    """Prefer a known version, global mode to local, and the final product to its first look."""
    if not candidates:
        return None

    def rank(granule: Granule) -> tuple[int, bool]:
        known = VERSIONS[granule.product]
        version = known.index(granule.version) if granule.version in known else len(known)
        return version, granule.mode in ("LM", "FIRSTLOOK")

    best, *others = sorted(candidates, key=rank)
    best.check_version()
    if others and rank(others[0]) == rank(best):
        raise InputError(f"{place}: {best.file} and {others[0].file} hold the same product; give one of them")
    return best
