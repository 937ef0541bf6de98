"""Views from above: plots and tracks, weather and coverage."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize, to_rgba_array
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter
from numpy.typing import NDArray

from atcap.analysis.positions import DABS, Sites
from atcap.analysis.records import SensorId, source_name
from atcap.report.drawing import FAINT, INCHES, INK, Picture, colour, data_uri, legend, new_axes
from atcap.report.samples import AZIMUTHS, RANGE_STEP, RANGES, Plots
from captures.arrays import Floats
from captures.diagnoses import InputError
from captures.text import counted, printable
from dissectors.vocabulary.units import NAUTICAL_MILE

if TYPE_CHECKING:
    from dissectors.coverage.model import CoverageMap

MOST_LOCAL_VIEWS = 18
MOST_CROSSES = 500  # more would hide the flights
MOST_STATES = 4
STRAYS = 0.002  # the share of plots on each side that may lie outside a view
SURFACE = 10 * NAUTICAL_MILE  # a view of less is in metres
MISSED = "#e4002b"
WEATHER_COLOURS = ("#b9c0c8", "#56b4e9", "#8fd0a4", "#d62748")  # by map variation
_LEVELS = ListedColormap(colormaps["viridis"](np.linspace(0.9, 0, 256))).with_extremes(bad=FAINT)


def _by_level(axes: Axes, paths: pl.DataFrame) -> NDArray[Any]:
    levels = paths["level"].to_numpy()
    if np.isnan(levels).all():
        return to_rgba_array([colour(0)] * len(levels))
    label = "flight level (grey: none)" if np.isnan(levels).any() else "flight level"
    scale = ScalarMappable(Normalize(0, max(float(np.nanquantile(levels, 0.99)), 10)), _LEVELS)
    bar = axes.figure.colorbar(scale, ax=axes, shrink=0.5, aspect=25, label=label)
    bar.outline.set_visible(False)
    return np.asarray(scale.to_rgba(np.ma.masked_invalid(levels)))


def _draw(axes: Axes, x: Floats, y: Floats, paths: pl.DataFrame, colours: NDArray[Any]) -> None:
    points, joins = np.column_stack([x, y]), np.diff(paths["path"].to_numpy()) == 0
    weight = float(np.clip(70 / np.sqrt(len(x)), 0.45, 3))  # many plots need a finer pen
    segments: Any = np.stack([points[:-1], points[1:]], axis=1)[joins]
    axes.add_collection(
        LineCollection(segments, colors=colours[1:][joins], linewidths=min(weight, 1))
    )
    axes.scatter(x, y, s=(1.6 * weight) ** 2, c=colours, linewidths=0)


def _cross(axes: Axes, x: Floats, y: Floats, missed: pl.Series) -> str:
    """Marks the gaps in flights, and says so."""
    if not len(x):
        return ""
    longest = missed.arg_sort(descending=True)[:MOST_CROSSES].to_numpy()
    x, y, size = x[longest], y[longest], float(np.clip(60 / np.sqrt(len(longest)), 2.5, 5))
    axes.plot(x, y, "x", color=MISSED, markersize=size, markeredgewidth=size / 5, zorder=2.5)
    if len(missed) > MOST_CROSSES:
        return f" Red crosses mark the {MOST_CROSSES} longest of the gaps in flights."
    return " A red cross is where a flight was missed for a scan or more."


def _bounds(values: Floats, also: Sequence[float], least: float) -> tuple[float, float]:
    """Limits that a few wild positions do not stretch."""
    low, high = np.quantile(values, [STRAYS, 1 - STRAYS])
    near = values[np.abs(values - (low + high) / 2) <= 0.75 * (high - low) + least]
    low, high = min([near.min(), *also]), max([near.max(), *also])
    margin = max(0.04 * (high - low), least)
    return low - margin, high + margin


def _frame(
    axes: Axes, x: Floats, y: Floats, xs: Sequence[float], ys: Sequence[float], least: float
) -> str:
    """Sets the view to hold the plots and the points `xs`, `ys`. Says what lies outside."""
    (west, east), (south, north) = _bounds(x, xs, least), _bounds(y, ys, least)
    axes.ignore_existing_data_limits = True
    axes.update_datalim([(west, south), (east, north)])
    axes.margins(0)
    outside = int(((x < west) | (x > east) | (y < south) | (y > north)).sum())
    return f" {counted(outside, 'stray plot')} may lie outside the view." if outside else ""


def _degrees(positive: str, negative: str) -> FuncFormatter:
    def spelt(value: float, _: int) -> str:
        value = round((value + 180) % 360 - 180, 6)
        return f"{abs(value):g}°{positive if value > 0 else negative if value else ''}"

    return FuncFormatter(spelt)


def _earth_axes(latitude: float, width: float, height: float) -> Axes:
    axes = new_axes(width, height)
    axes.set_aspect(1 / max(np.cos(np.radians(latitude)), 0.05), adjustable="datalim")
    axes.xaxis.set_major_formatter(_degrees("E", "W"))
    axes.yaxis.set_major_formatter(_degrees("N", "S"))
    return axes


def _near(lon: Any, middle: float) -> Any:
    """Longitudes that run on across the antimeridian."""
    return (lon - middle + 180) % 360 - 180 + middle


def _mark(axes: Axes, x: float, y: float, name: str) -> None:
    axes.plot(x, y, "^", color=INK, markeredgecolor="white", markersize=8, zorder=3)
    paper = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1}
    axes.annotate(printable(name), (x, y), (7, -3), textcoords="offset points", bbox=paper)


def _outlines(
    axes: Axes, coverage: CoverageMap, state: int | None, middle: float, shaded: bool
) -> Floats:
    """Draws each station's surveillance coverage, and gives the corners of it all."""
    from dissectors.coverage.outlines import station_outlines

    corners = [np.zeros((0, 2))]
    for number, polygons in station_outlines(coverage, state).items():
        rings = [np.array(ring) for polygon in polygons for ring in polygon]
        rings = [np.column_stack([_near(ring[:, 0], middle), ring[:, 1]]) for ring in rings]
        if rings:
            outline = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
            edge = colour(number) if shaded else "#b9c0c8"
            fill = (colour(number), 0.14) if shaded else "none"
            axes.add_patch(
                PathPatch(outline, facecolor=fill, edgecolor=edge, linewidth=0.8, zorder=0.8)
            )
            corners += rings
    return np.concatenate(corners)


