"""The serial line: flags, zero insertion and aborts. Octets go low bit first."""

from __future__ import annotations

import enum
from collections.abc import Iterable
from dataclasses import dataclass
from typing import SupportsBytes

import numpy as np

from captures.arrays import Bytes, Ints, Mask, padded, places, slices
from dissectors.cidin.layers.frames import LONGEST

FLAG = "01111110"
STUFFED_RUN, FLAG_RUN, ABORT_RUN = 5, 6, 7  # ones in a row
# Less than an octet between flags is what fills a packet to a whole byte, and no frame.
FILL = 8
# The longest frame with a zero inserted after every five bits, and its closing flag.
LONGEST_ON_LINE = LONGEST * 8 * (STUFFED_RUN + 1) // STUFFED_RUN + len(FLAG)


@dataclass(frozen=True)
class Aborted:
    """A frame that its sender gives up after so many `octets`, with seven ones."""

    frame: SupportsBytes | bytes
    octets: int = 3


LineFrame = SupportsBytes | bytes | Aborted


def stuffed(octets: bytes) -> str:
    bits = "".join(f"{octet:08b}"[::-1] for octet in octets)
    return bits.replace("1" * STUFFED_RUN, "1" * STUFFED_RUN + "0")


def bits_on_line(frame: bytes) -> int:
    """With its inserted zeros and one flag."""
    return len(stuffed(frame)) + len(FLAG)


def line_bits(frames: Iterable[LineFrame], flags: int = 1) -> str:
    """The line as text of 0 and 1: a flag at each end, and `flags` of them between frames."""
    if flags < 1:
        raise ValueError("frames need at least one flag between them")
    bodies = (
        stuffed(bytes(frame.frame)[: frame.octets]) + "1" * ABORT_RUN
        if isinstance(frame, Aborted)
        else stuffed(bytes(frame))
        for frame in frames
    )
    return FLAG + (FLAG * flags).join(bodies) + FLAG


def pack_bits(bits: str) -> bytes:
    """First bit in the top of each byte, and zeros to fill the last."""
    size = (len(bits) + 7) // 8
    return int(bits.ljust(8 * size, "0") or "0", 2).to_bytes(size)


def encode_line(frames: Iterable[LineFrame], flags: int = 1, offset: int = 0) -> bytes:
    """A piece of line that begins `offset` bits into its first byte. Pieces can be joined."""
    return pack_bits("0" * offset + line_bits(frames, flags))


class Mark(enum.IntEnum):
    """What a stretch of the line begins or ends with."""

    FLAG = 0
    IDLE = 1  # seven or more ones outside a frame
    ABORT = 2  # the same inside one
    EDGE = 3  # the start or end of what was captured
    GAP = 4  # bytes that the capture lost


@dataclass(frozen=True)
class Stretches:
    """What lay between marks, fill left out. Inserted zeros are gone from `data` and `bits`."""

    data: Bytes
    start: Ints  # a stretch longer than any frame has no data
    end: Ints
    bits: Ints
    opener: Ints
    closer: Ints
    first: Ints  # bit of the line at which it began
    last: Ints  # bit of the line at which its closing mark ended

    def __len__(self) -> int:
        return len(self.start)

    @property
    def flagged(self) -> Mask:
        return np.asarray((self.opener == Mark.FLAG) & (self.closer == Mark.FLAG))

    @property
    def is_frame(self) -> Mask:
        """Whole octets between two flags."""
        return np.asarray(self.flagged & (self.bits == 8 * (self.end - self.start)))

    def frames(self) -> list[bytes]:
        return slices(self.data, self.start[self.is_frame], self.end[self.is_frame])


