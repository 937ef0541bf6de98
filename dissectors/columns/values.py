"""The values of a node's instances, as NumPy arrays."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from captures.arrays import Ints, Mask, distinct, places, slices
from dissectors.columns.nodes import Node, Spans, Values
from dissectors.vocabulary import Integer, Quantity, Tabulated
from dissectors.vocabulary.elements import WIDEST_NUMBER

DENSE_BITS = 16  # up to this width, ticking values off in a table beats sorting them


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


def wide_raws(node: Values) -> list[int]:
    """The bits of each instance, for elements too wide for `raw`."""
    bits, first = node.field.bits, node.at + node.place.shift // 8
    size, spare = divmod(node.place.shift % 8 + bits + 7, 8)
    pieces = slices(node.data, first, first + size)
    return [int.from_bytes(piece) >> (7 - spare) & (1 << bits) - 1 for piece in pieces]


def distinct_raws(node: Values) -> tuple[NDArray[Any], Ints]:
    """The bit patterns that occur, in rising order, and each instance's place among them."""
    if node.field.bits > WIDEST_NUMBER:
        return np.unique(np.array(wide_raws(node), object), return_inverse=True)
    if (size := int(node.raw.max(initial=0)) + 1) > 1 << DENSE_BITS:
        raws = distinct(node.raw)
        return raws, raws.searchsorted(node.raw)
    place = np.zeros(size, np.int64)
    place[node.raw] = 1
    raws = places(place)
    place[raws] = np.arange(len(raws))
    return raws, place[node.raw]
