"""Sending scheduled parcels at their deadlines, and keeping count."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from captures.arrays import Ints, places
from captures.batch import SECOND
from captures.diagnoses import Diagnoses
from replay.clock import Clock
from replay.outlets import Outlet, Unsent
from replay.parcel import Parcel
from replay.schedule import NEVER

BINS_PER_OCTAVE = 16
GRACE = 2 * SECOND
LONG_SILENCE = 60 * SECOND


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
    undecodable: int = 0
    nanoseconds: int = 0  # from the start until the latest payload had left
    lateness: Lateness = field(default_factory=Lateness)
    events: Counter[str] = field(default_factory=Counter)  # faults made, and a link's troubles


class TimeIsUp(Exception):
    """The stated duration has passed."""


class Player:
    """Deadlines count from `origin`, on the clock. `duration` ends the replay, late or not."""

    def __init__(
        self,
        outlet: Callable[[int], Outlet],
        clock: Clock,
        totals: Totals,
        diagnoses: Diagnoses,
        origin: int,
        duration: int = NEVER,
        on_silence: Callable[[float], None] = lambda seconds: None,
    ) -> None:
        self._outlet, self._clock, self._totals, self._diagnoses = outlet, clock, totals, diagnoses
        self._origin, self._end, self._on_silence = origin, origin + duration, on_silence

    def stop_if_over(self) -> None:
        if self._clock.now() >= self._end:
            raise TimeIsUp

    def finish(self, outlets: Iterable[Outlet]) -> None:
        """Let what is under way arrive. A peer that is stuck gets a little past the duration."""
        self._end += GRACE
        for outlet in outlets:
            try:
                outlet.finish(self.stop_if_over)
            except TimeIsUp:
                text = "the duration ended before the peer had acknowledged all that was sent"
                self._diagnoses.error("unacknowledged", text)

    def play(self, parcels: Iterable[Parcel]) -> None:
        for parcel in parcels:
            sent: list[tuple[int, int, int]] = []  # the first row, how many, and when
            try:
                self._play(parcel, sent)
            finally:
                self._count(parcel, sent)

    def _play(self, parcel: Parcel, sent: list[tuple[int, int, int]]) -> None:
        clock, totals, end = self._clock, self._totals, self._end
        deadlines = parcel.moment + self._origin
        # Plain lists and local names: this loop runs between a deadline and its datagram.
        due, outlets = deadlines.tolist(), parcel.outlet.tolist()
        sizes = np.append(0, np.cumsum(parcel.sizes)).tolist()
        changes = [*(places(np.diff(parcel.outlet)) + 1).tolist(), len(due)]
        sends = {
            number: self._outlet(number).load(parcel.batch, self.stop_if_over)
            for number in {outlets[row - 1] for row in changes}
        }
        row, now = 0, clock.now()
        for change in changes:
            send = sends[outlets[row]]
            while row < change:
                if due[row] - now > LONG_SILENCE and end - now > LONG_SILENCE:
                    self._on_silence((due[row] - now) / SECOND)
                now = clock.wait_until(min(due[row], end))
                if now >= end:
                    raise TimeIsUp
                try:
                    count = send(row, bisect_right(due, now, row, change))
                except Unsent as fault:
                    self._diagnoses.error(fault.kind, str(fault), int(parcel.batch.frame[row]))
                    totals.failed, row = totals.failed + 1, row + 1
                    continue
                now = clock.now()
                sent.append((row, count, now))
                totals.packets += count
                totals.bytes += sizes[row + count] - sizes[row]
                totals.nanoseconds = now - self._origin
                row += count

    def _count(self, parcel: Parcel, sent: list[tuple[int, int, int]]) -> None:
        if not sent:
            return
        first, count, when = np.array(sent).T
        rows = np.repeat(first - (np.cumsum(count) - count), count) + np.arange(count.sum())
        self._totals.lateness.add(np.repeat(when - self._origin, count) - parcel.moment[rows])
        self._totals.undecodable += int(parcel.undecodable[rows].sum())
        self._totals.last_size = int(parcel.sizes[rows[-1]])
