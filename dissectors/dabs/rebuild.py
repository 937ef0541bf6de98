"""DABS payloads from chosen messages, and edits written into the line as it was."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from captures.arrays import Ints, groups
from captures.batch import Batch, Flow
from captures.diagnoses import Diagnoses
from dissectors.dabs.dispatch import size_of
from dissectors.dabs.encode import line_words
from dissectors.dabs.packings import PACKINGS, pack_messages
from dissectors.dabs.table import DabsTable
from dissectors.dabs.words import DATA_BITS
from dissectors.decoding.rebuilding import Job, Rebuilt


def rebuild(job: Job, packing: str, diagnoses: Diagnoses) -> Rebuilt:
    if job.manner.only_records:
        built = [
            (row, pack_messages((line_words(t.record_bytes(n)) for t, n in records), packing))
            for row, records in job.by_payload()
        ]
        return job.result(np.zeros(len(job.among), bool), built)
    rebuilt = job.result(job.among, [])
    if "dabs" not in job.manner.edited:
        return rebuilt
    # A message may have begun in the chunk before, and the next chunk's in this one.
    batch = replace(rebuilt.batch, data=rebuilt.batch.data.copy())
    rebuilt = replace(rebuilt, batch=batch, unsettled=True)
    _patch(job, packing, rebuilt, diagnoses)
    return rebuilt


def _flips(old: DabsTable, new: DabsTable, packing: str) -> tuple[Ints, Ints]:
    """The bits of the line that differ, parity included: each one's record and place."""
    words = size_of(old.layer)  # type: ignore[arg-type]
    at = old.start[:, None] + np.arange((words * DATA_BITS + 7) // 8)
    differs = np.unpackbits(old.data[at] ^ new.data[at], axis=1)[:, : words * DATA_BITS]
    differs = differs.reshape(len(old), words, DATA_BITS)
    if packing != "dabs12":
        parity = differs.sum(axis=2, keepdims=True, dtype=np.uint8) & 1
        differs = np.concatenate([differs, parity], axis=2)
    record, word, bit = differs.nonzero()
    unused = PACKINGS[packing] - differs.shape[2]
    return record, old.bit_start[record] + word * PACKINGS[packing] + unused + bit


def _channels(batch: Batch) -> Iterator[tuple[tuple[Flow, int], Ints]]:
    for key, rows in groups(batch.flow << 9 | batch.line + 1):
        yield (batch.flows[key >> 9], key & 0x1FF), rows


def _flip(batch: Batch, rows: Ints, bits: Ints) -> None:
    """Invert bits of the stream that those payloads make."""
    ends = np.cumsum(batch.end[rows] - batch.start[rows])
    within = np.searchsorted(ends, bits >> 3, "right")
    at = batch.end[rows[within]] - ends[within] + (bits >> 3)
    np.bitwise_xor.at(batch.data, at, (0x80 >> (bits & 7)).astype(np.uint8))


def _patch(job: Job, packing: str, rebuilt: Rebuilt, diagnoses: Diagnoses) -> None:
    """Nothing else on the line changes: not its idle words, its damage, or where packets end."""
    batch, earlier = rebuilt.batch, job.earlier.batch if job.earlier else None
    found = [np.zeros((3, 0), np.int64)]
    for before, after in zip(job.unedited, job.chunk.tables, strict=True):
        assert isinstance(before, DabsTable) and isinstance(after, DabsTable)
        record, bit = _flips(before, after, packing)
        payload = rebuilt.origin.searchsorted(before.payload[record])
        found.append(np.stack([payload, bit, before.bit_start[record]]))
    payload, bit, begins = np.concatenate(found, axis=1)
    previous = dict(_channels(earlier)) if earlier else {}
    for channel, rows in _channels(batch):
        if not (own := np.isin(payload, rows)).any():
            continue
        lengths = 8 * (batch.end[rows] - batch.start[rows])
        base = (np.cumsum(lengths) - lengths)[np.searchsorted(rows, payload[own])]
        held = previous.get(channel, rows[:0])
        reach = 8 * int((earlier.end[held] - earlier.start[held]).sum()) if earlier else 0
        if (gone := begins[own] + base < -reach).any():
            text = f"{channel[0]}: a message that began long before its end is sent unchanged"
            diagnoses.error("not-changed", text)
        bits = (bit[own] + base)[~gone]
        _flip(batch, rows, bits[bits >= 0])
        if earlier and len(held):
            _flip(earlier, held, bits[bits < 0] + reach)
