"""Two accounts of one quantity: do they differ now and then, or always by one factor?"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from atcap.checks.ledger import Ledger
from atcap.checks.plausibility.reports import Sensor
from captures.arrays import Floats, Ints
from captures.diagnoses import KEPT_FRAMES

BINS_AN_OCTAVE, OCTAVES = 32, 12  # to either side of a factor of 1
MIDDLE = BINS_AN_OCTAVE * OCTAVES
FEWEST_RATIOS = 20
# A factor is constant if the middle half of the ratios lies within WIDEST_SPREAD of each other,
# and wrong if nine in ten are off by over LEAST_ERROR, to the same side.
WIDEST_SPREAD, LEAST_ERROR = 1.3, 1.1
NEARLY = 0.04  # of an octave, within which a factor is called a power of two
RARE = 0.05  # of all comparisons


@dataclass
class Cases:
    count: int = 0
    frames: list[int] = field(default_factory=list)
    text: str = ""

    def add(self, frames: Ints, text: Callable[[int], str] = str) -> None:
        """`text` is asked about the place of the earliest."""
        if not len(frames):
            return
        self.count += len(frames)
        first = int(frames.argmin())
        if not self.frames or frames[first] < self.frames[0]:
            self.text = text(first)
        if len(self.frames) < KEPT_FRAMES or frames[first] < self.frames[-1]:
            earliest = np.unique(frames)[:KEPT_FRAMES].tolist()
            self.frames = sorted({*self.frames, *earliest})[:KEPT_FRAMES]


def _spelt(factor: float) -> str:
    octaves = round(math.log2(factor))
    if not octaves or abs(math.log2(factor) - octaves) > NEARLY:
        return f"about {factor:.3g} times"
    return f"{1 << octaves} times" if octaves > 0 else f"1/{1 << -octaves} of"


class Comparison:
    """One sensor's field against another account."""

    def __init__(self) -> None:
        self._ratios = np.zeros(2 * MIDDLE + 1, np.int64)
        self._compared = Cases()
        self.mismatches = Cases()
        self.rare_rule = ""  # a milder one, for mismatches that are rare

    def add_ratios(self, stated: Floats, other: Floats, frames: Ints) -> None:
        """`other` is above zero. A stated zero stands for no value more often than for a scale."""
        if not (usable := stated > 0).all():
            stated, other, frames = stated[usable], other[usable], frames[usable]
        if len(frames):
            bins = np.rint(np.log2(stated / other) * BINS_AN_OCTAVE)
            places = np.clip(bins, -MIDDLE, MIDDLE).astype(np.int64) + MIDDLE
            self._ratios += np.bincount(places, minlength=len(self._ratios))
            self._compared.add(frames)

    def _factor(self) -> float | None:
        if self._compared.count < FEWEST_RATIOS:
            return None
        ranks = np.array([0.1, 0.25, 0.5, 0.75, 0.9]) * self._compared.count
        bins = np.searchsorted(np.cumsum(self._ratios), ranks) - MIDDLE
        lowest, low, middle, high, highest = (2 ** (bins / BINS_AN_OCTAVE)).tolist()
        is_wrong = lowest > LEAST_ERROR or highest < 1 / LEAST_ERROR
        return float(middle) if is_wrong and high / low <= WIDEST_SPREAD else None

    def report(self, ledger: Ledger, sensor: Sensor, rule: str, item: str, other: str) -> None:
        """A constant factor explains every mismatch, so it stands in their place."""
        cases, text = self.mismatches, self.mismatches.text
        if factor := self._factor():
            rule, cases = "wrong-scale", self._compared
            text = f"{item} is {_spelt(factor)} what {other} gives"
        elif self.rare_rule and cases.count < RARE * self._compared.count:
            rule = self.rare_rule
        if cases.count:
            ledger.add(rule, text, cases.frames, item, filter(None, [sensor.name]), cases.count)


class Comparisons:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._all: dict[tuple[Sensor, str, str, str], Comparison] = {}

    def of(self, sensor: Sensor, item: str, other: str, rule: str = "") -> Comparison:
        """`rule` is the one that single mismatches break."""
        key = sensor, rule, item, other
        return self._all.get(key) or self._all.setdefault(key, Comparison())

    def finish(self) -> None:
        for key, comparison in self._all.items():
            comparison.report(self._ledger, *key)
