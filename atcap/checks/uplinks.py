"""Pairing each CIDIN uplink with the notice that settles it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from atcap.checks.cidin_links import Frame
from atcap.checks.exchanges import GRACE, MOST_WAITING
from dissectors.cidin.layers import to_atc, to_sensor
from dissectors.cidin.layers.ldf import ATC

Outcome = Literal[
    "delivered", "expired", "rejected", "cancelled", "superseded", "unanswered", "open"
]

# Those with a time to expiration, whose delivery the sensor reports.
UPLINKS = {
    m.type_code for m in (to_sensor.TacticalUplink, to_sensor.ElmUplink, to_sensor.DownlinkRequest)
}
DELAYS = (1, 2)  # values of QUAL after which a delivery notice is still due
SLOWEST_SCAN = 12.0  # seconds, of an en route sensor


class Uplink(NamedTuple):
    link: str
    address: int
    number: int
    type: int
    frame: int
    sent: float  # seconds, or NaN
    lifetime: float  # the most seconds that its notice can take
    outcome: Outcome  # "superseded" if its number was used again; "open" if the capture ended
    delay: float  # seconds to the notice, or NaN
    until: int = 0  # the frame that used its number again


def _lifetime(uplink: Frame) -> float:
    return uplink.detail * SLOWEST_SCAN + GRACE


def _settled(uplink: Frame, outcome: Outcome, notice: Frame | None = None) -> Uplink:
    delay = notice.seconds - uplink.seconds if notice else math.nan
    return Uplink(
        uplink.link, uplink.address, uplink.number, uplink.type, uplink.frame, uplink.seconds,
        _lifetime(uplink), outcome, delay,
    )  # fmt: skip


@dataclass(slots=True)
class _Waiting:
    uplink: Frame
    is_cancelled: bool = False  # as asked; the sensor may have delivered it by then


class Uplinks:
    """The uplinks of one input that wait for a notice."""

    def __init__(self) -> None:
        # By address and number, then by link.
        self._waiting: dict[tuple[int, int], dict[str, _Waiting]] = {}
        self.commanding: set[str] = set()  # the links on which ATC sends
        self._end = math.nan

    def add(self, frames: Iterable[Frame]) -> list[Uplink]:
        """The uplinks that these frames settle."""
        return [uplink for frame in frames for uplink in self.follow(frame)]

    def follow(self, frame: Frame) -> Sequence[Uplink]:
        self._end = frame.seconds
        if frame.sender == ATC and len(self.commanding) < MOST_WAITING:
            self.commanding.add(frame.link)
        if frame.seen:
            return ()
        if frame.type in UPLINKS:
            return self._send(frame)
        if frame.reference >= 0 and (outcome := outcome_of(frame)):
            return self._settle(frame, outcome)
        return ()

    def _find(self, frame: Frame, number: int) -> _Waiting | None:
        on_links = self._waiting.get((frame.address, number), {})
        # The two directions of a link can have ports or groups that nothing ties together.
        is_own = frame.sender == ATC or frame.link in self.commanding
        return on_links.get(frame.link) if is_own else next(iter(on_links.values()), None)

    def holding(self, frame: Frame, number: int) -> Frame | None:
        """The open uplink with that number, to the aircraft of a message that is yet to follow."""
        if (found := self._find(frame, number)) is None or found.is_cancelled:
            return None
        is_stale = frame.seconds - found.uplink.seconds > _lifetime(found.uplink)
        return None if is_stale else found.uplink

    def _send(self, frame: Frame) -> list[Uplink]:
        on_links = self._waiting.setdefault((frame.address, frame.number), {})
        earlier, on_links[frame.link] = on_links.get(frame.link), _Waiting(frame)
        if earlier is not None:
            return [self._left(earlier, "superseded")._replace(until=frame.frame)]
        if len(self._waiting) > MOST_WAITING:
            return list(map(self._left, self._waiting.pop(next(iter(self._waiting))).values()))
        return []

    def _settle(self, frame: Frame, outcome: Outcome) -> list[Uplink]:
        if (found := self._find(frame, frame.reference)) is None:
            return []
        if outcome == "cancelled":
            found.is_cancelled |= frame.detail == found.uplink.type
            return []
        key = frame.address, frame.reference
        del self._waiting[key][found.uplink.link]
        if not self._waiting[key]:
            del self._waiting[key]
        return [_settled(found.uplink, outcome, frame)]

    def _left(self, waiting: _Waiting, early: Outcome = "open") -> Uplink:
        """`early` is the outcome of one whose time has not run out."""
        if waiting.is_cancelled:
            return _settled(waiting.uplink, "cancelled")
        age, lifetime = self._end - waiting.uplink.seconds, _lifetime(waiting.uplink)
        is_early = age < lifetime or (early == "superseded" and math.isnan(age))
        return _settled(waiting.uplink, early if is_early else "unanswered")

    def finish(self, end: float = math.nan) -> list[Uplink]:
        """Those without a notice. `end` is the capture's, if it outlasts the last frame."""
        self._end = self._end if math.isnan(end) else end
        waiting, self._waiting = self._waiting, {}
        return [self._left(each) for links in waiting.values() for each in links.values()]


def outcome_of(frame: Frame) -> Outcome | None:
    """What a message says of the uplink that it refers to."""
    if frame.type == to_atc.DeliveryNotice.type_code:
        return "expired" if frame.detail else "delivered"
    if frame.type == to_atc.RejectionNotice.type_code:
        return None if frame.detail in DELAYS else "rejected"
    return "cancelled" if frame.type == to_sensor.CancellationRequest.type_code else None
