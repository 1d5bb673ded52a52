"""Pictures of match-ups: scatter density, a site's series, and size distributions."""

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from pyaod._files import PathLike
from pyaod.errors import InputError
from pyaod.plot._figure import MEASURED_COLOUR, RETRIEVED_COLOUR, finish, panel_grid
from pyaod.validation import score_matchups
from pyaod.validation._scores import ENVELOPES, check_envelope, interval

_FEWEST_FOR_DENSITY = 200
# More boxes than this would run together, and are drawn as plain intervals.
_MOST_BOXES = 120
_MOST_SIZE_PANELS = 12
_PLAIN = FuncFormatter(lambda value, _: f"{value:g}")


def plot_scatter(matchups: pd.DataFrame, path: PathLike | None = None, *, envelope: str = "modis") -> Figure:
    """Draw retrieved against measured AOD, with the scores and an envelope of expected error.

    Parameters
    ----------
    matchups : pandas.DataFrame
        The table of `pyaod.collocate`, or any with the columns `retrieved` and `measured`.
    path : path, optional
        The picture to write, as PNG, JPEG, PDF or SVG by its suffix. By default nothing is written.
    envelope : {"modis", "misr", "gcos"}, default "modis"
        The expected error to draw about the 1:1 line. For a measured AOD t, its half-width is 0.05 + 0.15 t
        for "modis", max(0.05, 0.2 t) for "misr", and max(0.03, 0.1 t) for "gcos".

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each product. Match-ups are points, with their 90 % intervals if they state any; from 200
        of them, a density.

    Examples
    --------
    >>> import pandas as pd
    >>> from pyaod.plot import plot_scatter
    >>> matchups = pd.DataFrame({"measured": [0.21, 0.35, 0.48], "retrieved": [0.25, 0.31, 0.52]})
    >>> plot_scatter(matchups, envelope="gcos").axes[0].get_xlabel()
    'measured AOD'
    """
    check_envelope(envelope)
    products = _by_product(matchups)
    values = matchups[["measured", "retrieved"]].dropna().to_numpy(float)
    # A few extreme pairs must not squeeze the rest into a corner.
    highest = max(1.08 * np.quantile(values.max(axis=1), 0.998, method="higher"), 0.1)
    limits = (min(0, 1.1 * values.min()), highest)
    figure, grid = panel_grid(len(products), 6.2, 5.3)
    for axes, (product, pairs) in zip(grid, products.items(), strict=True):
        _draw_scatter(figure, axes, pairs, envelope, limits)
        label = _label(pairs)
        axes.set(title=product, xlabel=f"measured {label}", ylabel=f"retrieved {label}")
        axes.set(xlim=limits, ylim=limits, aspect=1)
    return finish(figure, path)


def _by_product(matchups: pd.DataFrame) -> dict[str, pd.DataFrame]:
    if (
        not {"retrieved", "measured"} <= set(matchups)
        or (matchups := matchups.dropna(subset=["retrieved", "measured"])).empty
    ):
        raise InputError("there is no match-up to draw")
    return dict(list(matchups.groupby("product"))) if "product" in matchups else {"": matchups}


def _label(pairs: pd.DataFrame) -> str:
    stated = pairs["wavelength"].dropna().unique() if "wavelength" in pairs else []
    return f"AOD at {stated[0]:g} nm" if len(stated) == 1 else "AOD"


