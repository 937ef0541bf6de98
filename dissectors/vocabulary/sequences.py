"""Fields made of others in a row, or of a run of bytes."""

from __future__ import annotations

import random
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

from scapy.fields import PacketListField

from dissectors.vocabulary.elements import as_bytes
from dissectors.vocabulary.field import LayerField
from dissectors.vocabulary.layer import Layer, fixed_bits, number_spares
from dissectors.vocabulary.wire import BitWriter, Cursor, DecodeError, FieldError


class Nested(LayerField):
    """A field whose value is a layer. Users may give it as a dict of keywords."""

    holds_packets = 1
    base: type[Layer] = Layer

    def __init__(self, name: str, title: str, fields: Iterable[LayerField]) -> None:
        super().__init__(name, title)
        self.fields_inside = number_spares(fields)

    @property
    def members(self) -> Sequence[LayerField]:
        return self.fields_inside

    @cached_property
    def layer(self) -> type[Layer]:
        """Made on first use: the column decoder needs only the fields."""
        return self.base.subclass(self.name, self.title, fields_desc=self.members, structure=self)

    def read(self, cursor: Cursor, owner: Layer) -> Any:
        layer = self.layer.child_of(owner)
        layer.read_fields(cursor)
        return layer

    def write(self, writer: BitWriter, owner: Layer, value: Any) -> None:
        self.accept(owner, {} if value is None else value).write_fields(writer)

    def accept(self, owner: Layer | None, value: Any) -> Any:
        if isinstance(value, Layer) and not isinstance(value, self.layer):
            value = dict(value.fields)  # the same item of another category or edition
        if isinstance(value, Mapping):
            known = [field.name for field in self.members]
            for name in value:
                if name not in known and name not in self.layer.deprecated_fields:
                    raise FieldError(f"has no field {name!r}, only {', '.join(known)}")
            value = self.layer(**value)
        if not isinstance(value, self.layer):
            raise FieldError(f"cannot hold {value!r}: it takes a dict of its fields")
        value.parent = owner
        return value

    def random(self) -> Any:
        return self.layer.random()

    def plain(self, owner: Layer, value: Any) -> Any:
        return self.accept(owner, value).to_dict()

    def describe(self, owner: Layer, value: Any) -> str:
        return repr(value)

    def source(self, value: Any) -> str:
        if not isinstance(value, Layer):
            return super().source(value)
        return "dict(" + ", ".join(f"{name}={text}" for name, text in value.keyword_sources()) + ")"


class Group(Nested):
    """Fields in a row."""

    def __init__(self, name: str, title: str, fields: Iterable[LayerField]) -> None:
        super().__init__(name, title, fields)
        self.bits = fixed_bits(self.members)
        self.default = {}

    def do_copy(self, x: Any) -> Any:
        return x.copy() if isinstance(x, Layer | dict) else x

    def i2h(self, pkt: Any, x: Any) -> Any:
        if isinstance(x, dict):  # the default, made real so that it can be edited
            x = pkt.fields[self.name] = self.accept(pkt, x)
        return super().i2h(pkt, x)


