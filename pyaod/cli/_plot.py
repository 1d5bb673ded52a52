"""`pyaod plot`."""

import os
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pyaod.cli import _table_options as tables
from pyaod.cli._arguments import Skipped, check_outputs, input_files, parse_list
from pyaod.cli._progress import progress_bar
from pyaod.errors import InputError

if TYPE_CHECKING:
    from pyaod.io import Hints, TableFormat

_STYLE = ("bounds", "limits", "colour_map", "title", "no_coasts")
# Each kind of picture, and the options that belong to it.
_KINDS = {
    "map": ("truth", "variable", "time", "best_quality", *_STYLE),
    "periods": ("variable", "time", "best_quality", *_STYLE),
    "difference": ("minus", "minus_variable", "minus_time", "variable", "time", "best_quality", *_STYLE),
    "mixing": _STYLE,
    "traces": ("pixel",),
    "scatter": (),
    "series": ("site", "aeronet", "title", "limits"),
    "sizes": ("aeronet",),
    "fused": ("time", *_STYLE),
    "variogram": (),
    "calibration": ("time", *_STYLE),
}


@tables.takes_table_format
@tables.takes_hints
def plot(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE",
            help="Any source of AOD, a series from `extract`, a table of match-ups, variograms or a "
            "calibration.",
        ),
    ],
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="OUT.png", help="The picture: PNG, JPEG, PDF or SVG.")
    ],
    kind: Annotated[
        str | None,
        typer.Option(
            "--kind",
            metavar="KIND",
            help=f"The picture to draw: {', '.join(_KINDS)}. Default: what suits the file and the other "
            "options.",
        ),
    ] = None,
    truth: Annotated[
        str | None,
        typer.Option(
            metavar="TRUTH.nc", help="A simulation's truth; the map then also shows it and the error."
        ),
    ] = None,
    variable: tables.Variable = None,
    time: tables.Time = None,
    best_quality: tables.BestQuality = False,
    bounds: Annotated[
        str | None,
        typer.Option(
            metavar="W,S,E,N",
            help="The frame of a map, in degrees; it may cross the date line. Default: the pixels with a "
            "value.",
        ),
    ] = None,
    limits: Annotated[
        str | None,
        typer.Option(
            metavar="LOW,HIGH",
            help="The ends of the colour scale, or of a series' axis. Default for a map: the central 99 % "
            "of its values.",
        ),
    ] = None,
    colour_map: Annotated[
        str | None,
        typer.Option(
            "--colour-map",
            "--cmap",
            metavar="NAME",
            help="One of Matplotlib's colour maps, such as magma. Default: one that suits the quantity.",
        ),
    ] = None,
    title: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The picture's title. Default: one made from the file.")
    ] = None,
    no_coasts: Annotated[bool, typer.Option("--no-coasts", help="Leave out coasts and borders.")] = False,
    minus: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="For a difference, the file to subtract. Default: FILE itself."),
    ] = None,
    minus_variable: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The variable to subtract. Default: the usual AOD of --minus, or else --variable.",
        ),
    ] = None,
    minus_time: Annotated[
        str | None, typer.Option(metavar="DATE", help="The time to subtract. Default: --time.")
    ] = None,
    pixel: Annotated[
        str | None,
        typer.Option(
            metavar="ROW,COLUMN",
            help="The pixel whose traces are drawn, if the result saved its draws. Default: the one with "
            "the fewest effective samples.",
        ),
    ] = None,
    envelope: tables.Envelope = "modis",
    site: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The site of a series. Default: the six with most values, or the one with most match-ups.",
        ),
    ] = None,
    aeronet: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE",
            help="Sun photometers' measurements to draw beside a series, or their inversions for --kind "
            "sizes. Repeatable.",
        ),
    ] = None,
    *,
    hints: "Hints",
    table_format: "TableFormat",
) -> None:
    """Draw maps, series, traces, or comparisons with sun photometers."""
    from pyaod import plot as pictures

    check_outputs([output], inputs=[file, truth, minus, *(aeronet or ())])
    pictures.picture_format(output)
    given: dict[str, object] = {
        "truth": truth,
        "variable": variable,
        "time": time,
        "best_quality": best_quality,
        "pixel": pixel,
    }
    given |= {
        "site": site,
        "aeronet": aeronet,
        "minus": minus,
        "minus_variable": minus_variable,
        "minus_time": minus_time,
    }
    given |= {
        "bounds": bounds,
        "limits": limits,
        "colour_map": colour_map,
        "title": title,
        "no_coasts": no_coasts,
    }
    kind = kind or ("periods" if time and "/" in time and not (truth or minus) else None)
    kind = _choose_kind(kind, [name for name, value in given.items() if value], file, table_format)
    ends: Any = None if limits is None else parse_list("--limits", limits, float)
    style = pictures.MapStyle(
        bounds=tables.parse_bounds(bounds),
        limits=ends,
        colour_map=colour_map,
        title=title,
        coasts=not no_coasts,
    )
    reading: dict[str, Any] = {
        "best_quality": best_quality,
        "style": style,
        "table_format": table_format,
        "hints": hints,
    }
    skipped = Skipped()
    if kind == "map":
        pictures.plot_result(file, output, truth, variable=variable, time=time, **reading)
    elif kind == "periods":
        files = input_files([file], [output])
        with progress_bar() as progress:
            pictures.plot_periods(
                files, output, variable=variable, time=time, progress=progress, on_error=skipped, **reading
            )
    elif kind == "difference":
        if not (minus or minus_variable or minus_time):
            raise InputError("a difference needs --minus FILE, --minus-variable or --minus-time")
        names = variable, minus_variable or (None if minus else variable)
        pictures.plot_difference(
            file, minus or file, output, variable=names, time=(time, minus_time or time), **reading
        )
    elif kind == "mixing":
        pictures.plot_mixing(file, output, style=style)
    elif kind == "traces":
        pictures.plot_traces(file, output, pixel=_parse_pixel(pixel))
    elif kind == "fused":
        pictures.plot_fused(file, output, time=time, style=style)
    elif kind == "series" and _table_kind(file, table_format) != "scatter":
        with progress_bar() as progress:
            pictures.plot_stations(
                file,
                output,
                site=site,
                aeronet=aeronet,
                position=hints.position,
                title=title,
                limits=ends,
                table_format=table_format,
                progress=progress,
                on_error=skipped,
            )
    elif kind == "calibration":
        pictures.plot_calibration(file, output, time=time, style=style)
    elif kind == "variogram":
        pictures.plot_variogram(file, output)
    elif kind == "sizes":
        from pyaod import validation

        pictures.plot_sizes(validation.compare_sizes(file, aeronet or (), table_format=table_format), output)
    else:
        from pyaod import validation

        if aeronet or title or limits:
            raise InputError("--aeronet, --title and --limits do not apply to a table of match-ups")
        matchups = validation.read_matchups(file, table_format=table_format)
        if matchups.empty:
            raise InputError(f"{file}: has no match-up to draw")
        if kind == "scatter":
            pictures.plot_scatter(matchups, output, envelope=envelope)
        else:
            pictures.plot_series(matchups, output, site=site)
    print(f"Wrote {output}")
    skipped.finish()


