"""The values of a node's instances, as NumPy arrays and Polars series."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from captures.arrays import Ints, Mask, slices
from dissectors.columns.nodes import Node, Spans, Values
from dissectors.vocabulary import Integer, Opaque, Quantity, Tabulated, Text
from dissectors.vocabulary.elements import WIDEST_NUMBER, Digits

DTYPES: dict[type, pl.DataType] = {int: pl.Int64(), float: pl.Float64(), str: pl.String()}
DENSE_BITS = 12  # up to this width, spelling every possible value beats finding those in use


def is_leaf(node: Node) -> bool:
    return isinstance(node, Values | Spans)


@cache
def _table(field: Tabulated) -> NDArray[np.float64]:
    return np.array(field.table, np.float64)


def as_numbers(node: Values) -> NDArray[Any]:
    """Scaled numbers, NaN for no value. Codes, addresses and short texts come as their bits."""
    field, raw = node.field, node.raw
    if isinstance(field, Tabulated):
        return _table(field)[raw]
    if isinstance(field, Integer) and field.signed:
        raw = raw - (raw >> (field.bits - 1) << field.bits)
    return field.scale(raw) if isinstance(field, Quantity) else raw


def out_of_range(node: Values) -> Mask:
    """Which instances lie outside the range that their field declares."""
    field, outside = node.field, np.zeros(len(node), bool)
    limits = (
        (np.less, field.minimum),
        (np.greater, field.maximum),
        (np.greater_equal, field.below),
    )
    for beyond, limit in limits:
        if limit is not None:
            outside |= beyond(as_numbers(node), limit)
    return outside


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
    if field.bits <= DENSE_BITS and 1 << field.bits <= 4 * len(node):
        distinct, keys = np.arange(1 << field.bits), node.raw
    else:
        distinct = np.sort(node.raw)
        distinct = distinct[np.diff(distinct, prepend=-1) > 0]
        keys = np.searchsorted(distinct, node.raw)
    if isinstance(field, Digits):
        count = -(-field.bits // field.digit_bits)
        return _digits(distinct, count, field.digit_bits, b"0123456789ABCDEF"), keys
    return pl.Series([shown(field.decode(raw)) for raw in distinct.tolist()], dtype=pl.String), keys


def wide_raws(node: Values) -> list[int]:
    """The bits of each instance, for elements too wide for `raw`."""
    bits, first = node.field.bits, node.at + node.place.shift // 8
    size, spare = divmod(node.place.shift % 8 + bits + 7, 8)
    pieces = slices(node.data, first, first + size)
    return [int.from_bytes(piece) >> (7 - spare) & (1 << bits) - 1 for piece in pieces]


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


def spread_terms(terms: list[pl.Expr], rows: Ints | None, size: int) -> list[pl.Expr]:
    """Each term's values at those rising rows of a column of `size`; null elsewhere."""
    if rows is None or len(rows) == size:
        return terms
    source = np.full(size, -1, np.int32)
    source[rows] = np.arange(len(rows), dtype=np.int32)
    index = pl.lit(pl.Series(source)).cast(pl.UInt32, strict=False)
    return [term.gather(index) for term in terms]


def spread(values: pl.Series, rows: Ints | None, size: int) -> pl.Series:
    if rows is None or len(rows) == size:
        return values
    return pl.select(spread_terms([pl.lit(values)], rows, size)).to_series()


def gathered(values: pl.DataFrame, rows: Ints) -> tuple[pl.DataFrame, Ints]:
    """A list of the values of each row that has any, and those rows. `rows` must rise."""
    keyed = values.hstack([pl.Series(" row", rows).set_sorted()])
    lists = keyed.group_by(" row", maintain_order=True).agg(pl.all())
    return lists.drop(" row"), lists[" row"].to_numpy()
