"""The frame check sequence: CRC-16/X-25, low octet first."""

from binascii import crc_hqx

import numpy as np

from captures.arrays import Bytes, Ints, Mask
from captures.hdlc import MIRRORED, RESIDUE

FCS_SIZE = 2
POLYNOMIAL = 0x8408  # x^16 + x^12 + x^5 + 1, low bit first


def check_sequence(content: bytes) -> int:
    """The FCS of a frame's address, control and data."""
    mirrored = crc_hqx(content.translate(MIRRORED), 0xFFFF) ^ 0xFFFF
    return MIRRORED[mirrored & 0xFF] << 8 | MIRRORED[mirrored >> 8]


def with_fcs(content: bytes, fcs: int | None = None) -> bytes:
    return content + (check_sequence(content) if fcs is None else fcs).to_bytes(FCS_SIZE, "little")


def sent_fcs(frame: bytes) -> int:
    return int.from_bytes(frame[-FCS_SIZE:], "little")


def good_fcs(data: Bytes, start: Ints, end: Ints) -> Mask:
    """`has_good_fcs` for many frames of one buffer."""
    if not len(start):
        return np.zeros(0, bool)
    first = int(start.min())
    mirrored = data[first : end.max()].tobytes().translate(MIRRORED)
    spans = zip((start - first).tolist(), (end - first).tolist(), strict=True)
    return np.array([crc_hqx(mirrored[a:b], 0xFFFF) == RESIDUE for a, b in spans], bool)
