"""A system map with every cell spelt out, and its coding as deltas (MAP-24 to MAP-28)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from captures.arrays import Bytes, Floats, Ints, Mask
from dissectors.coverage.cells import Cells
from dissectors.coverage.fields import PER_DEGREE
from dissectors.coverage.layers import ALTITUDE_STEP, STATIONS

# Each service with the field of a band that affects it.
SERVICE_FIELDS = {"surveillance": "sr", "datalink": "dl", "lockout": "lo"}
SERVICES = tuple(SERVICE_FIELDS)
NO_LOWER_LIMIT, NO_UPPER_LIMIT = 0, 255
FULL_CIRCLE = 360 * PER_DEGREE
# `kind` is the value of the service's field; where there is no responsibility, all are zero.
DUTY = np.dtype([("kind", np.uint8), ("low", np.uint8), ("high", np.uint8)])

_STEPS = np.arange(NO_UPPER_LIMIT + 1)
FLOOR_FEET = np.where(_STEPS == NO_LOWER_LIMIT, -np.inf, _STEPS * ALTITUDE_STEP)
CEILING_FEET = np.where(_STEPS == NO_UPPER_LIMIT, np.inf, _STEPS * ALTITUDE_STEP)


@dataclass(frozen=True)
class Mesh:
    """Where the cells lie, in hundredths of a second of arc from the south-west corner."""

    south: int
    west: int
    height: int
    width: int
    rows: int
    columns: int

    @classmethod
    def of_header(cls, header: Any) -> Mesh:
        angles = header.lat, header.lon, header.delta_lat, header.delta_lon
        south, west, height, width = (round(angle * PER_DEGREE) for angle in angles)
        return cls(south, west, height, width, header.rows, header.columns)

    def header_fields(self) -> dict[str, float]:
        angles = {"lat": self.south, "lon": self.west}
        angles |= {"delta_lat": self.height, "delta_lon": self.width}
        degrees = {name: angle / PER_DEGREE for name, angle in angles.items()}
        return {**degrees, "rows": self.rows, "columns": self.columns}

    def lat(self, row: Any) -> Any:
        """The southern edge of a row; add a half for its middle."""
        return (self.south + row * self.height) / PER_DEGREE

    def lon(self, column: Any) -> Any:
        """The western edge of a column. It runs on past 180°."""
        return (self.west + column * self.width) / PER_DEGREE

    def locate(
        self, lat: Floats, lon: Floats, north: float = 0, east: float = 0
    ) -> tuple[Ints, Ints, Mask]:
        """Row, column and whether there is such a cell, after a move by parts of a cell."""
        with np.errstate(invalid="ignore", over="ignore"):
            # The nudge keeps a position typed on an edge from falling short of it by rounding.
            up = lat * PER_DEGREE + (north * self.height - self.south + 1e-6)
            along = lon * PER_DEGREE + (east * self.width - self.west + 1e-6)
            along -= np.floor(along / FULL_CIRCLE) * FULL_CIRCLE
            row, column = np.floor(up / self.height), np.floor(along / self.width)
        found = (row >= 0) & (row < self.rows) & (column >= 0) & (column < self.columns)
        row, column = np.where(found, row, 0), np.where(found, column, 0)
        return row.astype(np.int64), column.astype(np.int64), found


def band_feet(duty: Any) -> tuple[int | None, int | None]:
    """One duty's limits; None where it has none."""
    low, high = FLOOR_FEET[duty["low"]], CEILING_FEET[duty["high"]]
    return int(low) if np.isfinite(low) else None, int(high) if np.isfinite(high) else None


def holds_at(duties: Any, feet: Any) -> Mask:
    """Which duties hold at an altitude, both limits included; at NaN, which hold at any."""
    beyond = (feet < FLOOR_FEET[duties["low"]]) | (feet > CEILING_FEET[duties["high"]])
    held: Mask = (duties["kind"] != 0) & ~beyond
    return held