def _draw_scatter(
    figure: Figure, axes: Axes, pairs: pd.DataFrame, envelope: str, limits: tuple[float, float]
) -> None:
    x, y = pairs["measured"].to_numpy(float), pairs["retrieved"].to_numpy(float)
    if len(x) < _FEWEST_FOR_DENSITY:
        low, high = interval(pairs, 90)
        if np.isfinite(low).any():
            axes.vlines(x, low, high, color=RETRIEVED_COLOUR, linewidth=0.8, alpha=0.5, label="90 % interval")
        axes.plot(x, y, "o", color=RETRIEVED_COLOUR, markersize=4)
    else:
        n_bins = int(np.clip(np.sqrt(len(x)), 30, 100))
        counts, across, up = np.histogram2d(x, y, n_bins, [limits, limits])
        scale = LogNorm(1, max(counts.max(), 2))
        mesh = axes.pcolormesh(across, up, np.ma.masked_equal(counts.T, 0), norm=scale, rasterized=True)
        bar_axes = axes.inset_axes((1.03, 0, 0.035, 1))
        figure.colorbar(
            mesh, bar_axes, label="match-ups in a bin", format=_PLAIN, ticks=LogLocator(subs=(1, 2, 5))
        )
        bar_axes.yaxis.set_minor_formatter(NullFormatter())

    line = np.linspace(0, limits[1], 200)
    axes.plot(line, line, color="0.15", linewidth=1, label="1:1")
    for sign, label in ((1, f"{envelope.upper()} envelope"), (-1, None)):
        axes.plot(
            line, line + sign * ENVELOPES[envelope](line), "--", color=MEASURED_COLOUR, lw=1.2, label=label
        )
    axes.legend(loc="lower right")

    scores = score_matchups(pairs, resamples=0).iloc[0]
    n_beyond = (np.maximum(x, y) > limits[1]).sum()
    lines = [
        f"n = {len(x):,}" + (f" ({n_beyond:,} beyond the axes)" if n_beyond else ""),
        *([f"R = {scores['r']:.3f}"] if np.isfinite(scores["r"]) else []),
        f"median bias = {scores['median_bias']:z.3f}",
        f"RMSE = {scores['rmse']:.3f}",
        f"{100 * scores[f'within_{envelope}']:.1f} % in the envelope",
    ]
    box = {"facecolor": "white", "alpha": 0.8, "edgecolor": "0.8"}
    axes.text(0.03, 0.97, "\n".join(lines), transform=axes.transAxes, va="top", bbox=box)


def plot_series(matchups: pd.DataFrame, path: PathLike | None = None, *, site: str | None = None) -> Figure:
    """Draw one site's match-ups against time: the measurements beside the retrievals and their intervals.

    Parameters
    ----------
    matchups : pandas.DataFrame
        The table of `pyaod.collocate`, or any with `site`, `time`, `retrieved` and `measured`. The intervals
        come from its quantiles, or else from `sd`.
    path : path, optional
        The picture to write, as PNG, JPEG, PDF or SVG by its suffix. By default nothing is written.
    site : str, optional
        The site's name, in any letter case. By default it is the one with the most match-ups.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each product. Boxes are the central 50 % intervals, and whiskers the 90 % ones. Beyond 120
        match-ups there are only whiskers.

    Examples
    --------
    >>> import pandas as pd
    >>> from pyaod.plot import plot_series
    >>> matchups = pd.DataFrame(
    ...     {
    ...         "site": "Kanpur",
    ...         "time": pd.date_range("2024-03-01 05:20", periods=4),
    ...         "measured": [0.21, 0.35, 0.48, 0.80],
    ...         "retrieved": [0.25, 0.31, 0.52, 0.76],
    ...         "sd": 0.05,
    ...     }
    ... )
    >>> plot_series(matchups).axes[0].get_title()
    'Kanpur'
    """
    _by_product(matchups)
    if not {"site", "time"} <= set(matchups):
        raise InputError("a series needs match-ups that have a site and a time")
    counts = matchups["site"].value_counts()
    site = str(counts.index[0]) if site is None else site
    chosen = matchups["site"].astype(str).str.casefold() == site.casefold()
    if not chosen.any():
        raise InputError(
            f"no match-up is at {site!r}; the sites are {', '.join(map(str, counts.index[:30]))}"
        )
    products = _by_product(matchups[chosen].dropna(subset="time"))
    figure = Figure(figsize=(10, 0.3 + 3 * len(products)), layout="constrained")
    grid = figure.subplots(len(products), squeeze=False, sharex=True, sharey=True)[:, 0]
    for axes, (product, pairs) in zip(grid, products.items(), strict=True):
        _draw_series(axes, pairs)
        axes.set(title=", ".join(filter(None, [site, product])), ylabel=_label(pairs))
    grid[-1].set_xlabel("time (UTC)")
    return finish(figure, path)


