"""`pyaod validate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pyaod._suffixes import TABLE, check_suffix
from pyaod.cli import _table_options as tables
from pyaod.cli._arguments import Seed, Skipped, SpreadingAeronet, check_outputs, input_files
from pyaod.cli._progress import progress_bar
from pyaod.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from pyaod.io import Hints, TableFormat

_MOST_NAMES = 10


app = typer.Typer(cls=SpreadingAeronet, subcommand_metavar="", invoke_without_command=True)


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


@app.callback()
@tables.takes_table_format
@tables.takes_hints
def validate(
    inputs: Annotated[
        list[str],
        typer.Argument(
            metavar="RESULT...",
            help="Any sources of AOD; or, without --aeronet, tables of match-ups.",
        ),
    ],
    aeronet: Annotated[
        list[str] | None,
        _option(
            "FILE...",
            "The measurements: AERONET files, or tables of your own. It takes all the files that follow it.",
        ),
    ] = None,
    protocol: Annotated[
        str,
        _option(
            "NAME",
            "The paper whose rules pair pixels with measurements: lipponen, wang, chatterjee, or li-1, "
            "li-3, li-5, li-7, li-9 (also li) for a radius in km. The next six options change its "
            "rules.",
        ),
    ] = "lipponen",
    radius: Annotated[
        float | None,
        _option(
            "KM",
            "Take the pixels whose centres are this near a site. Default: the protocol's, 25 in lipponen.",
        ),
    ] = None,
    box: Annotated[
        float | None,
        _option(
            "DEGREES",
            "Take instead those in a box this wide around the site. Default: 0.5 in chatterjee, no box "
            "in the others.",
        ),
    ] = None,
    minutes: Annotated[
        float | None,
        _option("N", "Take the measurements this many minutes before or after the overpass. Default: 30."),
    ] = None,
    min_pixels: Annotated[
        int | None, _option("N", "The fewest pixels in a match-up. Default: 3 in lipponen, else 1.")
    ] = None,
    min_measurements: Annotated[
        int | None, _option("N", "The fewest measurements in a match-up. Default: 2 in lipponen, else 1.")
    ] = None,
    interpolation: Annotated[
        str | None,
        _option(
            "METHOD",
            "How measurements are brought to the product's wavelength: log-log, angstrom, "
            "angstrom-440-675 or quadratic. Default: the protocol's.",
        ),
    ] = None,
    best_quality: tables.BestQuality = False,
    min_level: tables.MinLevel = None,
    by: Annotated[
        list[str] | None,
        _option("GROUP", "Also score each site, region, season or range of measured AOD. Repeatable."),
    ] = None,
    report: Annotated[
        str | None,
        _option(
            "OUT.html",
            "Write one web page with the scores and pictures; it needs no other file.",
            "--report",
            "-o",
        ),
    ] = None,
    matchups: Annotated[
        str | None, _option("OUT.csv", "Write the match-ups, which `validate` and `plot` can read again.")
    ] = None,
    scores: Annotated[str | None, _option("OUT.csv", "Write the printed scores, in full precision.")] = None,
    sizes: Annotated[
        bool,
        typer.Option("--sizes", help="Also compare a result's size distributions with AERONET's inversions."),
    ] = False,
    envelope: tables.Envelope = "modis",
    resamples: Annotated[
        int,
        typer.Option(
            min=0,
            metavar="N",
            help="The bootstrap resamples behind the scores' standard errors; 0 gives none.",
        ),
    ] = 1000,
    seed: Seed = 0,
    variable: tables.Variable = None,
    sd: Annotated[
        str | None,
        _option(
            "COLUMN", "In a table of match-ups, the column with the standard deviation of the retrieved AOD."
        ),
    ] = None,
    values: tables.Values = None,
    *,
    hints: "Hints",
    table_format: "TableFormat",
) -> None:
    """Score AOD against sun photometers."""
    import pandas as pd

    from pyaod import validation
    from pyaod.io import write_points
    from pyaod.validation._matchups import holds_matchups
    from pyaod.validation._protocols import choose_protocol
    from pyaod.validation._scores import check_envelope
    from pyaod.validation._sizes import SIZE_PROTOCOL

    check_suffix(matchups, TABLE)
    check_suffix(scores, TABLE)
    outputs, skipped = [report, matchups, scores], Skipped()
    sources, ground = input_files(inputs, outputs), input_files(aeronet, outputs)
    check_outputs(outputs, inputs=[*sources, *ground])
    if report and Path(report).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{report}: a report's name must end in .html; tables go to --matchups and --scores")
    check_envelope(envelope)
    changes = {"radius_km": radius, "box_degrees": box, "minutes": minutes, "best_quality": best_quality}
    rules = choose_protocol(
        protocol,
        **changes,
        min_pixels=min_pixels,
        min_measurements=min_measurements,
        interpolation=interpolation,
    )
    if aeronet:
        with progress_bar() as progress:
            pairs = validation.collocate(
                sources,
                ground,
                rules,
                variable=variable,
                values=values or (),
                position=hints.position,
                min_level=min_level,
                table_format=table_format,
                hints=hints,
                progress=progress,
                on_error=skipped,
            )
        description = f"{_names(inputs)} against {_names(aeronet)}. Protocol: {rules}."
    elif sizes or min_level or any((*changes.values(), min_pixels, min_measurements)):
        raise InputError("the options that choose pixels and measurements need --aeronet FILE...")
    elif (variable and values) or holds_matchups(sources[0], table_format):
        names = variable or "retrieved", values or "measured"
        options: dict[str, Any] = {
            "sd": sd,
            "wavelength": hints.wavelength,
            "table_format": table_format,
            "hints": hints,
        }
        options["interpolation"] = interpolation or "log-log"
        pairs = pd.concat(
            [validation.read_matchups(path, *names, **options) for path in sources], ignore_index=True
        )
        description = f"The match-ups in {_names(inputs)}."
    else:
        raise InputError(
            f"{inputs[0]}: give --aeronet FILE..., or for a table of match-ups --variable and --value"
        )

    distributions = None
    if sizes and aeronet:
        size_rules = choose_protocol(SIZE_PROTOCOL, **changes)
        distributions = validation.compare_sizes(sources, ground, size_rules, table_format=table_format)
    groupings = [(), *(by or ())]
    tables_of_scores = [
        validation.score_matchups(pairs, group, resamples=resamples, seed=seed) for group in groupings
    ]
    _print(description, tables_of_scores, distributions)

    if matchups:
        write_points(pairs, matchups)
    if scores:
        joined = pd.concat(tables_of_scores, ignore_index=True)
        write_points(joined[list(dict.fromkeys(["product", *(by or ()), *joined]))], scores)
    if report:
        from pyaod.plot import write_report

        write_report(
            pairs,
            report,
            description=description,
            envelope=envelope,
            sizes=distributions,
            resamples=resamples,
            seed=seed,
        )
    if written := [path for path in (matchups, scores, report) if path]:
        print(f"\nWrote {', '.join(written)}")
    skipped.finish()


def _names(paths: list[str]) -> str:
    names = ", ".join(Path(path).name for path in paths[:_MOST_NAMES])
    return names + (f" and {len(paths) - _MOST_NAMES:,} more" if len(paths) > _MOST_NAMES else "")


def _print(description: str, scores: list["pd.DataFrame"], sizes: "pd.DataFrame | None") -> None:
    from pyaod.validation._sizes import size_cells
    from pyaod.validation._text import as_text, score_cells

    print(description)
    if scores[0].empty:
        print("\n0 match-ups, so there are no scores.")
    else:
        print(f"\n{as_text(score_cells(scores[0]), on_its_side=True)}")
        for table in scores[1:]:
            print(f"\n{as_text(score_cells(table, name_one_product=False))}")
        print("\nBias is retrieved minus measured; ± is a bootstrap standard error.")
    if sizes is not None and not sizes.empty:
        print(f"\nSize distributions, retrieved / measured:\n{as_text(size_cells(sizes))}")