@dataclass(frozen=True, eq=False)
class Grid:
    mesh: Mesh
    duties: Any  # of DUTY, by service, station, row and column

    @classmethod
    def empty(cls, mesh: Mesh) -> Grid:
        return cls(mesh, np.zeros((len(SERVICES), STATIONS, mesh.rows, mesh.columns), DUTY))

    @classmethod
    def of_cells(cls, mesh: Mesh, cells: Cells) -> Grid:
        """The cells must be in order and inside the mesh."""
        grid, bands, cell = cls.empty(mesh), cells.bands, cells.cell_of_band
        where = bands["node"], cells.places["row"][cell], cells.places["column"][cell]
        for service, name in enumerate(SERVICE_FIELDS.values()):
            duties = np.zeros(len(cell) + 1, DUTY)  # the first stands for the start of a slice
            for part, values in (("kind", name), ("low", "low"), ("high", "high")):
                duties[part][1:] = bands[values] * (bands["low"] != bands["high"])
            affecting = np.flatnonzero(bands[name])
            latest = np.zeros(grid.duties.shape[1:], np.int64)
            np.maximum.at(latest, tuple(index[affecting] for index in where), affecting + 1)
            grid.duties[service] = duties[np.maximum.accumulate(latest, axis=-1)]
        return grid

    def cells(self) -> Cells:
        """The fewest deltas: services that change to the same band share one."""
        now = self.duties.transpose(2, 3, 1, 0)  # in the file's order
        before = np.zeros_like(now)
        before[:, 1:] = now[:, :-1]
        changed = now != before
        row, column, node = np.nonzero(changed.any(axis=-1))
        now, before, changed = (each[row, column, node] for each in (now, before, changed))
        limits = now[["low", "high"]]
        alike = (limits[:, :, None] == limits[:, None, :]) & changed[:, None, :]
        owner, service = np.nonzero(changed & (alike.argmax(axis=-1) == np.arange(len(SERVICES))))
        kinds = np.where(now["kind"] != 0, now["kind"], before["kind"])[owner]
        affected: Bytes = kinds * alike[owner, service]
        bands = {name: affected[:, n] for n, name in enumerate(SERVICE_FIELDS.values())}
        bands |= {name: now[name][owner, service] for name in ("low", "high")}
        bands |= {"node": node[owner].astype(np.uint8), "spare": np.zeros(len(owner), np.uint8)}
        cell, counts = np.unique((row * self.mesh.columns + column)[owner], return_counts=True)
        rows, columns = np.divmod(cell, self.mesh.columns)
        places = {"row": rows.astype(np.uint8), "column": columns.astype(np.uint8)}
        return Cells(places, counts, bands)

    def of(self, service: str, station: int) -> Any:
        """One station's duties, by row and column."""
        return self.duties[SERVICES.index(service), station]

    def footprint(self, station: int) -> Mask:
        """The cells where a station has any responsibility."""
        cells: Mask = self.duties["kind"][:, station].any(axis=0)
        return cells

    def extract(self, station: int) -> Grid:
        """The station's own duties and the others' surveillance in the same cells (MAP-20)."""
        kept = np.zeros(self.duties.shape, bool)
        kept[SERVICES.index("surveillance")] = kept[:, station] = self.footprint(station)
        return replace(self, duties=np.where(kept, self.duties, np.zeros((), DUTY)))

    def cropped(self) -> Grid:
        """Without the empty rows and columns around it."""
        rows, columns = np.nonzero(self.duties["kind"].any(axis=(0, 1)))
        if not len(rows):
            rows = columns = np.zeros(1, np.int64)
        first_row, first_column, mesh = int(rows.min()), int(columns.min()), self.mesh
        duties = self.duties[..., first_row : rows.max() + 1, first_column : columns.max() + 1]
        west = mesh.west + first_column * mesh.width
        mesh = replace(
            mesh,
            south=mesh.south + first_row * mesh.height,
            west=west - FULL_CIRCLE * (west > FULL_CIRCLE // 2),
            rows=duties.shape[2],
            columns=duties.shape[3],
        )
        return Grid(mesh, duties)
