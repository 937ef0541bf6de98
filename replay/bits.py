"""Writing many fields of one buffer at once."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from captures.arrays import Bytes, Floats, Ints, Mask, groups
from dissectors.columns.table import Table
from dissectors.decoding.chunk import Chunk
from dissectors.vocabulary import Element, Integer, Tabulated, TimeOfDay

PIECE = 32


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


def put_wide(data: Bytes, bit: Ints, bits: int, raws: Sequence[int], keys: Ints) -> None:
    """Write `raws[key]` at each place, however wide they are."""
    for first in range(0, bits, PIECE):
        size = min(PIECE, bits - first)
        pieces = np.array([raw >> bits - first - size & (1 << size) - 1 for raw in raws], np.int64)
        put_bits(data, bit + first, size, pieces[keys])


def encoded(field: Element, values: Floats) -> tuple[Ints, Mask]:
    """The bits of each number, and whether the field can hold it. Angles and times wrap."""
    if isinstance(field, Tabulated):
        known = np.array([value for value in field.table if value is not None])
        fits = (values >= known.min()) & (values <= known.max())
        distinct, keys = np.unique(np.where(fits, values, known[0]), return_inverse=True)
        return np.array([field.encode(value) for value in distinct.tolist()], np.int64)[keys], fits
    lsb, offset = getattr(field, "lsb", 1), getattr(field, "offset", 0)
    allowed = field.steps if isinstance(field, Integer) else range(1 << field.bits)
    steps = np.rint(np.nan_to_num((values - offset) / lsb).clip(-(2**62), 2**62)).astype(np.int64)
    turn = field.period if isinstance(field, TimeOfDay) else 360 if field.unit == "°" else 0
    is_latitude = field.role == "lat" or field.name == "lat"
    if 0 < (around := round(turn / lsb)) <= len(allowed) and not is_latitude:
        lowest = -(around // 2) if allowed[0] else 0
        steps = (steps - lowest) % around + lowest
    fits = (steps >= allowed[0]) & (steps <= allowed[-1]) & ~np.isnan(values)
    if is_latitude:
        fits &= np.abs(values) <= 90
    return steps & (1 << field.bits) - 1, fits


class Draft:
    """Writes into copies of a chunk's buffers."""

    def __init__(self, chunk: Chunk) -> None:
        self._chunk = chunk
        self._copies: dict[int, Bytes] = {}

    def of(self, table: Table) -> Bytes:
        if id(table.data) not in self._copies:
            self._copies[id(table.data)] = table.data.copy()
        return self._copies[id(table.data)]

    def current(self, table: Table) -> Table:
        copy = self._copies.get(id(table.data))
        return table if copy is None else replace(table, data=copy)

    def chunk(self) -> Chunk:
        batch = self._chunk.batch
        batch = replace(batch, data=self._copies.get(id(batch.data), batch.data))
        return replace(self._chunk, batch=batch, tables=[*map(self.current, self._chunk.tables)])
