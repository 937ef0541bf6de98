"""Where a declared field lies in many records: the tree that columns are read from.

A node stands for one field and holds all its instances. Making one does only the work needed
to know where each instance ends; its children and values wait until they are asked for. A node
is of use only while its root, or the table that holds the root, is kept.
"""

from __future__ import annotations

import weakref
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import singledispatch

import numpy as np

from captures.arrays import Bytes, Ints, Mask, numbers, octets, places, ranks
from dissectors.columns.chains import NOWHERE, fx_run_end
from dissectors.columns.lazy import cached_property
from dissectors.vocabulary import (
    Choice,
    Constant,
    Count,
    Element,
    Explicit,
    Group,
    LayerField,
    Repetitive,
    Rest,
    View,
)


@dataclass(frozen=True, slots=True)
class Place:
    """Where the instances of a field begin."""

    parent: Node
    rows: Ints | None  # for each instance, the parent's that holds it; None if one to one
    at: Ints  # byte of the buffer
    shift: int = 0  # bits to pass over from there

    def __post_init__(self) -> None:
        # A cycle would keep a chunk's arrays until the next full garbage collection.
        if type(self.parent) not in (weakref.ProxyType, Origin):
            object.__setattr__(self, "parent", weakref.proxy(self.parent))

    def take(self, keep: Ints) -> Place:
        rows = keep if self.rows is None else self.rows[keep]
        return Place(self.parent, rows, self.at[keep], self.shift)


class Node:
    """The instances of one field."""

    repeats = False  # whether it may have several children of one name for each instance
    counts: Ints  # if it repeats: how many entries each instance has

    def __init__(self, field: LayerField, place: Place, name: str | None = None) -> None:
        self.field, self.place = field, place
        self.name = field.name if name is None else name
        self.parent: Node | None = place.parent
        self.data: Bytes = place.parent.data
        self.rows, self.at = place.rows, place.at

    def __len__(self) -> int:
        return len(self.at)

    def __bool__(self) -> bool:
        return True

    @cached_property
    def end(self) -> Ints:
        return self.at + (self.place.shift + (self.field.bits or 0)) // 8

    @cached_property
    def children(self) -> Sequence[Node]:
        """Those that have instances, in the order of the wire. Several may share a name."""
        return ()

    @cached_property
    def records(self) -> Ints | None:
        """The record of each instance, in rising order; None if they are one to one."""
        above = self.parent.records if self.parent else None
        if self.rows is None or above is None:
            return above if self.rows is None else self.rows
        return above[self.rows]

    @property
    def limit(self) -> Ints:
        """For each instance, the end of the record that holds it."""
        assert self.parent
        return self.parent.limit if self.rows is None else self.parent.limit[self.rows]

    @property
    def repeated(self) -> bool:
        return self.parent is not None and (self.parent.repeats or self.parent.repeated)

    def descendants(self) -> Iterable[tuple[str, Node]]:
        """Every node below, with its dotted name from here."""
        for child in self.children:
            yield child.name, child
            for name, node in child.descendants():
                yield ".".join(filter(None, (child.name, name))), node

    def find(self, names: Sequence[str]) -> list[Node]:
        """The nodes at a path below this one. A list is found with its entries."""
        here = [] if names else [self]
        if self.repeats:
            return here + [node for entry in self.children for node in entry.find(names)]
        named = (child for child in self.children if names and child.name == names[0])
        return here or [node for child in named for node in child.find(names[1:])]

    def lookup(self, path: str, siblings: Sequence[Node] | None = None) -> Ints:
        """For each instance, the raw value at a path from here or from above; -1 if absent."""
        first, *rest = path.split(".")
        if not any(member.name == first for member in self.field.members):
            above = self.parent.lookup(path) if self.parent else np.full(len(self), -1)
            return above if self.rows is None else above[self.rows]
        values = np.full(len(self), -1)
        for child in self.children if siblings is None else siblings:
            for node in child.find(rest) if child.name == first else ():
                if isinstance(node, Values):
                    values[node.rows_within(self)] = node.raw
        return values

    def rows_within(self, ancestor: Node) -> Ints:
        rows, node = np.arange(len(self)), self
        while node != ancestor:
            assert node.parent
            rows, node = rows if node.rows is None else node.rows[rows], node.parent
        return rows

    @cached_property
    def _words(self) -> dict[int, Ints]:
        return {}

    def word(self, byte: int) -> Ints:
        """The 64 bits from that byte of each instance on; neighbouring fields share them."""
        if byte not in self._words:
            self._words[byte] = numbers(self.data, self.at + byte if byte else self.at, ">i8")
        return self._words[byte]


class Origin(Node):
    """What records hang from."""

    def __init__(self, data: Bytes, limit: Ints) -> None:
        self.field = LayerField("origin", "")
        self.data, self.at, self._limit = data, limit, limit
        self.parent = self.rows = None

    @property
    def limit(self) -> Ints:
        return self._limit

    def lookup(self, path: str, siblings: Sequence[Node] | None = None) -> Ints:
        return np.full(len(self), -1)


class Values(Node):
    """An element."""

    field: Element

    @cached_property
    def raw(self) -> Ints:
        """The bits of each instance, unsigned. Only for elements of up to 56 bits."""
        assert self.parent
        holder = self.parent if self.at is self.parent.at else self
        shift, bits = self.place.shift, self.field.bits
        byte = shift // 64 * 8 if shift % 64 + bits <= 64 else shift // 8
        return holder.word(byte) >> (64 - (shift - 8 * byte) - bits) & ((1 << bits) - 1)


class Spans(Node):
    """A run of bytes, from `at` to `end`."""

    def __init__(self, field: LayerField, place: Place, end: Ints) -> None:
        super().__init__(field, place)
        self.end = end


