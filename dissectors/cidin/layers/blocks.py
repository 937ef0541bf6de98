"""The data blocks that several link data fields share (FAA-RD-80-14, 5.3.3)."""

import itertools
import random
from typing import Any

from dissectors.vocabulary import (
    Address,
    Code,
    Count,
    Element,
    Integer,
    Octal,
    Opaque,
    Repetitive,
    Rest,
)
from dissectors.vocabulary.field import unwrap

SEGMENT_BITS = 80


class AtLeast(Repetitive):
    """A counted list that is never empty, be it left at its default or fuzzed."""

    def __init__(self, name: str, title: str, entry: Element, count: str, fewest: int = 1) -> None:
        super().__init__(name, title, entry, count)
        self.fewest, self.default = fewest, [entry.default] * fewest

    def random(self) -> Any:
        drawn = (self.entry.random() for _ in itertools.count())
        valid = (entry for entry in drawn if unwrap(entry) is not None)
        return list(itertools.islice(valid, self.fewest + random.randrange(4)))


def address() -> Address:
    return Address("address", "DABS Address", role="address")


def message_number(name: str = "msg_no", title: str = "Message Number") -> Integer:
    return Integer(name, title, 4, minimum=1, default=1, role="detail")


def referenced_number() -> Integer:
    return message_number("ref_msg_no", "Referenced Message Number")


def uplink_header() -> list[Any]:
    expiration = Integer("exp", "Time to Expiration", 3, minimum=1, default=1)
    expiration.unit = "scans"
    priority = Code("priority", "Priority", 1, {0: "Standard", 1: "Urgent"})
    return [address(), message_number(), priority, expiration]


def tactical_uplink() -> list[Any]:
    return [*uplink_header(), Opaque("ma", "Comm-A Message Text", 56)]


def elm_text(fewest: int) -> list[Any]:
    """The Length block, and at least `fewest` segments."""
    segment = Opaque("entry", "Segment", SEGMENT_BITS)
    segments = AtLeast("segments", "ELM Text", segment, "length", fewest)
    title = "Length (segments less one)"
    return [Count("length", title, 4, of="segments", plus=1, minimum=fewest - 1), segments]


def test_data() -> Opaque:
    return Opaque("test_data", "Test Data", 48, role="detail")


def atcrbs_track(role: str = "") -> list[Any]:
    return [
        Octal("mode3a", "Mode 3/A Code", role=role),
        Integer("file_number", "Surveillance File Number", 12),
    ]


def lost_layout() -> list[Any]:
    return [Rest("body", "Body (layout unknown)")]
