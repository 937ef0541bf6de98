"""Writing many fields of one buffer at once."""

import numpy as np

from captures.arrays import Bytes, Ints, groups


def put_bits(data: Bytes, bit: Ints, bits: int, raw: Ints | int) -> None:
    """Write `bits` bits at each place, counted in bits from the top of the first byte.

    An array of values may be up to 56 bits wide; a single value may have any width.
    """
    offsets = bit & 7
    for offset, rows in groups(offsets) if offsets.any() else [(0, slice(None))]:
        size, at = (offset + bits + 7) // 8, bit[rows] >> 3
        below = size * 8 - offset - bits
        values = (raw if isinstance(raw, int) else raw[rows]) << below
        for byte in range(size):
            down = 8 * (size - 1 - byte)
            kept = ~((1 << bits) - 1 << below >> down) & 0xFF
            new = np.asarray(values >> down & 0xFF).astype(np.uint8)
            data[at + byte] = data[at + byte] & kept | new if kept else new
