"""One service of one state, drawn."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from atcap.maps.areas import near
from atcap.maps.geojson import Feature
from captures.arrays import Mask
from captures.text import printable
from dissectors.coverage.grid import Grid, Mesh, holds_at
from dissectors.coverage.layers import CONTROLLER, INTERMITTENT
from dissectors.coverage.model import CoverageMap
from dissectors.coverage.outlines import outlines

# By node number; the first six are told apart with any common colour blindness.
COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222"
SHARED_BY = {2: "#e0e0e0", 3: "#c4c4c4", 4: "#a8a8a8", 5: "#8c8c8c", 6: "#707070"}
TRACK_COLOUR = "#1a1a1a"
TITLES = {"surveillance": "Surveillance", "datalink": "Data link", "lockout": "Lockout"}
STYLE: Any = {
    "text.parse_math": False,  # a name with dollar signs is no formula
    "svg.fonttype": "none",
    "svg.hashsalt": "atcap",
    "font.size": 9,
}


def _middle(mesh: Mesh) -> tuple[float, float]:
    return mesh.lat(mesh.rows / 2), mesh.lon(mesh.columns / 2)


def _draw_cells(axes: Axes, mesh: Mesh, cells: Mask, around: float, **style: Any) -> bool:
    turns = np.array([360 * round((around - _middle(mesh)[1]) / 360), 0])
    rings = [Path(ring + turns, closed=True) for each in outlines(mesh, cells) for ring in each]
    if rings:
        axes.add_patch(PathPatch(Path.make_compound_path(*rings), **style))
    return bool(rings)


def _draw_stations(
    axes: Axes, coverage: CoverageMap, grids: dict[int, Grid], service: str, feet: float, lon: float
) -> Iterator[Artist]:
    """Yields the legend's entries, as do the others."""
    hatched = False
    for station, grid in grids.items():
        duties, colour = grid.of(service, station), COLOURS[station]
        cells, fill = holds_at(duties, feet), (colour, 0.2)
        drawn = _draw_cells(axes, grid.mesh, cells, lon, facecolor=fill, linewidth=0)
        border = {"fill": False, "edgecolor": colour, "zorder": 1.5}
        _draw_cells(axes, grid.mesh, cells, lon, linewidth=1.3, **border)
        intermittent = cells & (duties["kind"] == INTERMITTENT)
        hatched |= _draw_cells(axes, grid.mesh, intermittent, lon, hatch="////", lw=0.5, **border)
        if drawn or coverage.nodes:
            is_partial = coverage.extracted_for not in (None, station)
            whole = "" if drawn else " (none)"
            remark = " (as far as extracted)" if is_partial else whole
            label = printable(coverage.name_of(station)) + remark
            yield Patch(facecolor=fill, edgecolor=colour, linewidth=1.3, label=label)
    if hatched:
        yield Patch(fill=False, edgecolor="#555555", hatch="////", label="Intermittent")


def _draw_overlaps(
    axes: Axes, grids: dict[int, Grid], service: str, feet: float, lon: float
) -> Iterator[Artist]:
    meshes = {grid.mesh for grid in grids.values()}
    if len(meshes) > 1:  # stand-alone states on different meshes; their tints still mix
        return
    (mesh,) = meshes
    sharing = np.sum([holds_at(grid.of(service, n), feet) for n, grid in grids.items()], axis=0)
    for count, grey in SHARED_BY.items():
        if _draw_cells(axes, mesh, sharing == count, lon, facecolor=grey, linewidth=0):
            yield Patch(facecolor=grey, label=f"{count} stations")


