"""When each payload of one recording was sent, on a clock that never steps back."""

from collections import deque
from collections.abc import Callable
from typing import Literal

import numpy as np

from captures.arrays import Floats, Ints, places
from captures.batch import NO_TIME
from captures.recordings import Odometer
from captures.times import DAY, SECOND
from dissectors.decoding.calendar import nanoseconds
from dissectors.decoding.chunk import Chunk

# How far times may step back and be mere disorder: those of a capture, and those of records,
# which differ by their sensors' latencies. A longer step is a clock that was set.
CAPTURE_DISORDER, RECORD_DISORDER = SECOND, 15 * SECOND
# A leap ahead by more than this, which the next payloads do not follow, is a stray time.
LONG_LEAP, LOOK_AHEAD = 60 * SECOND, 64
# No report is this late: a recorder that says so has its clock wrong.
LONGEST_LATENCY = 60.0
FRESHEST = 0.05  # the share of reports that may come out ahead of the present

Basis = Literal["date", "time of day", "relative"]


def wrapped(seconds: Floats) -> Floats:
    """A difference between times of day, the short way round."""
    return (seconds + DAY / 2) % DAY - DAY / 2


class Steady:
    """Keeps the spacing of times, through disorder, steps of the clock and stray values."""

    def __init__(self, disorder: int) -> None:
        self._disorder = disorder
        self._offset = 0
        self._offsets = deque([0], maxlen=8)  # of the clocks seen lately
        self._previous: int | None = None
        self._highest = 0

    def __call__(self, times: Ints) -> Ints:
        if self._previous is None:
            self._previous = self._highest = int(times[0])
        before = np.append(self._previous, times[:-1])
        steady, first = np.empty_like(times), 0
        for row in [*places(np.abs(times - before) > self._disorder).tolist(), len(times)]:
            if row > first:
                run = np.maximum(times[first:row] + self._offset, self._highest)
                steady[first:row] = np.maximum.accumulate(run)
                self._highest, first = int(steady[row - 1]), row
            if row < len(times):
                self._follow(int(before[row]), times[row : row + LOOK_AHEAD])
        self._previous = int(times[-1])
        return steady

    def _follow(self, before: int, coming: Ints) -> None:
        """After a leap, go on by the known clock that waits least, or by a new one."""
        time = int(coming[0])
        earliest = self._highest - self._disorder - time
        offset = min((known for known in self._offsets if known >= earliest), default=None)
        if offset is not None and time + offset - self._highest > LONG_LEAP:
            comes_back = (coming > before) & (coming < (before + time) // 2)
            offset = None if comes_back.any() else offset
        self._offset = self._highest - time if offset is None else offset
        if self._offset in self._offsets:
            self._offsets.remove(self._offset)
        self._offsets.append(self._offset)


def _record_times(chunk: Chunk) -> Floats:
    """For each payload, the latest time of day among its records, or NaN."""
    timed = [(t.payload, t.tod) for t in chunk.tables if t.tod is not None]
    reference, ahead = np.full(len(chunk.batch), np.nan), np.zeros(len(chunk.batch))
    timed = [(payload[tod < DAY + 1], tod[tod < DAY + 1]) for payload, tod in timed]
    for payload, tod in timed:
        reference[payload] = tod
    for payload, tod in timed:
        np.maximum.at(ahead, payload, wrapped(tod - reference[payload]))
    return np.asarray(reference + ahead)


def _filled(times: Ints, before: int) -> Ints:
    """Each missing time replaced by the one before it."""
    if (known := times != NO_TIME).all():
        return times
    latest = np.maximum.accumulate(np.where(known, np.arange(len(times)), -1))
    return np.where(latest < 0, before, times[latest])


class Timeline:
    """Goes by capture times, else by the recorder's clock, else by the records' own times."""

    def __init__(self, note: Callable[[str], None] = lambda text: None) -> None:
        """`note` hears of a capture clock that disagrees with the records."""
        self.basis: Basis = "relative"
        self.first: int | None = None  # the first moment; None while nothing has a time
        self._note = note
        self._by_records = False
        self._steady = Steady(CAPTURE_DISORDER)
        self._midnights = Odometer(DAY)
        self._latest = 0
        self._shift = 0  # puts a relative clock on the records' time of day
        self._error: int | None = None  # of the clock, against the records

    def __call__(self, chunk: Chunk) -> tuple[Ints, Ints]:
        """Each payload's moment, and its time of capture on the clock of its records."""
        batch = chunk.batch
        clock = np.where(np.isnan(batch.clock), NO_TIME, nanoseconds(batch.clock))
        times = np.where(batch.time == NO_TIME, clock, batch.time)
        starting = self.first is None
        if starting:
            self._by_records = bool((times == NO_TIME).all())
        if self._by_records:
            tod = _record_times(chunk)
            known = ~np.isnan(tod)
            times[known] = nanoseconds(self._midnights(tod[known]))
        if starting:
            if not len(timed := places(times != NO_TIME)):
                return np.zeros(len(batch), np.int64), np.zeros(len(batch), np.int64)
            self._begin(chunk, times, int(timed[0]))
        times = _filled(times, self._latest)
        self._latest = int(times[-1])
        moment = self._steady(times) + self._shift
        if self._by_records:  # a block that others overtook was late by that much
            return moment, times + (moment - times) * (moment - times <= RECORD_DISORDER)
        if self._error is None:
            self._error = self._clock_error(chunk, times)
        return moment, times - (self._error or 0)

    def _begin(self, chunk: Chunk, times: Ints, row: int) -> None:
        self._latest = int(times[row])
        if self._by_records:
            self._steady = Steady(RECORD_DISORDER)
        if chunk.batch.time[row] != NO_TIME:
            self.basis = "date"
        elif self._by_records or chunk.batch.clock_is_time_of_day:
            self.basis = "time of day"
        elif (error := self._clock_error(chunk, _filled(times, self._latest))) is not None:
            self.basis, self._error, self._shift = "time of day", error, -error
        self.first = self._latest + self._shift

    def _clock_error(self, chunk: Chunk, times: Ints) -> int | None:
        latency = wrapped(times % (DAY * SECOND) / SECOND - _record_times(chunk))
        if not len(latency := latency[~np.isnan(latency)]):
            return None
        usual = float(np.quantile(latency, 0.5, method="lower"))
        if self.basis != "relative":
            if abs(usual) <= LONGEST_LATENCY:
                return 0
            side = "ahead of" if usual > 0 else "behind"
            self._note(f"the recorder's clock is {abs(usual):,.0f} s {side} the records' times")
        spread = wrapped(latency - usual)
        spread = spread[np.abs(spread) <= LONGEST_LATENCY]
        return round((usual + np.quantile(spread, FRESHEST, method="lower")) * SECOND)
