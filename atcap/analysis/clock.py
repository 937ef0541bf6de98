"""One axis of time for an analysis, from the best clock that its inputs have."""

import datetime
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from atcap.analysis.measures import Json, figure
from captures.arrays import Floats
from captures.batch import Batch
from captures.recordings import Odometer
from captures.times import DAY

CLOCKS = {
    "capture": "capture time, UTC",
    "recorder": "the recorder's time of day",
    "elapsed": "the recorder's running time",
    "records": "the records' own time of day",
}
# Capture times in 1970 were made up by a converter, or come from a clock that nobody set.
FIRST_TRUE_TIME = 365 * DAY
MEDIAN_OF = 5


def around_zero(seconds: Floats) -> Floats:
    """Differences of times of day, taken the short way round midnight."""
    return np.asarray(seconds - np.rint(seconds / DAY) * DAY)


def clock_of(batch: Batch) -> str:
    seconds = batch.seconds()
    if not (seconds > 0).any():
        return "records"
    if np.nanmax(seconds) >= FIRST_TRUE_TIME:
        return "capture"
    return "recorder" if batch.clock_is_time_of_day else "elapsed"


@dataclass(frozen=True)
class Times:
    """Seconds for each payload of a chunk, or NaN."""

    arrived: Floats  # on the input's own clock
    when: Floats  # on the axis of the analysis
    tells_time_of_day: bool  # whether `arrived` can be set against a record's time of day


class Clock:
    """The first input with times sets the axis. Inputs on another clock stay off it."""

    def __init__(self, date: datetime.date | None) -> None:
        self.kind: str | None = None
        self.spans: dict[int, tuple[float, float]] = {}  # first and last time of each input
        self.off_axis: set[int] = set()
        self._midnight = (date - datetime.date(1970, 1, 1)).days * DAY if date else 0
        self._midnights, self._days = Odometer(DAY), 0.0

    def times(self, number: int, batch: Batch, own: Floats) -> Times:
        """`own` is a time of day for each payload, from its records; `number` counts inputs."""
        kind = clock_of(batch)
        never = np.full(len(batch), np.nan)
        arrived = never if kind == "records" else batch.seconds()
        when = own if kind == "records" else arrived
        if not np.isnan(when).all():
            self.kind = self.kind or kind
            if kind != self.kind or (kind == "elapsed" and set(self.spans) - {number}):
                self.off_axis.add(number)
                when = never
            else:
                when = self._counted_on(number, when, kind)
                first, last = self.spans.get(number, (np.inf, -np.inf))
                self.spans[number] = min(first, np.nanmin(when)), max(last, np.nanmax(when))
        return Times(arrived, when, kind in ("capture", "recorder"))

    def _counted_on(self, number: int, seconds: Floats, kind: str) -> Floats:
        if kind == "recorder":
            if number not in self.spans:  # each input counts its days from nought
                self._days = np.nan_to_num(np.rint((self.end - seconds[0]) / DAY))
            return np.asarray(seconds + self._days * DAY)
        if kind != "records":
            return seconds
        known = ~np.isnan(seconds)
        # A running median leaves rising times as they are, and passes over a stale or wrong one.
        windows = sliding_window_view(np.pad(seconds[known], MEDIAN_OF // 2, "edge"), MEDIAN_OF)
        steady = self._midnights(np.sort(windows, axis=1)[:, MEDIAN_OF // 2])
        return np.asarray(steady[np.maximum(np.cumsum(known) - 1, 0)] + self._midnight)

    @property
    def start(self) -> float:
        return min((first for first, _ in self.spans.values()), default=np.nan)

    @property
    def end(self) -> float:
        return max((last for _, last in self.spans.values()), default=np.nan)

    @property
    def duration(self) -> float | None:
        """The time that some input covers."""
        total, reached = 0.0, -np.inf
        for first, last in sorted(self.spans.values()):
            total += max(last - max(first, reached), 0)
            reached = max(reached, last)
        return float(total) if self.spans else None

    @property
    def overlap(self) -> float:
        return sum(last - first for first, last in self.spans.values()) - (self.duration or 0)

    def summary(self) -> Json:
        return {
            "clock": self.kind,
            "start": figure(self.start),
            "end": figure(self.end),
            "duration": figure(self.duration),
        }
