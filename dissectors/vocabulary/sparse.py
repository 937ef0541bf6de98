"""Fields of which only some parts are sent, as told by FX bits or an FSPEC."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any, ClassVar

from dissectors.vocabulary.field import ABSENT, Found, LayerField, is_automatic, unwrap
from dissectors.vocabulary.layer import Layer, fixed_bits
from dissectors.vocabulary.sequences import (
    Explicit,
    Group,
    Nested,
    Rest,
    read_explicit,
    write_explicit,
)
from dissectors.vocabulary.wire import (
    BitWriter,
    Cursor,
    DecodeError,
    FieldError,
    SpareFieldError,
    inside,
)

Slots = Sequence[LayerField | None]  # one for each FSPEC bit; None is a spare bit


class ExtendedLayer(Layer):
    structure: ClassVar[Extended]

    def read_fields(self, cursor: Cursor) -> None:
        for part in self.structure.parts:
            bits = fixed_bits(part) or 0
            cursor.require(bits)
            self.read_each(cursor, part)
            if bits % 8 == 0 or not cursor.take(1):
                break
        else:
            self.fields["extra"] = cursor.take_fx_octets()
        for field in self.declared:
            field.after_read(self)

    def write_fields(self, writer: BitWriter) -> None:
        values = self.settled_values()
        parts = list(self.structure.parts)
        extra = values.get("extra", ABSENT)
        extra = b"" if extra is ABSENT else extra
        while len(parts) > 1 and not extra and all(values[f.name] is ABSENT for f in parts[-1]):
            parts.pop()
        for part in parts:
            self.write_each(writer, part, values)
            if (fixed_bits(part) or 0) % 8:
                writer.put(part is not parts[-1] or bool(extra), 1)
        for place, octet in enumerate(extra, 1):
            writer.put(octet & 0xFE | (place < len(extra)), 8)


class Surplus(Rest):
    """Bytes that a sender adds to the definition, or sends in its place."""

    def __init__(self, name: str, title: str) -> None:
        super().__init__(name, title)
        self.optional, self.default = True, ABSENT

    def random(self) -> Any:
        return ABSENT


class Extended(Nested):
    """Parts that each end in an FX bit, which is not declared. A last part may have none."""

    base = ExtendedLayer

    def __init__(self, name: str, title: str, *parts: Sequence[LayerField]) -> None:
        later = [field.as_optional() for part in parts[1:] for field in part]
        sizes = [(fixed_bits(part) or 0) % 8 for part in parts]
        if set(sizes[:-1]) - {7} or sizes[-1] not in (0, 7):
            raise ValueError(f"{name}: each part must fill whole bytes, less its FX bit")
        extra = [Surplus("extra", "Octets beyond the edition")] if sizes[-1] else []
        super().__init__(name, title, [*parts[0], *later, *extra])
        members = iter(self.members)
        self.parts = [[next(members) for _ in part] for part in parts]


class Fspec(Rest):
    """Computed on build, unless it is set."""

    shown = False

    def __init__(self) -> None:
        super().__init__("fspec", "Field specification")
        self.default = None


class CompoundLayer(Layer):
    """An FSPEC, then the fields that it announces."""

    structure: ClassVar[Compound]

    def slots_in_use(self, values: dict[str, Any] | None = None) -> Slots:
        return self.structure.slots

    def read_fields(self, cursor: Cursor) -> None:
        offset, width = cursor.offset, self.structure.fspec_octets
        with inside("fspec"):
            fspec = cursor.take_bytes(width) if width else cursor.take_fx_octets()
        self.fields["fspec"] = Found(fspec)
        per_octet = 8 if width else 7
        for place in range(len(fspec) * per_octet):
            if fspec[place // per_octet] << place % per_octet & 0x80:
                slots = self.slots_in_use()
                field = slots[place] if place < len(slots) else None
                if field is None:
                    cause = f"announces field {place + 1}, which is spare"
                    raise SpareFieldError(cause, offset + place // per_octet, "fspec")
                self.read_each(cursor, [field])
        for field in self.declared:
            field.after_read(self)

    def write_fields(self, writer: BitWriter) -> None:
        self.write_items(writer, self.settled_values())

    def write_items(self, writer: BitWriter, values: dict[str, Any]) -> None:
        slots = enumerate(self.slots_in_use(values))
        sent = {place: f for place, f in slots if f and values[f.name] is not ABSENT}
        fspec = values["fspec"]
        if is_automatic(fspec):
            # A sender's trailing empty octets are kept, so that its records rebuild as they were.
            shortest = len(fspec.value) if isinstance(fspec, Found) and fspec.value[-1] == 0 else 1
            fspec = self.structure.fspec(sent, shortest)
        writer.put_bytes(fspec)
        self.write_each(writer, sent.values(), values)


class Compound(Nested):
    """Optional fields behind an FSPEC. None stands for a spare bit of it."""

    base: type[Layer] = CompoundLayer

    def __init__(self, name: str, title: str, slots: Slots, fspec_octets: int = 0) -> None:
        """`fspec_octets` fixes the FSPEC's size, and makes its FX bits ordinary ones."""
        self.slots = [field and field.as_optional() for field in slots]
        self.fspec_octets = fspec_octets
        fields = [field for field in self.slots if field]
        for field in fields:
            if (field.bits or 0) % 8:
                raise ValueError(f"{name}.{field.name} has {field.bits} bits, not whole bytes")
        both = (each for field in fields for each in (field, getattr(field, "reading", None)))
        super().__init__(name, title, [Fspec(), *filter(None, both)])

    def fspec(self, places: Collection[int], shortest: int = 1) -> bytes:
        width = self.fspec_octets
        per_octet = 8 if width else 7
        size = width or max(shortest, max(places, default=0) // 7 + 1)
        octets = bytearray(size if width else b"\1" * (size - 1) + b"\0")
        for place in places:
            octets[place // per_octet] |= 0x80 >> place % per_octet
        return bytes(octets)


class ExpansionLayer(CompoundLayer):
    structure: ClassVar[Expansion]

    def _read_content(self, cursor: Cursor) -> None:
        if not self.structure.row:
            return super().read_fields(cursor)
        self.read_each(cursor, self.structure.row.members)
        for field in self.declared:
            field.after_read(self)

    def write_items(self, writer: BitWriter, values: dict[str, Any]) -> None:
        if not self.structure.row:
            return super().write_items(writer, values)
        self.write_each(writer, self.structure.row.members, values)

    def read_fields(self, cursor: Cursor) -> None:
        content = read_explicit(cursor)
        inner = Cursor(content)
        try:
            self._read_content(inner)
            fits = not inner.left
        except DecodeError:
            fits = False
        if not fits:
            self.fields = {"undecoded": content}

    def write_fields(self, writer: BitWriter) -> None:
        values = self.settled_values()
        content = values["undecoded"]
        if content is ABSENT:
            inner = BitWriter()
            self.write_items(inner, values)
            content = bytes(inner)
        elif any(values[field.name] is not ABSENT for field in self.structure.slots if field):
            raise FieldError("cannot hold both subfields and undecoded bytes")
        write_explicit(writer, content)


class Expansion(Compound):
    """A Compound behind a length octet. Content that does not fit it stays `undecoded`."""

    base = ExpansionLayer

    row: Group | None = None  # its content, if that has no FSPEC

    def __init__(self, name: str, title: str, slots: Slots, fspec_octets: int | None = 1) -> None:
        """With `fspec_octets=None` there is no FSPEC: the fields are all sent, in a row."""
        if fspec_octets is None:
            self.row = Group(name, title, [field.as_optional() for field in slots if field])
            self.slots, self.fspec_octets = list(self.row.members), 0
            Nested.__init__(self, name, title, self.row.members)
        else:
            super().__init__(name, title, slots, fspec_octets)
        self.fields_inside.append(Surplus("undecoded", "Content that does not fit the expansion"))


class Reading(Expansion):
    """The content of the Explicit field `of`, decoded beside it under another name.

    It takes no FSPEC bit or bytes of its own. Setting or editing it rewrites the field under it.
    """

    def __init__(
        self, name: str, title: str, slots: Slots, fspec_octets: int | None = 1, *, of: str
    ) -> None:
        super().__init__(name, title, slots, fspec_octets)
        self.of, self.optional, self.default = of, True, ABSENT

    def beside(self, title: str) -> Explicit:
        """The field to declare, which brings this one with it."""
        under = Explicit(self.of, title)
        under.reading = self
        return under

    def random(self) -> Any:
        return ABSENT

    def after_read(self, owner: Layer) -> None:
        owner.fields.pop(self.name, None)
        content = unwrap(owner.fields.get(self.of))
        if isinstance(content, bytes) and len(content) < 255:
            owner.fields[self.name] = self.read(Cursor(bytes([len(content) + 1]) + content), owner)

    def after_edit(self, owner: Layer, edited: str) -> None:
        if edited == self.of:
            self.after_read(owner)

    def before_write(self, owner: Layer, values: dict[str, Any]) -> None:
        if values[self.name] is not ABSENT:
            writer = BitWriter()
            with inside(self.name):
                self.put(writer, owner, values[self.name])
            values[self.of], values[self.name] = bytes(writer)[1:], ABSENT
