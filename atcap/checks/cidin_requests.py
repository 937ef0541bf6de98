"""Requests for an aircraft's code or capability, and the numbers that all uplinks share."""

from collections.abc import Iterator

from atcap.checks.cidin_links import Frame
from atcap.checks.exchanges import GRACE, MOST_WAITING, RETRIES_WITHIN
from atcap.checks.uplinks import SLOWEST_SCAN, outcome_of
from dissectors.cidin.layers import to_atc, to_sensor

# The request that each message answers.
ASKED_BY = {
    to_atc.AtcrbsIdCode.type_code: to_sensor.AtcrbsIdRequest.type_code,
    to_atc.DataLinkCapability.type_code: to_sensor.CapabilityRequest.type_code,
}
REQUESTS = set(ASKED_BY.values())
LIFETIME = 2 * SLOWEST_SCAN + GRACE  # they have no EXP, so this is inferred


class Requests:
    """Those of one input that wait for their answer."""

    def __init__(self) -> None:
        self.waiting: dict[int, list[Frame]] = {}  # by address

    def holding(self, frame: Frame) -> Frame | None:
        """The open request of another kind that has the number of a new message."""
        for request in self.waiting.get(frame.address, ()):
            is_same = (request.link, request.number) == (frame.link, frame.number)
            is_stale = frame.seconds - request.seconds > LIFETIME
            if is_same and request.type != frame.type and not is_stale:
                return request
        return None

    def ask(self, frame: Frame) -> Iterator[Frame]:
        """The requests that can have no answer any more. One answer serves all retries."""
        waiting = self.waiting.setdefault(frame.address, [])
        alike = [each for each in waiting if (each.link, each.type) == (frame.link, frame.type)]
        for earlier in alike:
            if frame.seconds - earlier.seconds > RETRIES_WITHIN:
                waiting.remove(earlier)
                yield earlier
            elif earlier.number == frame.number:
                return
        waiting.append(frame)
        if len(self.waiting) > MOST_WAITING:
            yield from self.waiting.pop(next(iter(self.waiting)))

    def settle(self, frame: Frame, is_split: bool) -> Frame | None:
        """The request that a message ends. `is_split` says that it may be on another link."""
        waiting = self.waiting.get(frame.address, [])
        ended = [each for each in waiting if is_split or each.link == frame.link]
        if frame.type in ASKED_BY:
            ended = [each for each in ended if each.type == ASKED_BY[frame.type]]
        else:
            outcome = outcome_of(frame)
            ended = [each for each in ended if each.number == frame.reference]
            if outcome == "cancelled":
                ended = [each for each in ended if each.type == frame.detail]
            elif outcome not in ("expired", "rejected"):
                return None
        for request in ended:
            waiting.remove(request)
        if not waiting:
            self.waiting.pop(frame.address, None)
        return next(iter(ended), None)
