"""One field's values wherever it stands in a table, without the nodes behind them."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from captures.arrays import Ints, Mask
from dissectors.columns.nodes import Entries, Node, Values
from dissectors.columns.values import as_numbers, distinct_raws, out_of_range
from dissectors.vocabulary import Element

if TYPE_CHECKING:
    import polars as pl


class Instances:
    """Each array has one entry for each instance. A record may have none, or several."""

    def __init__(self, name: str, node: Node, root: Node) -> None:
        self.name, self.field = name, node.field
        self._node, self._root = node, root  # a node needs its root

    def __len__(self) -> int:
        return len(self._node)

    @property
    def records(self) -> Ints:
        """The row of the table that holds each, in rising order."""
        return np.arange(len(self)) if self._node.records is None else self._node.records

    @property
    def bit(self) -> Ints:
        """Where each begins in the table's `data`, in bits from the top of its first byte."""
        return self._node.at * 8 + self._node.place.shift

    @property
    def is_element(self) -> bool:
        """Whether it has a fixed size and a value: `element`, `raw` and `numbers` need that."""
        return isinstance(self._node, Values)

    @property
    def _values(self) -> Values:
        assert isinstance(self._node, Values), f"{self.name} is no element"
        return self._node

    @property
    def element(self) -> Element:
        return self._values.field

    @property
    def raw(self) -> Ints:
        """The bits, unsigned. Only for elements of up to 56 bits."""
        return self._values.raw

    @property
    def numbers(self) -> NDArray[Any]:
        """Scaled numbers, NaN for no value. Codes, addresses and short texts come as their bits."""
        return as_numbers(self._values)

    @property
    def out_of_range(self) -> Mask:
        return out_of_range(self._values)

    @property
    def counts(self) -> Ints | None:
        """For a list, how many entries each has."""
        return self._node.counts if isinstance(self._node, Entries) else None

    def distinct(self) -> tuple[list[Any], Ints]:
        """The value of each bit pattern that occurs, and each instance's place among them."""
        raws, which = distinct_raws(self._values)
        return [self.element.decode(raw) for raw in raws.tolist()], which

    def series(self, shown: Callable[[str], str] = str) -> pl.Series:
        """The values. Text from the wire passes through `shown`."""
        from dissectors.columns.series import as_series

        return as_series(self._node, shown)
