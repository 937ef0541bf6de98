"""The values of a node's instances as Polars series."""

import datetime
from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from captures.arrays import Ints, slices
from dissectors.columns.nodes import Node, Values
from dissectors.columns.values import as_numbers, distinct_raws, wide_raws
from dissectors.vocabulary import Opaque, Tabulated, Text
from dissectors.vocabulary.elements import WIDEST_NUMBER, Digits

DTYPES: dict[type, pl.DataType] = {
    int: pl.Int64(),
    float: pl.Float64(),
    str: pl.String(),
    datetime.datetime: pl.Datetime("ns", "UTC"),
}


def _digits(raw: NDArray[Any], count: int, bits: int, alphabet: bytes) -> pl.Series:
    letters = np.frombuffer(alphabet, np.uint8)
    spelt = np.empty((len(raw), count), np.uint8)
    for place in range(count):
        spelt[:, place] = letters[raw >> (count - 1 - place) * bits & (1 << bits) - 1]
    return pl.Series(spelt.view(f"S{count}").ravel()).cast(pl.String)


def spelt_once(node: Node, shown: Callable[[str], str]) -> tuple[pl.Series, Ints] | None:
    """For codes, addresses and texts, which recur: the distinct ones, and each instance's."""
    if not isinstance(node, Values) or node.field.kind is not str:
        return None
    field = node.field
    if isinstance(field, Opaque) or field.bits > WIDEST_NUMBER:
        return None
    distinct, keys = distinct_raws(node)
    if isinstance(field, Digits):
        count = -(-field.bits // field.digit_bits)
        return _digits(distinct, count, field.digit_bits, b"0123456789ABCDEF"), keys
    return pl.Series([shown(field.decode(raw)) for raw in distinct.tolist()], dtype=pl.String), keys


def _strings(node: Values, shown: Callable[[str], str]) -> pl.Series:
    field = node.field
    if distinct := spelt_once(node, shown):
        return distinct[0].gather(distinct[1].astype(np.uint32))
    if field.bits <= WIDEST_NUMBER:
        return _digits(node.raw, (field.bits + 7) // 8 * 2, 4, b"0123456789abcdef")
    values = (field.decode(raw) for raw in wide_raws(node))
    return pl.Series([shown(v) if isinstance(v, str) else v.hex() for v in values], dtype=pl.String)


def as_series(node: Node, shown: Callable[[str], str] = str) -> pl.Series:
    """One value for each instance of a leaf. Text from the wire passes through `shown`."""
    if not isinstance(node, Values):
        pieces = slices(node.data, node.at, node.end)
        return pl.Series([piece.hex() for piece in pieces], dtype=pl.String)
    if node.field.kind is str:
        return _strings(node, shown if isinstance(node.field, Text) else str)
    return pl.Series(as_numbers(node), nan_to_null=isinstance(node.field, Tabulated))


def _sources(rows: Ints, size: int) -> pl.Series:
    """For each row of a column, its place among `rows`; null if it is not there."""
    source = np.full(size, -1, np.int32)
    source[rows] = np.arange(len(rows), dtype=np.int32)
    return pl.Series(source).cast(pl.UInt32, strict=False)


def spread_frame(values: pl.DataFrame, rows: Ints | None, size: int) -> pl.DataFrame:
    """The values at those rising rows of columns of `size`; null elsewhere."""
    return values if rows is None or len(rows) == size else values[_sources(rows, size)]


def spread(values: pl.Series, rows: Ints | None, size: int) -> pl.Series:
    return spread_frame(values.to_frame(), rows, size).to_series()


def spread_term(term: pl.Expr, rows: Ints | None, size: int) -> pl.Expr:
    return term if rows is None or len(rows) == size else term.gather(_sources(rows, size))


def gathered(values: pl.DataFrame, rows: Ints) -> tuple[pl.DataFrame, Ints]:
    """A list of the values of each row that has any, and those rows. `rows` must rise."""
    keyed = values.hstack([pl.Series(" row", rows).set_sorted()])
    lists = keyed.group_by(" row", maintain_order=True).agg(pl.all())
    return lists.drop(" row"), lists[" row"].to_numpy()
