"""One sensor's reports as flights, a stretch of time after another.

A report is settled once enough scans have followed it to show what it belongs to. Of the settled
ones only each flight's last few are kept, so memory depends on the aircraft in view.
"""

from dataclasses import dataclass

import numpy as np

from atcap.analysis.records import NONE
from atcap.evaluation import multiples
from atcap.evaluation.intake import Intake
from atcap.evaluation.linking import LONGEST_ABSENCE, MOST_MISSED, Links, firsts_of
from atcap.evaluation.reports import Columns, Reports
from atcap.evaluation.rhythm import Rhythm, rhythm_of
from captures.arrays import Floats, Ints, Mask, places, ranks

FEWEST_IN_FLIGHT, FEWEST_BY_ADDRESS = 3, 2  # reports
TAIL = 8  # settled reports of a flight that are kept as the neighbours of its next ones
LOOK_AHEAD, LEAST_LOOK_AHEAD = 3 * (MOST_MISSED + 1), 30.0  # scans, and seconds
MOST_PENDING = 500_000  # reports, should their times stand still


@dataclass(frozen=True)
class Stretch:
    """Reports by flight and then by time. The `fresh` ones are to be counted; others flank them."""

    reports: Reports
    rhythm: Rhythm
    fresh: Mask
    flight: Ints  # a number that it keeps from one stretch to the next
    place: Ints  # in its flight
    seconds: Floats  # since the flight's report before; NaN for its first
    is_chained: Mask  # False for false and for multiple reports
    repeats: Ints  # the flight that it is a further report of, or NONE
    horizon: float  # the time up to which reports are settled
    service_times: Floats  # those that came since the last stretch

    @property
    def scans(self) -> Floats:
        return np.asarray(np.rint(self.seconds / self.rhythm.period))

    @property
    def chain(self) -> Ints:
        """A number for each part of a flight between long gaps."""
        return np.cumsum(~(self.scans <= MOST_MISSED + 1))


@dataclass(frozen=True)
class _Tails:
    reports: Reports
    flight: Ints
    place: Ints


class Chains:
    def __init__(self, period: float | None) -> None:
        self.intake, self._stated = Intake(period), period
        self.rhythm: Rhythm | None = None
        self.arrived = self.held = 0  # reports since the last stretch, and left over from it
        self._pending: list[Reports] = []
        self._service_times: list[Floats] = []
        self._tails: _Tails | None = None
        self._flights = 0

    def add(self, columns: Columns, number: int) -> None:
        reports, service_times = self.intake.add(columns, number)
        self._pending += [reports] if len(reports) else []
        if self.intake.form:
            self._service_times.append(service_times)
        self.arrived += len(reports)

    @property
    def open_flights(self) -> Ints:
        return self._tails.flight if self._tails else np.zeros(0, np.int64)

    def settle(self, last: bool = False) -> Stretch | None:
        """The next stretch. A sensor that has sent nothing since the last one is settled whole."""
        last, self.arrived, self.held = last or not self.arrived, 0, 0
        if not self._pending:
            self._service_times = self._service_times[-1:]
            return None
        pending, intake = Reports.joined(self._pending), self.intake
        pending = pending.take(np.argsort(pending.time, kind="stable"))
        is_first = multiples.are_first(pending, intake.timing == "own")
        intake.left_out["copy"] += int((~is_first).sum())
        pending = pending.take(is_first)
        last |= len(pending) > MOST_PENDING
        self.rhythm = rhythm_of(pending, intake.form == "polar", self._stated) or self.rhythm
        if not self.rhythm:
            intake.left_out["no-period"] += len(pending) if last else 0
            self._pending = [] if last else [pending]
            return None
        ahead = max(LOOK_AHEAD * self.rhythm.period, LEAST_LOOK_AHEAD)
        horizon = float(pending.time[-1]) if last else intake.now - ahead
        rest = pending.take(pending.time > horizon)
        self._pending, self.held = [rest] if len(rest) else [], len(rest)
        if len(rest) == len(pending):
            return None
        stretch = self._chained(pending, self.rhythm, horizon)
        self._service_times = []
        return stretch

    def _chained(self, pending: Reports, rhythm: Rhythm, horizon: float) -> Stretch:
        none = np.zeros(0, np.int64)
        tails = self._tails or _Tails(pending.take(none), none, none)
        old, reports = len(tails.flight), Reports.joined([tails.reports, pending])
        before, is_new = np.full(len(reports), NONE), np.arange(len(reports)) >= old
        goes_on = places(np.diff(tails.flight) == 0)
        before[goes_on + 1] = goes_on
        original = np.full(len(reports), NONE)
        if rhythm.turns:
            namesakes = multiples.namesakes(reports, rhythm.period)
            original = np.where(is_new, multiples.splits(reports, namesakes, rhythm.period), NONE)
        is_split = original != NONE
        Links(reports, rhythm, self.intake.form == "polar", before).make(
            ~is_split, is_new & ~is_split
        )
        first = firsts_of(before)
        earlier = np.append(tails.place, np.zeros(len(pending), np.int64))[first]
        sizes = np.bincount(first)[first] + earlier
        is_addressed = np.bincount(first, reports.address != NONE)[first] >= FEWEST_BY_ADDRESS
        is_chained = is_addressed | (sizes >= FEWEST_IN_FLIGHT)
        if rhythm.turns:
            for found in (
                multiples.reflections(reports, namesakes, first, sizes),
                multiples.strays_beside(reports, is_chained, rhythm.period),
            ):
                original = np.where(original == NONE, found, original)
        flight = np.append(tails.flight, self._flights + np.arange(len(pending)))[first]
        self._flights += len(pending)
        order = np.argsort(first, kind="stable")
        counts = np.bincount(first)
        stretch = Stretch(
            reports.take(order),
            rhythm,
            fresh=(is_new & (reports.time <= horizon))[order],
            flight=flight[order],
            place=ranks(counts[counts > 0]) + earlier[order],
            seconds=np.where(before == NONE, np.nan, reports.time - reports.time[before])[order],
            is_chained=(is_chained & (original == NONE))[order],
            repeats=np.where(original == NONE, NONE, flight[original])[order],
            horizon=horizon,
            service_times=np.concatenate([np.zeros(0), *self._service_times]),
        )
        self._keep_tails(stretch, (stretch.fresh | ~is_new[order]) & ~is_split[order])
        return stretch

    def _keep_tails(self, stretch: Stretch, settled: Mask) -> None:
        rows = places(settled)
        ends = places(np.diff(stretch.flight[rows], append=NONE) != 0)
        end = np.repeat(ends, np.diff(ends, prepend=-1))
        is_recent = stretch.reports.time[rows[end]] >= stretch.horizon - LONGEST_ABSENCE
        rows = rows[is_recent & (end - np.arange(len(rows)) < TAIL)]
        self._tails = _Tails(stretch.reports.take(rows), stretch.flight[rows], stretch.place[rows])