class Members(Node):
    """Fields in a row."""

    @cached_property
    def end(self) -> Ints:
        if self.field.bits is not None:
            return self.at + (self.place.shift + self.field.bits) // 8
        return self._laid_out[1]

    @cached_property
    def children(self) -> Sequence[Node]:
        return self._laid_out[0]

    @cached_property
    def _laid_out(self) -> tuple[list[Node], Ints]:
        place = Place(self, None, self.at, self.place.shift)
        placed: list[tuple[LayerField, Place]] = []
        plain: list[Node] = []
        for field in self.field.members:
            placed.append((field, place))
            if not is_dependent(field):
                plain.append(locate(field, place, plain))
            if field.bits is None:
                place = Place(self, None, plain[-1].end)
            else:
                place = Place(self, None, place.at, place.shift + field.bits)
        return resolve(placed, plain), place.at + (place.shift + 7) // 8

    def has_its_constants(self) -> Mask:
        """Which instances hold the declared value in every Constant field."""
        matching = np.ones(len(self), bool)
        for child in self.children:
            if isinstance(child, Values) and isinstance(child.field, Constant):
                matching &= child.raw == child.field.value
        return matching


class Entries(Node):
    """A list of entries of one size."""

    field: Repetitive
    repeats = True

    def __init__(self, field: Repetitive, place: Place, siblings: Sequence[Node]) -> None:
        super().__init__(field, place)
        if field.entry.bits is None:
            raise TypeError(f"{field.name}: the column decoder needs entries of a fixed size")
        self.stride = (field.entry.bits + 7) // 8
        self.first = self.at + place.shift // 8
        if field.count == "fx":
            self.counts = (
                fx_run_end(self.data, self.first, self.stride) - self.first
            ) // self.stride
        elif isinstance(field.count, int):
            self.counts = numbers(self.data, self.first, f">u{field.count}")
            self.first = self.first + field.count
        else:
            counter = next(node for node in siblings if node.name == field.count)
            assert isinstance(counter, Values) and isinstance(counter.field, Count)
            self.counts = counter.raw + counter.field.plus
        self.end = self.first + self.counts * self.stride

    @cached_property
    def children(self) -> Sequence[Node]:
        rows = np.repeat(np.arange(len(self)), self.counts)
        entry = locate(
            self.field.entry, Place(self, rows, self.first[rows] + ranks(self.counts) * self.stride)
        )
        entry.name = ""
        return [entry] if len(entry) else []


@singledispatch
def locate(field: LayerField, place: Place, siblings: Sequence[Node] = ()) -> Node:
    """The node for a field at a place. `siblings` are the nodes of the fields before it."""
    raise TypeError(f"{field.name}: the column decoder does not know {type(field).__name__}")


@locate.register(Element)
def _element(field: Element, place: Place, siblings: Sequence[Node] = ()) -> Node:
    return Values(field, place)


@locate.register(Group)
def _group(field: Group, place: Place, siblings: Sequence[Node] = ()) -> Node:
    return Members(field, place)


@locate.register(Repetitive)
def _repetitive(field: Repetitive, place: Place, siblings: Sequence[Node] = ()) -> Node:
    return Entries(field, place, siblings)


@locate.register(Rest)
def _rest(field: Rest, place: Place, siblings: Sequence[Node] = ()) -> Node:
    at = place.at + place.shift // 8
    limit = place.parent.limit if place.rows is None else place.parent.limit[place.rows]
    return Spans(field, Place(place.parent, place.rows, at), np.maximum(limit, at))


@locate.register(Explicit)
def _explicit(field: Explicit, place: Place, siblings: Sequence[Node] = ()) -> Node:
    at = place.at + place.shift // 8
    return Spans(
        field, Place(place.parent, place.rows, at + 1), explicit_end(place.parent.data, at)
    )


def explicit_end(data: Bytes, at: Ints) -> Ints:
    size = octets(data, at)
    return np.where(size, at + size, NOWHERE)


def is_dependent(field: LayerField) -> bool:
    return isinstance(field, Choice | View) or bool(getattr(field, "when", ""))


def resolve(placed: Sequence[tuple[LayerField, Place]], plain: Sequence[Node]) -> list[Node]:
    """The nodes of all placed fields, given those of the fields that depend on no other."""
    nodes: list[Node] = []
    independent = iter(plain)
    looked_up: dict[str, Ints] = {}

    def value(path: str, place: Place) -> Ints:
        if path not in looked_up:
            looked_up[path] = place.parent.lookup(path, plain)
        return looked_up[path] if place.rows is None else looked_up[path][place.rows]

    def where(paths: Iterable[str], key: Iterable[int], place: Place) -> Mask:
        matching = np.ones(len(place.at), bool)
        for path, wanted in zip(paths, key, strict=True):
            matching &= value(path, place) == wanted
        return matching

    for field, place in placed:
        if not is_dependent(field):
            nodes.append(next(independent))
        elif isinstance(field, View):
            under = next(at for other, at in placed if other.name == field.of)
            under = under.take(places(where(field.conditions, field.conditions.values(), under)))
            if len(under.at):
                view = Members(field, under)
                matching = view.has_its_constants()
                nodes.append(
                    view if matching.all() else Members(field, under.take(places(matching)))
                )
        elif isinstance(field, Choice):
            chosen = [(case, where(field.on, key, place)) for key, case in field.cases.items()]
            unmatched = ~np.logical_or.reduce([matching for _, matching in chosen])
            for case, matching in [*chosen, (field.otherwise, unmatched)]:
                nodes.append(locate(case, place.take(places(matching))))
                nodes[-1].name = field.name
        else:
            assert isinstance(field, Element)
            nodes.append(Values(field, place.take(places(value(field.when, place) == 1))))
    return [node for node in nodes if len(node)]
