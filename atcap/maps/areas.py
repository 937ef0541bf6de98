"""Ranges and polygons, and the cells whose middles they hold."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from atcap.maps.earth import WGS84
from captures.arrays import Floats, Mask
from dissectors.coverage.fields import PER_DEGREE
from dissectors.coverage.grid import FULL_CIRCLE, Mesh
from dissectors.vocabulary.units import NAUTICAL_MILE


def near(lon: Floats, reference: float) -> Floats:
    """The same longitudes, within 180° of another."""
    return lon - 360 * np.round((lon - reference) / 360)


@dataclass(frozen=True)
class Circle:
    lat: float
    lon: float
    range_nm: float

    def border(self) -> tuple[Floats, Floats]:
        bearings = np.arange(360.0)
        lon, lat, metres = (
            np.full(360, v) for v in (self.lon, self.lat, self.range_nm * NAUTICAL_MILE)
        )
        lons, lats, _ = WGS84.fwd(lon, lat, bearings, metres)
        return lats, lons

    def holds(self, lat: Floats, lon: Floats) -> Mask:
        middle = np.full(lat.shape, self.lon), np.full(lat.shape, self.lat)
        inside: Mask = WGS84.inv(*middle, lon, lat)[2] <= self.range_nm * NAUTICAL_MILE
        return inside


@dataclass(frozen=True)
class Polygon:
    """Its sides are straight in latitude and longitude."""

    corners: Sequence[Sequence[float]]

    def border(self) -> tuple[Floats, Floats]:
        lats, lons = np.array(self.corners, float).T
        return lats, near(lons, lons[0])

    def holds(self, lat: Floats, lon: Floats) -> Mask:
        corners = list(zip(*self.border(), strict=True))
        lon, inside = near(lon, corners[0][1]), np.zeros(lat.shape, bool)
        for (lat1, lon1), (lat2, lon2) in itertools.pairwise([*corners, corners[0]]):
            if lat1 != lat2:
                crossing = lon1 + (lat - lat1) * (lon2 - lon1) / (lat2 - lat1)
                inside ^= ((lat1 > lat) != (lat2 > lat)) & (lon < crossing)
        return inside


Area = Circle | Polygon


def mesh_around(areas: Sequence[Area], height: int, width: int) -> Mesh:
    """Its edges are whole cells from 0°, 0°, so that the maps of one region line up."""
    lats, lons = np.concatenate([area.border() for area in areas], axis=1)
    lons = near(lons, lons[0])
    lons += 360 * (lons.min() * PER_DEGREE < width - FULL_CIRCLE // 2)

    def span(degrees: Floats, size: int) -> tuple[int, int]:
        first = math.floor(degrees.min() * PER_DEGREE / size)
        return first * size, max(math.ceil(degrees.max() * PER_DEGREE / size) - first, 1)

    (south, rows), (west, columns) = span(lats, height), span(lons, width)
    return Mesh(south, west - FULL_CIRCLE * (west > FULL_CIRCLE // 2), height, width, rows, columns)


def cells_in(area: Area, mesh: Mesh) -> Mask:
    row, column = np.indices((mesh.rows, mesh.columns)) + 0.5
    return area.holds(mesh.lat(row), mesh.lon(column))


def spills(area: Area, mesh: Mesh) -> bool:
    """Whether the area reaches far enough beyond the mesh to lose cells by it."""
    moves = itertools.product((-0.5, 0.5), repeat=2)
    border = area.border()
    return not np.any([mesh.locate(*border, *move)[2] for move in moves], axis=0).all()
