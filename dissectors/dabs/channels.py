"""A flow's payloads, and a plain file, as what the framer is fed."""

from dataclasses import dataclass

import numpy as np

from captures.arrays import Ints, padded, slices
from captures.batch import Batch
from dissectors.dabs import recognise
from dissectors.dabs.faults import Fault
from dissectors.dabs.framer import Found, Framer

NEIGHBOURS = 8  # datagrams on each side of a fault that show whether messages straddle them
TRIED_FAULTS = 4

Rest = tuple[Fault, int]  # what is left at the end, and how many bits before the end it begins


@dataclass(frozen=True)
class Broken:
    """Datagrams are missing from a line that they cut anywhere."""


class Channel:
    """Takes each datagram to hold whole messages, until they prove to straddle."""

    def __init__(self, packing: str, in_datagrams: bool) -> None:
        self._framer = Framer(packing, in_datagrams and packing != "dabs", has_seams=in_datagrams)
        self._recent: list[bytes] = []
        self.held = 0

    def feed(self, data: bytes, ends: Ints) -> Found | Rest | Broken:
        known = self._framer.known
        found, packing = self._framer.feed(data, ends), self._framer.packing
        if self._framer.whole and packing == "dabs16":
            if any(self._straddles(data, ends, fault) for fault in found.faults[:TRIED_FAULTS]):
                self._framer = self._framer.anew(known, whole=False)
                found = self._framer.feed(data, ends)
            latest = _payloads(data, ends, len(ends) - NEIGHBOURS, len(ends))
            self._recent = (self._recent + latest)[-NEIGHBOURS:]
        self.held = len(found.data) - found.settled // 8
        return found

    def _straddles(self, data: bytes, ends: Ints, fault: Fault) -> bool:
        faulty = int(np.searchsorted(8 * ends, fault.end))
        around = _payloads(data, ends, faulty - NEIGHBOURS, faulty + NEIGHBOURS)
        earlier = self._recent[faulty - NEIGHBOURS :] if faulty < NEIGHBOURS else []
        return recognise.straddles(self._framer.packing, earlier + around)

    def gap(self, lost: int) -> Broken | None:
        is_broken = not lost and (self._framer.known.straddles or self._framer.finish())
        self._framer, self._recent = self._framer.after_gap(), []
        return Broken() if is_broken else None

    def finish(self) -> Rest | None:
        return self._framer.finish()


def _payloads(data: bytes, ends: Ints, first: int, stop: int) -> list[bytes]:
    bounds = np.append(0, ends)[max(first, 0) : stop + 1]
    return slices(np.frombuffer(data, np.uint8), bounds[:-1], bounds[1:])


class PlainFile:
    """Cuts a file into a payload for each message, sound or not, and the idle words before it."""

    def __init__(self, packing: str) -> None:
        self.framer = Framer(packing, from_the_start=packing != "dabs")
        self.frames = self.size = 0  # so far
        self.cut_to = 0  # the byte of the file where the next payload begins
        self.rest = b""  # from there on

    def cut(self, pieces: Batch) -> tuple[Batch, Found, Ints]:
        """The payloads, what is in them, and their ends as places in that."""
        new = b"".join(pieces.payloads())
        found = self.framer.feed(new)
        data, self.size = self.rest + new, self.size + len(new)
        shift = len(data) - len(found.data)
        spoilt = [fault.end for fault in found.faults if fault.is_message]
        ends = np.sort(np.concatenate([found.end, np.array(spoilt, np.int64)]))
        count = len(ends)
        ends = np.append(ends[:-1], found.settled)
        end = np.maximum((ends + 7) // 8 + shift, 0)
        start = np.append(0, end[:-1])
        batch = Batch.of(
            padded(data), start, end, pieces.flows, flow=pieces.flow[0],
            frame=self.frames + 1 + np.arange(len(end)), offset=self.cut_to + start,
        )  # fmt: skip
        self.frames, self.cut_to = self.frames + count, self.cut_to + int(end[-1])
        self.rest = data[end[-1] :]
        return batch, found, 8 * (end - shift)
