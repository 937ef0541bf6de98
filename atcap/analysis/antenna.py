"""An antenna's period and its missed north and sector messages."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from atcap.analysis.measures import Distribution, Json, coarsened, figure, tally, weighted_quantile
from atcap.analysis.records import NONE, Records
from captures.arrays import Floats, Ints, Mask, places
from captures.recordings import Odometer
from captures.times import DAY

NORTH, SECTOR = 1, 2  # message types of CAT002 and CAT034
TURN = 256  # steps of a sector number
TICKS = 1024  # in a second, for keeping intervals as integers
SHORTEST_PERIOD, LONGEST_PERIOD = 0.4, 30.0
TOLERANCE = 0.1  # of a period
RESOLUTION = 1 / 128  # seconds, of a time of day
LEAST_ERROR = 1 / 4000  # of a period, as intervals are kept no finer
MOTION_ERROR = 0.005  # of a period that rests on targets whose azimuths are not known
LATE = 2.0  # seconds by which a message may come out of order
REMEMBERED = 256
PLOTS_SAMPLED = 8192
FEWEST_REVISITS = 10


class Marks:
    """Messages of one type, without repeats, and the steps from each to the next."""

    def __init__(self) -> None:
        self.count = self.runs = 0
        self._midnights = Odometer(DAY)
        self._recent: Floats = np.zeros((4, 0))

    def restart(self) -> None:
        self._recent = np.zeros((4, 0))

    def steps(self, records: Records) -> tuple[Floats, Ints]:
        """The seconds and the change of sector number between each message and the one before."""
        tod, known = records.tod.copy(), ~np.isnan(records.tod)
        tod[known] = self._midnights(tod[known])
        sector = np.rint(np.nan_to_num(records.azimuth) * TURN / 360)
        marks = np.hstack([self._recent, [tod, sector, records.arrived, records.when]])
        # Copies that came by one path, or in a file that keeps no paths, have one time of day.
        _, firsts = np.unique(
            marks[0] * TICKS * TURN + marks[1], return_index=True, equal_nan=False
        )
        marks, old = marks[:, np.sort(firsts)], self._recent.shape[1]
        # A radar's two channels each stamp the same crossing.
        again = (np.diff(marks[1]) == 0) & (np.abs(np.diff(marks[0])) < SHORTEST_PERIOD)
        marks = marks[:, ~np.append(False, again) | (np.arange(marks.shape[1]) < old)]
        self.runs += not old
        self.count += marks.shape[1] - old
        self._recent = marks[:, -REMEMBERED:].copy()
        own, turned, arrived, passed = np.diff(marks[:, max(old - 1, 0) :])
        seconds = np.where(np.isnan(own), arrived, own)
        passed = np.where(np.isnan(arrived), passed, arrived)
        clock_stepped = seconds > 2 * passed + LONGEST_PERIOD
        usable = (seconds > -LATE) & ~clock_stepped
        return seconds[usable], turned[usable].astype(np.int64)


@dataclass(frozen=True)
class Period:
    seconds: float
    error: float
    source: str
    sectors: int = 0  # in a turn, if that is the source


def _mean(seconds: Floats, counts: Floats, end_to_end: bool) -> tuple[float, float]:
    """The mean of intervals, and its error. If they lie `end_to_end`, only the outer ends count."""
    mean, size = float(np.average(seconds, weights=counts)), counts.sum()
    spread = max(2 * np.sqrt(np.average((seconds - mean) ** 2, weights=counts)), RESOLUTION)
    return mean, max(spread / (size if end_to_end else np.sqrt(size)), mean * LEAST_ERROR)


def _period(intervals: Distribution, source: str, guess: Period | None = None) -> Period | None:
    """The mean length of a turn, if most intervals last a whole number of turns."""
    possible = intervals.values >= SHORTEST_PERIOD
    seconds, counts = intervals.values[possible], intervals.counts[possible]
    if not len(seconds):
        return None
    # Lost messages only lengthen intervals.
    turns = seconds / (guess.seconds if guess else weighted_quantile(seconds, counts, 0.25))
    whole: Mask = (np.abs(turns - np.rint(turns)) <= TOLERANCE) & (turns > 0.5)
    short = whole & (turns < (2.5 if guess else 1.5))
    if not short.any() or counts[whole].sum() <= counts.sum() / 2:
        return None
    mean, error = _mean(seconds[short] / np.rint(turns[short]), counts[short], source == "north")
    return Period(mean, error, source) if mean <= LONGEST_PERIOD else None


class Antenna:
    def __init__(self) -> None:
        self.announced: float | None = None  # I034/041
        self._norths, self._sectors = Marks(), Marks()
        self._north_intervals, self._revisits = Distribution(), Distribution()
        # Steps between sector messages, keyed by their ticks above their change of sector.
        self._sector_steps: Counter[int] = Counter()
        self._sent_sector_zero = self._lacks_azimuths = False

    def restart(self) -> None:
        """What lies between two inputs was not captured, so it is not missed."""
        self._norths.restart()
        self._sectors.restart()

    def add(self, records: Records) -> None:
        norths = records.take(records.is_service & (records.type == NORTH))
        if len(norths):
            self._north_intervals.add(self._norths.steps(norths)[0])
        has_azimuth = ~np.isnan(records.azimuth)
        sectors = records.take(records.is_service & (records.type == SECTOR) & has_azimuth)
        if len(sectors):
            seconds, turned = self._sectors.steps(sectors)
            ticks = np.rint(coarsened(seconds) * TICKS).astype(np.int64)
            tally(self._sector_steps, ticks * 2 * TURN + turned + TURN)
            self._sent_sector_zero |= bool((sectors.azimuth == 0).any())
        if len(self._north_intervals) < FEWEST_REVISITS:
            self._add_plots(records.take(places(records.once_a_scan)[:PLOTS_SAMPLED]))

    def _add_plots(self, plots: Records) -> None:
        target = np.where(plots.address == NONE, -2 - plots.track, plots.address)
        order = np.argsort(target, kind="stable")
        seconds = np.diff(np.where(np.isnan(plots.tod), plots.arrived, plots.tod)[order])
        same = (np.diff(target[order]) == 0) & (target[order][1:] != NONE)
        # The beam meets a target that moves round the sensor a little later or sooner.
        moved = (np.diff(plots.azimuth[order]) / 360 + 0.5) % 1 - 0.5
        revisit = same & (seconds >= SHORTEST_PERIOD)
        self._lacks_azimuths |= bool(np.isnan(moved[revisit]).any())
        self._revisits.add((seconds / (1 + np.nan_to_num(moved)))[revisit])

    def _steps(self) -> tuple[Floats, Ints, Floats]:
        """Each distinct step between sector messages, shortest first: seconds, sectors, count."""
        keys, counts = np.array(sorted(self._sector_steps.items()), np.int64).reshape(-1, 2).T
        return keys // (2 * TURN) / TICKS, keys % (2 * TURN) - TURN, counts.astype(np.float64)

    def _sweep(self) -> Period | None:
        seconds, turned, counts = self._steps()
        sizes = np.bincount(turned % TURN, counts, TURN)
        size = int(sizes[1:].argmax()) + 1
        if sizes[size] * size < TURN / 2 or sizes[size] <= counts.sum() / 2 or TURN % size:
            return None  # under half a turn, or sectors of no one size
        usual, sectors = turned % TURN == size, TURN // size
        usual &= seconds <= max(4 * weighted_quantile(seconds[usual], counts[usual], 0.5), 1.5)
        mean, error = _mean(seconds[usual], counts[usual], end_to_end=True)
        if not SHORTEST_PERIOD <= mean * sectors <= LONGEST_PERIOD:
            return None
        return Period(mean * sectors, error * sectors, "sectors", sectors)

    def _measured(self, sweep: Period | None) -> Period | None:
        enough = len(self._revisits) >= FEWEST_REVISITS
        rough = sweep or (_period(self._revisits, "targets") if enough else None)
        if rough and not sweep and self._lacks_azimuths:
            rough = replace(rough, error=max(rough.error, rough.seconds * MOTION_ERROR))
        exact = _period(self._north_intervals, "north", rough)
        return exact or sweep or _period(self._north_intervals, "north") or rough

    def _missed(self, period: Period, sweep: Period | None) -> tuple[int | None, int | None]:
        """North and sector messages, where there are enough of their kind to tell."""
        intervals, norths = self._north_intervals, None
        if len(intervals):
            turns = np.rint(intervals.values / period.seconds)
            norths = int(np.maximum(turns - 1, 0) @ intervals.counts)
        if not sweep:
            return norths, None
        seconds, turned, counts = self._steps()
        crossings = np.rint(seconds / period.seconds - turned / TURN)
        passed = np.rint((turned / TURN + crossings) * sweep.sectors)
        if self._norths.count:
            # Sectors also show those missed before the first or after the last, bar one an input.
            unmarked = int(crossings @ counts) - self._norths.count - self._sectors.runs
            norths = max(norths or 0, unmarked)
            passed -= crossings * (not self._sent_sector_zero)  # the north marker stands for it
        return norths, max(int(counts @ (passed - 1)), 0)

    def summary(self) -> Json | None:
        sweep = self._sweep()
        period = self._measured(sweep)
        if not (period or self._norths.count or self._sectors.count):
            return None
        missed_north, missed_sectors = self._missed(period, sweep) if period else (None, None)
        return {
            "period": figure(period.seconds, 4) if period else None,
            "period_error": figure(period.error, 4) if period else None,
            "period_from": period.source if period else None,
            "announced_period": figure(self.announced),
            "north_messages": self._norths.count,
            "missed_north": missed_north,
            "sectors_per_turn": sweep.sectors if sweep else None,
            "sector_messages": self._sectors.count,
            "missed_sectors": missed_sectors,
        }
