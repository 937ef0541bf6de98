"""A stretch of input with its records."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from captures.arrays import Ints
from captures.batch import Batch, Flow
from captures.frames import LARGEST_DATAGRAM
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

    def _keys(self) -> Ints:
        return np.sort(np.concatenate([table.order for table in self.tables]))

    def _between(self, low: int, high: int) -> Chunk:
        """The records and damage whose keys of order lie from `low` to before `high`."""
        tables = [table.take((table.order >= low) & (table.order < high)) for table in self.tables]
        damaged = [part for part in self.damaged if low <= part.payload << 32 | part.start < high]
        return replace(self.with_tables(tables), damaged=damaged)

    def split(self, size: int) -> Iterator[Chunk]:
        """Runs of about `size` records, in order. Each has the whole batch.

        They end with a payload, so that a datagram stays one, unless it is too long to be one.
        """
        if len(self) <= size:
            return iter([self])
        cuts = self._keys()[size::size]
        payload = cuts >> 32
        is_short = self.batch.end[payload] - self.batch.start[payload] <= LARGEST_DATAGRAM
        cuts = np.where(is_short, payload << 32, cuts)
        bounds = dict.fromkeys([-1, *cuts.tolist(), 1 << 62])
        return itertools.starmap(self._between, itertools.pairwise(bounds))

    def head(self, count: int) -> Chunk:
        if not count:
            return replace(self, tables=[], damaged=())
        return self if len(self) <= count else self._between(-1, int(self._keys()[count]))
