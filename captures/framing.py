"""Cutting a file into records that carry their length, and finding them again after damage."""

import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from captures.arrays import Bytes, Ints, Mask, numbers, padded, places
from captures.batch import LARGEST_PACKET
from captures.diagnoses import Diagnoses
from captures.source import Source
from captures.text import counted

FIRST_WINDOW, WIDEST_WINDOW = 1 << 10, 1 << 16
MOST_RECORDS = 1 << 16  # at once, so that tiny records take no more memory than others


@dataclass(frozen=True)
class Framing:
    """Where a record's length stands, and how a sound record is told from other bytes."""

    length_at: int
    length_layout: str  # for struct: ">H", "<I"
    overhead: int  # what the length leaves out
    smallest: int
    is_sound: Callable[[Bytes, Ints, Ints], Mask]  # takes the data, starts and ends
    # Lengths of skipped records such as pcapng's may pass the limit on packets.
    largest: int = LARGEST_PACKET + 16
    # A stricter test for where to resume after damage, if `is_sound` is met too easily.
    may_resume: Callable[[Bytes, Ints, Ints], Mask] | None = None
    has_footer: bool = False  # which proves that no byte was lost from it or inserted

    def ends(self, data: Bytes, start: Ints) -> Ints:
        return start + numbers(data, start + self.length_at, self.length_layout) + self.overhead

    def sound(self, data: Bytes, start: Ints, end: Ints, size: int) -> Mask:
        fits = (end - start >= self.smallest) & (end - start <= self.largest) & (end <= size)
        fits[fits] = self.is_sound(data, start[fits], end[fits])
        return fits

    def walk(self, data: Bytes, at: int, size: int, most: int) -> tuple[Ints, Ints]:
        """The sound, whole records that follow each other from `at`."""
        layout = struct.Struct(f"{self.length_layout[0]}{self.length_at}x{self.length_layout[1]}")
        length, view, overhead = layout.unpack_from, data.data, self.overhead
        last = size - self.smallest
        starts = []
        for _ in range(most):
            if at > last:
                break
            starts.append(at)
            at += length(view, at)[0] + overhead or size
        start = np.array(starts, np.int64)
        end = self.ends(data, start)
        faults = places(~self.sound(data, start, end, size))
        good = faults[0] if len(faults) else len(start)
        return start[:good], end[:good]

    def search(self, data: Bytes, at: int, stop: int, size: int) -> int | None:
        """Where the next record begins that another, or the file's end, follows; before `stop`.

        A chance length can point at the end of a real record far ahead, so of several the one
        that ends first is taken.
        """
        found, ends_at, window = None, size + 1, FIRST_WINDOW
        while at < min(stop, ends_at):
            start = np.arange(at, min(at + window, stop))
            at, window = at + window, min(window * 4, WIDEST_WINDOW)
            end = self.ends(data, start)
            sound = self.sound(data, start, end, size) & (end < ends_at)
            start, end = start[sound], end[sound]
            likely = (end == size) | self.sound(data, end, self.ends(data, end), size)
            followed = places(
                likely & self.may_resume(data, start, end) if self.may_resume else likely
            )
            if len(followed):
                best = followed[end[followed] == end[followed].min()][0]
                found, ends_at = int(start[best]), int(end[best])
        return found

    def begins(self, head: bytes, records: int = 3) -> bool:
        """Whether a file starts with a few sound records, or consists of fewer."""
        start, end = self.walk(padded(head), 0, len(head), records)
        return len(start) == records or (len(start) > 0 and end[-1] == len(head))


# Asked where the framing fails: another that holds from there on, as in pcapng's next section.
Reframe = Callable[[Bytes, int], Framing | None]


@dataclass(frozen=True)
class Records:
    data: Bytes
    start: Ints
    end: Ints
    number: Ints  # counted from 1
    base: int  # the place of data[0] in the file
    framing: Framing


