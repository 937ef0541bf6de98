"""Each payload's deadline, counted from the start so that no error accumulates."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from captures.arrays import Ints
from captures.times import SECOND
from replay.parcel import Parcel

NEVER = 1 << 61  # nanoseconds: some seventy years


@dataclass(frozen=True)
class Pace:
    """The first of `topspeed`, `pps`, `mbps` and `speed` that is set gives the rate."""

    speed: float = 1.0
    pps: float | None = None
    mbps: float | None = None
    topspeed: bool = False
    line_rate: float | None = None  # bit/s; a ceiling on any rate
    max_gap: float | None = None  # seconds of the replay

    @property
    def has_deadlines(self) -> bool:
        return not self.topspeed or self.line_rate is not None

    @property
    def is_captured(self) -> bool:
        return not (self.topspeed or self.pps or self.mbps)


def _deadlines(nanoseconds: NDArray[Any]) -> Ints:
    return np.asarray(np.rint(np.minimum(nanoseconds, NEVER)), np.int64)


class Schedule:
    """Takes parcels in their order. It keeps whole totals, and divides them afresh each time."""

    def __init__(self, pace: Pace) -> None:
        self._pace = pace
        self._previous: int | None = None
        self._total = 0  # of packets, bytes or captured nanoseconds
        self._paused = 0.0
        self._line_bits = 0
        self._line_lead = 0  # how long the line has stood idle in all

    def __call__(self, parcel: Parcel) -> Parcel:
        due = self._by_rate(parcel)
        if self._paused or parcel.pause.any():
            paused = self._paused + np.cumsum(parcel.pause, dtype=np.float64)
            due, self._paused = _deadlines(due + paused), float(paused[-1])
        if self._pace.line_rate:
            before = self._line_bits + np.cumsum(parcel.line_bits) - parcel.line_bits
            busy = _deadlines(before * (SECOND / self._pace.line_rate))
            idle = np.maximum.accumulate(np.maximum(due - busy, self._line_lead))
            self._line_bits += int(parcel.line_bits.sum())
            self._line_lead, due = int(idle[-1]), busy + idle
        return replace(parcel, moment=due)

    def _by_rate(self, parcel: Parcel) -> Ints:
        pace = self._pace
        if pace.topspeed:
            return np.zeros(len(parcel), np.int64)
        if pace.pps:
            return _deadlines(
                (self._counted(np.ones_like(parcel.moment)) - 1) * (SECOND / pace.pps)
            )
        if pace.mbps:
            return _deadlines((self._counted(parcel.sizes) - parcel.sizes) * (8000 / pace.mbps))
        first = parcel.moment[0] if self._previous is None else self._previous
        gaps, self._previous = np.diff(parcel.moment, prepend=first), int(parcel.moment[-1])
        if pace.max_gap is not None:
            gaps = np.minimum(gaps, round(min(pace.max_gap * pace.speed * SECOND, NEVER)))
        return _deadlines(self._counted(gaps) / pace.speed)

    def _counted(self, amounts: Ints) -> Ints:
        totals = self._total + np.cumsum(amounts)
        self._total = int(totals[-1])
        return totals
