"""Following a captured link's send sequence numbers: which I frames are new, repeated or missed."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

MODULUS = 8
# At a capture's start, a jump this long is likelier a step back to a frame sent before it.
LONGEST_FIRST_GAP = 4
MOST_LINKS = 4096


class Sending(NamedTuple):
    """What one I frame is to its direction."""

    turn: int  # its place among the direction's frames; it rises where N(S) wraps or is reset
    repeated: bool  # a retransmission
    seen: bool  # a retransmission whose original is in the capture too
    missed: int  # I frames skipped just before it


@dataclass
class _Side:
    expected: int  # the turn of the next new frame; modulo 8, its N(S)
    # The data last sent under each N(S); None for a frame that was skipped.
    sent: dict[int, bytes | None] = field(default_factory=dict)
    repeating: int = -1  # after a retransmission, the N(S) that would follow it


@dataclass
class _Link:
    sides: dict[Hashable, _Side] = field(default_factory=dict)
    is_set_up: bool = False  # in the capture, so that numbering began at 0
    rejected: int = -1  # N(R) of the latest REJ


class Sequences:
    """Takes the frames of one input in their order. A link is both directions, a side is one."""

    def __init__(self) -> None:
        self._links: dict[Hashable, _Link] = {}
        self._highest = 0  # no frame has had a later turn

    def _link(self, name: Hashable) -> _Link:
        if name not in self._links and len(self._links) >= MOST_LINKS:
            del self._links[next(iter(self._links))]
        return self._links.get(name) or self._links.setdefault(name, _Link())

    def control(self, link: Hashable, kind: str, nr: int) -> None:
        """Any frame but an I frame. `kind` is as cidin.type."""
        known = self._link(link)
        if kind == "REJ":
            known.rejected = nr
        elif kind in ("SABM", "DISC", "UA", "DM"):
            self._links[link] = _Link(is_set_up=kind == "UA")

    def information(self, link: Hashable, side: Hashable, ns: int, data: bytes) -> Sending:
        known = self._link(link)
        if (its := known.sides.get(side)) is None:
            first = (self._highest // MODULUS + 2) * MODULUS
            its = known.sides[side] = _Side(first if known.is_set_up else first + ns)
        jump, seen, repeated = (ns - its.expected) % MODULUS, False, False
        if jump and ns in its.sent:
            seen = its.sent[ns] == data
            repeated = seen or its.sent[ns] is None
        elif jump and not known.is_set_up:
            repeated = jump > LONGEST_FIRST_GAP or ns in (known.rejected, its.repeating)
        turn = its.expected + jump
        if repeated:
            its.sent[ns], its.repeating = data, (ns + 1) % MODULUS
            return Sending(turn - MODULUS, True, seen, 0)
        its.sent |= {skipped % MODULUS: None for skipped in range(its.expected, turn)}
        its.sent[ns], its.repeating, its.expected = data, -1, turn + 1
        self._highest = max(self._highest, turn)
        return Sending(turn, False, False, jump)
