"""The values of a node's instances, as NumPy arrays and Polars series."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from captures.arrays import Mask, slices
from dissectors.columns.nodes import Node, Spans, Values
from dissectors.vocabulary import Integer, Opaque, Quantity, Tabulated, Text
from dissectors.vocabulary.elements import WIDEST_NUMBER, Digits

DTYPES: dict[type, pl.DataType] = {int: pl.Int64(), float: pl.Float64(), str: pl.String()}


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


def _strings(node: Values, shown: Callable[[str], str]) -> pl.Series:
    """Codes, addresses and texts recur, so each distinct one is spelt once."""
    field = node.field
    if field.bits > WIDEST_NUMBER:
        first = node.at + node.place.shift // 8
        size, spare = divmod(node.place.shift % 8 + field.bits + 7, 8)
        pieces = slices(node.data, first, first + size)
        raws = [int.from_bytes(piece) >> (7 - spare) & (1 << field.bits) - 1 for piece in pieces]
        values = map(field.decode, raws)
        return pl.Series(
            [shown(v) if isinstance(v, str) else v.hex() for v in values], dtype=pl.String
        )
    if isinstance(field, Opaque):
        return _digits(node.raw, (field.bits + 7) // 8 * 2, 4, b"0123456789abcdef")
    distinct = np.unique(node.raw, sorted=True)
    if isinstance(field, Digits):
        count = -(-field.bits // field.digit_bits)
        spelt = _digits(distinct, count, field.digit_bits, b"0123456789ABCDEF")
    else:
        spelt = pl.Series([shown(field.decode(raw)) for raw in distinct.tolist()], dtype=pl.String)
    return spelt.gather(np.searchsorted(distinct, node.raw))


def as_series(node: Node, shown: Callable[[str], str] = str) -> pl.Series:
    """One value for each instance of a leaf. Text from the wire passes through `shown`."""
    if not isinstance(node, Values):
        pieces = slices(node.data, node.at, node.end)
        return pl.Series([piece.hex() for piece in pieces], dtype=pl.String)
    if node.field.kind is str:
        return _strings(node, shown if isinstance(node.field, Text) else str)
    return pl.Series(as_numbers(node), nan_to_null=isinstance(node.field, Tabulated))


def spread(values: pl.Series, rows: NDArray[Any] | None, size: int) -> pl.Series:
    """The values at those rising rows of a column of `size`; null elsewhere."""
    if rows is None or len(rows) == size:
        return values
    source = np.full(size, len(rows), np.uint32)
    source[rows] = np.arange(len(rows), dtype=np.uint32)
    return values.extend_constant(None, 1).rechunk().gather(source)


def gathered(values: pl.Series, rows: NDArray[Any]) -> tuple[pl.Series, NDArray[Any]]:
    """A list of the values of each row that has any, and those rows. `rows` must rise."""
    firsts = np.ones(len(rows), bool)
    firsts[1:] = rows[1:] != rows[:-1]
    if firsts.all():
        return values.reshape((-1, 1)).arr.to_list(), rows
    pairs = pl.DataFrame({"row": pl.Series(rows).set_sorted(), "values": values})
    return pairs.group_by("row", maintain_order=True).agg("values")["values"], rows[firsts]
