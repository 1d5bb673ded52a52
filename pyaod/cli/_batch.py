"""`pyaod batch`."""

import os
from typing import TYPE_CHECKING, Annotated

import typer

import pyaod
from pyaod._options import Options
from pyaod.cli._options_file import OptionsFile
from pyaod.cli._progress import progress_bar, say
from pyaod.cli._retrieval_options import takes_retrieval_options

if TYPE_CHECKING:
    from distributed import Security


@takes_retrieval_options
def batch(
    inputs: Annotated[
        list[str],
        typer.Argument(metavar="INPUT...", help="Scene files, granules, MISR's files, or folders of them."),
    ],
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="FOLDER", help="For the results and report.json.")
    ],
    options: Options,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="A Dask scheduler, or its JSON file. Default: a local cluster."),
    ] = None,
    tls_ca_file: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="For a tls:// scheduler: the authority's certificate, as PEM."),
    ] = None,
    tls_cert: Annotated[
        str | None, typer.Option(metavar="FILE", help="For a tls:// scheduler: your certificate, as PEM.")
    ] = None,
    tls_key: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Its private key, as PEM, unless the certificate's file holds it."),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Local processes. Default: one for each core.")
    ] = None,
    threads: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Threads for each scene. Default: 1, or the cores left over."),
    ] = None,
    blocks: Annotated[
        str | None, typer.Option(metavar="59-61", help="The blocks of each MISR orbit. Default: all.")
    ] = None,
    blocks_per_scene: Annotated[
        int, typer.Option(min=1, metavar="N", help="MISR blocks that are retrieved together.")
    ] = 1,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Repeat finished scenes too.")] = False,
    options_file: OptionsFile = None,
) -> None:
    """Retrieve many scenes, granules or orbits, on this machine or a Dask cluster."""
    with progress_bar() as progress:
        report = pyaod.batch(
            inputs,
            output,
            scheduler=scheduler,
            security=_security(tls_ca_file=tls_ca_file, tls_client_cert=tls_cert, tls_client_key=tls_key),
            workers=workers,
            threads=threads,
            blocks=blocks,
            blocks_per_scene=blocks_per_scene,
            overwrite=overwrite,
            progress=progress,
            **vars(options),
        )
    for scene in report.scenes:
        for warning in scene.warnings:
            say("warning", f"{scene.name}: {warning}")
        if scene.error is not None:
            say("error", scene.error if scene.status == "bad_input" else f"{scene.name}: {scene.error}")
    print(report)
    print(f"Wrote {os.path.join(output, 'report.json')}")
    raise typer.Exit(report.exit_status)


def _security(**files: str | None) -> "Security | None":
    """As for `dask worker`, a file that is not given comes from Dask's configuration."""
    given = {name: path for name, path in files.items() if path is not None}
    if not given:
        return None
    from pyaod._batch.run import require_dask

    require_dask()
    from distributed import Security

    return Security(require_encryption=True, **given)
