"""`pyaod retrieve`."""

from pathlib import Path
from typing import Annotated

import typer

import pyaod
from pyaod._files import atomic_output
from pyaod._options import Options
from pyaod._profile import Profile, stage
from pyaod._suffixes import GEOTIFF, JSON, KMZ, NETCDF, TABLE, check_suffix, suffix_of
from pyaod.cli._arguments import Blocks, Inputs, Threads, check_outputs
from pyaod.cli._options_file import OptionsFile
from pyaod.cli._progress import progress_bar
from pyaod.cli._retrieval_options import files_named, takes_retrieval_options
from pyaod.cli._summary import summarise
from pyaod.errors import InputError


@takes_retrieval_options
def retrieve(
    inputs: Inputs,
    output: Annotated[
        str,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT.nc",
            help="The result, as netCDF. A name that ends in .csv, .tif or .kmz gets its maps alone, as "
            "from `pyaod export`.",
        ),
    ],
    options: Options,
    blocks: Blocks = None,
    threads: Threads = None,
    picture: Annotated[str | None, typer.Option(metavar="FILE.png", help="Also draw the result.")] = None,
    profile: Annotated[
        bool,
        typer.Option(
            "--profile",
            help="Print the time of each stage and kernel, counts of evaluations, acceptance rates and "
            "peak memory.",
        ),
    ] = False,
    profile_json: Annotated[
        str | None, typer.Option(metavar="FILE.json", help="Write that profile as JSON.")
    ] = None,
    options_file: OptionsFile = None,
) -> None:
    """Retrieve AOD and its uncertainty from a scene, granule or orbit.

    Only the input and --output are needed. Where an option's help begins with the names of methods, it is
    for those methods alone.
    """
    read = [*inputs, *_products_in_folders(inputs), *files_named(options), options_file]
    check_suffix(output, NETCDF, TABLE, GEOTIFF, KMZ)
    check_suffix(profile_json, JSON)
    check_outputs([output, picture, profile_json], inputs=read)
    if picture is not None:
        from pyaod.plot import picture_format

        picture_format(picture)

    with Profile() as measured:
        with stage("importing"):
            from pyaod.sensors._open import open_scene_or_long

            run = pyaod.retrieve
        with stage("reading"):
            scene = open_scene_or_long(inputs, blocks)
        is_export = suffix_of(output) in (*TABLE, *GEOTIFF, *KMZ)
        needs_positions = is_export and suffix_of(output) not in TABLE
        if (
            needs_positions
            and (scene if isinstance(scene, pyaod.Scene) else scene.read(range(1))[0]).latitude is None
        ):
            raise InputError(
                f"{output}: the scene has no latitude and longitude, so it can only be .nc or a table"
            )
        try:
            with progress_bar() as progress:
                result = run(scene, threads=threads, progress=progress, **vars(options))
        except InputError as error:
            name = inputs[0] if len(inputs) == 1 else scene.source
            cause = str(error).removeprefix(f"{scene.source}: ")
            raise InputError(f"cannot retrieve {name}: {cause}") from error
        with stage("writing"):
            (pyaod.export if is_export else pyaod.save_result)(result, output)
        if picture is not None:
            with stage("drawing"):
                pyaod.plot_result(result, picture)

    print(summarise(result))
    print(f"Wrote {output}" if picture is None else f"Wrote {output} and {picture}")
    if profile:
        print(f"\n{measured}")
    if profile_json is not None:
        with atomic_output(profile_json) as temporary:
            temporary.write_text(measured.to_json())


def _products_in_folders(inputs: list[str]) -> list[Path]:
    """NASA's files only, as a result from an earlier run may lie beside them and be replaced."""
    folders = [path for path in inputs if Path(path).is_dir()]
    if not folders:
        return []
    from pyaod.sensors._registry import orbit_reader

    patterns = orbit_reader().file_patterns
    return [file for path in folders for pattern in patterns for file in Path(path).glob(pattern)]
