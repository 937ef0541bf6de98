"""The Scapy layer that declared fields live in."""

from __future__ import annotations

import copy
import keyword
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import Any, ClassVar, Self, cast

from scapy.base_classes import Packet_metaclass, SetGen
from scapy.packet import Packet
from scapy.volatile import VolatileValue

from dissectors.vocabulary.elements import Constant
from dissectors.vocabulary.envelope import Envelope
from dissectors.vocabulary.field import ABSENT, Found, LayerField, unwrap
from dissectors.vocabulary.wire import BitWriter, Cursor, FieldError, inside


def python_name(name: str) -> str:
    """The spelling of a field as an attribute or keyword: `as` is `as_`, `3dh` is `_3dh`."""
    if keyword.iskeyword(name):
        return name + "_"
    return "_" + name if name[:1].isdigit() else name


def number_spares(fields: Iterable[LayerField]) -> list[LayerField]:
    """The fields, with the second spare renamed `spare2` and so on."""
    named, spares = [], 0
    for field in fields:
        spares += field.name == "spare"
        if field.name == "spare" and spares > 1:
            field = copy.copy(field)
            field.name = f"spare{spares}"
        named.append(field)
    return named


def fixed_bits(fields: Iterable[LayerField]) -> int | None:
    """The size of fields in a row, or None if it depends on the data."""
    sizes = [field.bits for field in fields]
    return None if None in sizes else sum(size or 0 for size in sizes)


@cache
def signature(layer: type[Layer]) -> tuple[int, int]:
    """Over a layer's fixed bits: the mask of its Constant fields, and their value."""
    mask = value = 0
    for field in layer.declared:
        mask, value = mask << (field.bits or 0), value << (field.bits or 0)
        if isinstance(field, Constant):
            mask, value = mask | (1 << field.bits) - 1, value | field.value
    return mask, value


class LayerType(Packet_metaclass):
    """Sets `fields_desc` aside while Scapy makes the class: it rejects names like `3dh`."""

    def __new__(cls, name: str, bases: tuple[type, ...], dct: dict[str, Any]) -> Any:
        declared = dct.pop("fields_desc", None)
        layer: Any = super().__new__(cls, name, bases, dct)
        if declared:
            layer.declare(declared)
        layer.on_declared()
        return layer

    def __call__(cls, /, *arguments: Any, **fields: Any) -> Any:
        # Scapy's own takes `cls` by name too, and CAT004 has a field called that.
        hook = cls.__dict__.get("dispatch_hook") and cls.dispatch_hook
        return type.__call__(hook(*arguments, **fields) if hook else cls, *arguments, **fields)


