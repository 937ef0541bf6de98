"""Pairing each CIDIN uplink with the notice that settles it."""

import math
from collections.abc import Iterable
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


def _lifetime(uplink: Frame) -> float:
    return uplink.detail * SLOWEST_SCAN + GRACE


def _settled(uplink: Frame, outcome: Outcome, notice: Frame | None = None) -> Uplink:
    delay = notice.seconds - uplink.seconds if notice else math.nan
    return Uplink(
        uplink.link, uplink.address, uplink.number, uplink.type, uplink.frame, uplink.seconds,
        _lifetime(uplink), outcome, delay,
    )  # fmt: skip


class Uplinks:
    """The uplinks of one input that wait for a notice."""

    def __init__(self) -> None:
        # By address and number, then by link.
        self._waiting: dict[tuple[int, int], dict[str, Frame]] = {}
        self.commanding: set[str] = set()  # the links on which ATC sends
        self._end = math.nan

    def add(self, frames: Iterable[Frame]) -> list[Uplink]:
        """The uplinks that these frames settle."""
        settled: list[Uplink] = []
        for frame in frames:
            self._end = frame.seconds
            if frame.sender == ATC and len(self.commanding) < MOST_WAITING:
                self.commanding.add(frame.link)
            if frame.seen:
                continue
            if frame.type in UPLINKS:
                settled += self._send(frame)
            elif frame.reference >= 0 and (outcome := _outcome(frame)):
                settled += self._settle(frame, outcome)
        return settled

    def _send(self, frame: Frame) -> list[Uplink]:
        on_links = self._waiting.setdefault((frame.address, frame.number), {})
        earlier, on_links[frame.link] = on_links.get(frame.link), frame
        if earlier is not None:
            expired = frame.seconds - earlier.seconds > _lifetime(earlier)
            return [_settled(earlier, "unanswered" if expired else "superseded")]
        if len(self._waiting) > MOST_WAITING:
            return list(map(self._left, self._waiting.pop(next(iter(self._waiting))).values()))
        return []

    def _settle(self, frame: Frame, outcome: Outcome) -> list[Uplink]:
        key = frame.address, frame.reference
        on_links = self._waiting.get(key, {})
        # The two directions of a link can have ports or groups that nothing ties together.
        link = frame.link if frame.link in self.commanding else next(iter(on_links), "")
        if (uplink := on_links.pop(link, None)) is None:
            return []
        if not on_links:
            del self._waiting[key]
        return [_settled(uplink, outcome, None if outcome == "cancelled" else frame)]

    def _left(self, uplink: Frame) -> Uplink:
        is_open = self._end - uplink.seconds < _lifetime(uplink)
        return _settled(uplink, "open" if is_open else "unanswered")

    def finish(self, end: float = math.nan) -> list[Uplink]:
        """Those without a notice. `end` is the capture's, if it outlasts the last frame."""
        self._end = self._end if math.isnan(end) else end
        waiting, self._waiting = self._waiting, {}
        return [self._left(uplink) for links in waiting.values() for uplink in links.values()]


def _outcome(frame: Frame) -> Outcome | None:
    if frame.type == to_atc.DeliveryNotice.type_code:
        return "expired" if frame.detail else "delivered"
    if frame.type == to_atc.RejectionNotice.type_code:
        return None if frame.detail in DELAYS else "rejected"
    return "cancelled" if frame.type == to_sensor.CancellationRequest.type_code else None
