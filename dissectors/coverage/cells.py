"""A system map's cell definitions as arrays. Their layout comes from the declared fields."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from captures.arrays import Bytes, Ints
from dissectors.coverage.fields import Checksum
from dissectors.coverage.layers import BAND, BANDS, CELL, CELLS, SystemMapHeader
from dissectors.vocabulary import Layer, LayerField
from dissectors.vocabulary.layer import fixed_bits
from dissectors.vocabulary.wire import Cursor, inside

PLACE = CELL.members[:-1]  # what comes before a cell's bands
COUNT_AT = (fixed_bits(PLACE) or 0) // 8
BANDS_AT = COUNT_AT + BANDS.count
BAND_SIZE = (BAND.bits or 0) // 8


def bit_offsets(fields: Sequence[LayerField]) -> dict[str, int]:
    return {field.name: fixed_bits(fields[:place]) or 0 for place, field in enumerate(fields)}


def _shifts(fields: Sequence[LayerField]) -> list[tuple[str, int, int, int]]:
    """Name, byte, shift and mask of fields that each lie within one byte."""
    offsets = bit_offsets(fields)
    sized = [(field.name, offsets[field.name], field.bits or 0) for field in fields]
    return [(name, at // 8, 8 - at % 8 - bits, (1 << bits) - 1) for name, at, bits in sized]


def _unpacked(fields: Sequence[LayerField], data: Bytes, at: Ints) -> dict[str, Bytes]:
    return {
        name: data[at + byte] >> np.uint8(shift) & np.uint8(mask)
        for name, byte, shift, mask in _shifts(fields)
    }


def _pack(fields: Sequence[LayerField], values: Mapping[str, Bytes], data: Bytes, at: Ints) -> None:
    for name, byte, shift, _ in _shifts(fields):
        data[at + byte] |= values[name] << shift


@dataclass(frozen=True, eq=False)
class Cells:
    """The raw values of each field, by its name: one for each cell, or for each band."""

    places: Mapping[str, Bytes]
    counts: Ints  # of each cell's bands
    bands: Mapping[str, Bytes]

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def size(self) -> int:
        return CELLS.count + len(self) * BANDS_AT + int(self.counts.sum()) * BAND_SIZE

    @property
    def cell_of_band(self) -> Ints:
        return np.repeat(np.arange(len(self)), self.counts)

    def offsets(self) -> tuple[Ints, Ints]:
        """Where each cell and each band begins, counted from the number of deltas."""
        return _offsets(self.counts)

    def to_dicts(self) -> list[dict[str, Any]]:
        """As the layer's `to_dict` gives them."""

        def entries(fields: Any, raw: Mapping[str, Bytes]) -> Iterator[dict[str, Any]]:
            values = {f.name: map(f.decode, raw[f.name].tolist()) for f in fields if f.shown}
            return (
                dict(zip(values, row, strict=True)) for row in zip(*values.values(), strict=True)
            )

        bands = entries(BAND.members, self.bands)
        return [
            {**place, BANDS.name: list(itertools.islice(bands, count))}
            for place, count in zip(entries(PLACE, self.places), self.counts.tolist(), strict=True)
        ]

    def __bytes__(self) -> bytes:
        cell_at, band_at = self.offsets()
        data = np.zeros(self.size, np.uint8)
        _pack(PLACE, self.places, data, cell_at)
        data[cell_at + COUNT_AT] = self.counts
        _pack(BAND.members, self.bands, data, band_at)
        return len(self).to_bytes(CELLS.count) + data[CELLS.count :].tobytes()


def _offsets(counts: Ints) -> tuple[Ints, Ints]:
    cell_at = np.arange(len(counts)) * BANDS_AT + CELLS.count
    band_at = np.repeat(cell_at + BANDS_AT, counts) + np.arange(counts.sum()) * BAND_SIZE
    return cell_at + (np.cumsum(counts) - counts) * BAND_SIZE, band_at


def read_cells(cursor: Cursor, owner: Layer) -> Cells:
    data, start, counts = cursor.data, cursor.offset, []
    with inside(CELLS.name):
        number, at = cursor.take(8 * CELLS.count), cursor.offset
        for _ in range(number):
            count = data[at + COUNT_AT] if at + COUNT_AT < len(data) else 0
            if at + BANDS_AT + count * BAND_SIZE > len(data):
                CELL.read(Cursor(data, at), owner)  # raises, naming the field
            counts.append(count)
            at += BANDS_AT + count * BAND_SIZE
    cursor.bit = at * 8
    octets, sizes = np.frombuffer(data, np.uint8)[start:], np.array(counts, np.int64)
    cell_at, band_at = _offsets(sizes)
    return Cells(_unpacked(PLACE, octets, cell_at), sizes, _unpacked(BAND.members, octets, band_at))


def system_map_bytes(header: Mapping[str, object], cells: Cells) -> bytes:
    """A whole file, from the header's fields by name."""
    layer = SystemMapHeader(**header)
    body = bytes(cells)
    layer.checksum = Checksum().of(body, onto=SystemMapHeader(bytes(layer)).checksum)
    return bytes(layer) + body
