"""Playing under a user's orders: pause, step, speed and seek."""

from collections import Counter, deque
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from captures.arrays import Ints
from captures.times import SECOND
from replay.helm import Helm, Order
from replay.parcel import Parcel
from replay.player import Player
from replay.schedule import NEVER, Pace

HISTORY = 64 << 20  # bytes of what has been played, for seeking back
SLOWEST, FASTEST = 1 / 64, 1024


def _one_packet(parcel: Parcel) -> Parcel:
    """The first payload, with its copies for other destinations."""
    count, frame, outlet = 1, parcel.batch.frame, parcel.outlet
    while count < len(parcel) and frame[count] == frame[0] and outlet[count] not in outlet[:count]:
        count += 1
    return parcel.take(slice(count))


class Tape:
    """Scheduled pieces, with a place among them that can move both ways."""

    def __init__(self, pieces: Iterable[Parcel], history: int) -> None:
        self._pieces, self._history = iter(pieces), history
        self._behind: deque[Parcel] = deque()
        self._ahead: deque[Parcel] = deque()  # the first is being played, from `_row`
        self._row = self._kept = 0
        self.place = 0  # payloads from the start

    def rest(self) -> Parcel | None:
        """What comes next; None at the end."""
        if not self._ahead:
            if (piece := next(self._pieces, None)) is None:
                return None
            self._ahead.append(piece.copied() if self._history else piece)
        return self._ahead[0].take(slice(self._row, None)) if self._row else self._ahead[0]

    def advance(self, count: int) -> None:
        self._row, self.place = self._row + count, self.place + count
        if self._row < len(self._ahead[0]):
            return
        self._behind.append(self._ahead.popleft())
        self._row, self._kept = 0, self._kept + self._behind[-1].weight
        while self._kept > self._history:
            self._kept -= self._behind.popleft().weight

    def seek(self, moment: int, stop: Callable[[], None]) -> int:
        """Gives the moment reached, which is a later one if the history is too short."""
        self._row, self.place = 0, self.place - self._row
        while self._behind and self._behind[-1].moment[-1] >= moment:
            self._ahead.appendleft(piece := self._behind.pop())
            self._kept, self.place = self._kept - piece.weight, self.place - len(piece)
        if self.place and not self._behind and self._ahead:
            moment = max(moment, int(self._ahead[0].moment[0]))
        while (rest := self.rest()) is not None and rest.moment[0] < moment:
            self.advance(int(np.searchsorted(rest.moment, moment)))
            stop()
        return moment


class Pilot:
    """Maps the schedule onto the player's time, afresh at each order, so nothing is made up."""

    def __init__(
        self,
        player: Player,
        helm: Helm,
        pace: Pace,
        moved: Callable[[Parcel, Ints], Parcel],
        say: Callable[[str], None],
    ) -> None:
        """`moved` mends payloads that are to leave so many nanoseconds later than scheduled."""
        self._player, self._helm, self._pace = player, helm, pace
        self._moved, self._say = moved, say
        self._anchor = 0, 0  # a moment of the schedule, and the player's time for it
        self._is_steered = False
        self._scale = (pace.speed if pace.is_captured else 1) / SECOND  # to the recording's seconds
        if pace.has_deadlines:
            helm.position = lambda: max(self._position(), 0) * self._scale

    def _position(self) -> int:
        moment, time = self._anchor
        passed = 0 if self._helm.paused else self._player.elapsed() - time
        return moment + round(passed * self._helm.speed)

    def _steered(self, parcel: Parcel) -> Parcel:
        if not self._is_steered:
            return parcel
        moment, time = self._anchor
        ahead = np.minimum((parcel.moment - moment) / self._helm.speed, NEVER)
        due = time + ahead.astype(np.int64)
        return replace(self._moved(parcel, due - parcel.moment), moment=due)

    def play(self, pieces: Iterable[Parcel], limit: int | None) -> None:
        helm, left = self._helm, NEVER if limit is None else limit
        tape = Tape(pieces, HISTORY if self._pace.has_deadlines else 0)
        while left > 0 and (rest := tape.rest()) is not None:
            order = helm.orders.popleft() if helm.orders else None
            if order:
                self._obey(order, tape, int(rest.moment[0]))
            if order and order.kind == "step":
                count = self._player.send(self._steered(_one_packet(rest).take(slice(left))))
            elif order or helm.paused:
                if not order:
                    self._player.idle()
                continue
            else:
                count = self._player.send(self._steered(rest.take(slice(left))), yields=True)
            tape.advance(count)
            left -= count

    def _obey(self, order: Order, tape: Tape, coming: int) -> None:
        helm, position = self._helm, min(self._position(), coming)
        if order.kind == "pause":
            helm.paused = not helm.paused
        elif order.kind == "step":
            helm.paused, position = True, coming
        elif order.kind != "wake" and not self._pace.has_deadlines:
            self._say("top speed has no schedule to change; only pause and step work")
        elif order.kind == "speed":
            fastest = 1 if self._pace.line_rate else FASTEST
            helm.speed = min(max(helm.speed * order.amount, SLOWEST), fastest)
        elif order.kind == "seek":
            wanted, place = max(position + round(order.amount / self._scale), 0), tape.place
            position = tape.seek(wanted, self._player.stop_if_over)
            helm.skipped += tape.place - place
            if position > wanted:
                self._say(f"only the last {HISTORY >> 20} MiB can be sought back; see --start")
        self._anchor, self._is_steered = (position, self._player.elapsed()), True


class Gate:
    """The orders that a relay can take. What comes during a pause is let go, not kept for later."""

    def __init__(self, helm: Helm | None, events: Counter[str], say: Callable[[str], None]) -> None:
        self._helm, self._events, self._say = helm or Helm(), events, say
        self._steps = 0

    def heed(self) -> None:
        while self._helm.orders:
            kind = self._helm.orders.popleft().kind
            if kind == "pause":
                self._helm.paused, self._steps = not self._helm.paused, 0
            elif kind == "step":
                self._helm.paused, self._steps = True, self._steps + 1
            elif kind != "wake":
                self._say("a relay has no schedule to change; only pause and step work")

    def __call__(self, parcel: Parcel) -> Parcel:
        self.heed()
        if not self._helm.paused:
            return parcel
        count = 0
        while self._steps and count < len(parcel):
            count += len(_one_packet(parcel.take(slice(count, None))))
            self._steps -= 1
        self._events["discarded in a pause"] += len(parcel) - count
        return parcel.take(slice(count))
