"""Capture time less the time of day that records carry."""

import numpy as np

from atcap.analysis.clock import around_zero
from atcap.analysis.measures import Distribution, Json, Timeline, figure
from atcap.analysis.records import Records

SHORTEST_FOR_DRIFT = 60.0  # seconds
PARTS = 8
# Outside these, in seconds, the difference is between two clocks: no link is so fast or slow.
PLAUSIBLE = -1 / 128, 60.0


class Latency:
    def __init__(self) -> None:
        self.timeline = Timeline()
        self._seconds = Distribution()

    def add(self, records: Records) -> None:
        seconds = around_zero(records.arrived - records.tod)
        known = ~np.isnan(seconds)
        self._seconds.add(seconds[known])
        known &= ~np.isnan(records.when)
        self.timeline.add(records.when[known], seconds[known])

    @property
    def median(self) -> float:
        return self._seconds.quantile(0.5)

    def _drift(self) -> tuple[float, float] | None:
        """The median slope from each eighth of the capture to the next, and its error.

        A step of a clock or a spell of congestion spoils a slope or two, and is not drift.
        """
        times, means = self.timeline.times, self.timeline.means
        if len(times) < 2 * PARTS or np.ptp(times) < SHORTEST_FOR_DRIFT:
            return None
        times, means = (
            np.array([np.median(part) for part in np.array_split(each, PARTS)])
            for each in (times, means)
        )
        slopes = np.sort(np.diff(means) / np.diff(times))
        drift = float(np.median(slopes))
        return drift, float(max(drift - slopes[1], slopes[-2] - drift))

    def summary(self) -> Json | None:
        seconds = self._seconds
        if not len(seconds):
            return None
        median, drift = self.median, self._drift()
        return {
            "records": len(seconds),
            **seconds.summary(),
            "drift_per_hour": figure(drift[0] * 3600, 4) if drift else None,
            "drift_error": figure(drift[1] * 3600, 4) if drift else None,
            "clocks_differ": not PLAUSIBLE[0] <= median <= PLAUSIBLE[1],
        }
