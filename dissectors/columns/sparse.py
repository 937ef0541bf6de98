"""Nodes for fields of which only some parts are sent."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from captures.arrays import Bytes, Ints, octets, places
from dissectors.columns.chains import NOWHERE, fx_run_end
from dissectors.columns.lazy import cached_property
from dissectors.columns.nodes import (
    Node,
    Place,
    Spans,
    explicit_end,
    is_dependent,
    locate,
    resolve,
)
from dissectors.vocabulary import Compound, Expansion, Extended, LayerField
from dissectors.vocabulary.layer import fixed_bits
from dissectors.vocabulary.sparse import Slots


class Parts(Node):
    """An extended field."""

    field: Extended

    def __init__(self, field: Extended, place: Place) -> None:
        super().__init__(field, place)
        self._sent: list[Place] = []
        self.extra: list[Node] = []
        self.end = self.at.copy()
        part_at = Place(self, None, self.at)
        for part in field.parts:
            bits = fixed_bits(part) or 0
            self._sent.append(part_at)
            after = part_at.at + (bits + 7) // 8
            self.end[slice(None) if part_at.rows is None else part_at.rows] = after
            going = places(octets(self.data, after - 1) & 1) if bits % 8 else after[:0]
            part_at = Place(self, part_at.rows, after).take(going)
            if not len(going):
                return
        self.extra.append(Spans(field.members[-1], part_at, fx_run_end(self.data, part_at.at)))
        self.end[part_at.rows] = self.extra[0].end

    @cached_property
    def children(self) -> Sequence[Node]:
        placed = []
        for part, start in zip(self.field.parts, self._sent, strict=False):
            shift = 0
            for field in part:
                placed.append((field, Place(self, start.rows, start.at, shift)))
                shift += field.bits or 0
        plain = [locate(field, place) for field, place in placed if not is_dependent(field)]
        return resolve(placed, plain) + self.extra


class Items(Node):
    """An FSPEC and the fields that it announces."""

    field: Compound

    def __init__(self, field: Compound, place: Place) -> None:
        super().__init__(field, place)
        self.placed: list[tuple[LayerField, Place]] = []
        self.located: dict[int, Node] = {}  # by index in `placed`; those that had to be measured
        width = field.fspec_octets
        self.end = self.at + width if width else fx_run_end(self.data, self.at)
        self._fspec_size = self.end - self.at
        self._octets: dict[int, tuple[Bytes, int]] = {}
        self.lay_out()

    def lay_out(self) -> None:
        self.place_slots(self.field.slots, 0)
        self.refuse_bits_from(len(self.field.slots))

    def fspec_octet(self, number: int) -> tuple[Bytes, int]:
        """That octet of each FSPEC (zero if it has none), and all the bits set in any."""
        if number not in self._octets:
            octet = octets(self.data, self.at + number)
            if number:
                octet *= self._fspec_size > number
            self._octets[number] = octet, int(np.bitwise_or.reduce(octet))
        return self._octets[number]

    def announcing(self, slot: int, among: Ints | None) -> Ints:
        number, bit = divmod(slot, 8 if self.field.fspec_octets else 7)
        octet, any_set = self.fspec_octet(number)
        if not any_set & 0x80 >> bit:
            return self.at[:0]
        if among is None:
            return places(octet & 0x80 >> bit != 0)
        return among[places(octet[among] & 0x80 >> bit)]

    def place_slots(self, slots: Slots, first: int, among: Ints | None = None) -> None:
        """Pass over the fields of `slots[first:]`, in all instances or in those `among`."""
        for slot, field in enumerate(slots[first:], first):
            rows = self.announcing(slot, among)
            if not len(rows):
                continue
            if field is None:
                self.end[rows] = NOWHERE
                continue
            everywhere = len(rows) == len(self)
            place = Place(self, None, self.end) if everywhere else Place(self, rows, self.end[rows])
            if field.bits is None:
                self.located[len(self.placed)] = node = locate(field, place)
                after = node.end
            else:
                after = place.at + field.bits // 8
            self.placed.append((field, place))
            if everywhere:
                self.end = after if field.bits else after.copy()
            else:
                self.end[rows] = after

    def refuse_bits_from(self, slot: int, among: Ints | None = None) -> None:
        """An FSPEC may run on past the last slot, but may announce nothing there."""
        per_octet = 8 if self.field.fspec_octets else 7
        whole = -(-slot // per_octet)
        for spare in range(slot, whole * per_octet):
            self.end[self.announcing(spare, among)] = NOWHERE
        rows = places(self._fspec_size > whole)
        rows = rows if among is None else np.intersect1d(rows, among, assume_unique=True)
        if len(rows):
            start, end = self.at[rows] + whole, self.at[rows] + self._fspec_size[rows]
            self.end[rows[_announces_anything(self.data, start, end)]] = NOWHERE

    def plain_nodes(self) -> list[Node]:
        return [
            self.located.get(index) or locate(field, place)
            for index, (field, place) in enumerate(self.placed)
            if not is_dependent(field)
        ]

    @cached_property
    def children(self) -> Sequence[Node]:
        nodes = resolve(self.placed, self.plain_nodes())
        for field, place in self.placed:
            if reading := getattr(field, "reading", None):
                under = next(n for n, node in enumerate(nodes) if node.field is field)
                nodes.insert(under + 1, locate(reading, place))
        return nodes


def _announces_anything(data: Bytes, start: Ints, end: Ints) -> Ints:
    """The places, among these ends of FSPECs, of those with a bit set other than FX."""
    found = octets(data, start) > 1
    if len(rows := places(~found & (end - start > 1))):
        low, high = int(start[rows].min()), int(end[rows].max())
        announcing = np.append(places(data[low:high] > 1) + low, NOWHERE)
        found[rows] = announcing[np.searchsorted(announcing, start[rows])] < end[rows]
    return places(found)


class Expanded(Node):
    """An expansion field: its subfields where they fit, and its bytes where they do not."""

    field: Expansion

    def __init__(self, field: Expansion, place: Place) -> None:
        super().__init__(field, place)
        self.end = explicit_end(self.data, self.at)

    def _content(self, place: Place) -> Node:
        return locate(self.field.row, place) if self.field.row else Items(self.field, place)

    @cached_property
    def children(self) -> Sequence[Node]:
        content = Place(self, None, self.at + 1)
        items = self._content(content)
        fits = items.end == self.end
        misfits = places(~fits)
        if len(misfits):
            items = self._content(content.take(places(fits)))
        self._items, nodes = items, []
        # The subfields hang from here, with no level between.
        for node in items.children if len(items) else ():
            rows = None if node.rows is None and not len(misfits) else node.rows_within(self)
            node.parent, node.rows = content.parent, rows
            nodes.append(node)
        if len(misfits):
            nodes.append(Spans(self.field.members[-1], content.take(misfits), self.end[misfits]))
        return nodes


@locate.register(Extended)
def _extended(field: Extended, place: Place, siblings: Sequence[Node] = ()) -> Node:
    return Parts(field, _on_a_byte(place))


@locate.register(Compound)
def _compound(field: Compound, place: Place, siblings: Sequence[Node] = ()) -> Node:
    return Items(field, _on_a_byte(place))


@locate.register(Expansion)
def _expansion(field: Expansion, place: Place, siblings: Sequence[Node] = ()) -> Node:
    return Expanded(field, _on_a_byte(place))


def _on_a_byte(place: Place) -> Place:
    return Place(place.parent, place.rows, place.at + place.shift // 8) if place.shift else place
