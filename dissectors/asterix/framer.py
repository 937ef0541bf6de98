"""Cutting a TCP stream or a raw file into blocks, and finding them again after damage."""

from dataclasses import dataclass, replace

import numpy as np

from captures.arrays import Bytes, Ints, Mask, groups, numbers, octets, padded, places
from dissectors.asterix import catalogue
from dissectors.asterix.layers.block import HEADER
from dissectors.asterix.table import find_records

CONFIRMING_BLOCKS = 3
UNKNOWN_IN_A_ROW = 8  # so many lengths that lead on to each other are no chance
USUAL_LENGTH = 4096  # a chance length is mostly longer, and a real block seldom
FIRST_WINDOW, WIDEST_WINDOW = 1 << 8, 1 << 15
LARGEST_BLOCK = 0xFFFF
FEW_BYTES = 4  # so near a block's end, a familiar header alone shows that the block lost bytes
MOST_TRIED = 1 << 17  # bytes of would-be blocks to decode in one window of a search
PATIENCE = 4096  # bytes of an unfamiliar block to wait for before doubting its length


@dataclass(frozen=True)
class Skip:
    """Bytes passed over, by their place in the stream."""

    position: int
    size: int
    after_a_block: bool = False  # whether the block before was kept, though they may be its own
    unfinished: bool = False  # whether they are the beginning of a block like the others
    at_end: bool = False  # whether nothing follows on from them


@dataclass(frozen=True)
class Cut:
    """Blocks in a buffer that begins at `position` in the stream, and what lay between them."""

    data: Bytes
    position: int
    start: Ints
    end: Ints
    skips: list[Skip]


class _Scan:
    """One pass over the bytes in hand. All before `at` is accounted for."""

    def __init__(self, text: bytes, last: bool) -> None:
        self.text, self.data, self.size = text, padded(text), len(text)
        self.last = last  # whether nothing follows on from these bytes
        self.at = 0
        self.starts: list[int] = []
        self.skips: list[Skip] = []

    def length(self, at: int) -> int:
        return self.text[at + 1] << 8 | self.text[at + 2]

    def has_header(self, at: int) -> bool:
        return at + HEADER <= self.size

    def is_whole(self, at: int) -> bool:
        return self.has_header(at) and at + self.length(at) <= self.size


def known_categories() -> Mask:
    known = np.zeros(256, bool)
    known[catalogue.categories()] = True
    return known


def fitting(data: Bytes, start: Ints, end: Ints) -> Ints:
    """Those starts whose block fits some edition."""
    good = np.zeros(len(start), bool)
    for category, rows in groups(data[start].astype(np.int64)):
        for name in catalogue.editions(category):
            if len(rows := rows[~good[rows]]):
                layer = catalogue.record_class(category, name)
                good[rows] = find_records(layer, data, start[rows], end[rows]).fits
    return start[good]


def _affordable(length: Ints) -> Ints:
    """The shortest of many would-be blocks. In a run of one byte, every place begins one."""
    rising = np.argsort(length, kind="stable")
    return rising[np.cumsum(length[rising]) <= MOST_TRIED]


def _fits(scan: _Scan, at: int) -> bool:
    end = at + scan.length(at)
    return end > at + HEADER and len(fitting(scan.data, np.array([at]), np.array([end]))) > 0


