"""ASTERIX in the column decoder: blocks, records, UAPs and random field sequencing."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from captures.arrays import Bytes, Ints, Mask, groups, numbers, octets, places
from dissectors.asterix.layers.block import HEADER
from dissectors.asterix.layers.record import RandomFieldSequence, Record
from dissectors.columns.chains import NOWHERE, Chains, follow
from dissectors.columns.lazy import cached_property
from dissectors.columns.nodes import Node, Origin, Place, locate, resolve
from dissectors.columns.sparse import Expanded, Items, Parts
from dissectors.columns.table import Table
from dissectors.vocabulary import LayerField
from dissectors.vocabulary.sparse import Slots, Surplus


class RecordItems(Items):
    """The items of records, each by the UAP that it selects."""

    def __init__(self, layer: type[Record], data: Bytes, at: Ints) -> None:
        self.layer = layer
        self.uap = np.zeros(len(at), np.int64)  # place in layer.profiles
        super().__init__(layer.structure, Place(Origin(data, at), None, at))

    def lay_out(self) -> None:
        fspec_end = self.end.copy()
        if self.layer.uap_selector:
            self._lay_out_by_uap(*self.layer.uap_selector)
        else:
            super().lay_out()
        self.end[self.end == fspec_end] = NOWHERE  # padding is not a record

    def _lay_out_by_uap(self, selector: str, uap_of: Mapping[int, str]) -> None:
        common, names = self.layer.common_slots(), list(self.layer.profiles)
        self.place_slots(common, 0)
        selected = self.lookup(selector, self.plain_nodes())
        self.uap[:] = -1
        for value, name in uap_of.items():
            self.uap[selected == value] = names.index(name)
        for uap, rows in groups(self.uap):
            slots = common if uap < 0 else self.layer.profiles[names[uap]]
            self.place_slots(slots, len(common), rows)
            self.refuse_bits_from(len(slots), rows)

    def slots_of(self, uap: int) -> Slots:
        return list(self.layer.profiles.values())[uap]


class SequencedItems(Node):
    """The entries of random field sequences, each holding one item."""

    def __init__(
        self, field: LayerField, place: Place, items: list[tuple[LayerField, Ints]]
    ) -> None:
        super().__init__(field, place, "")
        self._items = items

    @cached_property
    def children(self) -> Sequence[Node]:
        placed = [(item, Place(self, rows, self.at[rows] + 1)) for item, rows in self._items]
        return resolve(placed, [locate(item, place) for item, place in placed])


class Sequences(Node):
    """Random field sequences."""

    field: RandomFieldSequence
    repeats = True

    def __init__(self, field: RandomFieldSequence, place: Place) -> None:
        super().__init__(field, place)
        record = place.parent
        assert isinstance(record, RecordItems)
        self._record = record
        self._uap = record.uap if self.rows is None else record.uap[self.rows]
        self.counts = octets(self.data, self.at).astype(np.int64)
        self.end = self.at + 1
        self._entries: list[tuple[Ints, Ints]] = []
        rows = places(self.counts)
        while len(rows):
            at = self.end[rows]
            self._entries.append((rows, at))
            self.end[rows] = NOWHERE
            for item, its in self._items(rows, at):
                self.end[rows[its]] = locate(item, Place(self, rows[its], at[its] + 1)).end
            rows = rows[(self.counts[rows] > len(self._entries)) & (self.end[rows] < NOWHERE)]

    def _items(self, rows: Ints, at: Ints) -> list[tuple[LayerField, Ints]]:
        found = []
        for key, its in groups(self._uap[rows] << 8 | octets(self.data, at)):
            item = dict(enumerate(self._record.slots_of(key >> 8), 1)).get(key & 0xFF)
            if item and not isinstance(item, RandomFieldSequence):
                found.append((item, its))
        return found

    @cached_property
    def children(self) -> Sequence[Node]:
        if not self._entries:
            return []
        rows, at = (np.concatenate(column) for column in zip(*self._entries, strict=True))
        order = np.argsort(rows, kind="stable")
        rows, at = rows[order], at[order]
        return [SequencedItems(self.field.entry, Place(self, rows, at), self._items(rows, at))]


@locate.register(RandomFieldSequence)
def _sequence(field: RandomFieldSequence, place: Place, siblings: Sequence[Node] = ()) -> Node:
    return Sequences(field, place)


@dataclass(frozen=True)
class Blocks:
    """Whole blocks, by the payload of a batch that holds each and their place in its data."""

    payload: Ints
    start: Ints
    end: Ints

    def take(self, rows: Ints) -> Blocks:
        return Blocks(self.payload[rows], self.start[rows], self.end[rows])


def find_blocks(data: Bytes, start: Ints, end: Ints) -> Chains:
    def block_end(at: Ints) -> Ints:
        size = numbers(data, at + 1, ">u2")
        return np.where(size >= HEADER, at + size, NOWHERE)

    return follow(block_end, start, end)


def find_records(layer: type[Record], data: Bytes, start: Ints, end: Ints) -> Chains:
    """The records of those blocks that fit the layer; `start` is where each block begins."""
    found = follow(lambda at: RecordItems(layer, data, at).end, start + HEADER, end)
    if found.fits.all():
        return found
    keep: Mask = found.fits[found.span]
    return replace(found, span=found.span[keep], start=found.start[keep], end=found.end[keep])


@dataclass(frozen=True)
class RecordTable(Table):
    """ASTERIX records of one category and edition."""

    layer: type[Record]
    block: Ints = field(kw_only=True)  # where each record's block begins
    # Where the source of a record that omits it stands earlier in its block, or -1.
    source_at: Ints | None = None

    @cached_property
    def roots(self) -> dict[str, Node]:
        items = RecordItems(self.layer, self.data, self.start)
        if self.source_at is not None and len(rows := places(self.source_at >= 0)):
            source = self.layer.common_slots()[0]
            assert source
            own = [child for child in items.children if child.name != source.name]
            items.children = [locate(source, Place(items, rows, self.source_at[rows])), *own]
        return {self.protocol: items}

    def outlines(self) -> list[bytes]:
        """As the records were sent, without the sources that they take from their blocks."""
        if self.source_at is None:
            return super().outlines()
        return replace(self, source_at=None).outlines()

    def items_sent(self) -> Iterator[tuple[str, Ints | slice]]:
        """Each item's name and the rows whose FSPEC announces it, without looking inside it."""
        root = self.roots[self.protocol]
        assert isinstance(root, RecordItems)
        for item, place in root.placed:
            yield item.name, slice(None) if place.rows is None else place.rows

    def surplus(self) -> Iterator[tuple[str, Node]]:
        """The nodes of bytes beyond the edition, found without decoding fixed items."""

        def below(name: str, node: Node) -> Iterator[tuple[str, Node]]:
            if isinstance(node.field, Surplus):
                yield name, node
            elif isinstance(node, Parts):
                yield from ((f"{name}.{extra.name}", extra) for extra in node.extra)
            elif isinstance(node, Items | Expanded):
                inside = node.located.values() if isinstance(node, Items) else node.children
                for child in inside:
                    yield from below(f"{name}.{child.name}", child)

        return below(self.protocol, self.roots[self.protocol])

    def bytes_with_source(self, row: int) -> bytes:
        """The record, with the source that it took from its block put in."""
        record = self.record_bytes(row)
        if self.source_at is None or self.source_at[row] < 0 or record[0] & 0x80:
            return record
        size = next(place for place, octet in enumerate(record, 1) if not octet & 1)
        source = self.data[self.source_at[row] : self.source_at[row] + 2].tobytes()
        return bytes([record[0] | 0x80]) + record[1:size] + source + record[size:]

    def with_sources_completed(self) -> RecordTable:
        """CAT001 lets the later records of a block omit the source, which is FRN 1."""
        own = [node for node in self.nodes(f"{self.protocol}.i010") if len(node) < len(self)]
        if not own:
            return self
        at, sender = np.full(len(self), -1), np.zeros(len(self), np.int64)
        rows = own[0].rows_within(self.roots[self.protocol])
        at[rows], sender[rows] = own[0].at, rows
        sender = np.maximum.accumulate(sender)
        return replace(self, source_at=np.where(self.block[sender] == self.block, at[sender], -1))
