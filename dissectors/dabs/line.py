"""Every place in a stretch of the channel where an idle word or a sound message could lie.

These candidates are found all at once. Many are chance, in the middle of a real message; the
real ones follow each other without a break. Places are counted in bits, in every packing.
"""

from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from captures.arrays import Ints, Mask, numbers, padded, places
from dissectors.dabs.dispatch import SIZES, TAIL_BITS, UNASSIGNED, formats, openers
from dissectors.dabs.packings import PACKINGS
from dissectors.dabs.words import DATA_BITS, IDLE, LONG, SHORT, WITH_PARITY, WORD_BITS, word_count

# What a word means if it is not data. The first is also the kind of an idle candidate.
IDLE_WORD, BAD_WORD = -1, -2
NONE = -1  # no candidate
LONGEST_FILLING = 16  # bits: one payload's padding and the next one's offset


@cache
def meanings(packing: str) -> NDArray[np.int16]:
    """By a word as it is packed: its data bits, IDLE_WORD or BAD_WORD."""
    table = np.full(1 << PACKINGS[packing], BAD_WORD, np.int16)
    data = np.arange(1 << DATA_BITS)
    if packing == "dabs12":
        table[data] = data
    else:
        table[WITH_PARITY], table[IDLE] = data, IDLE_WORD
    return table


@cache
def _may_begin(packing: str) -> Mask:
    table = meanings(packing)
    return np.where(table < 0, table == IDLE_WORD, openers()[table])


def idle_bits(bits: int) -> int:
    """In a bit stream held as one number: a one at the first bit of each idle pattern."""
    two = bits & bits << 1
    four = two & two << 2
    ten = four & four << 4 & two << 8
    ones = ten << 3
    return ones ^ ones & (bits | bits << 1 | bits << 2)


def four_odd_words(bits: int) -> int:
    """Likewise: a one wherever four words in a row have odd parity."""
    two = bits ^ bits << 1
    four = two ^ two << 2
    odd = four ^ four << 4 ^ four << 8 ^ bits << 12
    pair = odd & odd << WORD_BITS
    return pair & pair << 2 * WORD_BITS


def _line_starts(data: bytes) -> Ints:
    """The bits where an idle word begins, or a message's worth of words with odd parity."""
    bits = int.from_bytes(data)
    short = four_odd_words(bits)
    long = short & short << (LONG - SHORT) * WORD_BITS
    second, third = bits << 1, bits << 2
    found = idle_bits(bits) | long & second & third | short ^ short & (second | third)
    spill = 2  # bytes that the shifts may have added in front
    octets = np.frombuffer(found.to_bytes(len(data) + spill), np.uint8)[spill:]
    return places(np.unpackbits(octets).view(bool))


def is_padding(value: Ints | int, bits: Ints | int) -> Mask:
    """Whether fewer bits than a word are zeros, ones, or the first of an idle word."""
    return np.asarray((value == 0) | (value + 1 == 1 << bits) | (value == IDLE >> WORD_BITS - bits))


