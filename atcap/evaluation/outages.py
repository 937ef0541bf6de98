"""Times when a whole sensor was silent, which are no fault of any one target's."""

import heapq

import numpy as np

from atcap.analysis.measures import Json, figure
from atcap.analysis.silences import SHORTEST
from atcap.evaluation.chains import Stretch
from atcap.evaluation.intake import BREAK, Intake
from atcap.evaluation.linking import LONGEST_ABSENCE
from captures.arrays import Floats, Mask, places

TIMES_USUAL = 1.5  # how much longer than a scan, or than the step between service messages
FLANK = 3  # scans on each side, which show how many reports to expect
FEWEST_A_SCAN, FEWEST_LOST = 2.5, 8  # fewer reports could all be missed by chance
LISTED = 100


def _without_targets(times: Floats, period: float) -> Floats:
    """The first and last moment of each pause in which many reports were due."""
    pauses = places(np.diff(times) > max(TIMES_USUAL * period, SHORTEST))
    start, end = times[pauses], times[pauses + 1]
    flank = (FLANK - 0.01) * period
    before = pauses + 1 - np.searchsorted(times, start - flank)
    after = np.searchsorted(times, end + flank) - pauses - 1
    a_scan = np.minimum(before, after) / FLANK
    is_outage = (a_scan >= FEWEST_A_SCAN) & (a_scan * ((end - start) / period - 1) >= FEWEST_LOST)
    return np.array([start[is_outage], end[is_outage]])


def _without_messages(times: Floats, services: Floats, period: float) -> Floats:
    """Likewise, each pause in which a service message was due."""
    steps = np.diff(services)
    if (steps > 0).sum() < FLANK:
        return np.zeros((2, 0))
    longest = max(TIMES_USUAL * np.quantile(steps[steps > 0], 0.75), SHORTEST)
    times = np.sort(np.append(times, services), kind="stable")
    pauses = places(np.diff(times) > longest)
    start, end = times[pauses], times[pauses + 1]
    latest = np.searchsorted(services, start, "right") - 1
    was_sending = (latest >= 0) & (start - services[latest] <= longest + period)
    return np.array([start[was_sending], end[was_sending]])


def _merged(spans: Floats) -> Floats:
    start, end = spans[:, np.argsort(spans[0])]
    end = np.maximum.accumulate(end)
    begins = start > np.append(-np.inf, end[:-1])
    return np.array([start[begins], end[np.roll(begins, -1)]])


def within(spans: Floats, earliest: Floats, latest: Floats) -> Mask:
    """Which stretches of time reach into one of the spans, which are in order and apart."""
    ended = np.searchsorted(spans[1], earliest, "right")
    return np.asarray(np.searchsorted(spans[0], latest) > ended)


class Outages:
    def __init__(self) -> None:
        self.count, self.total = 0, 0.0
        self._longest: list[tuple[float, float, int, int, int]] = []
        self._past: Floats = np.zeros((4, 0))  # time, clock, input and frame of recent reports
        self._services: Floats = np.zeros(0)
        self._horizon, self._first = -np.inf, np.inf

    def add(self, stretch: Stretch, intake: Intake) -> Floats:
        """The spans around this stretch in which nothing could be seen, or nothing was recorded."""
        reports, period = stretch.reports, stretch.rhythm.period
        rows = places(stretch.fresh | (reports.time > stretch.horizon))
        rows = rows[np.argsort(reports.time[rows])]
        new = [each[rows] for each in (reports.time, reports.clock, reports.input, reports.frame)]
        known = np.hstack([self._past, new])
        if len(self._past[0]) and new[0][0] < self._past[0, -1]:
            known = known[:, np.argsort(known[0], kind="stable")]
        times, services = known[0], np.sort(np.append(self._services, stretch.service_times))
        self._first = min(self._first, times[0])
        found = [_without_targets(times, period), _without_messages(times, services, period)]
        silent, breaks = _merged(np.hstack(found)), np.array(intake.breaks)
        silent = silent[:, (silent[0] >= times[0]) & (silent[1] <= times[-1])]
        after = np.clip(np.searchsorted(times, breaks), 1, len(times) - 1)
        unrecorded = np.array([times[after - 1], times[after]])
        is_new = (silent[1] > self._horizon) & (silent[1] <= stretch.horizon)
        is_outage = is_new & ~within(_merged(unrecorded), silent[0], silent[1])
        self._list(silent[:, is_outage], known)
        self._horizon = stretch.horizon
        settled = times <= stretch.horizon
        since = times[settled][-1] - LONGEST_ABSENCE
        self._past = known[:, settled & (times >= since)]
        self._services = services[services >= since]
        intake.breaks = breaks[breaks >= since - BREAK].tolist()
        ends = [[self._first - BREAK, times[-1]], [self._first, np.inf]]
        # From one rotated file to the next, nothing is lost.
        unrecorded = unrecorded[:, unrecorded[1] - unrecorded[0] > TIMES_USUAL * period]
        return _merged(np.hstack([silent, unrecorded, ends]))

    def _list(self, spans: Floats, known: Floats) -> None:
        times, clock, inputs, frames = known
        for start, end in spans.T.tolist():
            a, b = np.searchsorted(times, start, "right") - 1, np.searchsorted(times, end)
            began = clock[a] + start - times[a]
            lasted = clock[b] - (times[b] - end) - began  # the axis shortens long pauses
            self.count, self.total = self.count + 1, self.total + lasted
            self._longest.append((lasted, began, int(inputs[a]), int(frames[a]), int(frames[b])))
        self._longest = heapq.nlargest(LISTED, self._longest)

    def summary(self, files: list[str]) -> Json:
        longest = [
            {
                "start": figure(began, 3),
                "duration": figure(lasted, 3),
                "file": files[number],
                "frames": frames,
            }
            for lasted, began, number, *frames in sorted(self._longest, key=lambda each: each[1])
        ]
        return {"count": self.count, "total": figure(self.total, 3), "longest": longest}
