"""Joining each report to the next one of its target.

Links are made in passes over all reports at once: first from one scan to the next, by address,
track number, code and proximity in turn; then over one missed scan, and so on. Each pass sees
only the ends that earlier ones left open, so all but the first are small.
"""

from collections.abc import Callable

import numpy as np

from atcap.analysis.records import NONE
from atcap.evaluation.reports import Points, Reports
from atcap.evaluation.rhythm import Rhythm
from captures.arrays import Floats, Ints, Mask, places, ranks
from dissectors.vocabulary.units import FLIGHT_LEVEL

MOST_MISSED = 10  # scans in a row; a longer gap ends the chain
LONGEST_ABSENCE = 600.0  # seconds after which an address or code begins another flight
LONGEST_TRACK_ABSENCE = 60.0  # track numbers are soon used again
FASTEST, FASTEST_NAMELESS = 700.0, 400.0  # metres a second
HARDEST_TURN = 6.0  # metres a second squared
STEEPEST = 1.7  # flight levels a second
LEVEL_NOISE = 3.0  # flight levels
LEVEL_COST = 100.0  # metres that one flight level counts for, among several candidates
RANGE_NOISE, AZIMUTH_NOISE = 400.0, 0.02  # metres and radians between two reports of one place
HEIGHT_ERROR = 500.0  # metres by which an aircraft may be above its flight level
OVERHEAD = 20_000.0  # metres of slant range within which the azimuth can swing right round
MOST_CANDIDATES = 128
_TIME_BITS = 38  # of milliseconds, below a key

# For pairs of an end and a start: the cost of joining them, or infinity.
Cost = Callable[[Ints, Ints], Floats]


def pairs_within(
    keys: Ints, times: Floats, wanted: Ints, earliest: Floats, latest: Floats, most: int
) -> tuple[Ints, Ints]:
    """Each place in `wanted`, with the first places in `keys` that have its key in its time."""
    origin = min(times.min(), earliest.min())

    def packed(key: Ints, time: Floats) -> Ints:
        return np.asarray(key << _TIME_BITS | ((time - origin) * 1000).astype(np.int64))

    order = np.argsort(held := packed(keys, times), kind="stable")
    held, low = held[order], packed(wanted, earliest)
    asked = np.argsort(low, kind="stable")  # searching in order is several times as fast
    first = np.searchsorted(held, low[asked])
    counts = np.searchsorted(held, packed(wanted, latest)[asked], "right") - first
    counts = np.clip(counts, 0, most)
    return np.repeat(asked, counts), order[np.repeat(first, counts) + ranks(counts)]


def differ(values: Ints, a: Ints, b: Ints) -> Mask:
    return np.asarray((values[a] != values[b]) & (values[a] != NONE) & (values[b] != NONE))


