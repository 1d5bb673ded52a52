"""Sorts files and folders into scenes, each with the name of its result."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from pyaod._batch.report import Outcome, failure
from pyaod._files import PathLike
from pyaod._netcdf import declared_kind
from pyaod.errors import InputError
from pyaod.io._misr.granule import CAMERAS, GEOGRAPHY, VERSIONS, parse_name
from pyaod.io._misr.orbit import find_orbit, name_blocks

RESULT_SUFFIX = ".aod.nc"
_DATA_SUFFIXES = (".hdf", ".nc", ".nc4", ".he4", ".h4")


@dataclass(frozen=True)
class Job:
    name: str
    inputs: tuple[str, ...]
    blocks: range | None = None


def plan(
    inputs: Sequence[PathLike], blocks: range | None, blocks_per_scene: int, n_readers: int
) -> list[Job | Outcome]:
    """A job for each scene, or at once the outcome of an orbit that cannot be split into scenes."""
    files = {os.path.realpath(file): os.path.abspath(file) for path in inputs for file in _files_in(path)}
    singles: list[str] = []
    orbits: dict[tuple[int, int], list[str]] = defaultdict(list)
    geography: dict[int, list[str]] = defaultdict(list)
    for file in files.values():
        granule = parse_name(Path(file).name, file)
        if granule is None:
            singles.append(file)
        elif granule.product == GEOGRAPHY:
            geography[granule.path].append(file)
        elif granule.product in VERSIONS:
            orbits[granule.path, granule.orbit or 0].append(file)

    def split(key: tuple[int, int]) -> Sequence[Job | Outcome]:
        name, members = "MISR_P{:03}_O{:06}".format(*key), (*orbits[key], *geography.get(key[0], ()))
        try:
            return _split_orbit(name, members, blocks, blocks_per_scene)
        except InputError as error:
            return [failure(name, members, error)]

    # An orbit's extent is read in a child process.
    with ThreadPoolExecutor(n_readers) as pool:
        pieces = [piece for orbit in pool.map(split, sorted(orbits)) for piece in orbit]
    return [*_name_files(singles), *pieces]


def _files_in(path: PathLike) -> Iterator[PathLike]:
    if not os.path.isdir(path):
        yield path
        return

    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: cannot be read ({error.strerror})")

    for folder, subfolders, names in os.walk(path, onerror=refuse):
        subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        for name in sorted(names):
            file = Path(folder, name)
            if name.startswith(".") or name.endswith(RESULT_SUFFIX):
                continue
            if file.suffix.lower() in _DATA_SUFFIXES and declared_kind(file) in (None, "scene"):
                yield file


def _name_files(files: list[str]) -> list[Job]:
    """By the file's stem, with as much of its path as tells it from its namesakes."""
    namesakes = defaultdict(list)
    for file in files:
        # Some file systems do not tell cases apart.
        namesakes[Path(file).stem.lower()].append(file)
    jobs: dict[str, Job] = {}
    for file in files:
        group = namesakes[Path(file).stem.lower()]
        parts = Path(file).relative_to(os.path.commonpath(group)).parts
        name = "_".join(parts) if len(group) > 1 else Path(file).stem
        if name in jobs:
            raise InputError(f"{file} and {jobs[name].inputs[0]} would both be written as {name}; rename one")
        jobs[name] = Job(name, (file,))
    return list(jobs.values())


def _split_orbit(name: str, members: tuple[str, ...], wanted: range | None, size: int) -> list[Job]:
    orbit = find_orbit(members)
    nadir = orbit.cameras[CAMERAS.index("AN")].read()
    blocks = held = nadir.blocks
    if wanted is not None:
        blocks = range(max(held.start, wanted.start), min(held.stop, wanted.stop))
        if not blocks:
            raise nadir.refusal(f"the orbit has {name_blocks(held)}, and not {name_blocks(wanted)}")
    granules = (*orbit.cameras, orbit.geometry, orbit.geography, orbit.aerosol)
    files = tuple(os.fspath(granule.file) for granule in granules if granule)
    runs = [blocks[first : first + size] for first in range(0, len(blocks), size)]
    return [Job(f"{name}_B{run[0]:03}" + f"-{run[-1]:03}" * (len(run) > 1), files, run) for run in runs]
