"""`pyaod demo`."""

from pathlib import Path
from typing import Annotated

import typer

import pyaod
from pyaod.cli._arguments import Method, Seed, Threads, check_outputs, parse_shape
from pyaod.cli._progress import progress_bar
from pyaod.cli._summary import summarise
from pyaod.errors import InputError


def demo(
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="FOLDER", help="Where to write demo.nc and demo.png.")
    ] = ".",
    method: Method = "mcmc",
    shape: Annotated[str, typer.Option(metavar="ROWSxCOLUMNS", help="Size in 4.4 km pixels.")] = "32x128",
    seed: Seed = 0,
    threads: Threads = None,
) -> None:
    """Simulate a MISR block, retrieve it, score it and draw it.

    It needs no download. The scene is vegetated land, simulated with the same aerosol components that the
    retrieval assumes, so the scores are better than a real scene's would be.
    """
    n_rows, n_columns = parse_shape(shape)
    if method not in ("mcmc", "map"):
        raise InputError(f"the demo's --method is mcmc or map, not {method!r}")
    folder = Path(output)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{output}: cannot be made a folder ({error.strerror})") from error
    result_path, picture_path = folder / "demo.nc", folder / "demo.png"
    check_outputs([result_path, picture_path])

    scene, truth = pyaod.simulate(shape=(n_rows, n_columns), land="vegetation", kappa=500, seed=seed)
    print(
        f"Simulated a MISR block of {n_rows} x {n_columns} pixels over land; these are not real observations"
    )
    with progress_bar() as progress:
        result = pyaod.retrieve(
            scene,
            method=method,
            seed=seed,
            threads=threads,
            progress=progress,
        )
    pyaod.save_result(result, result_path)
    pyaod.plot_result(result, picture_path, truth=truth)

    score = pyaod.score(result, truth)
    print(summarise(result))
    print(
        f"Against the simulated truth: correlation {score.correlation:.3f}, RMSE {score.rmse:.4f}, "
        f"bias {score.bias:+.4f}, 90 % intervals cover {100 * score.coverage_90:.1f} %"
    )
    print(f"Wrote {result_path} and {picture_path}")
