"""Columns of UTF-8 text in NumPy, which a short job has loaded long before it could load Polars.

Text must be printable. An empty one stands for no text.
"""

from collections.abc import Iterable, Sequence
from functools import cache, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from captures.arrays import Floats, Ints

Words = NDArray[np.bytes_]
NOTHING: Words = np.array(b"")


def encoded(texts: Iterable[str | None]) -> Words:
    return np.array([(text or "").encode() for text in texts], np.bytes_)


def _octets(words: Words) -> NDArray[np.uint8]:
    """A row for each, filled up with zeros."""
    return np.ascontiguousarray(words).view(np.uint8).reshape(len(words), words.itemsize)


def joined(*parts: Words | str) -> Words:
    texts = (part.encode() if isinstance(part, str) else part for part in parts)
    return np.asarray(reduce(np.strings.add, texts))


def first_of(choices: Sequence[Words]) -> Words:
    """In each row, the first that has a text."""
    return reduce(lambda a, b: np.where(a != b"", a, b), choices) if choices else NOTHING


def padded(words: Words, width: int) -> Words:
    """With spaces behind, up to so many characters."""
    if not words.ndim:
        return np.asarray(np.strings.ljust(words, width))
    further_octets = (_octets(words) >> 6 == 0b10).sum(axis=1)  # than a character's first
    return np.strings.ljust(words, width + further_octets)


@cache
def _three_digits() -> Words:
    return np.array([b"%03d" % number for number in range(1000)])


def digits(numbers: Ints, count: int) -> Words:
    """The last digits of numbers that are not negative, with leading zeros."""
    powers = range((count - 1) // 3, -1, -1)
    threes = [_three_digits()[numbers // 1000**power % 1000] for power in powers]
    spelt = _octets(np.stack(threes, axis=1).view(f"S{3 * len(threes)}").ravel())
    return np.ascontiguousarray(spelt[:, -count:]).view(f"S{count}").ravel()


def whole(numbers: Ints) -> Words:
    """Numbers that are not negative."""
    spelt = np.strings.lstrip(digits(numbers, len(str(numbers.max(initial=0)))), b"0")
    return np.where(numbers == 0, b"0", spelt)


def fixed(numbers: NDArray[Any] | Floats, decimals: int) -> Words:
    """Rounded to so many decimals, a half to the even one. NaN has no text."""
    known = ~np.isnan(numbers)
    steps = np.rint(np.where(known, numbers, 0) * 10.0**decimals)
    units, fraction = (part.astype(np.int64) for part in np.divmod(abs(steps), 10**decimals))
    spelt = joined(np.where(steps < 0, b"-", b""), whole(units), ".", digits(fraction, decimals))
    return spelt if known.all() else np.where(known, spelt, b"")


def as_lines(words: Words) -> bytes:
    return _octets(joined(words, "\n")).tobytes().translate(None, b"\0")
