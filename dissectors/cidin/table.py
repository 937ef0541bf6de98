"""Frames in bulk, sorted into a table for each frame type and link data layout."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from captures.arrays import Bytes, Ints, Mask, groups, octets, places, ranks
from captures.batch import Batch
from captures.hdlc import MIRRORED
from dissectors.cidin.faults import tabulated_lists
from dissectors.cidin.fcs import FCS_SIZE, good_fcs, with_fcs
from dissectors.cidin.layers.frames import (
    BY_CONTROL,
    FRAMES,
    HEADER,
    LONGEST,
    SHORTEST,
    Beside,
    CidinFrame,
    CidinI,
    reverse_ldf_bits,
)
from dissectors.cidin.layers.ldf import LAYOUTS, RELAY, RELAY_HEADER, DataRelayMode, LinkDataField
from dissectors.columns.lazy import cached_property
from dissectors.columns.nodes import Node, Place, Values
from dissectors.columns.table import Instances, Table, locate_layer
from dissectors.vocabulary import Layer
from dissectors.vocabulary.field import Found, is_automatic

NOT_GIVEN = -1
_FRAME_OF = np.array([FRAMES.index(layer) if layer else -1 for layer in BY_CONTROL])
_MIRRORED = np.frombuffer(MIRRORED, np.uint8)


@dataclass(frozen=True)
class Frames:
    """What a carrier held. Address, control and data of frame `n` are `data[start[n]:end[n]]`."""

    data: Bytes
    start: Ints
    end: Ints
    payload: Ints
    frame: Ints
    fcs: Ints  # it follows `end`; NOT_GIVEN on link types
    sent: Ints  # NOT_GIVEN except on link types


def dissect(content: bytes, fcs: int | None, reversed_ldf: bool) -> CidinFrame:
    """The layers of a frame as it was on the wire, in the form that tables give its fields."""
    wire = with_fcs(content, fcs)
    plain = reverse_ldf_bits(wire) if reversed_ldf else wire
    frame = CidinFrame(plain)
    if fcs is None:
        del frame.fields["fcs"]
    else:
        frame.fields["fcs"] = Found(fcs) if is_automatic(frame.fields["fcs"]) else fcs
    relay = frame.payload
    if isinstance(relay, DataRelayMode) and hasattr(type(relay.payload), "relayed"):
        frame.payload = relay.payload.relayed(plain[HEADER:-FCS_SIZE])
    return frame


@dataclass(frozen=True, kw_only=True)
class FrameTable(Table):
    """`end` is where the FCS begins, and `data` has link data fields with bit 1 on top."""

    fcs: Ints
    sent: Ints
    reversed_ldf: bool

    @cached_property
    def roots(self) -> dict[str, Node]:
        roots = super().roots
        root = roots[self.protocol]
        children = [node for node in root.children if not isinstance(node.field, Beside)]
        for field in self.layer.declared:
            if isinstance(field, Beside):
                values = getattr(self, field.name)
                if len(rows := places(values != NOT_GIVEN)):
                    node = Values(field, Place(root, None, root.at).take(rows))
                    node.raw = values[rows]
                    children.append(node)
        root.children = children
        return roots

    def _on_the_wire(self, row: int) -> tuple[bytes, int | None]:
        content, fcs = super().record_bytes(row), int(self.fcs[row])
        if self.reversed_ldf and self.inner:
            content = content[:HEADER] + content[HEADER:].translate(MIRRORED)
        return content, None if fcs == NOT_GIVEN else fcs

    def record_bytes(self, row: int) -> bytes:
        content, fcs = self._on_the_wire(row)
        return content if fcs is None else with_fcs(content, fcs)

    def packet(self, row: int) -> Layer:
        frame = dissect(*self._on_the_wire(row), self.reversed_ldf)
        if self.sent[row] != NOT_GIVEN:
            frame.sent = int(self.sent[row])
        return frame


def _fitting(layout: type[LinkDataField], data: Bytes, start: Ints, end: Ints) -> Mask:
    if layout.fixed_bits is not None:
        return np.asarray(end - start == (layout.fixed_bits + 7) // 8)
    return np.asarray(locate_layer(layout, data, start, end).end == end)


def _entries(
    layout: type[LinkDataField], name: str, data: Bytes, start: Ints, end: Ints
) -> list[Instances]:
    root = locate_layer(layout, data, start, end)
    return [Instances(name, node, root) for node in root.find([name]) if isinstance(node, Values)]


def _meaningful(layout: type[LinkDataField], data: Bytes, start: Ints, end: Ints) -> Mask:
    sound = np.ones(len(start), bool)
    for name in tabulated_lists(layout):
        for found in _entries(layout, name, data, start, end):
            sound[found.records[np.isnan(found.numbers)]] = False
    return sound


def _by_layout(data: Bytes, start: Ints, end: Ints) -> Iterator[tuple[type[LinkDataField], Ints]]:
    """Each layout, with the link data fields that fit it."""
    relayed = octets(data, start) == RELAY
    start = start + RELAY_HEADER * relayed
    for code, rows in groups(octets(data, start).astype(np.int64)):
        for layout in LAYOUTS.get(code, ()):
            fits = _fitting(layout, data, start[rows], end[rows])
            its, rows = rows[fits], rows[~fits]
            its = its[_meaningful(layout, data, start[its], end[its])]
            yield layout, its[~relayed[its]]
            yield layout.relayed, its[relayed[its]]


def _with_ldf_reversed(data: Bytes, start: Ints, end: Ints) -> Bytes:
    at = np.repeat(start, end - start) + ranks(end - start)
    data = data.copy()
    data[at] = _MIRRORED[data[at]]
    return data


def tabulate(batch: Batch, frames: Frames, reversed_ldf: bool) -> tuple[list[Table], Ints]:
    """The tables of the sound frames, and which frames are not."""
    start, end = frames.start, frames.end
    size = end - start + FCS_SIZE
    whole = (size >= SHORTEST) & (size <= LONGEST)
    checked = places(whole & (frames.fcs != NOT_GIVEN))
    whole[checked] = good_fcs(frames.data, start[checked], end[checked] + FCS_SIZE)
    tables: list[Table] = []
    faulty = np.ones(len(start), bool)

    def add(layer: type[Layer], data: Bytes, rows: Ints, *inner: tuple[type[Layer], int]) -> None:
        if len(rows):
            faulty[rows] = False
            tables.append(
                FrameTable(
                    layer, batch, data, start[rows], end[rows], frames.payload[rows],
                    frames.frame[rows], inner,
                    fcs=frames.fcs[rows], sent=frames.sent[rows], reversed_ldf=reversed_ldf,
                )
            )  # fmt: skip

    for number, rows in groups(np.where(whole, _FRAME_OF[octets(frames.data, start + 1)], -1)):
        layer, data = FRAMES[number] if number >= 0 else None, frames.data
        if layer is CidinI:
            if reversed_ldf:
                data = _with_ldf_reversed(data, start[rows] + HEADER, end[rows])
            for layout, its in _by_layout(data, start[rows] + HEADER, end[rows]):
                add(layer, data, rows[its], (layout, HEADER))
        elif layer:
            add(layer, data, rows[end[rows] - start[rows] == layer.size()])
    return tables, places(faulty)
