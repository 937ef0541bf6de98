"""`--loop-gap scan`: the gap after which an antenna stands where it did when the pass began."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from captures.arrays import Floats
from captures.diagnoses import Diagnoses, InputError
from captures.times import DAY_NANOSECONDS, SECOND
from dissectors.decoding.decoder import Decoder
from dissectors.decoding.settings import Settings
from dissectors.decoding.sources import sources
from replay.parcel import Parcel
from replay.timeline import wrapped

SHORTEST_SCAN, LONGEST_SCAN = 0.4, 30.0  # seconds
EDGE, MOST_PAYLOADS = 75 * SECOND, 1 << 15  # of each end of a pass, which show the antenna
MOST_MARKS = 2000
AGREEMENT = 0.8  # of marks with a steady antenna, from 0 to 1
STRAY = 0.1  # turns
SAME_MARK = 0.02  # seconds
NO_ANTENNA = (
    "--loop-gap scan needs a whole turn of north messages, sector messages or plots"
    " at each end of what is sent; give the gap in seconds"
)


class Marks(NamedTuple):
    """When an antenna pointed where."""

    seconds: Floats  # from the start of the pass
    turns: Floats  # from north, 0 to 1


class Rotation(NamedTuple):
    scan: float
    north: float  # a time at which it pointed there
    nearest: float  # the time of the mark that is nearest to the seam


def _marks(parcels: Sequence[Parcel], began: int, settings: Settings) -> dict[int, Marks]:
    """By sensor. The payloads are decoded again, as they leave: selected, edited and routed."""
    parcel = Parcel.concatenate(parcels)
    flows = [replace(f, transport="udp" if f.src else "recording") for f in parcel.batch.flows]
    batch = replace(parcel.batch, flows=flows, frame=np.arange(len(parcel)))
    chunk = Decoder(replace(settings, drop_copies=False), Diagnoses()).feed(batch, last=True)
    found = [np.zeros((3, 0))]
    for table in chunk.tables:
        seconds = (parcel.moment[table.frame] - began) / SECOND
        if table.tod is not None:  # which is free of the delays on the way
            age = wrapped(parcel.captured[table.frame] % DAY_NANOSECONDS / SECOND - table.tod)
            seconds = seconds - np.nan_to_num(age)
        turns = chunk.format_of(table).beam_azimuth(table) / 360
        found.append(np.stack([sources(table), seconds, turns])[:, ~np.isnan(turns)])
    sensor, seconds, turns = np.hstack(found)
    return {int(s): Marks(seconds[sensor == s], turns[sensor == s]) for s in np.unique(sensor)}


def _rotation(marks: Marks, at_end: bool) -> Rotation | None:
    """Tries every rate of turn. Lone marks also fit its multiples, so the slowest wins."""
    order = np.argsort(marks.seconds)
    nearest = float(marks.seconds[order[-1 if at_end else 0]])
    order = order[:: len(order) // MOST_MARKS + 1]
    seconds, turns = marks.seconds[order] - nearest, marks.turns[order]
    # Not the very ends, where a stray time would be.
    span = float(np.ptp(np.quantile(seconds, [0.01, 0.99], method="nearest")))
    if not SHORTEST_SCAN <= span <= 2 * EDGE / SECOND:
        return None
    rates = np.arange(max(0.9 / span, 1 / LONGEST_SCAN), 1 / SHORTEST_SCAN, 1 / (16 * span))
    sums = np.array([np.exp(2j * np.pi * (rate * seconds - turns)).mean() for rate in rates])
    if (agreement := np.abs(sums)).max(initial=0) < AGREEMENT:
        return None
    best = int(np.argmax(agreement >= 0.95 * agreement.max()))
    turned = rates[best] * seconds - np.angle(sums[best]) / (2 * np.pi)
    exact = np.rint(turned - turns) + turns
    fits = np.abs(exact - turned) < STRAY
    seconds, exact = seconds[fits], exact[fits]
    if len(exact) < 2 or np.ptp(exact) < 0.5:
        return None
    scan = float(np.polyfit(exact, seconds, 1)[0])
    near = np.abs(seconds) <= np.abs(seconds).min() + scan  # real antennas are not quite steady
    return Rotation(scan, nearest + float(np.median((seconds - exact * scan)[near])), nearest)


def _name(sensor: int) -> str:
    return f"{sensor >> 8}/{sensor & 255}" if sensor >= 0 else "the sensor"


class Seam:
    """Is shown a pass, and keeps its two ends."""

    def __init__(self, settings: Settings, diagnoses: Diagnoses) -> None:
        self._settings, self._diagnoses = settings, diagnoses
        self._head: list[Parcel] = []
        self._tail: deque[Parcel] = deque()
        self._began = 0
        self._start: tuple[int, Rotation] | None = None  # of the sensor to keep in step

    def add(self, parcel: Parcel) -> None:
        if not self._tail:
            self._began = int(parcel.moment[0])
        if not self._start:
            room = MOST_PAYLOADS - sum(map(len, self._head))
            stop = min(int(np.searchsorted(parcel.moment, self._began + EDGE)), room)
            self._head.append(parcel.take(slice(stop)).copied())
            if stop < len(parcel):
                self._start = self._first_rotation()
        since = parcel.moment[-1] - EDGE
        self._tail.append(parcel.take(parcel.moment >= since).take(slice(-MOST_PAYLOADS, None)))
        self._tail[-1] = self._tail[-1].copied()
        while self._tail[0].moment[-1] < since or sum(map(len, self._tail)) > 2 * MOST_PAYLOADS:
            self._tail.popleft()

    def _first_rotation(self) -> tuple[int, Rotation]:
        marks = _marks(self._head, self._began, self._settings)
        for sensor in sorted(marks, key=lambda sensor: -len(marks[sensor].turns)):
            if rotation := _rotation(marks[sensor], at_end=False):
                if len(marks) > 1:
                    text = f"--loop-gap scan keeps only {_name(sensor)} in step, the busiest of"
                    text += f" {len(marks)} sensors; --flow sensor:SAC/SIC sends one alone"
                    self._diagnoses.note("several-antennas", text)
                return sensor, rotation
        raise InputError(NO_ANTENNA)

    def gap(self) -> int:
        """Nanoseconds from the last payload to the first of the next pass."""
        sensor, start = self._start or self._first_rotation()
        tail = Parcel.concatenate(list(self._tail))
        tail = tail.take(tail.moment >= tail.moment[-1] - EDGE)
        marks = _marks([tail], self._began, self._settings)
        if sensor not in marks or not (end := _rotation(marks[sensor], at_end=True)):
            raise InputError(NO_ANTENNA)
        span = (int(tail.moment[-1]) - self._began) / SECOND
        # A pass that begins and ends on one mark would otherwise give that mark twice.
        least = max(end.nearest - start.nearest + SAME_MARK - span, 0)
        return round((least + (end.north - start.north - span - least) % end.scan) * SECOND)
