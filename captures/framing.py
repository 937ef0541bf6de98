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

SEARCH_WINDOW = 1 << 14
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
        """The first place before `stop` where two sound records, or the last one, begin."""
        for window in range(at, stop, SEARCH_WINDOW):
            start = np.arange(window, min(window + SEARCH_WINDOW, stop))
            end = self.ends(data, start)
            sound = self.sound(data, start, end, size)
            start, end = start[sound], end[sound]
            found = start[(end == size) | self.sound(data, end, self.ends(data, end), size)]
            if len(found):
                return int(found[0])
        return None

    def begins(self, head: bytes, records: int = 3) -> bool:
        """Whether a file starts with a few sound records, or consists of fewer."""
        start, end = self.walk(padded(head), 0, len(head), records)
        return len(start) == records or (len(start) > 0 and end[-1] == len(head))


@dataclass(frozen=True)
class Records:
    data: Bytes
    start: Ints
    end: Ints
    number: Ints  # counted from 1
    base: int  # the place of data[0] in the file


def read_records(
    source: Source,
    framing: Callable[[], Framing] | Framing,
    diagnoses: Diagnoses,
    base: int = 0,
    reframes: Callable[[Bytes, int], bool] = lambda data, at: False,
) -> Iterator[Records]:
    """The records of a file, a chunk at a time.

    Where the framing fails, `reframes` may change it (pcapng's byte order) and return True.
    """
    held, count = b"", 0
    lost_at: int | None = None  # where in the file the damage that we are in began
    cause = ""
    while True:
        piece = source.read()
        data, size, at = padded(held, piece), len(held) + len(piece), 0
        found: list[tuple[Ints, Ints]] = []
        waiting, stride = 0, MOST_RECORDS
        while at < size:
            rule = framing if isinstance(framing, Framing) else framing()
            if lost_at is not None:
                # Until the end of the file, keep room for two whole records to be judged.
                stop = size - 2 * min(rule.largest, LARGEST_PACKET + 64) if piece else size
                resumed = rule.search(data, at, stop, size)
                if resumed is None:
                    at = max(at, stop)
                    break
                skipped = counted(base + resumed - lost_at, "byte")
                text = f"{cause} at file offset {lost_at}; skipped {skipped} to the next record"
                diagnoses.error("bytes-skipped", text, count + waiting + 1)
                at, lost_at, stride = resumed, None, 64
            start, end = rule.walk(data, at, size, stride)
            if len(start):
                found.append((start, end))
                waiting += len(start)
                at = int(end[-1])
            full, stride = len(start) == stride, min(stride * 4, MOST_RECORDS)
            if waiting >= MOST_RECORDS or (waiting and not full and rule is not framing):
                yield _gathered(data, found, count, base)
                found, count, waiting = [], count + waiting, 0
            if full or at == size or reframes(data, at):
                continue
            claimed = int(rule.ends(data, np.array([at]))[0]) - at
            unfinished = size - at < rule.smallest or size - at < claimed <= rule.largest
            if unfinished and piece:
                break
            cause = _cause(claimed, unfinished, rule)
            lost_at, at = base + at, at + 1
        if waiting:
            yield _gathered(data, found, count, base)
            count += waiting
        if not piece:
            break
        held, base = data[at:size].tobytes(), base + at
    if lost_at is not None:
        left = counted(base + size - lost_at, "byte")
        text = f"{cause} at file offset {lost_at}; the last {left} could not be read"
        diagnoses.error("file-cut-short", text, count + 1)


def _cause(claimed: int, unfinished: bool, framing: Framing) -> str:
    if unfinished:
        return "the file ends inside the record"
    if claimed > framing.largest:
        limit = f"the limit of {LARGEST_PACKET // 1024} KiB for a packet"
        return f"a length of {claimed:,} bytes, over {limit},"
    return "a damaged record"


def _gathered(data: Bytes, found: list[tuple[Ints, Ints]], count: int, base: int) -> Records:
    start, end = (np.concatenate(column) for column in zip(*found, strict=True))
    return Records(data, start, end, np.arange(len(start)) + count + 1, base)
