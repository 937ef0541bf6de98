"""Choosing, for each line, the reader that it is for."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

from captures.batch import LARGEST_PACKET
from captures.diagnoses import Diagnoses
from captures.pasted import digits, literals
from captures.pasted.columns import SURELY_DATA, Columns
from captures.pasted.digits import plain_hex
from captures.pasted.dumps import Dump, is_dump, logged_row, row_of
from captures.pasted.pieces import Extent, Piece, Unreadable
from captures.pasted.shapes import is_whole
from captures.pasted.times import Found, Moment, Times

TOO_LONG = f"it is over the limit of {LARGEST_PACKET // 1024} KiB"
# Wireshark follows a frame with what it has reassembled or unpacked from it, under such headings.
SOURCE = re.compile(r"(?:/\* )?([A-Z][\w /-]{1,60}) \(\d+ bytes?\)(?::| \*/)\s*")
SPOILT_BASE64 = re.compile(r"[A-Za-z0-9]\S{23,}")
DECIMALS = re.compile(r"\s*(?:-?\d{1,3}\s*,\s*){3,}+(?:-?\d{1,3}\s*)?", re.ASCII)


class Text:
    """Reads the lines of one text in order. Its first lines tell what kind of text it is."""

    def __init__(self, sample: Sequence[str], diagnoses: Diagnoses, verbatim: bool = False) -> None:
        """With `verbatim`, digits that can be bytes are never taken for a column."""
        self._diagnoses, self._said = diagnoses, set[str]()
        self._number = 0
        self._dump: Dump | None = None
        self._array: literals.Array | None = None
        self._heading_time: Moment | None = None
        self._after_frame = self._derived = False
        self._base64_line = -1
        self._is_dump = is_dump(sample)
        self._learn(sample, verbatim)
        self._times = Times(sample, lambda text: self._remark("unclear-time", text))

    def _learn(self, sample: Sequence[str], verbatim: bool) -> None:
        times = Times(sample, lambda text: None)
        plain, logged, headings = [], [], 0
        for text in map(digits.uncommented, sample):
            found = times.find(text)
            if (not found or found.is_bare_number) and len(
                plain_hex(text) or b""
            ) >= digits.SHORTEST:
                plain.append(text)
            else:
                logged.append(_without(text, found))
                headings += found is not None
        self._is_base64 = sum(map(digits.looks_like_base64, sample)) > len(plain)
        self._columns = Columns(logged)
        self._is_log = self._columns.lines > len(plain)
        self._has_timed_headings = self._is_dump or headings > 1 or len(plain) <= 1
        # A counter or a time beside the payload is hex as well, but never has a letter.
        columns = Columns(logged + plain)
        numbered = 0
        for text in plain:
            with suppress(Unreadable):
                if (whole := columns.whole_payload(text)) and whole[1]:
                    numbered += 1 if re.fullmatch(r"[\d:-]+", "".join(whole[1])) else -len(plain)
        self._is_numbered = not verbatim and 2 * numbered > len(plain)
        if self._is_numbered:
            self._columns = columns
            self._is_log = True

    def _remark(self, kind: str, text: str) -> None:
        if kind not in self._said:
            self._said.add(kind)
            self._diagnoses.note(kind, f"line {self._number}: {text}", self._number)

    def _fail(self, number: int, why: object) -> None:
        self._diagnoses.error("bad-hex", f"line {number} is not read: {why}", number)

    def read(self, line: str | None) -> list[Piece]:
        """What the next line completes. None stands for one that is too long."""
        self._number += 1
        pieces: list[Piece] = []
        try:
            if line is None:
                raise Unreadable(TOO_LONG)
            for piece in self._pieces(line):
                if len(piece.data) > LARGEST_PACKET and piece.extent is not Extent.STREAM:
                    raise Unreadable(TOO_LONG)
                pieces.append(piece)
        except Unreadable as why:
            self._fail(self._number, why)
        return pieces

    def close(self) -> Iterator[Piece]:
        """Ends the dump or array that is open."""
        open_one, self._dump, self._array = self._dump or self._array, None, None
        if open_one:
            try:
                yield from (piece for piece in open_one.close() if not self._derived)
            except Unreadable as why:
                self._fail(open_one.run.line, why)

    def _time(self, found: Found | None = None) -> Moment | None:
        """The line's own time, or else that of the heading above it."""
        time, self._heading_time = found.moment if found else self._heading_time, None
        return time

    def _pieces(self, line: str) -> Iterator[Piece]:
        if not line.strip():
            return
        if heading := SOURCE.fullmatch(line):
            yield from self.close()
            is_frame = heading[1] in ("Frame", "Packet")
            self._derived = self._after_frame and not is_frame
            self._after_frame |= is_frame
        elif self._is_dump:
            yield from self._dumped(line)
        elif self._array and (more := literals.NUMBERS.match(code := literals.code_of(line))):
            yield from self._array.add(more[1])
            if more[2]:
                yield from self.close()
                yield from self._arrays(code[more.end() :], None)
        else:
            yield from self.close()
            yield from self._line(line)

    def _dumped(self, line: str) -> Iterator[Piece]:
        row, found = row_of(line), None
        if not row:
            row, found = logged_row(line), self._times.find(line)
        if self._dump and line.strip() == "*":
            self._dump.repeats = True
        elif row and (row.data or self._dump):
            if self._dump and not row.offset.strip("0"):
                yield from self.close()
                self._derived = False
            self._dump = self._dump or Dump(self._number, self._time(found), row, self._fail)
            yield from self._dump.add(self._number, row)
        elif found:
            self._heading_time = found.moment
        elif is_whole(data := plain_hex(digits.uncommented(line)) or b""):
            yield from self.close()
            yield Piece(self._number, data, self._time())
        elif self._dump and self._dump.is_due(line):
            raise Unreadable("it has the next offset, but what follows is not bytes in hex")

    def _line(self, line: str) -> Iterator[Piece]:
        if self._is_base64 and (data := self._base64(line)):
            yield Piece(self._number, data, self._time())
            return
        if not self._is_log:
            with suppress(ValueError):  # the commonest case, without more ado
                yield self._piece(bytes.fromhex(line), None)
                return
        strings = literals.strings(line) if "\\" in line or "b'" in line else []
        code = line[: strings[0][0]] if strings else literals.code_of(line)
        if strings and not digits.COMMENT.search(code):
            found = self._times.find(code)
            time = self._time(found)
            for _, data in strings:
                yield Piece(self._number, _unspelled(data), time)
            return
        code = digits.uncommented(code)
        found = self._times.find(code)
        if found and found.is_bare_number and not self._is_numbered and plain_hex(code):
            found = None
        rest = _without(code, found)
        if self._is_array(rest):
            yield from self._arrays(rest, found)
        elif data := self._payload(rest, found):
            yield self._piece(data, found)
        elif found and self._has_timed_headings:
            self._heading_time = found.moment

    def _piece(self, data: bytes, found: Found | None) -> Piece:
        if len(data) < digits.SHORTEST:
            return Piece(self._number, data, extent=Extent.SCRAP)
        return Piece(self._number, data, self._time(found))

    def _base64(self, line: str) -> bytes | None:
        goes_on = self._base64_line == self._number - 1 and len(line.strip()) % 4 == 0
        if not goes_on and not digits.looks_like_base64(line):
            word = line.strip()
            if SPOILT_BASE64.fullmatch(word) and not digits.is_mostly_hex(word):
                raise Unreadable("it has characters that are not base64")
            return None
        data = digits.from_base64(line)
        if not data and not goes_on:
            raise Unreadable("its base64 has a character too many, or lacks some")
        self._base64_line = self._number
        return data

    def _is_array(self, text: str) -> bool:
        for match in literals.ARRAY.finditer(text):
            count = len(literals.NUMBER.findall(match[1]))
            if not match[2]:
                return True  # it goes on
            if count > digits.SHORTEST and (not plain_hex(text) or DECIMALS.fullmatch(match[1])):
                return True
        return False

    def _arrays(self, text: str, found: Found | None) -> Iterator[Piece]:
        for match in literals.ARRAY.finditer(text):
            if match[2] and len(literals.NUMBER.findall(match[1])) <= digits.SHORTEST:
                continue  # a size or an index
            self._array = literals.Array(self._number, self._time(found))
            yield from self._array.add(match[1])
            if match[2]:
                yield from self.close()

    def _payload(self, text: str, found: Found | None) -> bytes | None:
        if not found and not self._is_numbered and (data := plain_hex(text)):
            return data
        if DECIMALS.fullmatch(text) and not plain_hex(text):
            numbers = literals.NUMBER.findall(text)
            return literals.from_numbers(numbers, literals.is_decimal(numbers))
        if whole := self._columns.whole_payload(text):
            if self._is_numbered and whole[1] and not found:
                self._remark("log-columns", f"{whole[1][0]!r} is taken for a column, not for bytes")
            return whole[0]
        data = self._columns.likely_payload(text) if found or self._is_log else None
        # Among plain lines of hex, one with a time is most likely a title.
        if data and (self._is_log or len(data) >= SURELY_DATA):
            return data
        return None if found else digits.from_hex(text)


def _without(text: str, found: Found | None) -> str:
    return f"{text[: found.start]} | {text[found.end :]}" if found else text


def _unspelled(data: bytes) -> bytes:
    """b'3000...' is what hexlify gives, and b'MABF...' what b64encode does."""
    text = data.decode("latin-1")
    with suppress(ValueError):
        return bytes.fromhex(text) or data
    decoded = digits.from_base64(text)
    return decoded if decoded and is_whole(decoded) else data


def holds_bytes(sample: Sequence[str], only_plain: bool) -> bool:
    """`only_plain` is for what may be no text at all: it must have a line of hex."""
    for line in sample:
        code = digits.uncommented(line)
        bare = "".join(digits.hex_words(code))
        if len(plain_hex(code) or b"") >= digits.SHORTEST:
            return True
        if len(code) > 16 and len(bare) >= 6 and not digits.NOT_HEX.search(bare):
            return True
    if only_plain:
        return False
    faults = Diagnoses()
    text = Text(sample, faults)
    pieces = [piece for line in sample for piece in text.read(line)] + [*text.close()]
    return faults.has_errors or any(piece.extent is not Extent.SCRAP for piece in pieces)