class Line:
    """Candidate `n` lies from `start[n]` to `end[n]`, and candidate `next[n]` follows it.

    `edges` are the ends of the payloads. If `whole`, no message crosses one.
    """

    def __init__(self, data: bytes, packing: str, edges: Ints, whole: bool) -> None:
        self.data, self.packing, self.edges, self.whole = data, packing, edges, whole
        self.size, self.step = 8 * len(data), PACKINGS[packing]
        self.serial = packing == "dabs"
        self._buffer = padded(data)
        start = self._starts()
        words = self.words_at(start)
        kind = formats()[words[0], words[-1] % (1 << TAIL_BITS)]
        count, idle = SIZES[kind], words[0] == IDLE_WORD
        intact = (words[:SHORT].min(axis=0) >= 0) & ((count == SHORT) | (words.min(axis=0) >= 0))
        end = start + self.step * np.where(idle, 1, count)
        limit = edges[np.searchsorted(edges, start, "right")] if whole else self.size
        keep = places((idle | intact & (kind != UNASSIGNED)) & (end <= limit))
        self.start, self.end, self.words = start[keep], end[keep], words[:, keep]
        self.kind = np.where(idle, IDLE_WORD, kind)[keep]  # else the place in MESSAGES
        self.next = self._successors()

    def _starts(self) -> Ints:
        if self.serial:
            start = _line_starts(self.data)
            return start[_may_begin(self.packing)[self._bits_at(start, WORD_BITS)]]
        pairs: NDArray[np.uint16] = np.ndarray(len(self.data), ">u2", self._buffer, strides=(1,))
        return 8 * places(_may_begin(self.packing)[pairs])

    def _bits_at(self, at: Ints, bits: Ints | int) -> Ints:
        return numbers(self._buffer, at >> 3, ">u4") >> 32 - bits - (at & 7) & (1 << bits) - 1

    def words_at(self, start: Ints) -> NDArray[np.int16]:
        """The meanings of seven words from each place: a row for each word."""
        words = np.empty((LONG, len(start)), np.int16)
        for first in (0, SHORT):
            at = start + first * self.step
            window = numbers(self._buffer, at >> 3, ">i8") << (at & 7)
            for place in range(min(SHORT, LONG - first)):
                packed = window >> 64 - self.step * (place + 1) & (1 << self.step) - 1
                words[first + place] = meanings(self.packing)[packed]
        return words

    def _candidates_at(self, at: Ints) -> Ints:
        found = np.minimum(np.searchsorted(self.start, at), len(self.start) - 1)
        return np.where(self.start[found] == at, found, NONE)

    def _successors(self) -> Ints:
        """A serial line that is cut into bytes has padding at the end of a payload or file."""
        following = self._candidates_at(self.end)
        if not self.serial:
            return following
        goes_on = (self.kind[following] == IDLE_WORD) | (following[following] != NONE)
        goes_on |= self.end[following] > self.size - WORD_BITS
        loose = places(~goes_on | (following == NONE))
        end = self.end[loose]
        spare = -end % 8
        beyond, filling = self._candidates_at(end + spare), self._bits_at(end, spare)
        at_edge = np.isin(end + spare, self.edges) & is_padding(filling, spare)
        between_idles = (self.kind[loose] == IDLE_WORD) & (self.kind[beyond] == IDLE_WORD)
        passes = (beyond != NONE) & (at_edge | between_idles & (filling == 0))
        following[loose[passes]] = beyond[passes]
        return following

    # One place at a time, for the few that are damaged.

    def bits(self, at: int, count: int) -> int:
        window = self._buffer.data[at >> 3 : (at + count + 7) >> 3]
        return int.from_bytes(window) >> -(at + count) % 8 & (1 << count) - 1

    def packed(self, at: int, stop: int) -> list[int]:
        """The whole words between two places, as they are packed."""
        return [self.bits(n, self.step) for n in range(at, stop - self.step + 1, self.step)]

    @cached_property
    def _meanings(self) -> memoryview:
        return meanings(self.packing).data

    def read(self, at: int, stop: int) -> list[int]:
        """The meanings of those words."""
        return [self._meanings[word] for word in self.packed(at, stop)]

    def opening(self, at: int, stop: int) -> list[int]:
        """The data words of a message that would begin here, as far as they are sound."""
        words = self.read(at, min(stop, at + LONG * self.step))
        words = words[: next((n for n, word in enumerate(words) if word < 0), LONG)]
        return words[: word_count(words[0])] if words else []

    def message(self, candidate: int) -> list[int]:
        words: list[int] = self.words[: SIZES[self.kind[candidate]], candidate].tolist()
        return words

    def is_idle(self, candidate: int) -> bool:
        return bool(self.kind[candidate] == IDLE_WORD)

    def first_from(self, at: int) -> int:
        """The number of the first candidate at or after a place."""
        return int(self.start.searchsorted(at))

    def candidate(self, at: int) -> int:
        found = self.first_from(at)
        return found if found < len(self.start) and self.start[found] == at else NONE

    def is_edge(self, at: int) -> bool:
        return at == 0 or at in self.edges[self.edges.searchsorted(at) :][:1]

    def limit(self, at: int) -> int:
        """How far a message that begins here may reach."""
        if self.whole and at < self.size:
            return int(self.edges[self.edges.searchsorted(at, "right")])
        return self.size

    def is_unfinished(self, at: int) -> bool:
        """Whether the rest, up to the limit, is a message's sound beginning or under a word."""
        left = (self.limit(at) - at) // self.step
        if not 0 < left < LONG:
            return left == 0
        words = self.opening(at, self.limit(at))
        return len(words) == left and left < word_count(words[0]) and bool(openers()[words[0]])

    def is_end(self, at: int, after_message: bool) -> bool:
        """Whether nothing is amiss if the candidates stop here."""
        if self.whole:
            return self.is_edge(at)
        left = self.size - at
        if self.serial and after_message and left < WORD_BITS:
            return bool(is_padding(self.bits(at, left), left))
        return self.is_unfinished(at)
