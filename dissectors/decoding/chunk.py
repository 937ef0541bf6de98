"""A stretch of input with its records."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from captures.arrays import Ints
from captures.batch import Batch, Flow
from dissectors.columns.table import Table
from dissectors.decoding.contract import Damaged, Format


@dataclass(frozen=True)
class Chunk:
    """The surveillance payloads of a stretch of input, damaged ones too, and their records."""

    batch: Batch
    tables: list[Table]
    formats: dict[Flow, Format]  # for every flow that has a payload here
    damaged: Sequence[Damaged] = ()

    def __len__(self) -> int:
        return sum(map(len, self.tables))

    def with_tables(self, tables: Sequence[Table]) -> Chunk:
        return replace(self, tables=[table for table in tables if len(table)])

    def format_of(self, table: Table) -> Format:
        return self.formats[self.batch.flows[self.batch.flow[table.payload[0]]]]

    def order(self) -> Ints:
        """The records of all tables, numbered one table after another, in capture order."""
        keys = [np.zeros(0, np.int64), *(table.order for table in self.tables)]
        return np.argsort(np.concatenate(keys), kind="stable")

    def records(self) -> Iterator[tuple[Table, int]]:
        """Each record as its table and row, in capture order."""
        pairs = [(table, row) for table in self.tables for row in range(len(table))]
        return (pairs[place] for place in self.order().tolist())

    def split(self, size: int) -> Iterator[Chunk]:
        """Runs of `size` records, in order. Each has the whole batch."""
        if len(self) <= size:
            yield self
            return
        keys = np.sort(np.concatenate([table.order for table in self.tables]))
        orders = [table.order for table in self.tables]
        for low, high in itertools.pairwise([-1, *keys[size::size].tolist(), 1 << 62]):
            within = ((order >= low) & (order < high) for order in orders)
            tables = [table.take(rows) for table, rows in zip(self.tables, within, strict=True)]
            damaged = [
                part for part in self.damaged if low <= part.payload << 32 | part.start < high
            ]
            yield replace(self.with_tables(tables), damaged=damaged)

    def head(self, count: int) -> Chunk:
        return next(self.split(count)) if count else replace(self, tables=[], damaged=())
