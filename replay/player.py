"""Sending scheduled parcels at their deadlines, and keeping count."""

from bisect import bisect_right
from collections.abc import Callable, Iterable

import numpy as np

from captures.arrays import places
from captures.diagnoses import Diagnoses
from captures.times import SECOND
from replay.clock import Clock
from replay.helm import Helm
from replay.outlets import Away, Outlet, Unsent
from replay.parcel import Parcel
from replay.schedule import NEVER
from replay.totals import Totals

GRACE = 2 * SECOND
LONG_SILENCE = 60 * SECOND
HEEDING = SECOND // 50  # between looks for orders


class TimeIsUp(Exception):
    """The stated duration has passed, or the user has had enough."""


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
        helm: Helm | None = None,
    ) -> None:
        self._outlet, self._clock, self._totals, self._diagnoses = outlet, clock, totals, diagnoses
        self._origin, self._end, self._on_silence = origin, origin + duration, on_silence
        self._helm = helm
        self._told_of: int | None = None  # the frame that ends the last silence told

    def elapsed(self) -> int:
        return self._clock.now() - self._origin

    def stop_if_over(self) -> None:
        if self._helm and self._helm.stops:
            self._helm, self._end = None, self._clock.now()
        if self._clock.now() >= self._end:
            raise TimeIsUp

    def idle(self) -> None:
        """Wait a moment. A link goes on running meanwhile."""
        self._clock.wait_until(self._clock.now() + HEEDING)
        self.stop_if_over()

    def _is_interrupted(self, helm: Helm, deadline: int) -> bool:
        """Waits until an order comes, or the deadline is near."""
        self.stop_if_over()
        while not helm.orders and deadline - self._clock.now() > 2 * HEEDING:
            self.idle()
        return bool(helm.orders)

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
            self.send(parcel)

    def send(self, parcel: Parcel, yields: bool = False) -> int:
        """Gives how many payloads it dealt with: all, unless it `yields` to an order."""
        sent: list[tuple[int, int, int]] = []  # the first row, how many, and when
        try:
            return self._play(parcel, sent, self._helm if yields else None)
        finally:
            self._count(parcel, sent)

    def _play(self, parcel: Parcel, sent: list[tuple[int, int, int]], helm: Helm | None) -> int:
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
                    self._tell_silence(int(parcel.batch.frame[row]), due[row] - now)
                if helm and self._is_interrupted(helm, due[row]):
                    return row
                now = clock.wait_until(min(due[row], end))
                if now >= end:
                    raise TimeIsUp
                try:
                    count = send(row, bisect_right(due, now, row, change))
                except Unsent as fault:
                    self._diagnoses.error(fault.kind, str(fault), int(parcel.batch.frame[row]))
                    totals.failed, row = totals.failed + 1, row + 1
                    continue
                except Away as away:
                    totals.missed, row = totals.missed + away.missed, row + away.missed
                    continue
                now = clock.now()
                sent.append((row, count, now))
                totals.packets += count
                totals.bytes += sizes[row + count] - sizes[row]
                totals.nanoseconds = now - self._origin
                row += count
        return row

    def _tell_silence(self, frame: int, nanoseconds: int) -> None:
        if not self._helm or frame != self._told_of:  # each order begins the wait anew
            self._on_silence(nanoseconds / SECOND)
        self._told_of = frame

    def _count(self, parcel: Parcel, sent: list[tuple[int, int, int]]) -> None:
        if not sent:
            return
        first, count, when = np.array(sent).T
        rows = np.repeat(first - (np.cumsum(count) - count), count) + np.arange(count.sum())
        self._totals.lateness.add(np.repeat(when - self._origin, count) - parcel.moment[rows])
        self._totals.undecodable += int(parcel.undecodable[rows].sum())
        self._totals.last_size = int(parcel.sizes[rows[-1]])
