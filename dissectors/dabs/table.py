"""Framed messages as tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from captures.arrays import Bytes, Ints, groups, padded
from captures.batch import Batch
from dissectors.columns.table import Table
from dissectors.dabs.dispatch import size_of
from dissectors.dabs.layers.reports import MESSAGES
from dissectors.dabs.words import DATA_BITS, SHORT

STRIDE = 16  # bytes from one record's data bits to the next's


@dataclass(frozen=True, kw_only=True)
class DabsTable(Table):
    """`data` holds the messages' data bits, without parity or packing.

    A message lies from `bit_start` to `bit_end` of its payload, which is the one with its last
    bit. The places are negative where they lie in earlier payloads of the flow.
    """

    bit_start: Ints
    bit_end: Ints


@dataclass(frozen=True)
class Placed:
    """Messages of one flow, in their order, and the payloads of a batch that they came in."""

    kind: NDArray[np.int8]
    words: NDArray[np.int16]
    payload: Ints
    bit_start: Ints
    bit_end: Ints


def record_start(number: Ints | int) -> Ints | int:
    """The first stride is left empty, so that damage can be placed before any record."""
    return (number + 1) * STRIDE


def _data_bits(words: NDArray[np.int16], is_long: NDArray[np.bool_]) -> Bytes:
    wide = words.astype(np.int64)
    head = wide[0] << 36 | wide[1] << 24 | wide[2] << 12 | wide[3]
    tail = (wide[4] << 24 | wide[5] << 12 | wide[6]) * is_long
    records = np.zeros((len(head) + 1, 2), ">i8")
    records[1:, 0], records[1:, 1] = head << 16 | tail >> 20, tail << 44
    return padded(records.tobytes())


def tables(batch: Batch, parts: Sequence[Placed]) -> list[Table]:
    """One for each format."""
    kind, words, payload, bit_start, bit_end = (
        np.concatenate([getattr(part, name) for part in parts], axis=-1)
        for name in Placed.__dataclass_fields__
    )
    is_long = np.array([size_of(layer) > SHORT for layer in MESSAGES])
    data = _data_bits(words, is_long[kind])
    found: list[Table] = []
    for number, rows in groups(kind):
        layer, start = MESSAGES[number], np.asarray(record_start(rows))
        end = start + (size_of(layer) * DATA_BITS + 7) // 8
        found.append(
            DabsTable(
                layer, batch, data, start, end, payload[rows], batch.frame[payload[rows]],
                bit_start=bit_start[rows], bit_end=bit_end[rows],
            )
        )  # fmt: skip
    return found