def _draw_series(axes: Axes, pairs: pd.DataFrame) -> None:
    """No line joins the points: what happened between overpasses is not known."""
    days = dates.date2num(pairs["time"].to_numpy())
    span, few = max(np.ptp(days), 2), len(days) <= _MOST_BOXES
    (lowest, highest), (low, high) = interval(pairs, 90), interval(pairs, 50)
    if np.isfinite(lowest).any():
        weight = 1 if few else 0.5
        axes.vlines(days, lowest, highest, RETRIEVED_COLOUR, lw=weight, alpha=weight, label="90 % interval")
    if few and np.isfinite(low).any():
        width = span / max(2 * len(days), 60)
        axes.bar(
            days,
            high - low,
            width,
            low,
            color="#b3d9f2",
            ec=RETRIEVED_COLOUR,
            zorder=2,
            label="50 % interval",
        )
        axes.use_sticky_edges = False
    size = 4.5 if few else 2.2
    axes.plot(
        days, pairs["retrieved"], "o", color=RETRIEVED_COLOUR, markersize=size, mew=0, label="retrieved"
    )
    axes.plot(days, pairs["measured"], "D", color=MEASURED_COLOUR, markersize=size, mew=0, label="measured")
    axes.update_datalim(
        [(days.mean() - span / 2, 0), (days.mean() + span / 2, 0)] if span == 2 else [(days[0], 0)]
    )
    axes.autoscale_view()
    locator = dates.AutoDateLocator()
    axes.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def plot_sizes(sizes: pd.DataFrame, path: PathLike | None = None) -> Figure:
    """Draw retrieved and measured volume size distributions.

    Parameters
    ----------
    sizes : pandas.DataFrame
        The table of `pyaod.validation.compare_sizes`: `site`, `time`, `radius` (um), and the `retrieved` and
        `measured` dV/dln(r) in um3/um2.
    path : path, optional
        The picture to write, as PNG, JPEG, PDF or SVG by its suffix. By default nothing is written.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each of the twelve most matched sites, with the means over its overpasses.

    Examples
    --------
    >>> import pandas as pd
    >>> from pyaod.plot import plot_sizes
    >>> sizes = pd.DataFrame({"site": "Kanpur", "time": pd.Timestamp("2024-03-01"), "radius": [0.1, 1, 10]})
    >>> sizes = sizes.assign(retrieved=[0.05, 0.02, 0.01], measured=[0.04, 0.03, 0.01])
    >>> plot_sizes(sizes).axes[0].get_title()
    'Kanpur, 2024-03-01 00:00 UTC'
    """
    if sizes.empty:
        raise InputError("there is no size distribution to draw")
    sites = sizes["site"].value_counts().index[:_MOST_SIZE_PANELS]
    figure, grid = panel_grid(len(sites), 5, 3.6)
    for axes, site in zip(grid, sites, strict=True):
        rows = sizes[sizes["site"] == site]
        means = rows.groupby("radius")[["retrieved", "measured"]].mean()
        axes.plot(means["retrieved"], "o-", color=RETRIEVED_COLOUR, markersize=3, label="retrieved")
        axes.plot(means["measured"], "D--", color=MEASURED_COLOUR, markersize=3, label="measured")
        count = rows["time"].nunique()
        when = f"mean of {count} overpasses" if count > 1 else f"{rows['time'].iloc[0]:%Y-%m-%d %H:%M} UTC"
        axes.set(title=f"{site}, {when}", xscale="log", xlabel="radius (µm)", ylabel="dV/dln r (µm³/µm²)")
        axes.set_ylim(bottom=0)
        axes.xaxis.set_major_formatter(_PLAIN)
        axes.legend()
    return finish(figure, path)
