"""Missed reports: how many, and where."""

from dataclasses import dataclass

import numpy as np

from atcap.analysis.measures import Json, figure
from atcap.evaluation.chains import Stretch
from atcap.evaluation.linking import MOST_MISSED
from atcap.evaluation.outages import within
from atcap.evaluation.reports import Points
from captures.arrays import Floats, Ints, Mask, places, ranks
from dissectors.vocabulary.units import NAUTICAL_MILE

SOONER = 0.75  # of a period: a report that comes sooner than this fills only a part of one
SECTORS = 36
RING = NAUTICAL_MILE / 20  # metres: the finest; rings are joined to suit the sensor's reach
RINGS = 512 * 20
RING_WIDTHS = (1, 2, 5, 10, 20, 40, 100, 200, 400)  # in the finest
MOST_RINGS = 30


@dataclass(frozen=True)
class Misses:
    """For each report of a stretch, about the time since the one before."""

    detected: Floats
    missed: Ints
    excused: Ints  # scans in which the sensor was out
    is_long: Mask  # a gap too long to count
    points: Points  # where each of the missed reports should have been


def misses_of(stretch: Stretch, blind: Floats) -> Misses:
    reports, (period, size) = stretch.reports, (stretch.rhythm.period, len(stretch.reports))
    counts = stretch.fresh & stretch.is_chained & reports.selected
    detected = counts.astype(np.float64)
    if not stretch.rhythm.turns:
        part = stretch.seconds / period
        detected *= np.where(part < SOONER, part, 1)
    # A flight that left the selected airspace meanwhile was not missed in it.
    scans = stretch.scans
    ends = places(counts & np.roll(reports.selected, 1) & (scans > 1))
    gap = (scans[ends] - 1).astype(np.int64)
    end: Ints = np.repeat(ends, gap)
    along = (ranks(gap) + 1) / scans[end]
    due = reports.time[end] - (1 - along) * stretch.seconds[end]
    is_excused = within(blind, due, due)
    unexcused = np.bincount(end[~is_excused], minlength=size)
    is_long = unexcused > MOST_MISSED
    is_miss = ~is_excused & ~is_long[end]
    end, along, excused = end[is_miss], along[is_miss], np.bincount(end[is_excused], minlength=size)
    points = reports.point[end - 1] * (1 - along) + reports.point[end] * along
    return Misses(detected, unexcused * ~is_long, excused * ~is_long, is_long, points)


class Profile:
    """Reports detected and missed, by range and by azimuth."""

    def __init__(self) -> None:
        self._rings, self._sectors = np.zeros((2, 0)), np.zeros((2, SECTORS))

    def add(self, stretch: Stretch, misses: Misses) -> None:
        kinds = (stretch.reports.point, misses.detected), (misses.points, None)
        for row, (points, weights) in enumerate(kinds):
            ring = np.minimum(np.abs(points) // RING, RINGS - 1).astype(np.int64)
            counts = np.bincount(ring, weights, self._rings.shape[1])
            self._rings = np.pad(self._rings, ((0, 0), (0, len(counts) - self._rings.shape[1])))
            self._rings[row] += counts
            sector = np.floor(np.angle(points) / (2 * np.pi) * SECTORS).astype(np.int64) % SECTORS
            self._sectors[row] += np.bincount(sector, weights, SECTORS)

    def summary(self) -> Json:
        reach = int(places(self._rings.sum(axis=0)).max(initial=0)) + 1
        width = next(each for each in RING_WIDTHS if reach <= each * MOST_RINGS)
        rings = np.add.reduceat(self._rings[:, :reach], np.arange(0, reach, width), axis=1)
        return {
            "by_range": _bins(rings, width * RING),
            "by_azimuth": _bins(self._sectors, 360 / SECTORS),
        }


def _bins(counts: Floats, width: float) -> list[Json]:
    return [
        {
            "from": figure(n * width, 1),
            "to": figure((n + 1) * width, 1),
            "value": figure(detected / (detected + missed)),
            "count": round(detected + missed),
        }
        for n, (detected, missed) in enumerate(counts.T)
        if detected + missed
    ]
