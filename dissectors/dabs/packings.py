"""Words as bytes, in the three ways that converters carry the serial line."""

from collections.abc import Iterable, Sequence

import numpy as np

from dissectors.dabs.layers.message import DabsMessage
from dissectors.dabs.words import IDLE, WITH_PARITY, WORD_BITS

# By the names that -d and --format take: the bits that one word takes up.
PACKINGS = {"dabs": WORD_BITS, "dabs16": 16, "dabs12": 16}


def with_idles(messages: Iterable[Sequence[int]], idles: int) -> list[int]:
    """The 13-bit words of messages in a row, with idle words before, between and after them."""
    words = [IDLE] * idles
    for message in messages:
        words += [*message, *[IDLE] * idles]
    return words


def pack_words(words: Sequence[int], packing: str, offset: int = 0) -> bytes:
    """13-bit words as bytes. `dabs` starts after `offset` zero bits, and ends padded with zeros."""
    if packing not in PACKINGS:
        raise ValueError(f"there is no packing {packing!r}, only {', '.join(PACKINGS)}")
    wide = np.array(words, ">u2")
    if packing == "dabs12" and (WITH_PARITY[wide >> 1] != wide).any():
        raise ValueError("dabs12 has no parity, so it carries no idle word and no parity error")
    if packing != "dabs":
        return (wide if packing == "dabs16" else (wide >> 1).astype(">u2")).tobytes()
    bits = np.unpackbits(wide.view(np.uint8)).reshape(-1, 16)[:, -WORD_BITS:]
    return np.packbits(np.concatenate([np.zeros(offset, np.uint8), bits.ravel()])).tobytes()


def pack_messages(
    messages: Iterable[Sequence[int]], packing: str, idles: int | None = None
) -> bytes:
    """Messages, each as its 13-bit words, as a payload that any other may follow."""
    words = with_idles(messages, int(packing == "dabs") if idles is None else idles)
    if packing == "dabs":
        words += [IDLE] * (-len(words) % 8)  # eight words end on a byte, so need no padding
    return pack_words(words, packing)


def encode(messages: Iterable[DabsMessage], packing: str, idles: int | None = None) -> bytes:
    """Layers as a payload. `idles` stand around each: by default one in `dabs`, else none."""
    return pack_messages((message.line_words() for message in messages), packing, idles)
