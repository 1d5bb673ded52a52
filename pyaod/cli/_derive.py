"""`pyaod derive`."""

from typing import Annotated

import typer

import pyaod
from pyaod._suffixes import NETCDF, check_suffix
from pyaod.cli._arguments import check_outputs
from pyaod.errors import InputError


def derive(
    result: Annotated[str, typer.Argument(metavar="RESULT.nc", help="A result of `pyaod retrieve`.")],
    output: Annotated[
        str,
        typer.Option(
            "--output", "-o", metavar="OUT.nc", help="The file to write: the result and the added variables."
        ),
    ],
    resolution: Annotated[
        float | None,
        typer.Option(
            metavar="KM",
            help="First average to this pixel size, such as 17.6. This adds n_pixels, the count in each.",
        ),
    ] = None,
    sizes: Annotated[
        bool, typer.Option("--sizes", help="Add size_distribution, the particles' volume by radius.")
    ] = False,
    table: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="The look-up table that the retrieval used, if it has moved."),
    ] = None,
    sensor: Annotated[
        str | None,
        typer.Option(
            metavar="FILE.toml",
            help="The description that the table was built from, if it is one of your own.",
        ),
    ] = None,
) -> None:
    """Add spectral AOD, albedo, and fine and non-spherical fractions to a result.

    The variables are spectral_aod and spectral_single_scattering_albedo, for each band, and fine_fraction
    and nonspherical_fraction, which are shares of AOD.
    """
    check_suffix(output, NETCDF)
    check_outputs([output], [result, table, sensor])
    dataset = pyaod.open_result(result)
    try:
        if resolution is not None:
            dataset = pyaod.coarsen_result(dataset, resolution)
        properties = pyaod.aerosol_properties(dataset, table=table, sensor=sensor)
        if sizes:
            properties["size_distribution"] = pyaod.size_distribution(dataset, sensor=sensor)
    except InputError as error:
        raise InputError(f"{result}: {error}") from error
    pyaod.save_result(dataset.assign(properties.data_vars), output)
    print(f"Wrote {output}")
