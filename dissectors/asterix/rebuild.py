"""Putting ASTERIX payloads together again from their records, and finding the times in them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from captures.arrays import Ints, Mask, places
from captures.batch import Batch
from captures.diagnoses import InputError
from captures.times import DAY
from dissectors.asterix import wrapping
from dissectors.asterix.layers.block import HEADER
from dissectors.asterix.table import RecordTable
from dissectors.asterix.wrapping import ORADIS_HEADER, Wrapping, Wrappings, leading_blocks
from dissectors.columns.table import Table
from dissectors.decoding.rebuilding import Built, Job, Manner, Rebuilt
from dissectors.decoding.stamps import FULL_SECONDS, Stamped, stamps_at

# Items that give a finer reading of another's time, as a full second indication and a fraction.
FRACTIONS = {"cat021.i074": "cat021.i073", "cat021.i076": "cat021.i075"}

_Key = tuple[int, int]  # a table's place in the chunk, and a row of it
# For each block, by its place in its payload: the records to keep.
_Kept = dict[int, list[tuple[_Key, bytes]]]


def _tables(job: Job) -> list[RecordTable]:
    return [table for table in job.chunk.tables if isinstance(table, RecordTable)]


def fully_covered(job: Job, wrappings: Wrappings) -> Mask:
    """Which payloads hold nothing but the job's records, their blocks and their wrapping."""
    batch = job.chunk.batch
    header, trailer, _ = wrappings.columns(batch)
    covered = (header + trailer).astype(np.float64)
    for table in _tables(job):
        sizes = table.end - table.start + HEADER * (table.start == table.block + HEADER)
        covered += np.bincount(table.payload, sizes, len(batch))
    covered += ORADIS_HEADER * np.bincount(wrappings.oradis(batch)[0], minlength=len(batch))
    return np.asarray((covered == batch.end - batch.start) & (batch.cut == 0))


def _length(size: int) -> bytes:
    if size > 0xFFFF:
        raise InputError(f"the edits make a block of {size:,} bytes, which its length cannot say")
    return size.to_bytes(2)


class _Payload:
    """One payload, written afresh. `moved` tells where each record and its block now begin."""

    def __init__(self, old: bytes, around: Wrapping, kept: _Kept, manner: Manner) -> None:
        self._old, self._kept, self._manner = old, kept, manner
        self.moved: list[tuple[_Key, int, int, int]] = []
        at, end = around.header, len(old) - around.trailer
        self.new = bytearray(old[:at] if manner.keeps_wrapping else b"")
        while around.oradis and ORADIS_HEADER <= (size := int.from_bytes(old[at:][:2])) <= end - at:
            self._add_oradis_part(at, at + size)
            at += size
        self._add_blocks(at, end)
        self.new += old[end:] if manner.keeps_wrapping else b""

    def _add_oradis_part(self, at: int, end: int) -> None:
        begin = len(self.new)
        if self._manner.keeps_wrapping:
            self.new += self._old[at : at + ORADIS_HEADER]
        self._add_blocks(at + ORADIS_HEADER, end)
        if not self._manner.keeps_wrapping:
            return
        if len(self.new) == begin + ORADIS_HEADER and self._manner.only_records:
            del self.new[begin:]
        else:
            self.new[begin : begin + 2] = _length(len(self.new) - begin)

    def _add_blocks(self, at: int, end: int) -> None:
        for block in leading_blocks(self._old[at:end]):
            if records := self._kept.get(at):
                begin = len(self.new)
                self.new += block[:1] + _length(HEADER + sum(len(data) for _, data in records))
                for key, data in records:
                    self.moved.append((key, begin, len(self.new), len(self.new) + len(data)))
                    self.new += data
            elif not self._manner.only_records:
                self.new += block
            at += len(block)
        if not self._manner.only_records:
            self.new += self._old[at:end]