class Repetitive(LayerField):
    """A list of `entry`. `count` says where its length stands.

    A number is the size in bytes of a count in front; "fx" is a bit after each entry that
    announces another; any other text names a Count field before it.
    """

    islist = 1

    def __init__(self, name: str, title: str, entry: LayerField, count: int | str = 1) -> None:
        super().__init__(name, title, default=[])
        self.entry, self.count = entry, count
        self.holds_packets = entry.holds_packets
        if entry.bits is not None and (entry.bits + (count == "fx")) % 8:
            raise ValueError(f"{name}: an entry must fill whole bytes")

    @property
    def forms(self) -> Sequence[LayerField]:
        return (self.entry,)

    def read(self, cursor: Cursor, owner: Layer) -> Any:
        if self.count == "fx":
            entries = []
            while True:
                cursor.require((self.entry.bits or 0) + 1)
                entries.append(self.entry.read(cursor, owner))
                if not cursor.take(1):
                    return entries
        if isinstance(self.count, int):
            size = cursor.take(8 * self.count)
        else:
            counter: Any = owner.get_field(self.count)
            size = owner.find_value(self.count) + counter.plus
        cursor.require(size * (self.entry.bits or 0))
        return [self.entry.read(cursor, owner) for _ in range(size)]

    def write(self, writer: BitWriter, owner: Layer, value: Any) -> None:
        entries = value or []
        if self.count == "fx" and not entries:
            raise FieldError("needs at least one entry")
        if isinstance(self.count, int):
            if len(entries) >> 8 * self.count:
                raise FieldError(f"cannot count {len(entries)} entries in {8 * self.count} bits")
            writer.put(len(entries), 8 * self.count)
        for place, entry in enumerate(entries, 1):
            self.entry.put(writer, owner, entry)
            if self.count == "fx":
                writer.put(place < len(entries), 1)

    def _entries(self, owner: Layer | None, value: Any) -> list[Any]:
        try:
            return [self.entry.any2i(owner, entry) for entry in value]
        except FieldError as error:
            del error.path[0]  # an entry has no name of its own
            raise

    def accept(self, owner: Layer | None, value: Any) -> Any:
        return self._entries(owner, value if isinstance(value, list | tuple) else [value])

    def random(self) -> Any:
        return [self.entry.random() for _ in range(random.randint(self.count == "fx", 3))]

    def plain(self, owner: Layer, value: Any) -> Any:
        return [self.entry.plain(owner, entry) for entry in self._entries(owner, value)]

    def describe(self, owner: Layer, value: Any) -> str:
        return "[" + ", ".join(self.entry.i2repr(owner, entry) for entry in value) + "]"

    def source(self, value: Any) -> str:
        if not isinstance(value, list):
            return super().source(value)
        return "[" + ", ".join(self.entry.source(entry) for entry in value) + "]"


class LayerList(LayerField, PacketListField):  # type: ignore[misc]
    """Whole layers, which their owner reads. Scapy's `fuzz` descends only into this type."""

    def __init__(self, name: str, title: str) -> None:
        PacketListField.__init__(self, name, [], Layer)
        self.title, self.role = title, ""

    def write(self, writer: BitWriter, owner: Layer, value: Any) -> None:
        for layer in value or []:
            writer.put_bytes(bytes(layer))

    def accept(self, owner: Layer | None, value: Any) -> Any:
        return list(value) if isinstance(value, list | tuple) else [value]

    def plain(self, owner: Layer, value: Any) -> Any:
        return [layer.to_dict() for layer in value]

    def describe(self, owner: Layer, value: Any) -> str:
        return repr(value)

    def source(self, value: Any) -> str:
        return "[" + ", ".join(getattr(v, "command", v.__repr__)() for v in value) + "]"


class Rest(LayerField):
    """All the bytes that are left: bytes in a layer, hex in data."""

    kind = str

    def __init__(self, name: str, title: str) -> None:
        super().__init__(name, title, default=b"")

    def read(self, cursor: Cursor, owner: Layer) -> Any:
        return cursor.take_bytes(cursor.left)

    def write(self, writer: BitWriter, owner: Layer, value: Any) -> None:
        writer.put_bytes(value or b"")

    def accept(self, owner: Layer | None, value: Any) -> Any:
        return as_bytes(value)

    def random(self) -> Any:
        return random.randbytes(random.randint(0, 6))


def read_explicit(cursor: Cursor) -> bytes:
    """The bytes after a length octet that counts itself."""
    offset = cursor.offset
    size = cursor.take(8)
    if not size:
        raise DecodeError("has length 0, but the length counts itself", offset)
    cursor.bit -= 8
    return cursor.take_bytes(size)[1:]


def write_explicit(writer: BitWriter, content: bytes) -> None:
    if len(content) > 254:
        raise FieldError(f"cannot hold {len(content)} bytes: it takes up to 254")
    writer.put_bytes(bytes([len(content) + 1]) + content)


class Explicit(Rest):
    """Bytes behind a length octet, as in the Special Purpose field."""

    reading: Nested | None = None  # the same bytes, decoded beside these; see Reading

    def read(self, cursor: Cursor, owner: Layer) -> Any:
        return read_explicit(cursor)

    def write(self, writer: BitWriter, owner: Layer, value: Any) -> None:
        write_explicit(writer, value or b"")
