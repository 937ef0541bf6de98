"""Reading many places of one buffer at once."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

# Zeros after a buffer's data, so that a 64-bit word can be read at any of its bytes.
PADDING = 16


def padded(*pieces: Any) -> Bytes:
    return np.frombuffer(b"".join([*pieces, bytes(PADDING)]), np.uint8)


def octets(data: Bytes, at: Ints) -> Bytes:
    """The byte at each place; zero past the end."""
    try:
        return data[at]
    except IndexError:
        return data.take(at, mode="clip")


def numbers(data: Bytes, at: Ints, layout: str) -> Ints:
    """The number at each place, in a NumPy layout such as ">u2"; zero past the end."""
    size = len(data) - np.dtype(layout).itemsize + 1
    overlapping: NDArray[Any] = np.ndarray(size, layout, data, strides=(1,))
    try:
        return overlapping[at].astype(np.int64)
    except IndexError:
        return overlapping[np.minimum(at, size - 1)].astype(np.int64)


def places(mask: NDArray[Any]) -> Ints:
    return mask.nonzero()[0]


def ranks(counts: Ints) -> Ints:
    """0 to count - 1, for each count in turn."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def slices(data: Bytes, start: Ints, end: Ints) -> list[bytes]:
    view = data.data
    return [bytes(view[a:b]) for a, b in zip(start.tolist(), end.tolist(), strict=True)]


def joined(pieces: list[bytes]) -> tuple[Bytes, Ints, Ints]:
    """The pieces in one padded buffer, with the start and end of each."""
    sizes = np.fromiter(map(len, pieces), np.int64, len(pieces))
    end = np.cumsum(sizes)
    return padded(*pieces), end - sizes, end


def distinct(keys: Ints) -> Ints:
    """In rising order. For these, np.unique is slower, and imports numpy.ma."""
    ordered, is_first = np.sort(keys), np.ones(len(keys), bool)
    is_first[1:] = ordered[1:] != ordered[:-1]
    return ordered[is_first]


def groups(keys: Ints) -> list[tuple[int, Ints]]:
    """Each distinct key with the places where it stands."""
    if not len(keys):
        return []
    order = np.argsort(keys, kind="stable")
    ordered = keys[order]
    starts = [0, *(places(np.diff(ordered)) + 1).tolist()]
    bounds = zip(ordered[starts].tolist(), starts, [*starts[1:], len(keys)], strict=True)
    return [(int(key), order[start:stop]) for key, start, stop in bounds]
