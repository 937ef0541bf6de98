"""Putting ASTERIX payloads together again from some of their records, inside their wrapping."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from captures.arrays import Ints, Mask, padded, places
from captures.diagnoses import InputError
from dissectors.asterix.decode import Asterix
from dissectors.asterix.layers.block import HEADER
from dissectors.asterix.table import RecordTable
from dissectors.asterix.wrapping import ORADIS_HEADER, Wrapping, leading_blocks, oradis_parts
from dissectors.columns.table import Table
from dissectors.decoding.chunk import Chunk

# Records that have new bytes, by their table's place in the chunk and their row.
Replaced = Mapping[tuple[int, int], bytes]
# For each block, by its place in its payload: the records to keep, each with its key.
_Kept = dict[int, list[tuple[tuple[int, int], bytes]]]


def _wrappings(chunk: Chunk) -> list[Wrapping]:
    formats = ((flow, chunk.formats.get(flow)) for flow in chunk.batch.flows)
    return [
        decoder.wrappings.get(flow, Wrapping()) if isinstance(decoder, Asterix) else Wrapping()
        for flow, decoder in formats
    ]


def wrapping_columns(chunk: Chunk) -> Ints:
    """Three rows: each payload's header size, its trailer size, and whether it is ORADIS."""
    table = np.array([(w.header, w.trailer, w.oradis) for w in _wrappings(chunk)], np.int64)
    return table.T.take(chunk.batch.flow, axis=1)


def fully_covered(chunk: Chunk) -> Mask:
    """Which payloads hold nothing but the chunk's ASTERIX records, their blocks and wrapping."""
    batch = chunk.batch
    header, trailer, oradis = wrapping_columns(chunk)
    covered = (header + trailer).astype(np.float64)
    for table in chunk.tables:
        if isinstance(table, RecordTable):
            sizes = table.end - table.start + HEADER * (table.start == table.block + HEADER)
            covered += np.bincount(table.payload, sizes, len(batch))
    if len(rows := places(oradis)):
        parts, _ = oradis_parts(
            batch.data, (batch.start + header)[rows], (batch.end - trailer)[rows]
        )
        covered += ORADIS_HEADER * np.bincount(rows[parts.span], minlength=len(batch))
    return np.asarray((covered == batch.end - batch.start) & (batch.cut == 0))


def _length(size: int) -> bytes:
    if size > 0xFFFF:
        raise InputError(f"--set makes a block of {size:,} bytes, which its length cannot say")
    return size.to_bytes(2)


class _Payload:
    """One payload, written afresh. `moved` tells where each record and its block now begin."""

    def __init__(self, old: bytes, wrapping: Wrapping, kept: _Kept, keep_rest: bool) -> None:
        self._old, self._kept, self._keep_rest = old, kept, keep_rest
        self.moved: list[tuple[tuple[int, int], int, int, int]] = []
        at, end = wrapping.header, len(old) - wrapping.trailer
        self.new = bytearray(old[:at])
        while (
            wrapping.oradis and ORADIS_HEADER <= (size := int.from_bytes(old[at:][:2])) <= end - at
        ):
            begin = len(self.new)
            self.new += old[at : at + ORADIS_HEADER]
            self._add_blocks(at + ORADIS_HEADER, at + size)
            if len(self.new) == begin + ORADIS_HEADER and not keep_rest:
                del self.new[begin:]
            else:
                self.new[begin : begin + 2] = _length(len(self.new) - begin)
            at += size
        self._add_blocks(at, end)
        self.new += old[end:]

    def _add_blocks(self, at: int, end: int) -> None:
        for block in leading_blocks(self._old[at:end]):
            if records := self._kept.get(at):
                begin = len(self.new)
                self.new += block[:1] + _length(HEADER + sum(len(data) for _, data in records))
                for key, data in records:
                    self.moved.append((key, begin, len(self.new), len(self.new) + len(data)))
                    self.new += data
            elif self._keep_rest:
                self.new += block
            at += len(block)
        if self._keep_rest:
            self.new += self._old[at:end]


def _kept(chunk: Chunk, rebuild: Mask, replaced: Replaced) -> dict[int, _Kept]:
    kept: dict[int, _Kept] = {}
    for number, table in enumerate(chunk.tables):
        if not isinstance(table, RecordTable):
            continue
        rows = places(rebuild[table.payload])
        payloads = table.payload[rows]
        blocks = table.block[rows] - chunk.batch.start[payloads]
        for row, payload, block in zip(
            *(c.tolist() for c in (rows, payloads, blocks)), strict=True
        ):
            records = kept.setdefault(payload, {}).setdefault(block, [])
            # CAT001's later records lean on the source of the one before, which may be gone.
            leans = bool(records) and (
                table.source_at is None
                or table.source_at[row] == table.source_at[records[-1][0][1]]
            )
            own = table.record_bytes(row) if leans else table.bytes_with_source(row)
            records.append(((number, row), replaced.get((number, row), own)))
    return kept


def spliced(chunk: Chunk, rebuild: Mask, replaced: Replaced, keep_rest: bool) -> Chunk:
    """Those payloads with only the chunk's records; with `keep_rest`, undecodable bytes too."""
    if not (kept := _kept(chunk, rebuild, replaced)):
        return chunk
    batch, wrappings = chunk.batch, _wrappings(chunk)
    start, end, size, pieces = batch.start.copy(), batch.end.copy(), len(batch.data), []
    spots = {
        number: np.stack([table.block, table.start, table.end], axis=1)
        for number, table in enumerate(chunk.tables)
        if isinstance(table, RecordTable)
    }
    for row, blocks in kept.items():
        payload = _Payload(batch.payload(row), wrappings[batch.flow[row]], blocks, keep_rest)
        for (number, record), block, first, last in payload.moved:
            spots[number][record] = size + block, size + first, size + last
        start[row], end[row] = size, size + len(payload.new)
        size += len(payload.new)
        pieces.append(payload.new)
    batch = replace(batch, data=padded(batch.data.data, *pieces), start=start, end=end)
    tables: list[Table] = list(chunk.tables)
    for number, spot in spots.items():
        table, (blocks_at, start, end) = chunk.tables[number], spot.T
        assert isinstance(table, RecordTable)
        tables[number] = replace(
            table, batch=batch, data=batch.data, block=blocks_at, start=start, end=end
        )
    return replace(chunk, batch=batch, tables=tables)


def payloads_with(tables: Sequence[Table], count: int) -> Ints:
    """How many of the tables' records each of `count` payloads has."""
    none = np.zeros(count, np.int64)
    return sum((np.bincount(table.payload, minlength=count) for table in tables), none)