def _choose_kind(kind: str | None, given: list[str], file: str, table_format: "TableFormat") -> str:
    from pyaod._netcdf import declared_kind

    if kind is None:
        suited = "periods" if os.path.isdir(file) else declared_kind(file) or _table_kind(file, table_format)
        # A result with --aeronet is for its sizes.
        order = [suited, "map", "sizes", *_KINDS]
        fitting = (name for name in order if name in _KINDS and set(given) <= set(_KINDS[name]))
        kind = next(fitting, None) or next(
            name for name, options in _KINDS.items() if set(given) & set(options)
        )
    if kind not in _KINDS:
        raise InputError(f"--kind is one of {', '.join(_KINDS)}, not {kind!r}")
    if foreign := [name for name in given if name not in _KINDS[kind]]:
        raise InputError(f"--{foreign[0].replace('_', '-')} does not apply to --kind {kind}")
    return kind


def _table_kind(file: str, table_format: "TableFormat") -> str:
    """ "scatter" for match-ups, "series" for what `extract` writes, and "map" for anything else."""
    from pyaod.io._inputs import unwrap
    from pyaod.io._points import find_point_table
    from pyaod.io._roles import find_column
    from pyaod.io._text import is_table

    if not is_table(first := unwrap(file)[0]):
        return "map"
    columns = find_point_table(first, ["retrieved", "measured"], table_format).columns
    marks = {"scatter": ("retrieved", "measured"), "series": ("site", "time", "aod", "aod_sd", "count")}
    return next(
        (
            kind
            for kind, names in marks.items()
            if all(find_column(columns, name) is not None for name in names)
        ),
        "map",
    )


def _parse_pixel(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    numbers = parse_list("--pixel", text, int)
    if len(numbers) != 2:
        raise InputError(f"--pixel takes ROW,COLUMN, not {text!r}")
    return numbers[0], numbers[1]
