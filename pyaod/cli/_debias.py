"""`pyaod debias`."""

from typing import TYPE_CHECKING, Annotated

import typer

from pyaod._suffixes import NETCDF, TABLE, check_suffix
from pyaod.cli import _table_options as tables
from pyaod.cli._arguments import Seed, Skipped, check_outputs
from pyaod.cli._cube_options import Variable
from pyaod.cli._progress import progress_bar
from pyaod.errors import InputError

if TYPE_CHECKING:
    from pyaod.io import TableFormat


@tables.takes_table_format
def debias(
    cube: Annotated[
        str | None, typer.Argument(metavar="[CUBE.nc]", help="The cube to pair with AERONET, or to correct.")
    ] = None,
    aeronet: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE",
            help="AERONET files to pair with the cube: a file or a quoted pattern. Repeatable.",
        ),
    ] = None,
    pairs: Annotated[
        str | None,
        typer.Option(
            metavar="TABLE",
            help="Instead of --aeronet, a table of pairs with site, time, latitude, longitude and the two "
            "AODs.",
        ),
    ] = None,
    satellite: Annotated[
        str, typer.Option(metavar="COLUMN", help="The column of satellite AOD in --pairs.")
    ] = "satellite",
    ground: Annotated[
        str, typer.Option(metavar="COLUMN", help="The column of ground AOD in --pairs.")
    ] = "ground",
    output: Annotated[
        str | None,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT.nc",
            help="Write the cube with the corrected AOD added, as VARIABLE_corrected.",
        ),
    ] = None,
    cross_validate: Annotated[
        str | None,
        typer.Option(
            metavar="OUT.csv", help="Write each pair, as corrected by a model fitted without its site."
        ),
    ] = None,
    variable: Variable = None,
    elevation: Annotated[
        str, typer.Option(metavar="NAME", help="The cube's variable of ground height, in m.")
    ] = "elevation",
    wavelength: Annotated[
        float | None,
        typer.Option(metavar="NM", help="The wavelength of the cube's AOD. Default: the one that it states."),
    ] = None,
    radius: Annotated[
        float,
        typer.Option(
            min=0, metavar="KM", help="Average the pixels this near a site with the one that holds it."
        ),
    ] = 0,
    always: Annotated[bool, typer.Option("--always", help="Correct even if the test finds no bias.")] = False,
    min_level: tables.MinLevel = None,
    *,
    table_format: "TableFormat",
    seed: Seed = 0,
) -> None:
    """Test and correct the bias of satellite AOD against AERONET."""
    import warnings

    from pyaod import imputation, io
    from pyaod.grids._dataset import open_gridded
    from pyaod.grids._series import expand
    from pyaod.imputation._cube import Cube

    if bool(aeronet) == (pairs is not None):
        raise InputError("give either --aeronet or --pairs")
    if cube is None and (aeronet or output):
        raise InputError("--aeronet and --output need a cube")
    files = expand(aeronet) if aeronet else []
    check_suffix(output, NETCDF)
    check_suffix(cross_validate, TABLE)
    check_outputs([output, cross_validate], [cube, pairs, *files])
    has_heights, skipped = True, Skipped()
    if cube is not None:
        with open_gridded(cube) as dataset:
            wavelength = wavelength or Cube(dataset, variable).array.attrs.get("wavelength_nm")
            has_heights = elevation in dataset.variables

    if pairs is not None:
        table = io.read_points(pairs, [satellite, ground], table_format=table_format)
        table = table.rename(columns={satellite: "satellite", ground: "ground"})
    else:
        assert cube is not None
        if wavelength is None:
            raise InputError(f"{cube}: does not say its wavelength; give --wavelength")
        with progress_bar() as progress:
            stations = io.read_aeronet(
                files,
                float(wavelength),
                min_level=min_level,
                table_format=table_format,
                progress=progress,
                on_error=skipped,
            )
        table = imputation.pair_with_stations(cube, stations, variable=variable, radius=radius)
    if output is not None and "elevation" in table and not has_heights:
        warnings.warn(f"{cube}: has no {elevation!r}, so the correction does without heights", stacklevel=1)
        table = table.drop(columns="elevation")
    try:
        correction = imputation.fit_bias_correction(table, always=always, seed=seed)
    except InputError as error:
        raise InputError(f"{pairs or cube}: {error}") from error

    print(correction)
    if cross_validate is not None:
        io.write_points(correction.left_out, cross_validate)
        print(f"Wrote {cross_validate}")
    if cube is not None and output is not None:
        with progress_bar() as progress:
            imputation.correct_bias(
                cube, correction, variable=variable, elevation=elevation, output=output, progress=progress
            )
        print(f"Wrote {output}")
    skipped.finish()
