"""Running the rules of plausibility over the chunks of one input."""

from collections.abc import Sequence

import numpy as np

from atcap.analysis.motion import has_targets
from atcap.checks.ledger import Ledger
from atcap.checks.plausibility.clocks import DISORDER, Clocks
from atcap.checks.plausibility.comparisons import Comparisons
from atcap.checks.plausibility.jumps import Jumps
from atcap.checks.plausibility.movement import Movement
from atcap.checks.plausibility.reports import (
    POSITION_ROLES,
    Reports,
    Sensor,
    Sensors,
    Trails,
    item_of,
)
from atcap.checks.plausibility.stated import Stated
from atcap.checks.plausibility.strays import Strays
from captures.arrays import Ints
from dissectors.columns.table import Table

TIME_ERROR = 0.5  # of a record's own time


class Plausibility:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._sensors = ledger, Sensors()
        self._clocks, self._strays = Clocks(ledger), Strays(ledger)
        self._comparisons = Comparisons(ledger)
        self._trails = Trails(1)
        self._jumps = Jumps(ledger, self._sensors)
        self._movement = Movement(self._comparisons, self._sensors)

    def add(self, tables: Sequence[Table]) -> None:
        """The tables of one chunk."""
        self._clocks.begin_chunk()
        parts = [part for table in tables if len(table) and (part := self._table(table))]
        if not parts:
            return
        reports = Reports.joined(parts)
        if len(parts) > 1:
            reports = reports.take(np.argsort(reports.order, kind="stable"))
        steps = self._trails.add(reports, self._clocks.now)
        self._jumps.add(steps)
        self._movement.add(steps, self._clocks.now)

    def _table(self, table: Table) -> Reports | None:
        is_timed = bool(table.role_names("time"))
        moves = has_targets(table) and item_of(table, *POSITION_ROLES, "speed", "vx", "climb")
        if not (moves or is_timed):
            return None
        sensors = self._sensors.of(table)
        seconds = self._clocks.seconds(table, sensors)
        if not moves:
            return None
        stated, numbers = Stated(table), np.full(len(table), -1)
        stated.check_rates(self._ledger)
        for number, rows in sensors:
            numbers[rows] = number
            self._records(self._sensors.keys[number], stated, rows)
        # Capture times are late by whatever lies between the sensor and the capture.
        return stated.reports(numbers, seconds, TIME_ERROR if is_timed else DISORDER)

    def _records(self, sensor: Sensor, stated: Stated, rows: Ints) -> None:
        items, of = stated.items, self._comparisons.of
        sensor.items.update(items | sensor.items)
        if "lat" in items and len(its := rows[~np.isnan(stated.lat[rows])]):
            self._strays.add(sensor, stated.lat[its], stated.lon[its], stated.table.frame[its])
        if "range" in items and "x" in items:
            comparison = of(sensor, items["x"], items["range"], "position-mismatch")
            stated.compare_positions(comparison, rows)
        if "speed" in items and "vx" in items:
            comparison = of(sensor, items["vx"], items["speed"], "velocity-mismatch")
            stated.compare_velocities(comparison, rows)

    def finish(self) -> None:
        self._jumps.finish()
        self._strays.finish()
        self._comparisons.finish()
