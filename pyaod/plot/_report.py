"""One HTML page of scores and pictures, which needs no other file, no script and no network."""

import base64
import io
from collections.abc import Iterator
from html import escape

import pandas as pd
from matplotlib.figure import Figure

from pyaod._files import PathLike, atomic_output
from pyaod._version import __version__
from pyaod.plot._comparisons import plot_scatter, plot_series, plot_sizes
from pyaod.validation import score_matchups
from pyaod.validation._groups import available_groupings
from pyaod.validation._sizes import size_cells
from pyaod.validation._text import score_cells

_MOST_SERIES = 6
_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Validation of AOD</title>
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; }
body { max-width: 86rem; margin: 2rem auto; padding: 0 1rem; }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ccc; }
div { overflow-x: auto; }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .5rem; text-align: right; }
tbody { white-space: nowrap; }
thead th { border-bottom: 1px solid #888; vertical-align: bottom; }
th.name { text-align: left; }
tbody th { font-weight: normal; }
tbody tr:nth-child(even) { background: #f3f5f7; }
img { display: block; max-width: 100%; height: auto; margin: 1rem 0; }
footer { margin-top: 2.5rem; color: #555; font-size: 13px; }
</style></head><body>
<h1>Validation of AOD against sun photometers</h1>"""
_KEY = (
    "Bias is retrieved minus measured. For a measured AOD τ, the envelope is ±(0.05 + 0.15 τ) for MODIS, "
    "±max(0.05, 0.2 τ) for MISR and ±max(0.03, 0.1 τ) for GCOS. An honest 90 % interval holds 90 % of the "
    "measurements. The figure after ± is a bootstrap standard error, which takes match-ups as independent."
)
_HEADINGS = {"range": "By measured AOD", "season": "By season", "region": "By region", "site": "By site"}


def write_report(
    matchups: pd.DataFrame,
    path: PathLike,
    *,
    description: str = "",
    envelope: str = "modis",
    sizes: pd.DataFrame | None = None,
    resamples: int = 1000,
    seed: int = 0,
) -> None:
    """Write one HTML page with the scores and pictures of a validation.

    The scores are given overall and, where the match-ups have the columns, by measured AOD, season, region
    and site. The pictures are the scatter and the series at the six most matched sites. The page has no
    script, and needs no other file.

    Parameters
    ----------
    matchups : pandas.DataFrame
        The table of `pyaod.collocate`, or any with the columns `retrieved` and `measured`.
    path : path
        The HTML file to write.
    description : str, default ""
        Plain text to put under the title, such as the protocol.
    envelope : {"modis", "misr", "gcos"}, default "modis"
        The expected error to draw about the 1:1 line. For a measured AOD t, its half-width is 0.05 + 0.15 t
        for "modis", max(0.05, 0.2 t) for "misr", and max(0.03, 0.1 t) for "gcos".
    sizes : pandas.DataFrame, optional
        The table of `pyaod.validation.compare_sizes`. It adds a section on size distributions.
    resamples : int, default 1000
        The number of bootstrap resamples behind the scores' standard errors. With 0 there are none.
    seed : int, default 0
        The seed of the bootstrap.

    Examples
    --------
    >>> from pathlib import Path
    >>> import pandas as pd
    >>> from pyaod.plot import write_report
    >>> matchups = pd.DataFrame({"measured": [0.21, 0.35, 0.48], "retrieved": [0.25, 0.31, 0.52]})
    >>> write_report(matchups, "report.html", description="Three made-up match-ups.")
    >>> "<h2>By measured AOD</h2>" in Path("report.html").read_text(encoding="utf-8")
    True
    """
    parts = [_HEAD, f"<p>{escape(description)}</p>"]
    if matchups.empty:
        parts.append("<p>There is no match-up of AOD.</p>")
    else:
        parts += _aod_sections(matchups, envelope, resamples, seed)
    if sizes is not None and not sizes.empty:
        parts += ["<h2>Size distributions</h2>", _image(plot_sizes(sizes), "Size distributions")]
        parts += ["<p>Each pair of figures is retrieved / measured.</p>", _table(size_cells(sizes), 2)]
    parts.append(
        f"<footer>Made by pyaod {__version__}. AERONET's measurements are the work of each site's "
        "investigators, whom its data policy asks you to credit.</footer></body></html>\n"
    )
    with atomic_output(path) as temporary:
        temporary.write_text("\n".join(parts), encoding="utf-8", errors="replace")


def _aod_sections(matchups: pd.DataFrame, envelope: str, resamples: int, seed: int) -> Iterator[str]:
    def scores(*by: str) -> str:
        cells = score_cells(score_matchups(matchups, by, resamples=resamples, seed=seed), not by)
        return _table(cells, list(cells).index("n"))

    groupings = available_groupings(matchups)
    has_series = {"site", "season"} <= set(groupings) and matchups["time"].notna().all()
    if has_series:
        first, last = matchups["time"].agg(["min", "max"])
        counts = f"Match-ups: {len(matchups):,}. Sites: {matchups['site'].nunique():,}."
        yield f"<p>{counts} From {first:%Y-%m-%d} to {last:%Y-%m-%d}.</p>"
    yield from ("<h2>Overall</h2>", scores(), f"<p>{_KEY}</p>")
    yield _image(plot_scatter(matchups, envelope=envelope), "Retrieved against measured AOD")
    for name, heading in _HEADINGS.items():
        if name in groupings:
            yield from (f"<h2>{heading}</h2>", scores(name))
    if has_series:
        yield "<h2>The sites with the most match-ups</h2>"
        for site in matchups["site"].value_counts().index[:_MOST_SERIES]:
            yield _image(plot_series(matchups, site=str(site)), f"The series at {site}")


def _table(cells: pd.DataFrame, n_names: int) -> str:
    def row(texts: list[str], tag: str) -> str:
        names = "".join(f'<th class="name">{escape(text)}</th>' for text in texts[:n_names])
        return f"<tr>{names}{''.join(f'<{tag}>{escape(text)}</{tag}>' for text in texts[n_names:])}</tr>\n"

    body = "".join(row(texts, "td") for texts in cells.to_numpy().tolist())
    return f"<div><table><thead>{row(list(cells), 'th')}</thead><tbody>\n{body}</tbody></table></div>"


def _image(figure: Figure, description: str) -> str:
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=110, bbox_inches="tight", metadata={"Software": None})
    encoded = base64.b64encode(content.getvalue()).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{encoded}">'