class Layer(Packet, metaclass=LayerType):
    """Fields in a row, at any bit offset. Every build starts afresh from the field values."""

    __slots__ = ["envelope"]

    protocol: ClassVar[str] = ""  # the first part of the fields' dotted names
    fields_desc: ClassVar[list[Any]] = []
    declared: ClassVar[Sequence[LayerField]] = ()  # fields_desc, with its precise type
    fixed_bits: ClassVar[int | None] = 0

    @classmethod
    def declare(cls, fields: Sequence[Any]) -> None:
        for field in fields:
            if not isinstance(field, LayerField):
                raise TypeError(f"{cls.__name__}: {field!r} is not one of atcap's fields")
        cls.declared = number_spares(fields)
        cls.fields_desc = list(cls.declared)
        cls.fixed_bits = fixed_bits(cls.declared)
        names = [field.name for field in cls.declared]
        if len(set(names)) < len(names):
            raise ValueError(f"{cls.__name__}: {max(names, key=names.count)} is declared twice")
        cls.deprecated_fields = {python_name(n): (n, "") for n in names if python_name(n) != n}

    @classmethod
    def on_declared(cls) -> None:
        """Called when a subclass is complete."""

    @classmethod
    def item_numbers(cls) -> dict[str, str]:
        """The numbers that the specification gives to fields, by their dotted names."""
        return {}

    @classmethod
    def subclass(cls, name: str, title: str, **attributes: Any) -> type[Self]:
        """A subclass that stays out of Scapy's list of protocols."""
        layer = LayerType("_" + name, (cls,), {"name": title or name, **attributes})
        layer.__name__ = layer.__qualname__ = name
        return cast("type[Self]", layer)

    def __init__(self, _pkt: bytes = b"", /, **fields: Any) -> None:
        self.envelope: Envelope | None = None
        try:
            super().__init__(_pkt, **fields)
        except FieldError as error:
            error.path.insert(0, self.protocol)
            raise

    @classmethod
    def child_of(cls, parent: Layer | None) -> Self:
        """An empty layer, to be read into."""
        layer = cls(_internal=1, _parent=parent)
        layer.explicit = 1
        return layer

    @classmethod
    def random(cls) -> Self:
        """A layer of random valid content, from the `random` module's generator."""
        layer = cls.child_of(None)
        for field in cls.declared:
            if field.default is not None:
                layer.fields[field.name] = field.randval()._fix()
        return layer

    def read_fields(self, cursor: Cursor) -> None:
        if self.fixed_bits:
            cursor.require(self.fixed_bits)
        self.read_each(cursor, self.declared)
        for field in self.declared:
            field.after_read(self)

    def read_each(self, cursor: Cursor, fields: Iterable[LayerField]) -> None:
        for field in fields:
            try:
                value = field.read(cursor, self)
            except FieldError as error:
                error.path.insert(0, field.name)
                raise
            if value is not ABSENT:
                self.fields[field.name] = value

    def settled_values(self) -> dict[str, Any]:
        """Each field's value for one build, with Scapy's random values and sets resolved."""
        values = {**self.default_fields, **self.overloaded_fields, **self.fields}
        for name, value in values.items():
            if isinstance(value, VolatileValue):
                values[name] = value._fix()
            elif isinstance(value, list | tuple | range) and not self.fieldtype[name].islist:
                values[name] = next(iter(SetGen(value)))
        for field in self.declared:
            field.before_write(self, values)
        return values

    def write_fields(self, writer: BitWriter) -> None:
        self.write_each(writer, self.declared, self.settled_values())

    def write_each(
        self, writer: BitWriter, fields: Iterable[LayerField], values: dict[str, Any]
    ) -> None:
        for field in fields:
            try:
                field.put(writer, self, values[field.name])
            except FieldError as error:
                error.path.insert(0, field.name)
                raise

    def find_value(self, path: str) -> Any:
        """The value at a dotted path from this layer or the nearest enclosing one, or None."""
        names = path.split(".")
        value: Any = self
        while value is not None and names[0] not in value.fieldtype:
            value = value.parent
        for name in names:
            if not isinstance(value, Layer) or name not in value.fieldtype:
                return None
            value = unwrap(value.getfieldval(name))
        return value

    def present_fields(self) -> Iterator[tuple[LayerField, Any]]:
        """The fields that have a value, with it."""
        for field in self.declared:
            value = self.getfieldval(field.name)
            if unwrap(value) is not None:
                yield field, value

    def to_dict(self) -> dict[str, Any]:
        """The values as `atcap read -T json` gives them."""
        pairs = ((f.name, f.plain(self, value)) for f, value in self.present_fields() if f.shown)
        return {name: value for name, value in pairs if value is not None}

    def keyword_sources(self) -> list[tuple[str, str]]:
        """Keywords, with Python text for their values, that build this layer again."""
        given = ((field, self.fields.get(field.name, ABSENT)) for field in self.declared)
        return [
            (python_name(field.name), field.source(value))
            for field, value in given
            if value is not ABSENT and not isinstance(value, Found)
        ]

    # Scapy's side of the layer.

    def do_dissect(self, s: bytes) -> bytes:
        cursor = Cursor(s)
        self.read_fields(cursor)
        self.explicit = 1
        if self.underlayer is not None and not isinstance(self.underlayer, Layer):
            self.envelope = Envelope.around(self, s)
        return s[(cursor.bit + 7) // 8 :]

    def self_build(self) -> bytes:
        writer = BitWriter()
        with inside(self.protocol):
            self.write_fields(writer)
        return bytes(writer)

    def build_done(self, p: bytes) -> bytes:
        return self.envelope.refreshed(self, p) if self.envelope else super().build_done(p)

    def setfieldval(self, attr: str, val: Any) -> None:
        super().setfieldval(attr, val)
        if attr in self.fieldtype:
            for field in self.declared:
                field.after_edit(self, attr)

    def delfieldval(self, attr: str) -> None:
        super().delfieldval(attr)
        if reading := getattr(self.fieldtype.get(attr), "reading", None):
            reading.after_edit(self, attr)

    def _adopted(self, clone: Any) -> Self:
        clone.envelope = self.envelope
        return cast("Self", clone)

    def copy(self) -> Self:
        clone = self._adopted(super().copy())
        for value in clone.fields.values():
            for child in value if isinstance(value, list) else [value]:
                if isinstance(child, Layer):
                    child.parent = clone
        return clone

    def clone_with(self, payload: Any = None, **kargs: Any) -> Self:
        return self._adopted(super().clone_with(payload, **kargs))

    def _resolve_alias(self, attr: str) -> str:
        return self.deprecated_fields[attr][0]

    def command(self) -> str:
        keywords = ", ".join(f"{name}={text}" for name, text in self.keyword_sources())
        payload = self.payload.command()
        return f"{type(self).__name__}({keywords})" + (f"/{payload}" if payload else "")

    def _command(self, json: bool = False) -> list[tuple[str, Any]]:
        return list(self.to_dict().items()) if json else list(self.keyword_sources())

    def _show_or_dump(self, *args: Any, **kwargs: Any) -> str | None:
        # An absent item is not worth a line; Scapy has no hook for leaving one out.
        sent = [f for f in self.declared if self.getfieldval(f.name) is not ABSENT]
        self.__dict__["fields_desc"] = sent
        try:
            return super()._show_or_dump(*args, **kwargs)
        finally:
            del self.__dict__["fields_desc"]
