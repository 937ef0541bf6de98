"""Times when a sensor that usually sends sent nothing."""

import heapq

import numpy as np

from atcap.analysis.measures import RECENT_SECONDS, Distribution, Json, figure
from captures.arrays import Floats

SHORTEST = 2.0  # seconds
TIMES_USUAL_PAUSE = 2.5
FEWEST_PAUSES = 10
LISTED = 50


class Silences:
    """A pause is the time before each second in which the sensor sent something."""

    def __init__(self) -> None:
        self._pauses, self._edges = Distribution(), Distribution()
        self._longest: list[tuple[float, float]] = []  # length and start
        self._first = self._last = np.nan

    def add(self, when: Floats) -> None:
        when = when[~np.isnan(when)]
        if not len(when):
            return
        if when[0] < self._last - RECENT_SECONDS:  # the clock has stepped back
            self._last = np.nan
        self._first = float(np.fmin(self._first, when.min()))
        times = np.sort(
            when if np.isnan(self._last) else np.append(when[when > self._last], self._last)
        )
        pauses = np.diff(np.floor(times)) > 0
        self._keep(self._pauses, np.diff(times)[pauses], times[:-1][pauses])
        self._last = float(times[-1])

    def _keep(self, among: Distribution, lengths: Floats, starts: Floats) -> None:
        among.add(lengths)
        long = lengths > SHORTEST
        fresh = zip(lengths[long].tolist(), starts[long].tolist(), strict=True)
        self._longest = heapq.nlargest(LISTED, [*self._longest, *fresh])

    def close_input(self, start: float, end: float) -> None:
        """A sensor that starts late or stops early was silent too."""
        if not np.isnan(self._last):
            lengths = np.array([self._first - start, end - self._last])
            self._keep(self._edges, lengths, np.array([start, self._last]))
        self._first = self._last = np.nan

    def summary(self, at_least: float) -> Json | None:
        """None if the sensor sent too little to have a habit."""
        if len(self._pauses) < FEWEST_PAUSES:
            return None
        threshold = max(SHORTEST, at_least, TIMES_USUAL_PAUSE * self._pauses.quantile(0.9))
        listed = sorted((start, length) for length, start in self._longest if length > threshold)
        count, total = len(listed), sum(length for _, length in listed)
        if count == LISTED:
            lengths = np.append(self._pauses.values, self._edges.values)
            counts = np.append(self._pauses.counts, self._edges.counts) * (lengths > threshold)
            count, total = int(counts.sum()), float(counts @ lengths)
        return {
            "threshold": figure(threshold, 3),
            "count": count,
            "total": figure(total, 3),
            "longest": [{"start": figure(s), "duration": figure(d, 3)} for s, d in listed],
        }
