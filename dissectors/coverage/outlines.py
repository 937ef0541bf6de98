"""Sets of cells as polygons."""

import itertools
import math

import numpy as np

from captures.arrays import Mask
from dissectors.coverage.grid import Mesh, holds_at
from dissectors.coverage.model import CoverageMap

Corner = tuple[int, int]  # column and row
Polygon = list[list[tuple[float, float]]]  # closed rings of longitude and latitude; holes last

# For each side of a cell, anticlockwise: the way it runs, and the corner where it starts.
SIDES = {(1, 0): (0, 0), (0, 1): (1, 0), (-1, 0): (1, 1), (0, -1): (0, 1)}


def _loops(corners: list[Corner]) -> list[list[Corner]]:
    """A closed walk, cut wherever it touches itself."""
    loops: list[list[Corner]] = []
    path: dict[Corner, None] = {}
    for corner in [*corners, corners[0]]:
        if corner in path:
            loop = [corner]
            while (last := path.popitem()[0]) != corner:
                loop.append(last)
            loops.append([*loop, corner][::-1])
        path[corner] = None
    return loops


def _rings(cells: Mask) -> list[list[Corner]]:
    """Each has the cells on its left, so outer rings run anticlockwise and holes clockwise."""
    padded = np.pad(cells, 1)
    edges: set[tuple[Corner, Corner]] = set()
    for (east, north), (x, y) in SIDES.items():
        on_the_right = np.roll(padded, (east, -north), (0, 1))[1:-1, 1:-1]
        for row, column in np.argwhere(cells & ~on_the_right).tolist():
            edges.add(((column + x, row + y), (east, north)))
    rings = []
    unwalked = set(edges)
    for edge in sorted(edges):
        corners = []
        while edge in unwalked:
            unwalked.remove(edge)
            (x, y), (east, north) = edge
            end = x + east, y + north
            # Turning left first keeps apart the cells that only share a corner.
            ways = (-north, east), (east, north), (north, -east)
            edge = next((end, way) for way in ways if (end, way) in edges)
            if edge[1] != (east, north):
                corners.append(end)
        rings += _loops(corners) if corners else []
    return rings


def _area(ring: list[Corner]) -> int:
    return sum(a[0] * (b[1] - a[1]) for a, b in itertools.pairwise(ring))


def _encloses(ring: list[Corner], hole: list[Corner]) -> bool:
    x, y = min(hole)  # the cell to its north-east lies in the hole
    crossed = (
        a[0] > x and min(a[1], b[1]) <= y < max(a[1], b[1]) for a, b in itertools.pairwise(ring)
    )
    return sum(crossed) % 2 == 1


def outlines(mesh: Mesh, cells: Mask) -> list[Polygon]:
    rings = sorted(_rings(cells), key=_area)
    polygons = [[ring] for ring in rings if _area(ring) > 0]
    for hole in (ring for ring in rings if _area(ring) < 0):
        next(polygon for polygon in polygons if _encloses(polygon[0], hole)).append(hole)
    return [[[(mesh.lon(x), mesh.lat(y)) for x, y in ring] for ring in each] for each in polygons]


def station_outlines(
    coverage: CoverageMap,
    state: int | None = None,
    service: str = "surveillance",
    feet: float = math.nan,
) -> dict[int, list[Polygon]]:
    """By node number. NaN feet is any altitude."""
    return {
        station: outlines(grid.mesh, holds_at(grid.of(service, station), feet))
        for station, grid in coverage.station_grids(state).items()
    }
