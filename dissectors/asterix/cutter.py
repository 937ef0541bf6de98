"""Cutting a TCP stream or a raw file into blocks, and finding them again after damage."""

from dataclasses import dataclass

import numpy as np

from captures.arrays import Bytes, Ints, Mask, groups, numbers, octets, padded, places
from dissectors.asterix import catalogue
from dissectors.asterix.layers.block import HEADER
from dissectors.asterix.table import find_records

CONFIRMING_BLOCKS = 3
USUAL_LENGTH = 4096  # a chance length is mostly longer, and a real block seldom
FIRST_WINDOW, WIDEST_WINDOW = 1 << 8, 1 << 15
LARGEST_BLOCK = 0xFFFF
FEW_BYTES = 4  # so near a block's end, a familiar header alone shows that the block lost bytes
PATIENCE = 4096  # bytes of an unfamiliar block to wait for before doubting its length


@dataclass(frozen=True)
class Skip:
    """Bytes passed over, by their place in the stream."""

    position: int
    size: int
    after_a_block: bool  # whether the block before them was kept, though they may be its own
    unfinished: bool = False  # whether they are the beginning of a block like the others


def _fitting(data: Bytes, start: Ints, end: Ints) -> Ints:
    """Those starts whose block fits some edition."""
    good = np.zeros(len(start), bool)
    for category, rows in groups(data[start].astype(np.int64)):
        for name in catalogue.editions(category):
            if len(rows := rows[~good[rows]]):
                layer = catalogue.record_class(category, name)
                good[rows] = find_records(layer, data, start[rows], end[rows]).fits
    return start[good]


