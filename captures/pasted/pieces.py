"""What the readers of text give, and how they refuse a line."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto

from captures.batch import LARGEST_PACKET
from captures.frames import LARGEST_DATAGRAM
from captures.pasted.shapes import frame_of
from captures.pasted.times import Moment


class Unreadable(ValueError):
    """A line that was meant to hold bytes has no reading, or more than one."""


class Extent(Enum):
    PAYLOAD = auto()  # the text says where it begins and ends
    LINE = auto()  # a payload, unless it proves to be part of one that is wrapped over lines
    SCRAP = auto()  # too short to be anything but such a part
    STREAM = auto()  # part of a run of bytes too long for a packet


@dataclass(slots=True)
class Piece:
    line: int
    data: bytes
    time: Moment | None = None
    extent: Extent = Extent.LINE


@dataclass
class Run:
    """Bytes that many lines add to. More than a packet holds are passed on as a plain file."""

    line: int
    time: Moment | None
    data: bytearray = field(default_factory=bytearray)
    extent: Extent = Extent.PAYLOAD

    @property
    def is_full(self) -> bool:
        size = len(self.data)
        return size > LARGEST_DATAGRAM and (size > LARGEST_PACKET or not frame_of(self.data))

    def take(self) -> Iterator[Piece]:
        if self.is_full:
            self.extent = Extent.STREAM
        if self.data:
            yield Piece(self.line, bytes(self.data), self.time, self.extent)
        self.data.clear()
