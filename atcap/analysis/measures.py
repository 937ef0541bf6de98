"""Summaries of endless series that stay small: quantiles, timelines and rates."""

from collections import Counter
from typing import Any

import numpy as np

from captures.arrays import Floats, Ints, places

Json = dict[str, Any]

SIGNIFICANT_BITS = 11
FEWEST_FOR_P99 = 100
MOST_BINS = 480
RECENT_SECONDS = 64  # how far out of order times may come and still meet in a peak
SHORTEST_FOR_RATE, SHORTEST_FOR_PEAK = 1.0, 2.0  # seconds


def figure(value: float | None, decimals: int = 6) -> float | None:
    """A number for JSON; None where there is none."""
    return None if value is None or not np.isfinite(value) else round(float(value), decimals) + 0.0


def coarsened(values: Floats) -> Floats:
    """The values to a microsecond and SIGNIFICANT_BITS, so that few distinct ones are left."""
    fraction, exponent = np.frexp(np.round(values, 6))
    digits = np.rint(fraction * (1 << SIGNIFICANT_BITS))
    return np.asarray(np.ldexp(digits, exponent - SIGNIFICANT_BITS))


def tally(counter: Counter[int], keys: Ints) -> None:
    distinct, counts = np.unique(keys, return_counts=True)
    counter.update(dict(zip(distinct.tolist(), counts.tolist(), strict=True)))


def weighted_quantile(rising: Floats, counts: Floats, share: float) -> float:
    """The smallest value that at least that share of all do not exceed."""
    reached = np.cumsum(counts)
    return float(rising[np.searchsorted(reached, share * reached[-1] - 1e-9)])


class Distribution:
    """Keeps each value to a two-thousandth of its distance from the first values' median."""

    def __init__(self) -> None:
        self.values: Floats = np.zeros(0)  # rising
        self.counts: Floats = np.zeros(0)
        self.least, self.most = np.inf, -np.inf
        self._origin: float | None = None

    def __len__(self) -> int:
        return int(self.counts.sum())

    def add(self, values: Floats) -> None:
        if not len(values):
            return
        if self._origin is None:
            self._origin = float(np.median(values[:256]))
        self.least, self.most = min(self.least, values.min()), max(self.most, values.max())
        fresh, counts = np.unique(coarsened(values - self._origin), return_counts=True)
        both = np.concatenate([self.values, fresh + self._origin])
        self.values, bins = np.unique(both, return_inverse=True)
        self.counts = np.bincount(bins, np.concatenate([self.counts, counts])).astype(np.float64)

    def quantile(self, share: float) -> float:
        found = weighted_quantile(self.values, self.counts, share)
        return float(np.clip(found, self.least, self.most))

    def summary(self) -> Json:
        """Of seconds, of which there must be some."""
        return {
            "min": figure(self.least, 4),
            "median": figure(self.quantile(0.5), 4),
            "p99": figure(self.quantile(0.99), 4) if len(self) >= FEWEST_FOR_P99 else None,
            "max": figure(self.most, 4),
        }


class Timeline:
    """The count, sum and extremes of values in bins of time, which widen as they multiply."""

    def __init__(self) -> None:
        self.width = 1.0
        self.bins: Floats = np.zeros(0)  # rising; each begins at its number times `width`
        self._sums: Floats = np.zeros((3, 0))  # count, time, value
        self.least: Floats = np.zeros(0)
        self.most: Floats = np.zeros(0)

    def add(self, when: Floats, values: Floats) -> None:
        if not len(when):
            return
        self._merge(
            np.concatenate([self.bins, np.floor(when / self.width)]),
            np.hstack([self._sums, [np.ones(len(when)), when, values]]),
            np.concatenate([self.least, values]),
            np.concatenate([self.most, values]),
        )
        while len(self.bins) > MOST_BINS:
            self.widen()

    def widen(self) -> None:
        self.width *= 2
        self._merge(np.floor(self.bins / 2), self._sums, self.least, self.most)

    def _merge(self, bins: Floats, sums: Floats, least: Floats, most: Floats) -> None:
        order = np.argsort(bins, kind="stable")
        firsts = places(np.diff(bins[order], prepend=-np.inf))
        self.bins = bins[order[firsts]]
        self._sums = np.add.reduceat(sums.take(order, axis=1), firsts, axis=1)
        self.least = np.minimum.reduceat(least[order], firsts)
        self.most = np.maximum.reduceat(most[order], firsts)

    @property
    def totals(self) -> Floats:
        return np.asarray(self._sums[2])

    @property
    def means(self) -> Floats:
        return np.asarray(self._sums[2] / self._sums[0])

    @property
    def times(self) -> Floats:
        """The mean time of each bin's values."""
        return np.asarray(self._sums[1] / self._sums[0])


class Rate:
    """How much came in each second of the clock."""

    def __init__(self) -> None:
        self.timeline = Timeline()
        self._total = self._peak = 0.0
        self._seconds: Floats = np.zeros(0)
        self._amounts: Floats = np.zeros(0)

    def add(self, when: Floats, amounts: Floats | Ints | None = None) -> None:
        timed = ~np.isnan(when)
        if not timed.any():
            return
        seconds = np.floor(when[timed])
        weights = np.ones(len(seconds)) if amounts is None else amounts[timed].astype(np.float64)
        runs = places(np.diff(seconds, prepend=-np.inf))
        seconds, weights = seconds[runs], np.add.reduceat(weights, runs)
        self.timeline.add(seconds, weights)
        self._total += float(weights.sum())
        distinct, bins = np.unique(np.concatenate([self._seconds, seconds]), return_inverse=True)
        sums = np.bincount(bins, np.concatenate([self._amounts, weights])).astype(np.float64)
        self._peak = max(self._peak, float(sums.max()))
        recent = np.abs(distinct - seconds[-1]) <= RECENT_SECONDS
        self._seconds, self._amounts = distinct[recent], sums[recent]

    def summary(self, duration: float | None) -> Json | None:
        """The mean over the whole capture and the busiest second, if it lasts long enough."""
        if duration is None or duration < SHORTEST_FOR_RATE or not self._total:
            return None
        peak = int(self._peak) if duration >= SHORTEST_FOR_PEAK else None
        return {"mean": figure(self._total / duration, 3), "peak": peak}