class Cutter:
    """Takes a stream in pieces of any size.

    A block like those before it, in category and size, is taken on its length alone. Any other
    must fit an edition or be followed by further blocks; failing that, the stream is damaged.
    """

    def __init__(self, patient: bool = False) -> None:
        """A `patient` cutter holds a block back until what follows it has been judged."""
        self._patient = patient
        self.position = 0  # of the first byte held
        self._held = b""
        self._longest = [0] * 256  # for each category, the length that needs no proof
        self._known = np.isin(np.arange(256), catalogue.categories())
        self._lost_at: int | None = None
        self._kept_before = False

    @property
    def held(self) -> int:
        return len(self._held)

    def feed(self, piece: bytes, last: bool) -> tuple[Bytes, Ints, Ints, list[Skip]]:
        """A buffer that begins at the old `position`, its blocks' starts and ends, and skips.

        With `last`, nothing more follows on from here, and all that is left is skipped.
        """
        text = self._held + piece
        data, size, at = padded(text), len(text), 0
        starts: list[int] = []
        skips: list[Skip] = []
        while at < size:
            if self._lost_at is not None:
                resumed, at = self._search(data, at, size, size, last)
                if resumed is None:
                    break
                at = self._resume(resumed, skips)
                self._trust(text, at)
            run = len(starts)
            at = self._walk(text, at, starts)
            if at == size:
                break
            whole = at + HEADER <= size and at + _length(text, at) <= size
            if whole and self._proven(text, data, at, last):
                self._trust(text, at)
                continue
            familiar = not whole and self._familiar(text, at)
            if not whole and not last and (familiar or self._may_grow(data, at, size)):
                doubtful = not familiar and (self._patient or not self._known[text[at]])
                at = starts.pop() if doubtful and len(starts) > run else at
                break
            # If bytes were lost, the next block begins inside the last one, which is then unsound.
            inside = len(starts) > run and self._begun_inside(text, data, starts[-1], at)
            if familiar and not inside and self._search(data, at + 1, size, size, True)[0] is None:
                skips.append(Skip(self.position + at, size - at, False, unfinished=True))
                at = size
                break
            self._kept_before = len(starts) > run and not inside
            self._lost_at = self.position + (starts.pop() if inside else at)
            at = inside or at + 1
        if last and (at < size or self._lost_at is not None):
            self._lost_at = self.position + at if self._lost_at is None else self._lost_at
            self._kept_before = False
            at = self._resume(size, skips)
        self._held, self.position = text[at:], self.position + at
        start = np.array(starts, np.int64)
        return data, start, start + numbers(data, start + 1, ">u2"), skips

    def _begun_inside(self, text: bytes, data: Bytes, start: int, end: int) -> int | None:
        """Where another block begins within this one; that may be damaged too."""
        good = self._search(data, start + 1, end, len(text), True)[0]
        last_bytes = range(max(start + HEADER, end - FEW_BYTES), min(end, len(text) - HEADER))
        return good or next((at for at in last_bytes if self._familiar(text, at)), None)

    def lose_place(self) -> None:
        """What comes next may begin anywhere in a block."""
        self._lost_at, self._kept_before = self.position, False

    def _resume(self, at: int, skips: list[Skip]) -> int:
        assert self._lost_at is not None
        if size := self.position + at - self._lost_at:
            skips.append(Skip(self._lost_at, size, self._kept_before))
        self._lost_at = None
        return at

    def _walk(self, text: bytes, at: int, starts: list[int]) -> int:
        longest, size = self._longest, len(text)
        while at + HEADER <= size:
            length = text[at + 1] << 8 | text[at + 2]
            if not HEADER <= length <= longest[text[at]] or at + length > size:
                break
            starts.append(at)
            at += length
        return at

    def _familiar(self, text: bytes, at: int) -> bool:
        return at + HEADER > len(text) or HEADER <= _length(text, at) <= self._longest[text[at]]

    def _trust(self, text: bytes, at: int) -> None:
        self._longest[text[at]] = max(self._longest[text[at]], 2 * _length(text, at), 256)

    def _may_grow(self, data: Bytes, at: int, size: int) -> bool:
        """Whether to wait for the rest of a long block, as no other begins in what has come."""
        likely = self._patient or self._known[data[at]]
        return (likely and size - at < PATIENCE) or self._search(data, at + 1, size, size, False)[
            0
        ] is None

    def _proven(self, text: bytes, data: Bytes, at: int, last: bool) -> bool:
        end = at + _length(text, at)
        if end < at + HEADER:
            return False
        if end > at + HEADER and len(_fitting(data, np.array([at]), np.array([end]))):
            return True
        after = end
        for _ in range(CONFIRMING_BLOCKS):
            if after + HEADER > len(text):
                break
            category = text[after]
            likely = category == text[at] or self._known[category] or self._longest[category]
            if not likely or _length(text, after) < HEADER:
                return False
            after += _length(text, after)
        if (
            last
            and after > len(text)
            and end + HEADER <= len(text)
            and not self._familiar(text, end)
        ):
            return False
        return self._search(data, at + 1, end, len(text), True)[0] is None

    def _search(
        self, data: Bytes, at: int, stop: int, size: int, last: bool
    ) -> tuple[int | None, int]:
        """The first good block that begins before `stop`, and the place to look from again."""
        longest = np.array(self._longest)
        again, window = stop if last else max(at, stop - HEADER), FIRST_WINDOW
        while at < stop:
            start = at + places(self._known[data[at : min(at + window, stop)]])
            at, window = at + window, min(window * 4, WIDEST_WINDOW)
            end = start + numbers(data, start + 1, ">u2")
            keep = end > start + HEADER + 2
            if not last and len(unfinished := start[keep & (end + HEADER > size) & (end != size)]):
                again = min(again, int(unfinished[0]))
            start, end = start[keep & (end <= size)], end[keep & (end <= size)]
            certain, likely = self._confirmed(data, start, size, longest)
            first = int(start[certain].min(initial=size))
            likely &= start < first
            if (first := int(_fitting(data, start[likely], end[likely]).min(initial=first))) < size:
                return first, again
        return None, again

    def _confirmed(self, data: Bytes, start: Ints, size: int, longest: Ints) -> tuple[Mask, Mask]:
        """By the headers that follow: which starts need no more proof, and which are worth one."""
        at, familiar, plausible, beyond = start, [], [], []
        for _ in range(1 + CONFIRMING_BLOCKS):
            category, length = octets(data, at), numbers(data, at + 1, ">u2")
            beyond.append(at + HEADER > size)
            familiar.append((length > HEADER) & (length <= longest[category]) & ~beyond[-1])
            usual = (length < USUAL_LENGTH) | (category == data[start])
            whole = (length >= HEADER) & (at + length <= size)
            plausible.append(familiar[-1] | (self._known[category] & usual & whole))
            at = at + length
        certain: Mask = np.all(familiar, axis=0)
        # What this stream has carried needs less to confirm it.
        likely = (familiar[0] & plausible[1]) | np.all(np.logical_or(plausible, beyond), axis=0)
        return certain, likely


def _length(text: bytes, at: int) -> int:
    return text[at + 1] << 8 | text[at + 2]


def holds_blocks(sample: bytes, is_file: bool) -> bool:
    """Whether the beginning of a stream, perhaps in mid-block, is mostly blocks."""
    data = padded(sample)
    at = places(np.isin(data[: min(len(sample), 4096)], catalogue.categories()))
    end = at + numbers(data, at + 1, ">u2")
    if not ((end > at + HEADER) & (end <= len(sample))).any() and not is_file:
        return False
    cutter = Cutter()
    data, start, end, _ = cutter.feed(sample[: 4096 + LARGEST_BLOCK], last=True)
    if not len(start):
        return False
    some = slice(0, None, len(start) // 8 + 1)
    covered = int((end - start).sum())
    if len(_fitting(data, start[some], end[some])):
        return covered >= (end[-1] if len(start) > 2 else len(sample)) / 2 or start[0] == 0
    # With no edition to prove it, the lengths must hold from the first byte on.
    unbroken = covered == end[-1] and data[0] != 0 and len(set(data[start].tolist())) <= 4
    return bool(unbroken and is_file and (len(start) >= 8 or covered == len(sample)))
