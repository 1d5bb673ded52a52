"""The series that `extract` gives, with their uncertainty, and sun photometers beside them."""

import warnings
from collections.abc import Iterable
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pyaod._files import PathLike
from pyaod._many import OnError
from pyaod._profile import Progress
from pyaod._sphere import EARTH_RADIUS_KM, unit_vectors
from pyaod.errors import InputError
from pyaod.grids._intervals import infer_intervals
from pyaod.grids._periods import DAY
from pyaod.io import TableFormat, read_aeronet, read_points
from pyaod.io._inputs import unwrap
from pyaod.io._points import find_point_table
from pyaod.plot._figure import MEASURED_COLOUR, RETRIEVED_COLOUR, finish
from pyaod.validation._ground import shift_table

_MOST_SITES = 6
_COLOURS = (RETRIEVED_COLOUR, "#009e73", "#cc79a7", "#56b4e9", "0.2", "#e69f00")
_LETTERS_ACROSS = 120
_Z_90 = 1.645
# As far as a photometer may be from the pixels that it is matched with.
_NEAR_KM = 25
# No line or band is drawn across a gap of more than this many usual steps.
_LONGEST_GAP = 3


def plot_stations(
    series: pd.DataFrame | PathLike,
    path: PathLike | None = None,
    *,
    site: str | None = None,
    aeronet: PathLike | Iterable[PathLike] | pd.DataFrame | None = None,
    position: tuple[float, float] | None = None,
    title: str | None = None,
    limits: tuple[float, float] | None = None,
    table_format: TableFormat | None = None,
    progress: Progress | None = None,
    on_error: OnError | None = None,
) -> Figure:
    """Draw sites' AOD against time, with a band that holds 90 % of its error, and any sun photometer nearby.

    Parameters
    ----------
    series : pandas.DataFrame or path
        The table of `pyaod.extract` or its file, or any with `site`, `time` and `aod`. The band needs the
        standard deviation `aod_sd`.
    path : path, optional
        The picture to write, as PNG, JPEG, PDF or SVG by its suffix. By default nothing is written.
    site : str, optional
        The one site to draw, in any letter case. By default the six with the most rows are drawn.
    aeronet : path, iterable of paths, or pandas.DataFrame, optional
        Measurements: files that `pyaod.read_aeronet` reads, or its table. Each site is drawn with the nearest
        photometer within 25 km, averaged over the series' periods if it has any.
    position : (float, float), optional
        Latitude and longitude, in degrees, for files of measurements that give none.
    title : str, optional
        A title above all panels. By default there is none.
    limits : (float, float), optional
        The lowest and highest AOD on the axis. By default each panel fits its values.
    table_format : pyaod.io.TableFormat, optional
        How to read text tables and workbooks: their columns, date order, decimal mark, sheet and time zone.
        By default these are found from each file.
    progress : callable, optional
        Called as `progress(stage, done, total)`: the stage's name, its steps finished, and their number.
    on_error : callable, optional
        Called with the `InputError` of each file of measurements that cannot be read, which is then skipped.
        By default the error is raised.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each site, with a line for each product.

    Examples
    --------
    >>> import pandas as pd
    >>> from pyaod.plot import plot_stations
    >>> times = pd.date_range("2024-03-01", periods=3)
    >>> series = pd.DataFrame({"site": "Kanpur", "time": times, "aod": [0.3, 0.5, 0.4], "aod_sd": 0.05})
    >>> plot_stations(series, limits=(0, 1)).axes[0].get_title()
    'Kanpur'
    """
    table = series if isinstance(series, pd.DataFrame) else _read(series, table_format or TableFormat())
    if missing := [name for name in ("site", "time", "aod") if name not in table]:
        raise InputError(f"a station's series needs the column {missing[0]!r}")
    stated = table["wavelength"].value_counts().index if "wavelength" in table else ()
    wavelength = float(next(iter(stated), 0) or table.attrs.get("wavelength_nm") or 550)
    table = table.dropna(subset=["time", "aod"]).sort_values("time")
    table["label"] = table["product"].fillna("satellite").astype(str) if "product" in table else "satellite"
    # Where the wavelengths differ, the legend gives them and the axis does not.
    at_nm = f" at {wavelength:g} nm"
    on_axis, in_legend = ("", at_nm) if len(stated) > 1 else (at_nm, "")
    if in_legend:
        table["label"] += [f" at {nm:g} nm" if nm > 0 else "" for nm in table["wavelength"]]
    colours = dict(zip(table["label"].value_counts().index, cycle(_COLOURS)))
    counts = table["site"].astype(str).value_counts()
    names = [name for name in counts.index if site is None or name.casefold() == site.casefold()]
    if not names:
        listed = ", ".join(counts.index[:30])
        raise InputError(
            f"no row is at {site!r}; the sites are {listed}" if listed else "the series has no row"
        )
    if len(names) > _MOST_SITES:
        warnings.warn(
            f"drawing the {_MOST_SITES} fullest of {len(names):,} sites; choose with --site", stacklevel=2
        )
    measured = None
    if aeronet is not None:
        if not isinstance(aeronet, pd.DataFrame):
            aeronet = read_aeronet(
                aeronet,
                wavelength,
                position=position,
                table_format=table_format,
                progress=progress,
                on_error=on_error,
            )
        measured = shift_table(aeronet, wavelength)

    names = sorted(names[:_MOST_SITES])
    figure = Figure(figsize=(10, 0.9 + 2.3 * len(names)), layout="constrained")
    grid = figure.subplots(len(names), squeeze=False, sharex=True)[:, 0]
    for axes, name in zip(grid, names, strict=True):
        rows = table[table["site"].astype(str) == name]
        for label, colour in colours.items():
            if len(part := rows[rows["label"] == label]):
                _draw(axes, part, label, colour)
        if measured is not None:
            _draw_measured(axes, rows, measured, name, f"sun photometer{in_legend}")
        axes.set(title=name, ylabel=f"AOD{on_axis}", ylim=limits)
        axes.grid(axis="y", color="0.9")
        axes.set_axisbelow(True)
    locator = dates.AutoDateLocator()
    grid[-1].xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
    first, last = _spans(table)[0].min(), _spans(table)[1].max()
    if last - first < DAY / 24:
        grid[-1].set_xlim(first - DAY / 2, last + DAY / 2)
    grid[-1].set_xlabel("time (UTC)")
    handles = {
        label: handle
        for axes in grid
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    n_columns = max(1, min(4, _LETTERS_ACROSS // (6 + max(map(len, handles)))))
    legend = figure.legend(
        handles.values(), handles, loc="outside lower center", ncols=n_columns, frameon=False
    )
    # The small, pale marks of a long series could not be seen alone.
    for line in legend.get_lines():
        line.set(markersize=4, alpha=1)
    if title:
        figure.suptitle(title, wrap=True)
    return finish(figure, path)


def _read(path: PathLike, form: TableFormat) -> pd.DataFrame:
    """With the column of products, which `read_points` leaves out because it is text."""
    parts = []
    for file in unwrap(path):
        points, stored = read_points(file, table_format=form), find_point_table(file, [], form)
        if "product" in stored.columns:
            at = stored.columns.index("product")
            points["product"] = stored.load([], [at])[at].reset_index(drop=True)
        parts.append(points)
    return pd.concat(parts, ignore_index=True)


def _spans(rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Starts and ends, which are the same for a moment."""
    starts = pd.to_datetime(rows["time"], utc=True).dt.tz_localize(None).to_numpy("datetime64[ns]")
    ends = rows["time_end"].to_numpy("datetime64[ns]") if "time_end" in rows else infer_intervals(starts).end
    return starts, np.where(np.isnat(ends), starts, ends)


def _draw(axes: Axes, rows: pd.DataFrame, label: str, colour: str) -> None:
    starts, ends = _spans(rows)
    middle, (aod, sd) = (
        starts + (ends - starts) // 2,
        rows.reindex(columns=["aod", "aod_sd"]).to_numpy(float).T,
    )
    steps = np.diff(middle)
    usual = max(np.median(steps), (ends - starts).max(), DAY / 24) if len(steps) else DAY
    breaks = 1 + np.flatnonzero(steps > (1.5 if (ends > starts).any() else _LONGEST_GAP) * usual)
    alone = np.diff(np.concatenate([[0], breaks, [len(aod)]]))
    alone = np.repeat(alone == 1, alone)
    times, line, spread = (
        np.insert(middle, breaks, middle[breaks]),
        np.insert(aod, breaks, np.nan),
        _Z_90 * np.insert(sd, breaks, np.nan),
    )
    if np.isfinite(sd).any():
        axes.fill_between(
            times, line - spread, line + spread, color=colour, alpha=0.22, lw=0, label="90 % interval"
        )
        axes.vlines(
            middle[alone],
            (aod - _Z_90 * sd)[alone],
            (aod + _Z_90 * sd)[alone],
            colour,
            alpha=0.22,
            lw=4 if len(aod) < 200 else 1,
        )
    axes.plot(
        times,
        line,
        "o-",
        color=colour,
        lw=0.7,
        markersize=4 if len(aod) < 200 else 1.8,
        mew=0,
        label=label,
        zorder=3,
    )


def _draw_measured(axes: Axes, rows: pd.DataFrame, measured: pd.DataFrame, name: str, label: str) -> None:
    if {"latitude", "longitude"} <= set(rows):
        own = unit_vectors(*rows[["latitude", "longitude"]].iloc[0])
        km = (
            np.linalg.norm(
                unit_vectors(measured["latitude"].to_numpy(), measured["longitude"].to_numpy()) - own, axis=1
            )
            * EARTH_RADIUS_KM
        )
        measured = measured[km <= _NEAR_KM]
        if len(measured):
            measured = measured[measured["site"] == measured["site"].iloc[km[km <= _NEAR_KM].argmin()]]
    else:
        measured = measured[measured["site"].str.casefold() == name.casefold()]
    starts, ends = _spans(rows.drop_duplicates("time"))
    times, aod = measured["time"].to_numpy("datetime64[ns]"), measured["aod"].to_numpy()
    if (ends > starts).any():
        period = np.searchsorted(starts, times, "right") - 1
        means = (
            pd.Series(aod).groupby(np.where((period >= 0) & (times < ends[period]), period, np.nan)).mean()
        )
        times, aod = (starts + (ends - starts) // 2)[means.index.astype(int)], means.to_numpy()
    else:
        during = (times >= starts[0] - DAY / 2) & (times <= ends[-1] + DAY / 2)
        times, aod = times[during], aod[during]
    if not len(aod):
        warnings.warn(f"{name}: no measurement is within {_NEAR_KM} km and the series' dates", stacklevel=3)
        return
    few = len(aod) < 200
    style: dict = {
        "markersize": 4 if few else 1.3,
        "alpha": 1 if few else 0.4,
        "zorder": 3.5 if few else 2,
        "rasterized": not few,
    }
    axes.plot(times, aod, "D", color=MEASURED_COLOUR, mew=0, label=label, **style)
