"""Records of one layer class from one chunk, whose fields are decoded on demand.

Polars takes longer to import than a small file to read, so only the methods that need it do that.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any, Protocol, Self

import numpy as np

from captures.arrays import Bytes, Floats, Ints, Mask
from captures.batch import Batch
from dissectors.columns.context import ABSENT_AS, CONTEXT, LOOKED_UP, TIME_LAYOUT
from dissectors.columns.instances import Instances
from dissectors.columns.lazy import cached_property
from dissectors.columns.nodes import Members, Node, Origin, Place, Values
from dissectors.columns.outlines import outlines
from dissectors.columns.roles import role_names
from dissectors.columns.values import as_numbers, is_leaf
from dissectors.vocabulary import Group, Layer, LayerField

if TYPE_CHECKING:
    import polars as pl

__all__ = ["ABSENT_AS", "CONTEXT", "LOOKED_UP", "TIME_LAYOUT", "Instances", "Lookups", "Table"]


class Lookups(Protocol):
    """What is known of records from elsewhere, such as the names of their senders."""

    glossed_by: Sequence[str]  # the members of a group that `gloss` looks at

    @property
    def name_width(self) -> int:
        """The length of the longest name."""

    def column(self, table: Table, name: str, shown: Callable[[str], str]) -> pl.Series | None:
        """One of the LOOKED_UP columns, if any record has it."""

    def gloss(self, name: str, value: Any) -> str | None:
        """What a field's value stands for. A group's value maps its members to theirs."""


@cache
def _as_group(layer: type[Layer]) -> Group:
    return Group(layer.protocol, "", layer.declared)


@cache
def _roles(layer: type[Layer]) -> dict[str, list[str]]:
    return role_names(layer.declared, layer.protocol)


def locate_layer(layer: type[Layer], data: Bytes, start: Ints, end: Ints) -> Members:
    """The node of a layer whose fields lie in a row."""
    return Members(_as_group(layer), Place(Origin(data, end), None, start))


@dataclass(frozen=True)
class Table:
    """Record `n` is `data[start[n]:end[n]]`, and came in payload `payload[n]` of `batch`.

    Every array field has one entry for each record. Within a payload, `start` rises in the
    order of the wire, across all the tables that share it.
    """

    layer: type[Layer]
    batch: Batch
    data: Bytes
    start: Ints
    end: Ints
    payload: Ints
    frame: Ints
    # Further layers in each record, with the byte where they begin.
    inner: tuple[tuple[type[Layer], int], ...] = ()
    tod: Floats | None = None  # seconds, or NaN
    utc: Ints | None = None  # nanoseconds, or NO_TIME
    clock: Floats | None = None  # where records have one that their payload does not
    file: str | None = None
    lookups: Lookups | None = None

    def __len__(self) -> int:
        return len(self.start)

    @property
    def protocol(self) -> str:
        return self.layer.protocol

    @property
    def layers(self) -> list[type[Layer]]:
        return [self.layer, *(layer for layer, _ in self.inner)]

    @property
    def edition(self) -> str | None:
        return getattr(self.layer, "edition", None)

    @property
    def order(self) -> Ints:
        """Keys that sort the records of a chunk's tables into capture order."""
        return self.payload << 32 | self.start

    def take(self, rows: Ints | Mask | slice) -> Self:
        arrays: dict[str, Any] = {
            name: value[rows]
            for name in self.__dataclass_fields__
            if name != "data" and isinstance(value := getattr(self, name), np.ndarray)
        }
        return replace(self, **arrays)

    def with_values(self, **changes: Any) -> Self:
        """A copy that keeps the work done so far, for changes that do not move any field."""
        twin = replace(self, **changes)
        if "roots" in self.__dict__:
            twin.__dict__["roots"] = self.roots
        return twin

    @cached_property
    def roots(self) -> dict[str, Node]:
        """The top node of each layer, by protocol."""
        return {
            layer.protocol: locate_layer(layer, self.data, self.start + offset, self.end)
            for layer, offset in ((self.layer, 0), *self.inner)
        }

    def record_bytes(self, row: int) -> bytes:
        return self.data[self.start[row] : self.end[row]].tobytes()

    def packet(self, row: int) -> Layer:
        """One record, dissected by the Scapy layers."""
        return self.layer(self.record_bytes(row))

    def nodes(self, name: str) -> list[Node]:
        """The nodes under a dotted name; hidden fields such as spares can be named too."""
        protocol, *below = name.split(".")
        return self.roots[protocol].find(below) if protocol in self.roots else []

    def leaves(self, name: str) -> list[Node]:
        return [node for node in self.nodes(name) if is_leaf(node)]

    def instances(self, name: str, holders: bool = False) -> list[Instances]:
        """The values under a dotted name, hidden ones too; with `holders`, groups and lists too."""
        root = self.roots.get(name.partition(".")[0])
        nodes = self.nodes(name) if holders else self.leaves(name)
        return [Instances(name, node, root) for node in nodes if root]

    def instances_where(self, wanted: Callable[[LayerField], bool]) -> Iterator[Instances]:
        """The values of all fields that are wanted, as are the fields that hold them."""

        def below(name: str, node: Node, root: Node) -> Iterator[Instances]:
            for child in (child for child in node.children if wanted(child.field)):
                full = f"{name}.{child.name}" if child.name else name
                yield from (
                    [Instances(full, child, root)] if is_leaf(child) else below(full, child, root)
                )

        for protocol, root in self.roots.items():
            yield from below(protocol, root, root)

    def json_lines(self, fields: Sequence[str] = ()) -> pl.Series:
        """Each record as a JSON object; with `fields`, only those and the frame."""
        from dissectors.columns.json_lines import json_lines

        return json_lines(self, fields)

    def outlines(self) -> list[bytes]:
        """Each record as printable lines of UTF-8: the `outline` of its `packet`."""
        return outlines(self)

    def named_nodes(self) -> Iterator[tuple[str, Node]]:
        """Every node that has instances, hidden ones too, with its dotted name."""
        for protocol, root in self.roots.items():
            yield from ((f"{protocol}.{name}", node) for name, node in root.descendants())

    def matches(self, name: str, test: Callable[[pl.Series], pl.Series] | None = None) -> Mask:
        """Which records have a value of that name that passes; with no test, have the field."""
        from dissectors.columns import table_series

        return table_series.matches(self, name, test)

    def numbers(self, name: str) -> Floats:
        """Each record's first value of a field as a float, or NaN. Codes come as their bits."""
        values = np.full(len(self), np.nan)
        for node in self.leaves(name):
            if isinstance(node, Values):
                records = slice(None) if node.records is None else node.records[::-1]
                values[records] = as_numbers(node)[:: 1 if node.records is None else -1]
        return values

    def role_names(self, role: str) -> list[str]:
        return [name for layer in self.layers for name in _roles(layer).get(role, ())]

    def role_numbers(self, role: str) -> Floats:
        """Each record's first field of that role, as `numbers` gives it."""
        values = np.full(len(self), np.nan)
        for name in self.role_names(role):
            values = np.where(np.isnan(values), self.numbers(name), values)
        return values

    def role_column(self, name: str, shown: Callable[[str], str] = str) -> pl.Series:
        """One of the ROLE_FIELDS."""
        from dissectors.columns import table_series

        return table_series.role(self, name, shown)

    def column(self, name: str, shown: Callable[[str], str] = str) -> pl.Series | None:
        """A value, or a list of them, for each record; None if no record has the field."""
        if name in CONTEXT:
            return self.context(name, shown)
        return next(iter(self.columns(shown, [name])), None)

    def columns(
        self,
        shown: Callable[[str], str] = str,
        names: Iterable[str] | None = None,
        lists_as_text: bool = False,
    ) -> list[pl.Series]:
        """A column for each of the named fields, or of all, that some record has.

        As text, a list is its values in brackets, with commas between them.
        """
        from dissectors.columns import table_series

        return table_series.columns(self, shown, names, lists_as_text)

    def has_context(self, name: str) -> bool:
        """False if no record has that CONTEXT column, as far as that can be told cheaply."""
        if name in LOOKED_UP:
            return self.lookups is not None
        if name == "clock" and self.clock is None:
            return not np.isnan(self.batch.clock).all()
        if name == "line":
            return bool(self.batch.line.max(initial=-1) >= 0)
        return getattr(self, name, True) is not None

    def context_values(self, name: str) -> Any:
        """A CONTEXT key that is no address and not looked up: an array, or one value for all."""
        if name in ("time", "line") or (name == "clock" and self.clock is None):
            return getattr(self.batch, name)[self.payload]
        return getattr(self, name)

    def context(self, name: str, shown: Callable[[str], str] = str) -> pl.Series:
        """One of the CONTEXT columns."""
        from dissectors.columns import table_series

        return table_series.context(self, name, shown)