def _earth_view(
    paths: pl.DataFrame, gaps: pl.DataFrame, names: Sequence[SensorId],
    colours: Mapping[int, str], sites: Sites, coverage: CoverageMap | None, size: str,
) -> tuple[str, str]:  # fmt: skip
    lat, lon = paths["lat"].to_numpy(), paths["lon"].to_numpy()
    middle = float(np.degrees(np.angle(np.exp(1j * np.radians(lon)).sum())))
    lon, axes = _near(lon, middle), _earth_axes(float(np.median(lat)), *INCHES[size])
    sensors = paths["sensor"].unique().sort().to_list()
    if len(sensors) == 1:
        shades = _by_level(axes, paths)
    else:
        shades = to_rgba_array([colours.get(n, FAINT) for n in range(len(names))])[paths["sensor"]]
        for number in (number for number in colours if number in sensors):
            axes.plot([], [], color=colours[number], linewidth=2, label=str(names[number]))
        legend(axes)
    _draw(axes, lon, lat, paths, shades)
    caption = _cross(
        axes, _near(gaps["lon"].to_numpy(), middle), gaps["lat"].to_numpy(), gaps["missed"]
    )
    xs, ys = [], []
    for source in set(paths["source"].unique()) & set(sites.known):
        xs.append(_near(sites.known[source].lon, middle))
        ys.append(sites.known[source].lat)
        _mark(axes, xs[-1], ys[-1], "DABS" if source == DABS else source_name(source))
    if (
        coverage
        and coverage.states
        and coverage.states[coverage.default_state].map in coverage.grids
    ):
        _outlines(axes, coverage, None, middle, shaded=False)
        caption += " Grey outlines are the stations' surveillance coverage."
    caption += _frame(axes, lon, lat, xs, ys, 0.002)
    return caption, data_uri(axes, dense=True)


def _east_north(plots: pl.DataFrame, metres: float) -> tuple[Floats, Floats]:
    distance, azimuth = plots["distance"].to_numpy(), np.radians(plots["azimuth"].to_numpy())
    return distance / metres * np.sin(azimuth), distance / metres * np.cos(azimuth)


def _local_view(paths: pl.DataFrame, gaps: pl.DataFrame, size: str) -> tuple[str, str]:
    distance = paths["distance"].to_numpy()
    unit, metres = ("m", 1.0) if np.quantile(distance, 0.9) < SURFACE / 2 else ("NM", NAUTICAL_MILE)
    x, y = _east_north(paths, metres)
    axes = new_axes(*INCHES[size])
    axes.set_aspect(1, adjustable="datalim")
    axes.set(xlabel=f"{unit} east", ylabel=f"{unit} north")
    _draw(axes, x, y, paths, _by_level(axes, paths))
    _mark(axes, 0, 0, "")
    caption = _cross(axes, *_east_north(gaps, metres), gaps["missed"])
    return caption + _frame(axes, x, y, [0], [0], 1.0), data_uri(axes, dense=True)