class Cutter:
    """Takes a stream in pieces of any size.

    A block like those before it, in category and size, is taken on its length alone. Any other
    must fit an edition or be followed by further blocks; failing that, the stream is damaged.
    """

    def __init__(self, known: Mask, patient: bool = False) -> None:
        """A `patient` cutter holds a block back until what follows it has been judged."""
        self._known, self._patient = known, patient
        self._position = 0  # of the first byte held
        self._held = b""
        self._longest: dict[int, int] = {}  # for each category, the length that needs no proof
        self._lost: Skip | None = None  # while the place is lost: where that began

    @property
    def held(self) -> int:
        return len(self._held)

    def feed(self, data: bytes, ends: Ints | None = None, last: bool = False) -> Cut:
        """With `last`, nothing more follows on from here, and all that is left is skipped."""
        scan = _Scan(self._held + data, last)
        while scan.at < scan.size and self._find_place(scan) and self._take_blocks(scan):
            pass
        if last:
            self._skip_the_rest(scan)
        start = np.array(scan.starts, np.int64)
        end = start + numbers(scan.data, start + 1, ">u2")
        cut = Cut(scan.data, self._position, start, end, scan.skips)
        self._held, self._position = scan.text[scan.at :], self._position + scan.at
        return cut

    def finish(self) -> Cut | None:
        return self.feed(b"", last=True) if self._held or self._lost else None

    def gap(self, lost: int) -> Cut:
        cut = self.feed(b"", last=True)
        self._lost = Skip(self._position, 0)
        # The gap itself explains a block that it cut short.
        return replace(cut, skips=[skip for skip in cut.skips if not skip.unfinished])

    def _find_place(self, scan: _Scan) -> bool:
        """If the place is lost, move to the next good block. False if none has come yet."""
        if self._lost:
            found, scan.at = self._search(scan, scan.at, scan.size, scan.last)
            if found is None:
                return False
            self._end_skip(scan, self._lost, found)
            self._trust(scan, found)
        return True

    def _take_blocks(self, scan: _Scan) -> bool:
        """Take the familiar blocks, and judge what ends them. False if more bytes are needed."""
        after_a_block, at = self._walk(scan), scan.at
        if at == scan.size:
            return False
        is_whole = scan.is_whole(at)
        if is_whole and self._proven(scan, at):
            self._trust(scan, at)
            return True
        has_begun = not is_whole and self._familiar(scan, at)
        if has_begun and not scan.last:
            return False
        if not is_whole and not scan.last and self._may_grow(scan, at):
            if after_a_block and (self._patient or not self._known[scan.text[at]]):
                scan.at = scan.starts.pop()  # it may have lost bytes, so it waits too
            return False
        self._lose_place(scan, after_a_block, has_begun)
        return True

    def _lose_place(self, scan: _Scan, after_a_block: bool, has_begun: bool) -> None:
        at = scan.at
        # If bytes were lost, the next block begins inside the last one, which is then unsound.
        if after_a_block and (inside := self._begun_inside(scan, scan.starts[-1], at)):
            self._lost, scan.at = Skip(self._position + scan.starts.pop(), 0), inside
        elif has_begun and self._next_good(scan, at + 1, scan.size) is None:
            rest = Skip(self._position + at, 0, unfinished=True, at_end=True)
            self._end_skip(scan, rest, scan.size)
        else:
            self._lost, scan.at = Skip(self._position + at, 0, after_a_block), at + 1

    def _skip_the_rest(self, scan: _Scan) -> None:
        position = self._lost.position if self._lost else self._position + scan.at
        self._end_skip(scan, Skip(position, 0, at_end=True), scan.size)

    def _end_skip(self, scan: _Scan, skip: Skip, at: int) -> None:
        if size := self._position + at - skip.position:
            scan.skips.append(replace(skip, size=size))
        self._lost, scan.at = None, at

    def _begun_inside(self, scan: _Scan, start: int, end: int) -> int | None:
        """Where another block begins within this one; that may be damaged too."""
        good = self._next_good(scan, start + 1, end)
        last_bytes = range(max(start + HEADER, end - FEW_BYTES), min(end, scan.size - HEADER))
        return good or next((at for at in last_bytes if self._familiar(scan, at)), None)

    def _walk(self, scan: _Scan) -> bool:
        """Take blocks on their lengths alone. False if there was none."""
        text, size, starts, longest = scan.text, scan.size, scan.starts, self._longest.get
        at = first = scan.at
        while at + HEADER <= size:
            length = text[at + 1] << 8 | text[at + 2]
            if not HEADER <= length <= longest(text[at], 0) or at + length > size:
                break
            starts.append(at)
            at += length
        scan.at = at
        return at > first

    def _familiar(self, scan: _Scan, at: int) -> bool:
        longest = self._longest.get(scan.text[at], 0)
        return not scan.has_header(at) or HEADER <= scan.length(at) <= longest

    def _trust(self, scan: _Scan, at: int) -> None:
        category = scan.text[at]
        self._longest[category] = max(self._longest.get(category, 256), 2 * scan.length(at))

    def _may_grow(self, scan: _Scan, at: int) -> bool:
        """Whether to wait for the rest of a long block, as no other begins in what has come."""
        is_likely = self._patient or self._known[scan.text[at]]
        if is_likely and scan.size - at < PATIENCE:
            return True
        return self._search(scan, at + 1, scan.size, last=False)[0] is None

    def _proven(self, scan: _Scan, at: int) -> bool:
        """Whether an unfamiliar block is borne out by what follows it, or fits an edition."""
        end = at + scan.length(at)
        if end < at + HEADER:
            return False
        if self._is_followed(scan, at, end) and self._next_good(scan, at + 1, end) is None:
            return True
        return _fits(scan, at) or self._begins_unknown_run(scan, at)

    def _begins_unknown_run(self, scan: _Scan, at: int) -> bool:
        """Whether lengths lead through unknown categories exactly to a good block, or the end."""
        after, lengths = at, list[int]()
        while scan.is_whole(after) and len(lengths) < UNKNOWN_IN_A_ROW:
            category, length = scan.text[after], scan.length(after)
            if self._known[category] or not category or length <= HEADER:
                break
            after += length
            lengths.append(length)
        is_long = len(lengths) == UNKNOWN_IN_A_ROW and max(lengths) < USUAL_LENGTH
        arrives = after == scan.size or (scan.is_whole(after) and _fits(scan, after))
        return (
            bool(lengths) and (is_long or arrives) and self._next_good(scan, at + 1, after) is None
        )

    def _is_followed(self, scan: _Scan, at: int, end: int) -> bool:
        """Whether likely headers follow a block, as far as there are bytes."""
        after = end
        for _ in range(CONFIRMING_BLOCKS):
            if not scan.has_header(after):
                break
            category = scan.text[after]
            likely = category == scan.text[at] or self._known[category] or category in self._longest
            if not likely or scan.length(after) < HEADER:
                return False
            after += scan.length(after)
        overruns = scan.last and after > scan.size
        return not overruns or self._familiar(scan, end)

    def _next_good(self, scan: _Scan, at: int, stop: int) -> int | None:
        return self._search(scan, at, stop, last=True)[0]

    def _search(self, scan: _Scan, at: int, stop: int, last: bool) -> tuple[int | None, int]:
        """The first good block that begins before `stop`, and the place to look from again."""
        data, size = scan.data, scan.size
        again, window = stop if last else max(at, stop - HEADER), FIRST_WINDOW
        while at < stop:
            start = at + places(self._known[data[at : min(at + window, stop)]])
            at, window = at + window, min(window * 4, WIDEST_WINDOW)
            end = start + numbers(data, start + 1, ">u2")
            keep = end > start + HEADER + 2
            if not last and len(unfinished := start[keep & (end + HEADER > size) & (end != size)]):
                again = min(again, int(unfinished[0]))
            start, end = start[keep & (end <= size)], end[keep & (end <= size)]
            if not len(start):
                continue
            certain, likely = self._confirmed(data, start, size)
            first = int(start[certain].min(initial=size))
            tried = places(likely & (start < first))
            tried = tried[_affordable(end[tried] - start[tried])]
            if (first := int(fitting(data, start[tried], end[tried]).min(initial=first))) < size:
                return first, again
        return None, again

    def _confirmed(self, data: Bytes, start: Ints, size: int) -> tuple[Mask, Mask]:
        """By the headers that follow: which starts need no more proof, and which are worth one."""
        longest = np.zeros(256, np.int64)
        longest[list(self._longest)] = list(self._longest.values())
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
