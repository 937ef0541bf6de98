"""Joining lines over which one payload is wrapped.

Nothing in the text says so, and lines are as often payloads of their own. They are joined only
where the lengths in their bytes come out at the end of a line.
"""

from collections import Counter
from collections.abc import Iterator

from captures.pasted.pieces import Extent, Piece, Run
from captures.pasted.shapes import (
    BLOCK_HEADER,
    ETHERNET,
    SHORTEST_ETHERNET,
    Frame,
    block_end,
    frame_of,
    is_blocks,
    is_lapb,
    is_whole,
    wrappers,
)

LONGEST_BLOCK = 9000  # a jumbo frame; a longer one is more likely bytes of another protocol
HEADERS = 64  # bytes after which a frame has shown itself
MOST_FAILURES = 4  # with no success, after which lines are taken to be payloads


def _is_next_row(before: Piece, piece: Piece) -> bool:
    same_width = len(piece.data) == len(before.data)
    return same_width and piece.line == before.line + 1 and not piece.time


class _Attempt:
    """Lines that may be one payload."""

    def __init__(self, first: Piece, categories: set[int], carries_on: bool) -> None:
        """`carries_on`: it begins where wrapped blocks ended, in a line like theirs."""
        self.lines: list[Piece] = []
        self.run = Run(first.line, first.time)
        self.categories = set(categories)
        self._is_trusted = bool(categories)
        self.is_proven = False  # a block has ended, on a later line, where a like one begins
        self._end: int | None = 0  # of the last block begun; None if they are not blocks
        self._starts: Counter[bytes] = Counter()
        self._carries_on, self._is_even = carries_on, True

    def add(self, piece: Piece) -> None:
        data = self.run.data
        data += piece.data
        self._is_even &= not self.lines or _is_next_row(self.lines[-1], piece)
        self.lines.append(piece)
        self._starts[piece.data[:1]] += 1
        while self._end is not None and self._end + BLOCK_HEADER <= len(data):
            at, self._end = self._end, block_end(data, self._end)
            if self._end is None or (self._end - at > LONGEST_BLOCK and not self.is_proven):
                self._end = None
            else:
                self.is_proven |= at > len(self.lines[0].data) and data[at] in self.categories
                self.categories.add(data[at])

    def is_continued_by(self, piece: Piece) -> bool:
        """In a long run of blocks, some line will look like a block or a frame by chance."""
        is_sure = self._end is not None and (self._carries_on or self.is_proven)
        return is_sure and self._is_even and _is_next_row(self.lines[-1], piece)

    @property
    def ends_evenly(self) -> bool:
        """Whether it is blocks that fill their lines, as those of a whole file do now and then."""
        return self._is_even and self._end == len(self.run.data)

    @property
    def _frame(self) -> Frame | None:
        return None if self._carries_on and self._end is not None else frame_of(self.run.data)

    @property
    def _lines_are_alike(self) -> bool:
        """Payloads begin alike; the lines of a wrapped one do not."""
        first, count = self.lines[0].data, len(self.lines)
        around = (wrappers(line.data) for line in self.lines[:4])
        if count > 1 and not self._is_trusted and set.intersection(*around):
            return True
        if count < 4:
            return any(line.data[:2] == first[:2] for line in self.lines[1:])
        return 2 * self._starts[first[:1]] > count or max(self._starts) <= b"\3"

    @property
    def is_complete(self) -> bool:
        data = self.run.data
        if frame := self._frame:
            padded = frame.link_type == ETHERNET and len(data) < SHORTEST_ETHERNET
            goes_on = padded and len(self.lines[-1].data) == len(self.lines[0].data)
            return frame.size <= len(data) < frame.size + HEADERS and not goes_on
        if self._end != len(data):
            return False
        return self._carries_on or self._is_another_paragraph or not self._lines_are_alike

    @property
    def _is_another_paragraph(self) -> bool:
        """Full lines and a shorter one, in a text that has had wrapped payloads before."""
        *full, last = (len(line.data) for line in self.lines)
        return self._is_trusted and len(set(full)) == 1 and last < full[0]

    @property
    def is_hopeless(self) -> bool:
        data = self.run.data
        if frame := self._frame:
            again = len(self.lines) > 1 and frame_of(self.lines[-1].data)
            return bool(again) or len(data) >= frame.size + HEADERS
        alike = len(self.lines) == 8 and self._lines_are_alike
        return len(data) >= HEADERS and not self.is_proven and (self._end is None or alike)

    @property
    def holds_together(self) -> bool:
        """Whether the lines belong together, though the lengths do not come out."""
        if self._frame:
            return not frame_of(self.lines[0].data) and not self.is_hopeless
        return self.is_proven and not self._lines_are_alike


