"""Joining IP fragments, in whatever order they come."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from captures.batch import SECOND
from captures.diagnoses import Diagnoses

REASSEMBLY_LIMIT = 64 << 20
LIMIT_NAME = f"the limit of {REASSEMBLY_LIMIT >> 20} MiB held for reassembly"
BOOKKEEPING = 256  # bytes charged for each piece held, so that tiny ones count too
# Identification numbers come round again; older fragments belong to another datagram.
LIFETIME = 30 * SECOND


@dataclass
class _Datagram:
    frame: int
    time: int
    pieces: dict[int, tuple[int, bytes]] = field(default_factory=dict)  # length, captured bytes
    arrived: int = 0
    held: int = 0
    length: int | None = None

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


class Fragments:
    def __init__(self, diagnoses: Diagnoses) -> None:
        self._diagnoses = diagnoses
        self._waiting: dict[Hashable, _Datagram] = {}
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
        if key in self._waiting and abs(time - self._waiting[key].time) > LIFETIME:
            self._drop(key, "never all came")
        datagram = self._waiting.setdefault(key, _Datagram(frame, time))
        if offset not in datagram.pieces:
            datagram.pieces[offset] = length, piece
            datagram.arrived += length
            datagram.held += len(piece) + BOOKKEEPING
            self._held += len(piece) + BOOKKEEPING
        if last:
            datagram.length = offset + length
        if (content := datagram.joined()) is not None:
            self._held -= self._waiting.pop(key).held
            return content, datagram.length or 0
        while self._held > REASSEMBLY_LIMIT:
            self._drop(next(iter(self._waiting)), f"were dropped at {LIMIT_NAME}")
        return None

    def _drop(self, key: Hashable, why: str) -> None:
        datagram = self._waiting.pop(key)
        self._held -= datagram.held
        text = f"the fragments of an IP datagram {why}"
        self._diagnoses.error("fragments-missing", text, datagram.frame)

    def flush(self) -> None:
        for key in list(self._waiting):
            self._drop(key, "never all came")