class Receiver:
    """Takes a line in pieces of any size. It holds no more than one frame between them."""

    def __init__(self) -> None:
        self.position = 0  # bits taken so far
        self.flags = 0  # seen so far
        self._held: Bytes = np.zeros(0, np.uint8)  # one bit in each byte
        self._last_zero = -1  # before the held bits
        self._opener, self._opened_at = Mark.EDGE, 0

    def lose_place(self, lost: int) -> None:
        """Forget the frame in hand, because so many bytes are missing."""
        self.position += 8 * lost
        self._held, self._last_zero = self._held[:0], self.position - 1
        self._opener, self._opened_at = Mark.GAP, self.position

    def feed(self, piece: bytes, last: bool = False) -> Stretches:
        """The stretches that this piece completes."""
        base = self.position - len(self._held)
        line = np.concatenate([self._held, np.unpackbits(np.frombuffer(piece, np.uint8))])
        self.position = base + len(line)
        zeros = places(line == 0)
        ones = np.diff(zeros, prepend=self._last_zero - base) - 1  # before each zero
        inserted = zeros[ones == STUFFED_RUN]

        marks = places(ones >= FLAG_RUN)
        is_flag, after = ones[marks] == FLAG_RUN, zeros[marks] + 1
        closer = np.where(is_flag, Mark.FLAG, Mark.IDLE)
        stop = after - 1 - ones[marks] - is_flag
        # The zero that ends a run of ones may be the first of a flag, or of stray bits.
        resume = after - ~is_flag
        self.flags += int(is_flag.sum())
        if last:
            trailing = len(line) - 1 - (zeros[-1] if len(zeros) else self._last_zero - base)
            aborts = trailing >= ABORT_RUN
            closer = np.append(closer, Mark.IDLE if aborts else Mark.EDGE)
            stop = np.append(stop, len(line) - trailing * aborts)
            after, resume = np.append(after, len(line)), np.append(resume, len(line))

        begin = np.append(self._opened_at - base, resume)
        kept = stop - begin[:-1] >= FILL
        opener = np.append(self._opener, closer)
        aborted = kept & (opener[:-1] == Mark.FLAG) & (closer == Mark.IDLE)
        closer[aborted] = opener[1:][aborted] = Mark.ABORT
        self._opener, self._opened_at = Mark(opener[-1]), base + int(begin[-1])

        hold_from = max(int(begin[-1]), len(line) - LONGEST_ON_LINE, 0)
        if before := int(np.searchsorted(zeros, hold_from)):
            self._last_zero = base + int(zeros[before - 1])
        # Ones before the stretch belong to its opening mark, which must not be found again.
        self._last_zero = max(self._last_zero, self._opened_at - 1)
        self._held = line[hold_from:].copy()

        begin, stop = begin[:-1][kept], stop[kept]
        return Stretches(
            *_octets(line, inserted, begin, stop),
            opener[:-1][kept], closer[kept], base + begin, base + after[kept],
        )  # fmt: skip


def _octets(line: Bytes, inserted: Ints, begin: Ints, stop: Ints) -> tuple[Bytes, Ints, Ints, Ints]:
    """The stretches without inserted zeros: a buffer, their starts and ends, and their bits."""
    # The first bits of an overlong one may be gone, so it is measured as it was on the line.
    overlong = (begin < 0) | (stop - begin > LONGEST_ON_LINE - len(FLAG))
    first = begin - np.searchsorted(inserted, begin)
    bits = np.where(overlong, stop - begin, stop - np.searchsorted(inserted, stop) - first)
    sizes = np.where(overlong, 0, bits // 8)
    end = np.cumsum(sizes)
    packed = padded(np.packbits(np.delete(line, inserted), bitorder="little").data)
    at = np.repeat(first // 8 - (end - sizes), sizes) + np.arange(sizes.sum())
    pairs = packed[at] | packed[at + 1].astype(np.uint16) << 8
    octets = (pairs >> np.repeat((first % 8).astype(np.uint8), sizes)).astype(np.uint8)
    return padded(octets.data), end - sizes, end, bits


def decode_line(data: bytes) -> list[bytes]:
    """The frames of a piece of line, each with its FCS, sound or not. Aborted ones are left out."""
    return Receiver().feed(data).frames()
