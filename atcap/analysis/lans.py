"""One sensor's records on several paths: which are copies, what each path lost, which is late."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from atcap.analysis.measures import Distribution, Json, figure, tally
from atcap.analysis.records import NONE, Numbering, Path, Records
from captures.arrays import Floats, Ints, Mask, places

WINDOW = 3.0  # seconds within which equal bytes on another path are a copy; less than a scan
MOST_PATHS = 16
MOST_WAITING = 1 << 15
LEAST_MARGIN = 0.001  # seconds

_ARRIVAL = np.dtype([("digest", "i8"), ("lan", "i8"), ("category", "i8"), ("time", "f8")])
Arrivals = np.ndarray


def _run_starts(changes: Mask) -> Ints:
    """For each entry, the place where its run begins."""
    return np.maximum.accumulate(np.where(changes, np.arange(len(changes)), 0))


def _sendings(arrivals: Arrivals) -> Ints:
    """A number that the copies of one sending share. Repeats on a path pair off in their order."""
    order = np.argsort(arrivals["digest"], kind="stable")
    digest, time = arrivals["digest"][order], arrivals["time"][order]
    apart = (digest[1:] != digest[:-1]) | (np.abs(np.diff(time)) > WINDOW)
    run = _run_starts(np.append(True, apart))
    keys = run * MOST_PATHS + arrivals["lan"][order]
    by_lan = np.argsort(keys, kind="stable")
    rank = np.arange(len(keys)) - _run_starts(np.diff(keys[by_lan], prepend=-1) != 0)
    sending = np.empty(len(keys), np.int64)
    sending[order[by_lan]] = run[by_lan] + rank
    return sending


class Lans:
    """A sending is one record as it left the sensor, however many paths carried it."""

    def __init__(self) -> None:
        self._lans = Numbering[int](MOST_PATHS)  # of path numbers
        self._waiting: Arrivals = np.zeros(0, _ARRIVAL)
        # A sending's key is its category, above a bit for each LAN that carried it.
        self._carried: Counter[int] = Counter()
        self._skews: defaultdict[tuple[int, int], Distribution] = defaultdict(Distribution)
        self._earliest: tuple[Ints, Floats] = np.zeros(0, np.int64), np.zeros(0)
        self._latest = self._earliest

    def firsts(self, records: Records) -> Mask:
        """Which records are not copies of one that another path carried before."""
        distinct, inverse = np.unique(records.path, return_inverse=True)
        lans = [NONE if path == NONE else self._lans(path) for path in distinct.tolist()]
        lan = np.array(lans)[inverse]
        rows = places((lan != NONE) & ~np.isnan(records.arrived))
        fresh = np.empty(len(rows), _ARRIVAL)
        fresh["digest"], fresh["lan"] = records.digest[rows], lan[rows]
        fresh["category"], fresh["time"] = records.category[rows], records.arrived[rows]
        firsts = np.ones(len(records), bool)
        if len(rows):
            firsts[rows] = self._match(np.concatenate([self._waiting, fresh]))[-len(rows) :]
        return firsts

    def _match(self, arrivals: Arrivals, last: bool = False) -> Mask:
        size, time = len(arrivals), arrivals["time"]
        rows = np.arange(size)
        sending = _sendings(arrivals) if len(self._lans.keys) > 1 else rows
        leader = np.full(size, size)
        np.minimum.at(leader, sending, rows)
        leader = leader[sending]
        waits = (np.abs(time[-1] - time[leader]) <= WINDOW) & (leader >= size - MOST_WAITING)
        waits &= not last
        self._waiting = arrivals[waits]
        lans = np.bincount(leader, 1 << arrivals["lan"], size).astype(np.int64)
        done = places((leader == rows) & ~waits)
        keys = arrivals["category"][done] << MOST_PATHS | lans[done]
        tally(self._carried, keys)
        self._keep_edges(keys, time[done])
        self._measure_skews(arrivals, leader, done, lans[done])
        return np.asarray(leader == rows)

    def _keep_edges(self, keys: Ints, times: Floats) -> None:
        def joined(kept: tuple[Ints, Floats], part: slice) -> tuple[Ints, Floats]:
            return np.append(kept[0], keys[part])[part], np.append(kept[1], times[part])[part]

        self._earliest = joined(self._earliest, slice(None, MOST_WAITING // 8))
        self._latest = joined(self._latest, slice(-MOST_WAITING // 8, None))

    def _measure_skews(self, arrivals: Arrivals, leader: Ints, done: Ints, lans: Ints) -> None:
        shared = lans & lans - 1 != 0
        used = int(np.bitwise_or.reduce(lans[shared]))
        times = {}
        for lan in (lan for lan in range(MOST_PATHS) if used >> lan & 1):
            rows, its = places(arrivals["lan"] == lan), np.full(len(arrivals), np.nan)
            its[leader[rows]] = arrivals["time"][rows]
            times[lan] = its[done[shared]]
        for a, b in itertools.combinations(times, 2):
            skew = times[b] - times[a]
            if len(skew := skew[~np.isnan(skew)]):
                self._skews[a, b].add(skew)

    def summary(self, paths: Sequence[Path], start: float, end: float) -> list[Json]:
        """Each pair of paths that share records. `start` and `end` are the capture's."""
        if len(self._waiting):
            self._match(self._waiting, last=True)
        pairs = [self._pair(a, b, paths, start, end) for a, b in self._skews]
        return sorted(pairs, key=lambda pair: (pair["a"], pair["b"]))

    def _pair(self, a: int, b: int, paths: Sequence[Path], start: float, end: float) -> Json:
        skew, both = self._skews[a, b], 1 << a | 1 << b
        # A copy that fell just outside the capture is not lost.
        margin = max(2 * abs(skew.least), 2 * abs(skew.most), LEAST_MARGIN)
        cut_off: Counter[int] = Counter()
        tally(cut_off, self._earliest[0][self._earliest[1] <= start + margin])
        near_end = (self._latest[1] >= end - margin) & (self._latest[1] > start + margin)
        tally(cut_off, self._latest[0][near_end])
        # Paths may carry different categories by design.
        common = {key >> MOST_PATHS for key in self._carried if key & both == both}
        counted = [
            item for item in (self._carried - cut_off).items() if item[0] >> MOST_PATHS in common
        ]
        sign = 1 if paths[self._lans.keys[a]] < paths[self._lans.keys[b]] else -1
        a, b = (a, b)[::sign]
        least, most = sorted([sign * skew.least, sign * skew.most])
        return {
            "a": str(paths[self._lans.keys[a]]),
            "b": str(paths[self._lans.keys[b]]),
            "on_both": len(skew),
            "missing_on_a": sum(count for key, count in counted if key & both == 1 << b),
            "missing_on_b": sum(count for key, count in counted if key & both == 1 << a),
            "skew": {
                "median": figure(sign * skew.quantile(0.5)),
                "min": figure(least),
                "max": figure(most),
            },
        }
