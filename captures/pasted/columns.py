"""The payload among the other columns of a log's line."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

from captures.pasted.digits import (
    SHORTEST,
    from_base64,
    from_hex,
    is_mostly_hex,
    looks_like_base64,
    plain_hex,
)
from captures.pasted.pieces import Unreadable
from captures.pasted.shapes import is_whole

WORD = re.compile(r"""[^\s,;|"'`*=()<>\[\]{}]+""")
BYTE = re.compile(r"(?:0[xX]|\\x)[0-9a-fA-F]{1,2}|[0-9a-fA-F]{2}")
DIGITS = re.compile(r"(?:0[xX])?(?:[0-9a-fA-F]{2})++|(?:(?:\\x)?[0-9a-fA-F]{2}[:-]?)++")
LABEL = re.compile(r"^[A-Za-z_]*[G-Zg-z_][A-Za-z_]*:(?=.)")
SURELY_DATA = 16  # bytes; no counter, address or name is as long
MOST_GROUPS = 64


@dataclass(frozen=True)
class Candidate:
    """Words `start` to `end` of a line, and the bytes that they would be."""

    start: int
    end: int
    data: bytes
    is_number: bool = False


def _words(text: str) -> tuple[list[str], list[str]]:
    """The words, and what stands before each."""
    words = [LABEL.sub("", word) if ":" in word else word for word in WORD.findall(text)]
    return words, WORD.split(text)


def _candidate(words: list[str], start: int, end: int) -> Candidate:
    text = " ".join(words[start:end])
    try:
        data = bytes.fromhex(text)
    except ValueError:
        data = plain_hex(text) or b""
    return Candidate(start, end, data, end - start <= SHORTEST and text.replace(" ", "").isdigit())


def _groups(words: list[str], gaps: list[str]) -> list[Candidate]:
    """Runs of hex words of one width, evenly spaced."""
    widths = [2 if BYTE.fullmatch(w) else len(w) if DIGITS.fullmatch(w) else 0 for w in words]
    found, at = [], 0
    while at < len(words):
        end, width = at + 1, widths[at]
        if 0 < width <= 8:
            while end < len(words) and widths[end] == width:
                # A wider space may part groups of bytes; another mark parts columns.
                if gaps[end].strip(" ") != gaps[at + 1].strip(" "):
                    break
                end += 1
            if end == at + 2 and end < len(words) and widths[end] == width:
                end -= 1  # it was the first gap that parted columns
            elif end > at + 1 and end < len(words) and 0 < widths[end] < width:
                end += gaps[end] == gaps[end - 1]
        if width and len((candidate := _candidate(words, at, end)).data) >= SHORTEST:
            found.append(candidate)
        at = end
    return found


class Columns:
    """Learns from the first lines where payloads stand, for those that do not show it."""

    def __init__(self, sample: Iterable[str]) -> None:
        self._categories: set[int] = set()
        self._around: tuple[int, int] | None = None  # words before and after the payload
        whole: Counter[tuple[int, int]] = Counter()
        other: Counter[tuple[int, int]] = Counter()
        for text in sample:
            words, gaps = _words(text)
            groups = _groups(words, gaps)
            if found := self._whole(words, groups):
                self._categories.add(found[0].data[0])
                whole[found[0].start, len(words) - found[0].end] += 1
            elif found := [group for group in groups if not group.is_number]:
                longest = max(found, key=lambda group: len(group.data))
                other[longest.start, len(words) - longest.end] += 1
        if 4 * whole.total() < other.total():  # by chance, in another protocol
            whole.clear()
            self._categories.clear()
        self._around = next((around for around, _ in (whole or other).most_common(1)), None)
        self.lines = whole.total() + other.total()  # of the sample, that seem to have a payload

    def _whole(self, words: list[str], groups: list[Candidate]) -> list[Candidate]:
        if found := [group for group in groups if is_whole(group.data)]:
            return found
        for group in groups[:MOST_GROUPS]:  # a column of two digits looks like one more byte
            spans = []
            if words[group.start] == str(len(group.data) - 1):
                spans.append((group.start + 1, group.end))
            if words[group.end - 1] == str(len(group.data) - 1):
                spans.append((group.start, group.end - 1))
            if self._around and self._categories:
                spans.append((self._around[0], len(words) - self._around[1]))
            for start, end in spans:
                inside = group.start <= start < end <= group.end
                if inside and is_whole((trimmed := _candidate(words, start, end)).data):
                    return [trimmed]
        return [
            Candidate(at, at + 1, data)
            for at, word in enumerate(words)
            if looks_like_base64(word) and is_whole(data := from_base64(word) or b"")
        ]

    def whole_payload(self, text: str) -> tuple[bytes, list[str]] | None:
        """A payload that its own lengths vouch for, and the line's other words."""
        words, gaps = _words(text)
        found = self._whole(words, _groups(words, gaps))
        if len({candidate.data for candidate in found}) > 1:
            raise _two_readings(*found[:2])
        return (found[0].data, words[: found[0].start] + words[found[0].end :]) if found else None

    def likely_payload(self, text: str) -> bytes | None:
        """One that is damaged, wrapped, or of a protocol without lengths."""
        words, gaps = _words(text)
        groups = _groups(words, gaps)
        for word in words:
            if len(word) >= 2 * SURELY_DATA and is_mostly_hex(word) and "-" not in word:
                from_hex(word)  # raises if it has a fault
        for before, after in pairwise(groups):
            spaced = before.end - before.start > 1 and after.end - after.start > 1
            if spaced and after.start == before.end + 1 and len(words[before.end]) <= 3:
                raise Unreadable(f"{words[before.end]!r} among its bytes is not one")
        found = sorted(filter(self._is_likely, groups), key=lambda group: -len(group.data))
        placed = [g for g in found if (g.start, len(words) - g.end) == self._around]
        rivals = [group for group in found if not group.is_number]
        if len(rivals) > 1 and len(rivals[0].data) < 2 * len(rivals[1].data):
            raise _two_readings(*rivals[:2])
        if found:
            return (placed or found)[0].data
        for word in words:
            data = from_base64(word) if looks_like_base64(word) else None
            if data and len(data) >= SURELY_DATA and data[0] in self._categories:
                return data
        return None

    def _is_likely(self, group: Candidate) -> bool:
        if len(group.data) >= SURELY_DATA:
            return True
        if self._categories:
            return group.data[0] in self._categories and not group.is_number
        return self._around is not None and (group.start == self._around[0] or not group.is_number)


def _two_readings(one: Candidate, other: Candidate) -> Unreadable:
    first, second = (f"{each.data[:4].hex()}..." for each in (one, other))
    return Unreadable(f"both {first} and {second} could be the payload")
