"""Joining IP fragments, in whatever order they come."""

from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

from captures.diagnoses import Diagnoses
from captures.times import SECOND

REASSEMBLY_LIMIT = 64 << 20
LIMIT_NAME = f"the limit of {REASSEMBLY_LIMIT >> 20} MiB held for reassembly"
BOOKKEEPING = 256  # bytes charged for each piece held, so that tiny ones count too
# Identification numbers come round again; older fragments belong to another datagram.
LIFETIME = 30 * SECOND
REMEMBERED = 4096  # datagrams whose fragments may come again, as a mirror port gives them
MOST_MARKS = 128  # fragments of each: the longest datagram has 119 at an MTU of 576


@dataclass
class _Datagram:
    frame: int
    time: int
    pieces: dict[int, tuple[int, bytes]] = field(default_factory=dict)  # length, captured bytes
    arrived: int = 0
    held: int = 0
    length: int | None = None
    is_echo: bool = True  # it has only fragments of a datagram that was joined already

    def joined(self) -> bytes | None:
        """The bytes up to the first that was not captured, once all fragments are here."""
        if self.length is None or self.arrived < self.length:
            return None
        content, reached = bytearray(), 0
        for offset, (length, piece) in sorted(self.pieces.items()):
            if offset > reached:
                return None
            if offset <= len(content):
                content += piece[len(content) - offset :]
            reached = max(reached, offset + length)
        return bytes(content[: self.length])


class _Joined(NamedTuple):
    time: int
    marks: set[int]  # a hash of each fragment
    final_mark: int  # of the one that completed it


class Fragments:
    def __init__(self, diagnoses: Diagnoses) -> None:
        self._diagnoses = diagnoses
        self._waiting: dict[Hashable, _Datagram] = {}
        self._joined: OrderedDict[Hashable, _Joined] = OrderedDict()
        self._held = 0

    def add(
        self,
        key: Hashable,
        offset: int,
        length: int,
        piece: bytes,
        last: bool,
        frame: int,
        time: int,
    ) -> tuple[bytes, int] | None:
        """The datagram's captured bytes and its length, if this fragment completes it."""
        mark, before = hash((offset, piece)), self._joined.get(key)
        again = before is not None and mark in before.marks and abs(time - before.time) <= LIFETIME
        if waiting := self._waiting.get(key):
            # Left-over copies must not become part of the next datagram of that number.
            superseded = waiting.is_echo and not again and offset == 0
            if superseded or abs(time - waiting.time) > LIFETIME:
                self._drop(key, "never all came")
        elif before and mark == before.final_mark and abs(time - before.time) <= SECOND:
            return None
        datagram = self._waiting.setdefault(key, _Datagram(frame, time))
        datagram.is_echo &= again
        if offset not in datagram.pieces:
            datagram.pieces[offset] = length, piece
            datagram.arrived += length
            datagram.held += len(piece) + BOOKKEEPING
            self._held += len(piece) + BOOKKEEPING
        if last:
            datagram.length = offset + length
        if (content := datagram.joined()) is not None:
            self._held -= self._waiting.pop(key).held
            self._remember(key, datagram, time, mark)
            return content, datagram.length or 0
        while self._held > REASSEMBLY_LIMIT:
            self._drop(next(iter(self._waiting)), f"were dropped at {LIMIT_NAME}")
        return None

    def _remember(self, key: Hashable, datagram: _Datagram, time: int, mark: int) -> None:
        marks = {hash((at, piece)) for at, (_, piece) in datagram.pieces.items()}
        self._joined.pop(key, None)
        if 1 < len(marks) <= MOST_MARKS:
            self._joined[key] = _Joined(time, marks, mark)
        if len(self._joined) > REMEMBERED:
            self._joined.popitem(last=False)

    def _drop(self, key: Hashable, why: str) -> None:
        datagram = self._waiting.pop(key)
        self._held -= datagram.held
        if not datagram.is_echo:
            text = f"the fragments of an IP datagram {why}"
            self._diagnoses.error("fragments-missing", text, datagram.frame)

    def flush(self) -> None:
        for key in list(self._waiting):
            self._drop(key, "never all came")
