"""Capture time less the time of day that records carry."""

import numpy as np

from atcap.analysis.clock import around_zero
from atcap.analysis.measures import Distribution, Json, Timeline, figure
from atcap.analysis.records import Records

SHORTEST_FOR_DRIFT = 60.0  # seconds
FEWEST_BINS = 10
OUTLIER = 6  # median deviations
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

    def _drift(self) -> tuple[float, float] | None:
        """The slope of a line through the bins' means, and twice its standard error."""
        times, means = self.timeline.times, self.timeline.means
        if len(times) < FEWEST_BINS or np.ptp(times) < SHORTEST_FOR_DRIFT:
            return None
        times, half = times - times.mean(), len(times) // 2
        # A first slope that stale records cannot tilt tells which bins they spoil.
        slope = np.median((means[-half:] - means[:half]) / (times[-half:] - times[:half]))
        off = np.abs(means - slope * times - np.median(means - slope * times))
        keep = off <= OUTLIER * np.median(off) + 1e-6
        (slope, _), covariance = np.polyfit(times[keep], means[keep], 1, cov=True)
        return float(slope), 2 * float(np.sqrt(covariance[0, 0]))

    def summary(self) -> Json | None:
        seconds = self._seconds
        if not len(seconds):
            return None
        median, drift = seconds.quantile(0.5), self._drift()
        return {
            "records": len(seconds),
            **seconds.summary(),
            "drift_per_hour": figure(drift[0] * 3600, 4) if drift else None,
            "drift_error": figure(drift[1] * 3600, 4) if drift else None,
            "clocks_differ": not PLAUSIBLE[0] <= median <= PLAUSIBLE[1],
        }
