"""The counts of a replay."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from captures.arrays import Ints

BINS_PER_OCTAVE = 16


class Lateness:
    """How late payloads left, in a histogram of fixed size whose bins are about 4% wide."""

    def __init__(self) -> None:
        self._bins = np.zeros(64 * BINS_PER_OCTAVE, np.int64)
        self.worst = 0

    def __bool__(self) -> bool:
        return bool(self._bins.any())

    def add(self, nanoseconds: Ints) -> None:
        bins = np.ceil(np.log2(np.maximum(nanoseconds, 1)) * BINS_PER_OCTAVE).astype(np.int64)
        self._bins += np.bincount(bins, minlength=len(self._bins))
        self.worst = max(self.worst, int(nanoseconds.max(initial=0)))

    def quantile(self, share: float) -> float:
        """In nanoseconds, rounded up."""
        counts = np.cumsum(self._bins)
        number = int(np.searchsorted(counts, share * counts[-1]))
        return float(min(2 ** (number / BINS_PER_OCTAVE), self.worst))


@dataclass
class Totals:
    """What has been sent so far. Another thread may read it."""

    packets: int = 0
    bytes: int = 0
    last_size: int = 0
    failed: int = 0
    missed: int = 0  # by a TCP peer that was away
    undecodable: int = 0
    nanoseconds: int = 0  # from the start until the latest payload had left
    lateness: Lateness = field(default_factory=Lateness)
    events: Counter[str] = field(default_factory=Counter)  # faults made, and a link's troubles