def _draw_nodes(
    axes: Axes, coverage: CoverageMap, present: Sequence[int], around: float
) -> Iterator[Artist]:
    kinds: dict[str, dict[str, Any]] = {}
    for node in coverage.nodes:
        if node.number == CONTROLLER and node.lat == node.lon == 0:
            continue  # a controller need not have a position
        kind, marker, absent = "Station", "^", node.number not in (*present, CONTROLLER)
        if absent:
            kind = "Station not in this state"
        elif node.number == CONTROLLER:
            kind, marker = "Controller", "s"
        kinds[kind] = {"marker": marker, "markersize": 7, "linestyle": "none"}
        kinds[kind] |= {"markerfacecolor": "white"} if absent else {}
        lon = float(near(np.array(node.lon), around))
        axes.plot(lon, node.lat, color=COLOURS[node.number], zorder=4, **kinds[kind])
        axes.annotate(
            printable(node.name), (lon, node.lat), (0, -14 if marker == "s" else 7),
            textcoords="offset points", ha="center", fontweight="bold", zorder=5,
            path_effects=[withStroke(linewidth=2.5, foreground="white")],
        )  # fmt: skip
    yield from (Line2D([], [], color="#555555", label=k, **kinds[k]) for k in kinds)


def _draw_tracks(axes: Axes, tracks: Sequence[Feature], around: float) -> Iterator[Artist]:
    if not tracks:
        return
    lines = [np.array(track["geometry"]["coordinates"], ndmin=2) for track in tracks]
    lines = [np.column_stack([near(line[:, 0], around), line[:, 1]]) for line in lines]
    many = sum(map(len, lines)) > 50_000  # as pixels, or an SVG would take minutes to open
    style: Any = {"color": TRACK_COLOUR, "linewidth": 0.7, "zorder": 3, "rasterized": many}
    axes.add_collection(LineCollection(lines, **style))
    axes.plot(*np.array([line[-1] for line in lines]).T, "o", markersize=2, **style)
    in_view = any(axes.viewLim.count_contains(line) for line in lines)
    label = "Tracks, at any altitude" if in_view else "Tracks (all off this map)"
    yield Line2D([], [], marker="o", markersize=2, label=label, **style)


def draw(
    coverage: CoverageMap, state: int | None, service: str, feet: float, tracks: Sequence[Feature]
) -> Figure:
    grids = coverage.station_grids(state)
    lat, lon = _middle(next(iter(grids.values())).mesh)
    figure = Figure(figsize=(9, 7), layout="compressed")
    axes = figure.add_subplot()
    legend = [
        *_draw_stations(axes, coverage, grids, service, feet, lon),
        *_draw_overlaps(axes, grids, service, feet, lon),
        *_draw_nodes(axes, coverage, list(grids), lon),
    ]
    for mesh in {grid.mesh for grid in grids.values()}:
        west = float(near(np.array(_middle(mesh)[1]), lon)) - _middle(mesh)[1] + mesh.lon(0)
        east = west + mesh.lon(mesh.columns) - mesh.lon(0)
        axes.update_datalim([(west, mesh.lat(0)), (east, mesh.lat(mesh.rows))])
    axes.autoscale_view()
    axes.autoscale(False)  # a stray position must not shrink the map to a dot
    legend += _draw_tracks(axes, tracks, lon)
    axes.set_aspect(1 / max(math.cos(math.radians(lat)), 0.05))
    axes.set(xlabel="Longitude", ylabel="Latitude", axisbelow=True)
    axes.xaxis.set_major_formatter(lambda x, _: f"{round(180 - (180 - x) % 360, 6):g}°")
    axes.yaxis.set_major_formatter("{x:g}°")
    axes.grid(color="#eeeeee")
    title = f"{TITLES[service]} at {'any altitude' if math.isnan(feet) else f'{feet:,g} ft'}"
    if coverage.states:
        number = coverage.default_state if state is None else state
        title += f"\nState {printable(coverage.describe_state(number))}"
    axes.set_title(title, loc="left", wrap=True)
    axes.legend(handles=legend, loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False)
    return figure


def write_picture(
    stream: BinaryIO,
    kind: str,
    coverage: CoverageMap,
    state: int | None,
    service: str,
    feet: float,
    tracks: Sequence[Feature],
) -> None:
    """`kind` is "png" or "svg"."""
    with matplotlib.rc_context(STYLE):
        undated = {"Date": None, "Creator": None} if kind == "svg" else {"Software": None}
        figure = draw(coverage, state, service, feet, tracks)
        figure.savefig(stream, format=kind, dpi=120, bbox_inches="tight", metadata=undated)
