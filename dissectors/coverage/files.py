"""One map file, dissected, with the byte at which each of its fields lies."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePath
from typing import Any

from dissectors.coverage.cells import Cells, read_cells
from dissectors.coverage.fields import Counted, String
from dissectors.coverage.findings import Finding
from dissectors.coverage.layers import ClusterFile, SystemMapHeader
from dissectors.coverage.media import CLUSTER_NAME, is_map_file, plain_name
from dissectors.vocabulary import Constant, DecodeError, Layer, LayerField
from dissectors.vocabulary.wire import Cursor, inside

ITEMS = "4.2.3"  # the ICD's table of data items


@dataclass(frozen=True)
class Placed:
    owner: Layer
    field: LayerField
    name: str
    byte: int


def _placed(layer: Layer, prefix: str, cursor: Cursor) -> Iterator[Placed]:
    for field in layer.declared:
        value, name = layer.getfieldval(field.name), f"{prefix}.{field.name}"
        yield Placed(layer, field, name, cursor.offset)
        if isinstance(field, Counted):
            cursor.bit += 8 * field.count
            for entry in value:
                yield from _placed(entry, name, cursor)
        elif isinstance(field, String):
            cursor.bit += 8 * (1 + len(field.content(value)))
        else:
            cursor.bit += field.bits or 0


@dataclass(frozen=True, eq=False)
class MapFile:
    path: str
    data: bytes
    layer: Any  # a ClusterFile, or the SystemMapHeader in front of `cells`
    end: int  # of the last field
    cells: Cells | None = None

    @cached_property
    def places(self) -> dict[tuple[int, str], Placed]:
        placed = _placed(self.layer, self.layer.protocol, Cursor(self.data))
        return {(id(each.owner), each.field.name): each for each in placed}

    def finding(self, owner: Layer, name: str, clause: str, text: str, **how: Any) -> Finding:
        """About the field `name` of the file's layer, or of one inside it."""
        placed = self.places[id(owner), name]
        return Finding(self.path, clause, text, placed.byte, placed.name, **how)


def _constant(field: LayerField) -> bytes:
    assert isinstance(field, Constant)
    return field.value.to_bytes(field.bits // 8)


def layer_of(path: str, data: bytes) -> type[Layer] | None:
    """By the file's name where that is one of the ICD's, or else by its magic number."""
    name = PurePath(path).name
    if is_map_file(name):
        return ClusterFile if plain_name(name) == CLUSTER_NAME else SystemMapHeader
    kinds = ClusterFile, SystemMapHeader
    return next((kind for kind in kinds if data.startswith(_constant(kind.declared[0]))), None)


def read_file(path: str, data: bytes, kind: type[Layer]) -> MapFile | Finding:
    """The file, or why it cannot be read."""
    layer, cursor = kind.child_of(None), Cursor(data)
    try:
        with inside(kind.protocol):
            for field in kind.declared[:2]:  # magic and version: nothing after them is sure
                at = cursor.offset
                layer.read_each(cursor, [field])
                if (found := data[at : cursor.offset]) != (right := _constant(field)):
                    raise DecodeError(f"is 0x{found.hex()}, not 0x{right.hex()}", at, field.name)
            layer.read_each(cursor, kind.declared[2:])
            if kind is ClusterFile:
                return MapFile(path, data, layer, len(data) - len(layer.fields["trailing"]))
            cells = read_cells(cursor, layer)
            return MapFile(path, data, layer, cursor.offset, cells)
    except DecodeError as error:
        return Finding(path, ITEMS, error.cause, error.offset, error.field, fatal=True)
