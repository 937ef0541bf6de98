"""From a chunk's records, chosen and edited, back to payloads."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace

import numpy as np

from captures.arrays import Ints, Mask, padded, places
from captures.batch import Batch
from dissectors.columns.table import Table
from dissectors.decoding.chunk import Chunk
from dissectors.decoding.contract import Format
from dissectors.vocabulary import Layer

Built = list[tuple[int, bytes]]  # new payloads, each with the row of the one that it stands for


@dataclass(frozen=True)
class Manner:
    """How to rebuild. It is the same for all chunks of an input."""

    only_records: bool = True  # else payloads without records, and damage, are kept too
    keeps_wrapping: bool = False  # a vendor's headers and trailers
    for_sending: bool = False  # as datagrams that a station takes, and not for a capture
    edited: Set[str] = frozenset()  # the protocols whose records may be edited


@dataclass(frozen=True)
class Rebuilt:
    """Payloads in their order."""

    batch: Batch
    origin: Ints  # for each, the row of the chunk's payload that it stands for
    tables: Sequence[Table] = ()  # the records as they now lie in `batch`, where times may change
    unsettled: bool = False  # whether the next job may write into it, as its `earlier`


@dataclass(frozen=True)
class Job:
    """The chunk has only the records to keep. Edits that move nothing are made in its buffers."""

    chunk: Chunk
    among: Mask  # the payloads to rebuild, all in one format
    manner: Manner
    unedited: Sequence[Table] = ()  # the chunk's tables as they were decoded
    layers: Mapping[int, Layer] = field(default_factory=dict)  # other edits, by Table.order
    earlier: Rebuilt | None = None  # from the chunk before, if it is unsettled and still unsent

    @property
    def with_records(self) -> Mask:
        found = np.zeros(len(self.among), bool)
        for table in self.chunk.tables:
            found[table.payload] = True
        return found

    @property
    def wanted(self) -> Mask:
        return self.with_records if self.manner.only_records else self.among

    def by_payload(self) -> Iterator[tuple[int, list[tuple[Table, int]]]]:
        """Each payload's row, with its records as table and row."""
        records = self.chunk.records()
        for row, its in itertools.groupby(records, lambda each: int(each[0].payload[each[1]])):
            yield row, list(its)

    def result(self, same: Mask, built: Built) -> Rebuilt:
        """The payloads that stay the same, with the new ones in their places."""
        batch, kept = self.chunk.batch, places(same)
        if not built:
            return Rebuilt(batch if len(kept) == len(batch) else batch.take(kept), kept)
        sizes = np.array([len(data) for _, data in built])
        end = len(batch.data) + np.cumsum(sizes)
        rows = np.append(kept, [row for row, _ in built])
        order = np.argsort(rows, kind="stable")
        batch = replace(
            batch.take(rows[order]),
            data=padded(batch.data.data, *(data for _, data in built)),
            start=np.append(batch.start[kept], end - sizes)[order],
            end=np.append(batch.end[kept], end)[order],
        )
        return Rebuilt(batch, rows[order])


def jobs(
    chunk: Chunk,
    manner: Manner,
    unedited: Sequence[Table] | None = None,
    layers: Mapping[int, Layer] | None = None,
) -> Iterator[tuple[Format, Job]]:
    """Each format's share of a chunk."""
    batch, pairs = chunk.batch, list(zip(chunk.tables, unedited or chunk.tables, strict=True))
    formats = [chunk.formats.get(flow) for flow in batch.flows]
    for its in dict.fromkeys(filter(None, formats)):
        among = np.array([each is its for each in formats])[batch.flow]
        if among.any():
            own = [pair for pair in pairs if len(pair[0]) and among[pair[0].payload[0]]]
            damaged = [d for d in chunk.damaged if among[d.payload] and not manner.only_records]
            share = replace(chunk, tables=[new for new, _ in own], damaged=damaged)
            yield its, Job(share, among, manner, [old for _, old in own], layers or {})