def plan_views(
    plots: Plots, gaps: pl.DataFrame, names: Sequence[SensorId], colours: Mapping[int, str],
    coverage: CoverageMap | None, beside: int,
) -> tuple[list[Picture], list[str]]:  # fmt: skip
    """One view of all that is on the earth, one for each other sensor, and notes on them.

    They share their rows of the page with `beside` other pictures.
    """
    if (paths := plots.paths()) is None or not len(paths):
        return [], []
    is_placed = pl.col("lat").is_not_nan()
    on_earth, others = paths.filter(is_placed), paths.filter(~is_placed)
    local = sorted(others.partition_by("sensor"), key=len, reverse=True)
    rest = len(local) + beside
    size = "third" if rest > 2 else "half" if rest + bool(len(on_earth)) > 1 else "whole"
    pictures, notes = [], []
    if len(on_earth):
        its_size = "half" if rest == 1 else "whole"
        caption, source = _earth_view(
            on_earth, gaps.filter(is_placed), names, colours, plots.sites, coverage, its_size
        )
        whose = f" of {names[on_earth['sensor'][0]]}" if on_earth["sensor"].n_unique() == 1 else ""
        caption = f"{counted(len(on_earth), 'plot')}{whose}.{caption}"
        pictures.append(Picture("Plots and tracks", caption, source, its_size))
    for its in sorted(local[:MOST_LOCAL_VIEWS], key=lambda its: names[its["sensor"][0]].source):
        caption, source = _local_view(its, gaps.filter(~is_placed, sensor=its["sensor"][0]), size)
        caption = f"{counted(len(its), 'plot')}.{caption}"
        pictures.append(Picture(f"Plots of {names[its['sensor'][0]]}", caption, source, size))
    if len(paths) < plots.total:
        notes.append(
            f"A sample is drawn: {len(paths):,} of {plots.total:,} plots, of targets picked evenly."
        )
    if local:
        notes.append(
            "A sensor whose position is not known has a view of its own, in its own coordinates; "
            "--site puts a radar on the earth."
        )
    if len(local) > MOST_LOCAL_VIEWS:
        notes.append(
            f"Only the {MOST_LOCAL_VIEWS} busiest of {len(local):,} such sensors are drawn."
        )
    return pictures, notes


def weather_view(sensor: SensorId, maps: Mapping[int, NDArray[np.bool_]]) -> Picture:
    axes: Any = new_axes(*INCHES["half"], polar=True)
    axes.set_theta_zero_location("N")
    axes.set_theta_direction(-1)
    reach = max(int(np.flatnonzero(cells.any(axis=0))[-1]) for cells in maps.values()) + 1
    edges = np.linspace(0, 2 * np.pi, AZIMUTHS + 1), np.arange(RANGES + 1)[: reach + 1] * RANGE_STEP
    for variation, cells in maps.items():
        shade, shown = WEATHER_COLOURS[variation], cells[:, :reach].T
        axes.pcolormesh(*edges, np.ma.masked_array(shown, ~shown), cmap=ListedColormap([shade]))
        axes.plot([], [], color=shade, linewidth=6, label=f"map variation {variation}")
    axes.set_ylim(0, 1.1 * edges[1][-1])
    axes.yaxis.set_major_formatter("{x:g} NM")
    legend(axes)
    caption = "Every place that a weather or map message covered, at any time in the capture."
    return Picture(f"Weather of {sensor}", caption, data_uri(axes, dense=True))


def coverage_views(coverage: CoverageMap, seen: Sequence[int]) -> Iterator[Picture | str]:
    """A picture of each state that the traffic shows, or the reason why there is none."""
    if not coverage.stations or not coverage.states:
        return
    states = [state for state in dict.fromkeys(seen) if state in coverage.states]
    if len(states) > MOST_STATES:
        yield f"Only the first {MOST_STATES} of {len(states)} states are drawn."
    first = coverage.stations[0]
    for state in states[:MOST_STATES] or [coverage.default_state]:
        axes = _earth_axes(first.lat, *INCHES["third"])
        try:
            _outlines(axes, coverage, state, first.lon, shaded=True)
        except InputError as error:
            yield f"State {state} is not drawn: {error}."
            continue
        for node in coverage.stations:
            if node.number in coverage.states[state].stations:
                _mark(axes, _near(node.lon, first.lon), node.lat, node.name)
        caption = f"Surveillance at any altitude in state {coverage.describe_state(state)}."
        yield Picture(f"Coverage in state {state}", caption, data_uri(axes, dense=True), "third")
