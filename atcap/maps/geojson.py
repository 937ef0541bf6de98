"""Coverage, nodes and tracks as GeoJSON."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from captures.arrays import Mask
from dissectors.coverage.grid import FULL_CIRCLE, Mesh, band_feet, holds_at
from dissectors.coverage.layers import CONTROLLER, LOCKOUTS
from dissectors.coverage.model import CoverageMap
from dissectors.coverage.outlines import outlines

Feature = dict[str, Any]
DECIMALS = 7  # of a degree: a centimetre


def _feature(shape: str, coordinates: Any, **properties: Any) -> Feature:
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _polygons(mesh: Mesh, cells: Mask) -> list[Any]:
    """Cut in two at 180°, as RFC 7946 asks."""
    edges = mesh.lon(np.arange(mesh.columns + 1))
    beyond = replace(mesh, west=mesh.west - FULL_CIRCLE)
    halves = outlines(mesh, cells & (edges[:-1] < 180)) + outlines(
        beyond, cells & (edges[1:] > 180)
    )
    limits = np.array([180, 90])
    return [
        [np.clip(ring, -limits, limits).round(DECIMALS).tolist() for ring in polygon]
        for polygon in halves
    ]


def _areas(
    coverage: CoverageMap, state: int | None, service: str, feet: float
) -> Iterator[Feature]:
    for station, grid in coverage.station_grids(state).items():
        duties = grid.of(service, station)
        for duty in np.unique(duties[holds_at(duties, feet)]):
            low, high = band_feet(duty)
            lockout = {"lockout": LOCKOUTS[duty["kind"]].lower()} if service == "lockout" else {}
            yield _feature(
                "MultiPolygon", _polygons(grid.mesh, duties == duty),
                kind="coverage", node=station, name=coverage.name_of(station), service=service,
                low_ft=low, high_ft=high, **lockout,
            )  # fmt: skip


def feature_collection(
    coverage: CoverageMap,
    state: int | None = None,
    service: str = "surveillance",
    feet: float = math.nan,
    tracks: Sequence[Feature] = (),
) -> dict[str, Any]:
    """An area for each station and altitude band, a point for each node, a line for each track."""
    nodes = [
        _feature(
            "Point", [round(node.lon, DECIMALS), round(node.lat, DECIMALS), node.height],
            kind="controller" if node.number == CONTROLLER else "station",
            node=node.number, name=node.name, sac=node.sac, sic=node.sic,
        )
        for node in coverage.nodes
    ]  # fmt: skip
    lines = [{**track, "properties": {"kind": "track", **track["properties"]}} for track in tracks]
    features = [*_areas(coverage, state, service, feet), *nodes, *lines]
    return {"type": "FeatureCollection", "features": features}
