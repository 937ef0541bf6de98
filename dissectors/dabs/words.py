"""The 13-bit words of the surveillance channel: 12 data bits, then odd parity."""

from typing import Any

import numpy as np

DATA_BITS = 12
WORD_BITS = 13
IDLE = 0b0001111111111  # its parity is even, so it is never data
SHORT, LONG = 4, 7  # words in a 52-bit and a 91-bit message

# By the 12 data bits: the word as it is sent.
WITH_PARITY = np.array([d << 1 | ~d.bit_count() & 1 for d in range(1 << DATA_BITS)], np.uint16)


def word_count(first: Any) -> Any:
    """The length of a message, from bits 2 and 3 of its first data word (or of an array of them).

    The report assigns 00 and 11; the other two count as short.
    """
    return SHORT + (LONG - SHORT) * (first >> 9 & 3 == 3)
