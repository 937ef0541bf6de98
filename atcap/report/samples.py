"""What the pictures are drawn from, in a size that does not grow with the capture."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from atcap.analysis.positions import Sites, located, plots
from atcap.analysis.records import NONE, Register, SensorId
from atcap.analysis.trajectories import joined, with_targets
from atcap.evaluation.sensor import Sensor
from captures.arrays import Ints, groups
from dissectors.columns.table import Table

MOST_PLOTS = 80_000
# A trajectory is kept or dropped for this many seconds at a time; without times, frames.
STRETCH, UNTIMED_STRETCH = 1800, 20_000
AZIMUTHS, RANGES = 512, 512
RANGE_STEP = 0.5  # NM
MOST_WEATHER_MAPS = 16


class Plots:
    """All the plots if they are few; otherwise whole stretches of an even sample of targets."""

    def __init__(self, register: Register, sites: Sites) -> None:
        self.sites, self._register = sites, register
        self.total = 0
        self._kept: list[pl.DataFrame] = []
        self._one_in = 1

    def add(self, tables: list[Table]) -> None:
        self.sites.learn(tables)
        parts = [
            plots(table, self._register.sensor_numbers(table), table.batch.seconds()[table.payload])
            for table in tables
        ]
        if not (found := [part for part in parts if part is not None]):
            return
        fresh = with_targets(pl.concat(found))
        self.total += len(fresh)
        time = pl.col("when").fill_nan(pl.col("tod")) // STRETCH
        stretch = time.fill_nan(pl.col("frame") // UNTIMED_STRETCH)
        alone = pl.when(pl.col("target") == NONE).then(pl.col("order") + self.total).otherwise(0)
        lot = pl.struct("sensor", "target", stretch=stretch, alone=alone).hash()
        fresh = fresh.with_columns(lot=lot).filter(self._is_drawn(), pl.col("sensor") != NONE)
        kept = pl.concat([*self._kept, fresh.sort("order")])
        while len(kept) > MOST_PLOTS:
            self._one_in *= 2
            kept = kept.filter(self._is_drawn())
        self._kept = [kept]

    def _is_drawn(self) -> pl.Expr:
        return pl.col("lot") % self._one_in == 0

    def paths(self) -> pl.DataFrame | None:
        return joined(located(self._kept[0], self.sites)) if self._kept else None


def gaps_of(sensors: Sequence[Sensor], names: Sequence[SensorId], sites: Sites) -> pl.DataFrame:
    """Where flights were missed, in the columns of plots. `names` numbers the sensors."""
    floats = dict.fromkeys(("lat", "lon", "distance", "azimuth", "level"), pl.Float64)
    integers = dict.fromkeys(("sensor", "source", "missed"), pl.Int64)
    parts = [pl.DataFrame(schema={**floats, **integers, "slant": bool})]
    for sensor in sensors:
        if len(kept := sensor.cases["pd"].kept) and sensor.identity in names:
            kept = kept.rename({"range": "distance"}, strict=False).with_columns(
                sensor=names.index(sensor.identity),
                source=sensor.source,
                slant=sensor.frame.is_polar,
            )
            parts.append(kept)
    every = pl.concat(parts, how="diagonal_relaxed").select(parts[0].columns)
    return located(every.with_columns(pl.col(*floats).fill_null(np.nan)), sites)


class Weather:
    """Where DABS map messages have reported weather, by sensor and map variation."""

    def __init__(self, register: Register) -> None:
        self._register = register
        # Along each azimuth, one more where a run starts and one less where it stops.
        self._edges: dict[tuple[int, int], NDArray[np.int32]] = {}
        self._azimuths: dict[int, Ints] = {}

    def add(self, tables: list[Table]) -> None:
        for table in (each for each in tables if getattr(each.layer, "type_name", "") == "map"):
            azimuth = (table.numbers("dabs.azimuth") * AZIMUTHS / 360).astype(np.int64)
            start, stop = table.numbers("dabs.range"), table.numbers("dabs.range_stop")
            variation = table.numbers("dabs.variation").astype(np.int64)
            for key, rows in groups(self._register.sensor_numbers(table) << 8 | variation):
                sensor, its = key >> 8, rows[stop[rows] > start[rows]]
                if (sensor, key & 255) not in self._edges and len(self._edges) >= MOST_WEATHER_MAPS:
                    continue
                blank = np.zeros((AZIMUTHS, RANGES + 1), np.int32)
                edges = self._edges.setdefault((sensor, key & 255), blank)
                np.add.at(edges, (azimuth[its], np.floor(start[its] / RANGE_STEP).astype(int)), 1)
                np.add.at(edges, (azimuth[its], np.ceil(stop[its] / RANGE_STEP).astype(int)), -1)
                seen = self._azimuths.get(sensor, azimuth[:0])
                self._azimuths[sensor] = np.union1d(seen, azimuth[rows])

    def maps(self) -> dict[int, dict[int, NDArray[np.bool_]]]:
        """By sensor and variation, which cells of azimuth and range had weather."""
        found: dict[int, dict[int, NDArray[np.bool_]]] = {}
        for (sensor, variation), edges in sorted(self._edges.items()):
            cells = np.cumsum(edges, axis=1)[:, :-1] > 0
            # The sensor's azimuth interval is not sent; the closest messages show it.
            steps = np.diff(self._azimuths[sensor])
            width = min(int(steps.min()), AZIMUTHS // 64) if len(steps) else 1
            wedges = np.logical_or.reduce([np.roll(cells, n, axis=0) for n in range(width)])
            if sensor != NONE and wedges.any():
                found.setdefault(sensor, {})[variation] = wedges
        return found