class Links:
    """`before` is each report's predecessor, or NONE."""

    def __init__(self, reports: Reports, rhythm: Rhythm, is_polar: bool, before: Ints) -> None:
        self._reports, self._rhythm, self._is_polar = reports, rhythm, is_polar
        self.before, self._after = before, np.full(len(reports), NONE)
        self._after[before[before != NONE]] = places(before != NONE)

    def make(self, may_end: Mask, may_start: Mask) -> None:
        """Links reports that `may_end` a piece of a chain to those that `may_start` one."""
        reports, period = self._reports, self._rhythm.period
        self._ends, self._starts = places(may_end & (self._after == NONE)), places(may_start)
        nameless, discrete = np.zeros(len(reports), np.int64), reports.discrete_code
        for scans in range(1, MOST_MISSED + 2):
            earliest, latest = (scans - 0.5) * period, (scans + 0.5) * period
            if scans == 1 and not self._rhythm.turns:
                earliest = 0.002
            for keys in (reports.address, reports.track, discrete):
                self._join(keys, earliest, latest, self._named)
            if self._rhythm.turns:  # the beam comes by at a known time, which leaves few to try
                reach = FASTEST * latest / np.maximum(np.abs(reports.point[self._ends]), 1)
                leeway = np.minimum(reach / (2 * np.pi) + self._rhythm.lateness, 0.5)
                self._join(
                    nameless, (scans - leeway) * period, (scans + leeway) * period, self._nearby
                )
            else:
                self._join(nameless, earliest, latest, self._nearby)
        self._join(reports.address, latest, LONGEST_ABSENCE, self._soonest)
        self._join(reports.track, latest, LONGEST_TRACK_ABSENCE, self._soonest)
        self._join(discrete, latest, LONGEST_ABSENCE, self._soonest)

    def _join(self, keys: Ints, soonest: Floats | float, last: Floats | float, cost: Cost) -> None:
        time = self._reports.time
        has_key = keys[self._ends] != NONE
        ends, starts = self._ends[has_key], self._starts[keys[self._starts] != NONE]
        if not len(ends) or not len(starts):
            return
        earliest, latest = ((time[self._ends] + each)[has_key] for each in (soonest, last))
        a, b = pairs_within(
            keys[starts], time[starts], keys[ends], earliest, latest, MOST_CANDIDATES
        )
        a, b = ends[a], starts[b]
        costs = np.where(differ(self._reports.address, a, b), np.inf, cost(a, b))
        left = np.isfinite(costs)
        for _ in range(3):  # those that lose their first choice get their next
            if not left.any():
                break
            a, b, costs = a[left], b[left], costs[left]
            self._join_best(a, b, costs)
            left = (self._after[a] == NONE) & (self.before[b] == NONE)
        self._ends = self._ends[self._after[self._ends] == NONE]
        self._starts = self._starts[self.before[self._starts] == NONE]

    def _join_best(self, a: Ints, b: Ints, costs: Floats) -> None:
        """Joins the pairs in which each is the other's best."""
        is_best = np.ones(len(a), bool)
        for rows in (a, b):
            least = np.full(len(self.before), np.inf)
            np.minimum.at(least, rows, costs)
            is_best &= costs == least[rows]
        a, b = a[is_best], b[is_best]
        self._after[a] = b
        a, b = a[chosen := self._after[a] == b], b[chosen]  # among equals
        self.before[b] = a
        self._after[a[self.before[b] != a]] = NONE

    def _velocity(self, a: Ints, b: Ints) -> Points:
        """As the piece that ends at `a` has it, or else the one that starts at `b`; or NaN."""
        point, time = self._reports.point, self._reports.time
        has_past = self.before[a] != NONE
        first, second = np.where(has_past, self.before[a], b), np.where(has_past, a, self._after[b])
        known, velocity = places(second != NONE), np.full(len(a), np.nan, complex)
        first, second = first[known], second[known]
        velocity[known] = (point[second] - point[first]) / (time[second] - time[first])
        return velocity

    def _beyond_noise(self, a: Ints, offset: Points, times: Floats | float = 1.0) -> Floats:
        """Metres of an offset from report `a` that `times` the errors cannot account for."""
        if not self._is_polar:
            return np.asarray(np.abs(offset) - RANGE_NOISE * times)
        point = self._reports.point[a]
        distance = np.maximum(np.abs(point), 1)
        turned = offset * point.conj() / distance
        across = np.maximum(np.abs(turned.imag) - AZIMUTH_NOISE * distance * times, 0)
        return np.asarray(np.sqrt(turned.real**2 + across**2) - RANGE_NOISE * times)

    def _passed_overhead(self, a: Ints, b: Ints) -> Floats:
        """The least metres flown, which near the zenith is far less than the plots are apart."""
        point, level = self._reports.point, self._reports.level
        height = np.fmax(level[a], level[b]) * FLIGHT_LEVEL + HEIGHT_ERROR
        both = point[np.array([a, b])]
        ground = both * np.sqrt(np.fmax(1 - (height / np.maximum(np.abs(both), 1)) ** 2, 0))
        return np.asarray(np.abs(ground[1] - ground[0]))

    def _is_reachable(self, a: Ints, b: Ints, moved: Points, seconds: Floats) -> Mask:
        reachable = np.abs(moved) <= FASTEST * seconds
        far = places(~reachable)
        reachable[far] = self._beyond_noise(a[far], moved[far]) <= FASTEST * seconds[far]
        if self._is_polar:
            point = self._reports.point
            high = far[np.maximum(np.abs(point[a[far]]), np.abs(point[b[far]])) < OVERHEAD]
            reachable[high] |= self._passed_overhead(a[high], b[high]) <= FASTEST * seconds[high]
        return np.asarray(reachable)

    def _step(self, a: Ints, b: Ints) -> tuple[Points, Floats, Floats]:
        """The movement, the seconds, and the change of level if it is known."""
        point, time, level = self._reports.point, self._reports.time, self._reports.level
        return point[b] - point[a], time[b] - time[a], np.nan_to_num(np.abs(level[b] - level[a]))

    def _soonest(self, a: Ints, b: Ints) -> Floats:
        moved, seconds, _ = self._step(a, b)
        return np.where(self._is_reachable(a, b, moved, seconds), seconds, np.inf)

    def _named(self, a: Ints, b: Ints) -> Floats:
        if not self._rhythm.turns:
            return self._soonest(a, b)
        moved, seconds, climbed = self._step(a, b)
        astray = np.abs(moved - np.nan_to_num(self._velocity(a, b)) * seconds)
        costs = astray + LEVEL_COST * np.minimum(climbed, 20)
        return np.where(self._is_reachable(a, b, moved, seconds), costs, np.inf)

    def _are_two_aircraft(self, a: Ints, b: Ints) -> Mask:
        """Their codes differ, and each is borne out by the neighbour in its own piece."""
        code, before, after = self._reports.code, self.before[a], self._after[b]
        is_borne_out = (code[before] == code[a]) & (code[after] == code[b])
        return np.asarray(differ(code, a, b) & (before != NONE) & (after != NONE) & is_borne_out)

    def _nearby(self, a: Ints, b: Ints) -> Floats:
        """With nothing but its place to go by, a report must be where the flight was heading."""
        costs = np.full(len(a), np.inf)
        near = np.isfinite(self._soonest(a, b)) & ~differ(self._reports.track, a, b)
        a, b = a[near], b[near]
        moved, seconds, climbed = self._step(a, b)
        scans, velocity = np.rint(seconds / self._rhythm.period), self._velocity(a, b)
        is_known, astray = ~np.isnan(velocity), moved - np.nan_to_num(velocity) * seconds
        fits = np.where(
            is_known,
            self._beyond_noise(a, astray, (1 + scans) / 2) <= HARDEST_TURN * seconds**2 / 2,
            (scans <= 1) & (self._beyond_noise(a, moved) <= FASTEST_NAMELESS * seconds),
        )
        # Garbling spoils code and level together, so the very next scan is excused both.
        is_excused = is_known & (scans <= 1) & ~self._are_two_aircraft(a, b)
        fits &= (climbed <= STEEPEST * seconds + LEVEL_NOISE) | is_excused
        costs[near] = np.where(fits, np.abs(astray) + LEVEL_COST * np.minimum(climbed, 20), np.inf)
        return costs


def firsts_of(before: Ints) -> Ints:
    """For each report, the first of those linked to it."""
    first = np.where(before == NONE, np.arange(len(before)), before)
    while not np.array_equal(further := first[first], first):
        first = further
    return first
