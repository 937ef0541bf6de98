"""Dumps with offsets: xxd, hexdump, od, tshark -x, tcpdump -X and their kin."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

from captures.pasted.pieces import Extent, Piece, Run
from captures.pasted.shapes import begins_well, blocks_at_end
from captures.pasted.times import Moment

WIDEST_ROW = 1200  # characters; xxd goes up to 256 bytes
MOST_REPEATED = 1 << 16  # bytes that one "*" may stand for
OFFSET = re.compile(r"\s*(?:0x)?([0-9a-fA-F]{3,16})(h?:|h|\s+[-|:](?=\s))?(?=\s|$)")
GROUP = re.compile(r"(\s+(?:[-|]\s+)?|-)([0-9a-fA-F]{2,8})(?![^\s|-])")
LOGGED = re.compile(r".{0,40}\d:\d\d:\d\d")
INNER_OFFSET = re.compile(r"(?<=\s)(?:0x)?[0-9a-fA-F]{3,7}[08]:?\s")
OCTAL_SIZES = {3: 1, 6: 2}  # od's bytes and words, by their digits
SHOWN = bytes(byte if 32 <= byte < 127 else ord(".") for byte in range(256))


@dataclass(frozen=True)
class Row:
    offset: str
    data: bytes
    is_marked: bool = False  # by a colon after the offset
    has_text: bool = False  # a column of characters that agrees with the bytes
    word: int = 1  # bytes that are written as one number

    def offsets(self) -> dict[int, int]:
        """The offset in each radix that it can be in."""
        found = {}
        for radix in (16, 8, 10):
            with suppress(ValueError):
                found[radix] = int(self.offset, radix)
        return found


def _swapped(data: bytes | bytearray, word: int) -> bytes:
    return b"".join(data[at : at + word][::-1] for at in range(0, len(data), word))


def _shows(text: str, data: bytes) -> bool:
    shown, text = data.translate(SHOWN).decode().replace(" ", ""), "".join(text.split())
    return bool(text) and text in (shown, f"|{shown}|", f">{shown}<", f"|{shown}", f";{shown}")


def row_of(line: str) -> Row | None:
    """A row without bytes is an offset alone, with which od and hexdump end."""
    line = line.rstrip()
    if len(line) > WIDEST_ROW or not (offset := OFFSET.match(line)):
        return None
    groups: list[str] = []
    ends = [offset.end()]
    while (group := GROUP.match(line, ends[-1])) and len(group[2]) <= len(
        (groups or [group[2]])[0]
    ):
        groups.append(group[2])
        ends.append(group.end())
    width, marked = len(groups[0]) if groups else 2, bool(offset[2])
    if width in OCTAL_SIZES and len(offset[1]) == 7 and ends[-1] == len(line):
        size = OCTAL_SIZES[width]
        with suppress(ValueError, OverflowError):
            data = b"".join(int(group, 8).to_bytes(size) for group in groups)
            return Row(offset[1], data, word=size)
    # The characters may look like more hex, so each place where they could begin is tried.
    for count in range(len(groups), max(len(groups) - 4, 0), -1):
        digits, text = "".join(groups[:count]), line[ends[count] :]
        if text and len(digits) % 2 == 0:
            data = bytes.fromhex(digits)
            for ordered in (data, _swapped(data, width // 2)):
                if _shows(text, ordered):
                    return Row(offset[1], ordered, marked, has_text=True)
    text = line[ends[-1] :]
    if any(len(group) % 2 for group in groups):
        return None
    data = bytes.fromhex("".join(groups))
    # Characters in some code page are taken on trust, if they stand apart and are no more.
    if text and not (text[:2] in ("  ", " |", "\t") and len(text.strip(" \t|")) <= len(data) + 1):
        return None
    return Row(offset[1], data, marked, word=width // 2)


def logged_row(line: str) -> Row | None:
    """A row behind the time and level that a logger puts before each line."""
    if len(line) <= WIDEST_ROW and LOGGED.match(line):
        for start in islice(INNER_OFFSET.finditer(line), 3):
            row = row_of(line[start.start() :])
            if row and row.has_text:
                return row
    return None


def _follows(row: Row, before: Row) -> bool:
    here = row.offsets()
    steps = (here[radix] - at for radix, at in before.offsets().items() if radix in here)
    return len(row.offset) == len(before.offset) and len(before.data) in steps


def is_dump(lines: Sequence[str]) -> bool:
    """A first column of hex digits is no proof: it may count lines, or be bytes itself."""
    rows = [row for line in lines if (row := row_of(line) or logged_row(line))]
    for row, after in zip(rows, [*rows[1:], None], strict=False):
        at_start = not row.offset.strip("0")
        if row.has_text and len(row.data) >= 4:
            return True
        if after and len(row.data) >= 8 and _follows(after, row):
            return at_start or row.is_marked or len(row.offset) != 2 * row.word
        if after and at_start and row.data and not after.data and len(row.offset) >= 6:
            return True
    return bool(rows) and all(
        not row.offset.strip("0")
        and 0 < len(row.data) <= (32 if row.is_marked else 16)
        and (row.is_marked or row.word == 1)
        for row in rows
    )


class Dump:
    """The rows of one packet or file."""

    def __init__(
        self, line: int, time: Moment | None, first: Row, fail: Callable[[int, str], None]
    ) -> None:
        self.run, self._fail = Run(line, time), fail
        self._next = first.offsets()  # the offset that is due, in each radix still possible
        self._last = first
        # od and hexdump write words as numbers, which puts the bytes in the machine's order.
        self._word = 1 if first.is_marked or first.has_text else first.word
        self._swaps: bool | None = None
        self._category: int | None = None  # set once bytes have been lost
        self.repeats = False  # a "*" stands for rows like the last

    def is_due(self, line: str) -> bool:
        """Whether the line begins with the offset of the next row."""
        offset = OFFSET.match(line)
        return bool(offset and Row(offset[1], b"").offsets().items() & self._next.items())

    def add(self, line: int, row: Row) -> Iterator[Piece]:
        here = {radix: at for radix, at in row.offsets().items() if radix in self._next}
        ahead = {radix: at - self._next[radix] for radix, at in here.items()}
        size = len(self._last.data)
        if self.repeats and size:
            fitting = {r: n for r, n in ahead.items() if 0 < n <= MOST_REPEATED and n % size == 0}
        elif not row.data:  # the end, less what filled the last word
            fitting = {r: n for r, n in ahead.items() if -self._word < n <= 0}
        else:
            fitting = {r: n for r, n in ahead.items() if n == 0}
        if len(steps := set(fitting.values())) == 1:
            here, step = {radix: here[radix] for radix in fitting}, steps.pop()
            self.run.data += self._last.data * (max(step, 0) // max(size, 1))
            if step < 0:
                yield from self.close(padding=-step)
        else:
            yield from self._break(line, row)
            here = row.offsets()
        if self.run.is_full:
            yield from self.close()
        self.run.data += row.data
        self._next = {radix: at + len(row.data) for radix, at in here.items()}
        self._last, self.repeats = row, False

    def _break(self, line: int, row: Row) -> Iterator[Piece]:
        if self.repeats:
            why = f"the * before it stands for an unclear number of rows, or over {MOST_REPEATED:,}"
            why += " bytes; dump with -v"
        else:
            why = f"its offset {row.offset} does not follow from the row at {self._last.offset}"
        self._fail(line, why)
        category = self._category
        for piece in self.close():
            category = piece.data[0]
            yield piece
        self._category, self.run.line = category, line

    def close(self, padding: int = 0) -> Iterator[Piece]:
        for piece in self.run.take():
            data = self._in_order(piece.data, padding)
            if self._category is not None and piece.extent is not Extent.STREAM:
                data = blocks_at_end(data, self._category)
            if data:
                yield replace(piece, data=data)

    def _in_order(self, data: bytes, padding: int) -> bytes:
        if self._word == 1:
            return data
        readings = [each[: len(data) - padding] for each in (data, _swapped(data, self._word))]
        if self._swaps is None:
            plain, swapped = map(begins_well, readings)
            if plain == swapped:
                why = "its words could have their bytes in either order; use hexdump -C or od -tx1"
                self._fail(self.run.line, why)
                return b""
            self._swaps = swapped
        return readings[self._swaps]
