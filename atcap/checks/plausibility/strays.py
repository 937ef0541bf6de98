"""Positions on another part of the earth than the rest of their sensor's."""

from collections import defaultdict

import numpy as np

from atcap.checks.ledger import Ledger
from atcap.checks.plausibility.comparisons import Cases
from atcap.checks.plausibility.reports import Sensor, great_circle
from captures.arrays import Floats, Ints, places
from dissectors.vocabulary.units import NAUTICAL_MILE

CELL = 3  # degrees
COLUMNS = 360 // CELL + 1
# A sensor has a home if this share of its positions lies within NEAR of its busiest cell.
SHARE, NEAR, FAR = 0.99, 600 * NAUTICAL_MILE, 900 * NAUTICAL_MILE
MOST_STRAYS = 100  # in one cell; more are traffic, such as that of a station on an island
MOST_CELLS = 1 << 15  # of all sensors


class Strays:
    """Counts each sensor's positions by cell, and judges them at the end."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._cells: defaultdict[Sensor, dict[int, Cases]] = defaultdict(dict)
        self._room = MOST_CELLS

    def add(self, sensor: Sensor, lat: Floats, lon: Floats, frames: Ints) -> None:
        cells = ((lat + 90) / CELL).astype(np.int64) * COLUMNS
        cells += ((lon + 180) / CELL).astype(np.int64)
        counts, known = np.bincount(cells), self._cells[sensor]
        for cell in places(counts).tolist():
            if cell not in known:
                if not self._room:
                    continue
                known[cell], self._room = Cases(), self._room - 1
            if known[cell].count + counts[cell] > MOST_STRAYS:
                known[cell].count += int(counts[cell])
            else:
                rows = places(cells == cell)
                first = rows[frames[rows].argmin()]
                known[cell].add(frames[rows], f"{lat[first]:.3f}, {lon[first]:.3f}".format)

    def finish(self) -> None:
        for sensor, known in self._cells.items():
            if known and self._room:
                self._judge(sensor, known)

    def _judge(self, sensor: Sensor, known: dict[int, Cases]) -> None:
        row, column = np.divmod(np.array(list(known)), COLUMNS)
        lat, lon = np.minimum((row + 0.5) * CELL - 90, 90), (column + 0.5) * CELL - 180
        counts = np.array([cases.count for cases in known.values()])
        home = counts.argmax()
        distances = great_circle(lon[home], lat[home], lon, lat)
        if counts[distances <= NEAR].sum() < SHARE * counts.sum():
            return
        for cases, distance in zip(known.values(), distances, strict=True):
            if distance > FAR and cases.count <= MOST_STRAYS:
                text = (
                    f"{cases.text} is about {round(distance / NAUTICAL_MILE, -2):,.0f} NM from"
                    f" the sensor's other targets, near {lat[home]:.0f}, {lon[home]:.0f}"
                )
                item, senders = sensor.item("lat"), filter(None, [sensor.name])
                self._ledger.add("position-stray", text, cases.frames, item, senders, cases.count)
