"""Records of one layer class from one chunk, whose fields are decoded on demand."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import polars as pl

from captures.arrays import Bytes, Floats, Ints, Mask
from captures.batch import NO_TIME, Batch
from dissectors.columns.frames import columns, records_of, with_empty_lists
from dissectors.columns.lazy import cached_property
from dissectors.columns.nodes import Members, Node, Origin, Place, Values
from dissectors.columns.roles import role_names
from dissectors.columns.values import as_numbers, as_series, is_leaf
from dissectors.vocabulary import Group, Layer

if TYPE_CHECKING:
    from dissectors.coverage.model import CoverageMap

# Keys that records have only with a coverage map.
FROM_MAP: dict[str, tuple[pl.DataType, str]] = {
    "sender": (pl.String(), "With --map: the name of the node with the record's SAC and SIC"),
    "receiver": (pl.String(), "With --map: the name of the node in I017/012"),
    "node_list": (pl.String(), "With --map: the names of the nodes in I017/350"),
    "cluster_state": (pl.String(), "With --map: the state in I017/360, with its stations"),
}
# Keys that say where a record came from, and their types in tables.
CONTEXT: dict[str, tuple[pl.DataType, str]] = {
    "file": (pl.String(), "Input, when there are several"),
    "frame": (pl.Int64(), "Packet, recorded payload, text line or raw message, from 1"),
    "time": (pl.Datetime("ns", "UTC"), "Capture time"),
    "clock": (pl.Float64(), "The recorder's own time in seconds, where it gives no date"),
    "line": (pl.Int64(), "The recorder's line number"),
    "src": (pl.String(), "Source address and port"),
    "dst": (pl.String(), "Destination address and port"),
    "edition": (pl.String(), "Edition that the record was decoded in"),
    "tod": (pl.Float64(), "The record's own time of day in seconds, completed if truncated"),
    "utc": (pl.Datetime("ns", "UTC"), "The record's own time, with the date"),
    **FROM_MAP,
}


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
    map: CoverageMap | None = None

    def __len__(self) -> int:
        return len(self.start)

    @property
    def protocol(self) -> str:
        return self.layer.protocol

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

    def named_nodes(self) -> Iterator[tuple[str, Node]]:
        """Every node that has instances, hidden ones too, with its dotted name."""
        for protocol, root in self.roots.items():
            yield from ((f"{protocol}.{name}", node) for name, node in root.descendants())

    def matches(self, name: str, test: Callable[[pl.Series], pl.Series] | None = None) -> Mask:
        """Which records have a value of that name that passes; with no test, have the field."""
        if name in CONTEXT:
            column = self.context(name)
            return (test(column) if test else column.is_not_null()).fill_null(False).to_numpy()
        found = np.zeros(len(self), bool)
        for node in self.leaves(name) if test else self.nodes(name):
            if not node.field.shown:
                continue
            records = records_of(node)
            if test or getattr(node.field, "lossy", False):
                passed = (test or pl.Series.is_not_null)(as_series(node))
                records = records[passed.fill_null(False).to_numpy()]
            found[records] = True
        return found

    def numbers(self, name: str) -> Floats:
        """Each record's first value of a field as a float, or NaN. Codes come as their bits."""
        values = np.full(len(self), np.nan)
        for node in self.leaves(name):
            if isinstance(node, Values):
                records = slice(None) if node.records is None else node.records[::-1]
                values[records] = as_numbers(node)[:: 1 if node.records is None else -1]
        return values

    def role_names(self, role: str) -> list[str]:
        layers = (self.layer, *(layer for layer, _ in self.inner))
        return [name for layer in layers for name in _roles(layer).get(role, ())]

    def role_numbers(self, role: str) -> Floats:
        """Each record's first field of that role, as `numbers` gives it."""
        values = np.full(len(self), np.nan)
        for name in self.role_names(role):
            values = np.where(np.isnan(values), self.numbers(name), values)
        return values

    def column(self, name: str, shown: Callable[[str], str] = str) -> pl.Series | None:
        """A value, or a list of them, for each record; None if no record has the field."""
        if name in CONTEXT:
            return self.context(name, shown)
        return next(iter(self.columns(shown, [name])), None)

    def columns(
        self, shown: Callable[[str], str] = str, names: Iterable[str] | None = None
    ) -> list[pl.Series]:
        """A column for each of the named fields, or of all, that some record has."""
        wanted = list(self._names() if names is None else names)
        leaves = {n: [leaf for leaf in self.leaves(n) if leaf.field.shown] for n in wanted}
        found = columns({name: its for name, its in leaves.items() if its}, len(self), shown)
        result = []
        for name in wanted:
            column = found.get(name)
            for holder in (*self.nodes(name), *self.nodes(name.rpartition(".")[0])):
                column = with_empty_lists(column, holder, len(self))
            result += [] if column is None else [column.alias(name)]
        return result

    def _names(self) -> Iterable[str]:
        names: dict[str, None] = {}
        for name, node in self.named_nodes():
            if node.repeats and not node.children:
                entry = node.field.forms[0]
                below = [f.name for f in entry.members if f.shown and not f.members]
                names |= dict.fromkeys([f"{name}.{n}" for n in below] if entry.members else [name])
            elif is_leaf(node) and node.field.shown:
                names[name] = None
        return names

    def has_context(self, name: str) -> bool:
        """False if no record has that CONTEXT column, as far as that can be told cheaply."""
        if name in FROM_MAP:
            return self.map is not None
        if name == "clock" and self.clock is None:
            return not np.isnan(self.batch.clock).all()
        if name == "line":
            return bool(self.batch.line.max(initial=-1) >= 0)
        return getattr(self, name, True) is not None

    def context(self, name: str, shown: Callable[[str], str] = str) -> pl.Series:
        """One of the CONTEXT columns."""
        dtype, batch = CONTEXT[name][0], self.batch
        if name in FROM_MAP:
            if self.map is None:
                return pl.Series(name, dtype=dtype).clear(len(self))
            from dissectors.coverage.naming import map_column

            return map_column(self, self.map, name, shown)
        if name in ("src", "dst"):
            ends = [flow.source if name == "src" else flow.destination for flow in batch.flows]
            return pl.Series(name, ends, pl.String).gather(batch.flow[self.payload])
        own = name not in ("time", "clock", "line") or (name == "clock" and self.clock is not None)
        values = getattr(self, name) if own else getattr(batch, name)[self.payload]
        if not isinstance(values, np.ndarray):
            return pl.repeat(values, len(self), dtype=dtype, eager=True).alias(name)
        column = pl.Series(name, values, nan_to_null=True)
        if name in ("time", "utc", "line") and values.min(initial=0) < 0:
            column = column.set(column == (-1 if name == "line" else NO_TIME), None)
        return column.cast(dtype)