class Joiner:
    def __init__(self) -> None:
        self._attempt: _Attempt | None = None
        self._stream: Run | None = None  # an attempt that has outgrown a packet
        self._categories: set[int] = set()  # of the payloads that were joined
        self._failures = 0
        self._last_line = 0
        self._even_end: Piece | None = None  # the last line of blocks that filled their lines

    def add(self, piece: Piece) -> Iterator[Piece]:
        if not piece.data:
            return
        joinable = piece.extent in (Extent.LINE, Extent.SCRAP)
        if self._stream and joinable and piece.line == self._last_line + 1 and not piece.time:
            self._last_line = piece.line
            self._stream.data += piece.data
            if self._stream.is_full:
                yield from self._stream.take()
            return
        self._last_line = piece.line
        given_up = self._failures >= MOST_FAILURES and not self._categories
        carries_on = self._carries_on(piece)
        alone = given_up or not joinable or self._stands_alone(piece, carries_on)
        if alone or piece.time or self._stream or self._starts_afresh(piece):
            yield from self.flush()
        if alone:
            self._even_end = piece if carries_on else None
            if piece.extent is not Extent.SCRAP:
                yield piece
            return
        attempt = self._attempt = self._attempt or _Attempt(piece, self._categories, carries_on)
        attempt.add(piece)
        if attempt.is_complete or attempt.run.is_full:
            self._attempt, self._categories = None, attempt.categories | {attempt.run.data[0]}
            self._stream = attempt.run if attempt.run.is_full else None
            self._even_end = piece if attempt.ends_evenly else None
            yield from attempt.run.take()
        elif attempt.is_hopeless:
            yield from self.flush()

    def _carries_on(self, piece: Piece) -> bool:
        is_next = self._even_end is not None and _is_next_row(self._even_end, piece)
        return is_next and piece.data[0] in self._categories

    def _stands_alone(self, piece: Piece, carries_on: bool) -> bool:
        """One line in some thousands looks like a block by chance, but seldom like those around."""
        attempt, data = self._attempt, piece.data
        if attempt and attempt.is_continued_by(piece):
            return False
        if carries_on:
            return is_blocks(data)
        if not attempt or not (self._categories or len(attempt.lines) > 1):
            return is_whole(data) or is_lapb(data)
        return is_whole(data) and (data[0] in attempt.categories or frame_of(data) is not None)

    def _starts_afresh(self, piece: Piece) -> bool:
        """Whether what is held was a heading's number, or a paragraph that is cut short."""
        if not self._attempt:
            return False
        lines = self._attempt.lines
        if len(lines) == 1 and lines[0].extent is Extent.SCRAP:
            return (block_end(piece.data, 0) or LONGEST_BLOCK) < LONGEST_BLOCK
        parted = len(lines) > 1 and piece.line - lines[-1].line > lines[1].line - lines[0].line
        shorter = len(lines[-1].data) < len(lines[0].data)
        return (parted or shorter) and piece.data[:2] == lines[0].data[:2]

    def flush(self) -> Iterator[Piece]:
        attempt, stream = self._attempt, self._stream
        self._attempt = self._stream = None
        if stream:
            yield from stream.take()
        elif attempt and attempt.holds_together:
            yield from attempt.run.take()
        elif attempt:
            lines = [line for line in attempt.lines if line.extent is not Extent.SCRAP]
            self._failures += len(lines) > 1
            yield from lines
