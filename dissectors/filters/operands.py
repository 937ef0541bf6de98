"""What a part of a filter stands for: none, one or several values in each record."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np
import polars as pl

from captures.arrays import Ints, Mask
from captures.diagnoses import InputError
from dissectors.columns.table import Table

MOST_PAIRS = 1 << 23  # in the records of one chunk


class Kind(Enum):
    """Times are held as nanoseconds, and addresses and bytes as hex digits."""

    INTEGER = "a whole number"
    REAL = "a number"
    TEXT = "text"
    TIME = "a time"
    IPV4 = "an IPv4 address"
    IPV6 = "an IPv6 address"
    BYTES = "bytes"


NUMBERS = (Kind.INTEGER, Kind.REAL)
OCTETS = (Kind.IPV4, Kind.IPV6, Kind.BYTES)


@dataclass(frozen=True)
class Values:
    records: Ints  # the table's row that has each value
    series: pl.Series

    @classmethod
    def of_column(cls, column: pl.Series) -> Values:
        return cls(np.arange(len(column)), column).present()

    @classmethod
    def joined(cls, parts: Sequence[Values]) -> Values:
        if len(parts) == 1:
            return parts[0]
        records = np.concatenate([part.records for part in parts])
        return cls(records, pl.concat([part.series for part in parts]))

    def present(self) -> Values:
        if not self.series.has_nulls():
            return self
        return Values(self.records[self.series.is_not_null().to_numpy()], self.series.drop_nulls())

    def having(self, passed: pl.Series, size: int, every: bool = False) -> Mask:
        """Which of `size` records have a value that passed; with `every`, and no other."""
        found, mask = np.zeros(size, bool), passed.fill_null(False).to_numpy()
        found[self.records[mask]] = True
        if every:
            found[self.records[~mask]] = False
        return found


def paired(left: Values, right: Values, size: int) -> tuple[Values, pl.Series]:
    """Each value on the left, once for each on the right in the same record."""
    counts = np.bincount(right.records, minlength=size)
    each = counts[left.records]
    if (total := int(each.sum())) > max(MOST_PAIRS, size):
        raise InputError(f"the filter pairs repeated values over the limit of {MOST_PAIRS:,} times")
    lefts = np.repeat(np.arange(len(each)), each)
    records = left.records[lefts]
    within = np.arange(total) - (np.cumsum(each) - each)[lefts]
    rights = np.argsort(right.records, kind="stable")[
        (np.cumsum(counts) - counts)[records] + within
    ]
    return Values(records, left.series.gather(lefts)), right.series.gather(rights)


def each_distinct(series: pl.Series, function: Callable[[Any], str]) -> pl.Series:
    distinct = series.unique()
    results = pl.Series([function(value) for value in distinct], dtype=pl.String)
    return series.replace_strict(distinct, results, return_dtype=pl.String)


@dataclass(frozen=True)
class Operand:
    name: str  # as the filter spells it
    kind: Kind
    read: Callable[[Table], Values]
    declared: Sequence[Any] = ()  # the fields behind it, which know how their values are written
    length: int | None = None  # of a slice, where that is fixed
    is_slice: bool = False
    is_of_packet: bool = False

    def mapped(self, name: str, kind: Kind, function: Callable[[pl.Series], pl.Series]) -> Operand:
        def read(table: Table) -> Values:
            values = self.read(table)
            return Values(values.records, function(values.series)).present()

        return Operand(name, kind, read, is_of_packet=self.is_of_packet)

    def require(self, what: str, *kinds: Kind) -> None:
        if self.kind not in kinds:
            raise InputError(f"{what} needs {kinds[0].value}, and {self.name} is {self.kind.value}")