def _kept(job: Job, afresh: Mask) -> dict[int, _Kept]:
    kept: dict[int, _Kept] = {}
    for number, table in enumerate(_tables(job)):
        rows = places(afresh[table.payload])
        payloads = table.payload[rows]
        columns = rows, payloads, table.block[rows] - table.batch.start[payloads], table.order[rows]
        for row, payload, block, order in zip(*(c.tolist() for c in columns), strict=True):
            records = kept.setdefault(payload, {}).setdefault(block, [])
            # CAT001's later records lean on the source of the one before, which may be gone.
            leans = bool(records) and (
                table.source_at is None
                or table.source_at[row] == table.source_at[records[-1][0][1]]
            )
            own = table.record_bytes(row) if leans else table.bytes_with_source(row)
            records.append(((number, row), bytes(job.layers.get(order, own))))
    return kept


def _to_write_afresh(job: Job, wrappings: Wrappings) -> Mask:
    afresh = np.zeros(len(job.among), bool)
    afresh[[order >> 32 for order in job.layers]] = True
    if job.manner.only_records:
        afresh |= ~fully_covered(job, wrappings)
    if not job.manner.keeps_wrapping:
        afresh |= wrappings.columns(job.chunk.batch).any(axis=0)
    return afresh & job.with_records


def rebuild(job: Job, wrappings: Wrappings) -> Rebuilt:
    batch, tables, afresh = job.chunk.batch, _tables(job), _to_write_afresh(job, wrappings)
    built: Built = []
    moved: dict[int, list[Sequence[int]]] = {}  # by table: row, block, start and end
    size = len(batch.data)  # new payloads go behind the old ones
    for row, blocks in _kept(job, afresh).items():
        around = wrappings.of(batch.flows[batch.flow[row]])
        if cut := int(batch.cut[row]):
            around = replace(around, trailer=max(around.trailer - cut, 0))
        payload = _Payload(batch.payload(row), around, blocks, job.manner)
        for (number, record), block, start, end in payload.moved:
            moved.setdefault(number, []).append((record, size + block, size + start, size + end))
        built.append((row, bytes(payload.new)))
        size += len(payload.new)
    rebuilt = job.result(job.wanted & ~afresh, built)
    return replace(rebuilt, tables=[_in(rebuilt, t, moved.get(n)) for n, t in enumerate(tables)])


def _in(rebuilt: Rebuilt, table: RecordTable, moved: list[Sequence[int]] | None) -> Table:
    """The table of the same records in the rebuilt payloads."""
    if moved:
        spots, changes = np.stack([table.block, table.start, table.end]), np.array(moved).T
        spots[:, changes[0]] = changes[1:]
        table = replace(
            table, data=rebuilt.batch.data, block=spots[0], start=spots[1], end=spots[2]
        )
    return table.with_values(
        batch=rebuilt.batch, payload=rebuilt.origin.searchsorted(table.payload)
    )


def fraction_stamps(table: Table) -> Iterator[Stamped]:
    for name, refined in FRACTIONS.items():
        for item in table.instances(name, holders=True):
            (fsi,), (fraction,) = (table.instances(f"{name}.{m.name}") for m in item.field.members)
            # Without the other item, only the fraction says anything.
            tied_to = np.nan_to_num(table.numbers(refined)[item.records], nan=-1)
            whole = np.floor(np.maximum(tied_to, 0)) + FULL_SECONDS.take(fsi.raw, mode="clip")
            lsb, bits = 1 / (1 << fraction.element.bits), fsi.element.bits + fraction.element.bits
            stamps = stamps_at(item.bit, bits, lsb, whole + fraction.numbers)
            stamps["tied_to"] = np.where(tied_to < 0, stamps["value"] % 1, tied_to)
            usable = (fsi.raw < len(FULL_SECONDS)) & (tied_to < DAY + 1)
            yield table.payload[item.records][usable], stamps[usable]


def oradis_stamps(batch: Batch, wrappings: Wrappings) -> Stamped:
    payload, start, times = wrappings.oradis(batch)
    bit: Ints = (start + wrapping.ORADIS_TIME_AT) * 8
    return payload, stamps_at(bit, wrapping.ORADIS_TIME_BITS, wrapping.ORADIS_LSB, times)