class _Cutter:
    """Cuts one chunk after another, and remembers damage that runs on into the next."""

    def __init__(self, framing: Framing, diagnoses: Diagnoses, base: int, reframe: Reframe) -> None:
        self.framing, self.diagnoses, self.reframe = framing, diagnoses, reframe
        self.base = base  # the place in the file of the chunk being cut
        self.count = 0  # records given out
        self.found: list[tuple[Ints, Ints]] = []
        self.waiting = 0  # records in `found`
        self.lost_at: int | None = None  # where in the file the present damage began
        self.cause = self.doubt = ""
        self.at = 0

    def cut(self, data: Bytes, size: int, last: bool) -> Iterator[Records]:
        """Afterwards, the bytes from `at` on belong to the next chunk."""
        self.at, stride = 0, MOST_RECORDS
        while self.at < size:
            if self.lost_at is not None:
                if not self._resume(data, size, last):
                    break
                stride = 64  # where there is damage there is often more, so do not look far ahead
            start, end = self.framing.walk(data, self.at, size, stride)
            if len(start):
                self.found.append((start, end))
                self.waiting, self.at = self.waiting + len(start), int(end[-1])
            if len(start) == stride or self.at == size:
                stride = min(stride * 4, MOST_RECORDS)
                yield from self._given(data) if self.waiting >= MOST_RECORDS else ()
            elif other := self.reframe(data, self.at):
                yield from self._given(data)
                self.framing = other
            elif not self._lose_place(data, size, last):
                break
        yield from self._given(data)
        if last and self.lost_at is not None:
            left = counted(self.base + size - self.lost_at, "byte")
            self._report("file-cut-short", f"the last {left} could not be read")

    def _given(self, data: Bytes) -> Iterator[Records]:
        if self.waiting:
            start, end = (np.concatenate(column) for column in zip(*self.found, strict=True))
            yield Records(
                data, start, end, np.arange(len(start)) + self.count + 1, self.base, self.framing
            )
        self.found, self.count, self.waiting = [], self.count + self.waiting, 0

    def _lose_place(self, data: Bytes, size: int, last: bool) -> bool:
        """False if the record at hand may only be waiting for the next chunk."""
        framing, at = self.framing, self.at
        claimed = int(framing.ends(data, np.array([at]))[0]) - at
        unfinished = size - at < framing.smallest or size - at < claimed <= framing.largest
        if unfinished and not last:
            return False
        self.cause = "the file ends inside the record" if unfinished else "a damaged record"
        if claimed > framing.largest and not unfinished:
            limit = f"the limit of {LARGEST_PACKET // 1024} KiB for a packet"
            self.cause = f"a length of {claimed:,} bytes, over {limit},"
        self.doubt = "" if framing.has_footer else "; the record before may be damaged too"
        self.lost_at, self.at = self.base + at, at + 1
        if self.doubt and self.found and self.found[-1][1][-1:].tolist() == [at]:
            # A record that lost bytes has taken as many from the next, which begins inside it.
            start, end = self.found[-1]
            inside = framing.search(data, int(start[-1]) + 1, min(at + WIDEST_WINDOW, size), size)
            if inside and inside < at:
                self.found[-1], self.waiting = (start[:-1], end[:-1]), self.waiting - 1
                self.cause, self.doubt = "a record that lost bytes", ""
                self.lost_at, self.at = self.base + int(start[-1]), inside
        return True

    def _resume(self, data: Bytes, size: int, last: bool) -> bool:
        assert self.lost_at is not None
        # Until the end of the file, keep room for two whole records to be judged.
        stop = size if last else size - 2 * min(self.framing.largest, LARGEST_PACKET + 64)
        resumed = self.framing.search(data, self.at, stop, size)
        if resumed is None:
            self.at = max(self.at, stop)
            return False
        skipped = counted(self.base + resumed - self.lost_at, "byte")
        cut_short = self.cause.startswith("the file ends")
        self.cause = "a damaged record" if cut_short else self.cause
        self._report("bytes-skipped", f"skipped {skipped} to the next record{self.doubt}")
        self.at, self.lost_at = resumed, None
        return True

    def _report(self, kind: str, outcome: str) -> None:
        text = f"{self.cause} at file offset {self.lost_at}; {outcome}"
        self.diagnoses.error(kind, text, self.count + self.waiting + 1)


def read_records(
    source: Source,
    framing: Framing,
    diagnoses: Diagnoses,
    base: int = 0,
    reframe: Reframe = lambda data, at: None,
) -> Iterator[Records]:
    """The records of a file, a chunk at a time. `base` is the size of the header before them."""
    cutter, held = _Cutter(framing, diagnoses, base, reframe), b""
    while True:
        piece = source.read()
        data, size = padded(held, piece), len(held) + len(piece)
        yield from cutter.cut(data, size, source.exhausted)
        if source.exhausted:
            return
        held = data[cutter.at : size].tobytes()
        cutter.base += cutter.at
