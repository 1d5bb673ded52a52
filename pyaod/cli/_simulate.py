"""`pyaod simulate`."""

from typing import Annotated

import typer

import pyaod
from pyaod._files import atomic_output
from pyaod._suffixes import NETCDF, check_suffix
from pyaod.cli._arguments import Seed, check_outputs, parse_list, parse_shape


def simulate(
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="SCENE.nc", help="The scene file to write.")
    ],
    truth: Annotated[
        str, typer.Option(metavar="TRUTH.nc", help="The file to write the true AOD and mixing to.")
    ],
    shape: Annotated[str, typer.Option(metavar="ROWSxCOLUMNS", help="Size in 4.4 km pixels.")] = "32x128",
    components: Annotated[
        str,
        typer.Option(
            metavar="IDS", help="Ids of the aerosol components to mix, as `pyaod table info misr` lists them."
        ),
    ] = "2,6,8,19",
    kappa: Annotated[
        float,
        typer.Option(
            metavar="NUMBER",
            help="Precision (inverse variance) of the difference in AOD between neighbouring pixels. "
            "Larger is smoother.",
        ),
    ] = 100.0,
    alpha: Annotated[
        str | None,
        typer.Option(
            metavar="0.8,0.4,0.2,0.2",
            help="Parameters of the Dirichlet distribution of the components' shares, one for each "
            "component. Default: 0.8, 0.4 and then 0.2 each, or 30 times those with --land.",
        ),
    ] = None,
    mean_aod: Annotated[float, typer.Option(metavar="NUMBER", help="Mean AOD of the field.")] = 0.5,
    noise: Annotated[
        float | None,
        typer.Option(
            metavar="NUMBER",
            help="Standard deviation of the noise, as a fraction of each channel's mean reflectance. "
            "Default: 0.1, or 0.005 with --land.",
        ),
    ] = None,
    land: Annotated[
        str | None,
        typer.Option(
            metavar="vegetation|urban|desert|uniform",
            help="Simulate 1.1 km samples of such land, with clouds and calibration errors. Default: 4.4 "
            "km pixels over a black surface.",
        ),
    ] = None,
    seed: Seed = 0,
) -> None:
    """Simulate a MISR scene over a black surface or over land, and its truth."""
    n_rows, n_columns = parse_shape(shape)
    component_ids = parse_list("--components", components, int)
    alpha_values = None if alpha is None else parse_list("--alpha", alpha, float)
    check_suffix(output, NETCDF)
    check_suffix(truth, NETCDF)
    check_outputs([output, truth])

    from pyaod._netcdf import write_dataset

    scene, true_state = pyaod.simulate(
        shape=(n_rows, n_columns),
        components=component_ids,
        kappa=kappa,
        alpha=alpha_values,
        mean_aod=mean_aod,
        noise=noise,
        land=land,
        seed=seed,
    )
    # The scene appears only once its truth has, so a failed write leaves no mismatched pair.
    with atomic_output(output) as temporary:
        scene.save(temporary)
        write_dataset(true_state, truth)
    print(f"Wrote {output} ({n_rows} x {n_columns} simulated pixels) and {truth}")
