"""The base class of every category, and the register of those declared."""

from __future__ import annotations

import random
import re
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

from scapy.volatile import VolatileValue

from dissectors.columns.roles import MOTION, role_names
from dissectors.vocabulary import Compound, Layer, LayerField, Repetitive
from dissectors.vocabulary.field import ABSENT, unwrap
from dissectors.vocabulary.sequences import Nested
from dissectors.vocabulary.sparse import CompoundLayer, Slots
from dissectors.vocabulary.wire import BitWriter, Cursor, DecodeError, FieldError

# Record classes that were written out, by category and edition. They outrank libasterix.
DECLARED: dict[int, dict[str, type[Record]]] = {}


class SequencedLayer(Layer):
    """An FRN and the one item that it names."""

    def _slots(self) -> Slots:
        assert isinstance(self.parent, Record)
        return [f if f and f.name in self.fieldtype else None for f in self.parent.slots_in_use()]

    def read_fields(self, cursor: Cursor) -> None:
        frn = cursor.take(8)
        field = dict(enumerate(self._slots(), 1)).get(frn)
        if field is None:
            raise DecodeError(f"names FRN {frn}, which is no item", cursor.offset - 1)
        self.read_each(cursor, [field])

    def write_fields(self, writer: BitWriter) -> None:
        values = self.settled_values()
        slots = enumerate(self._slots(), 1)
        sent = [(frn, field) for frn, field in slots if field and values[field.name] is not ABSENT]
        if len(sent) != 1:
            raise FieldError("takes exactly one item of the record's UAP in each entry")
        writer.put(sent[0][0], 8)
        self.write_each(writer, [sent[0][1]], values)


class Sequenced(Nested):
    """One entry of random field sequencing."""

    base = SequencedLayer


class RandomFieldSequence(Repetitive):
    """Items in any order, each behind its FRN. The record tells it what its items are."""

    def __init__(self, items: Sequence[LayerField] = ()) -> None:
        entry = Sequenced("entry", "Sequenced item", items)
        super().__init__("rfs", "Random field sequence", entry)

    def random(self) -> Any:
        return ABSENT  # which items it may hold depends on the record's UAP


class Record(CompoundLayer):
    """One ASTERIX record. `fields_desc` lists the items by FRN, with None for a spare FRN.

    A category with several UAPs lists each item once in `fields_desc`, in any order. `uaps`
    then gives each UAP's item names by FRN, and `uap_selector` the field that picks the UAP,
    with its values.
    """

    category: ClassVar[int]
    edition: ClassVar[str] = "1.0"
    uaps: ClassVar[Mapping[str, Sequence[str | None]]] = {}
    uap_selector: ClassVar[tuple[str, Mapping[int, str]] | None] = None

    profiles: ClassVar[dict[str, Slots]]  # each UAP's fields by FRN
    from_catalogue: ClassVar[bool] = False

    @classmethod
    def declare(cls, fields: Sequence[Any]) -> None:
        if not isinstance(getattr(cls, "category", None), int) or not 0 <= cls.category < 256:
            raise ValueError(f"{cls.__name__} needs a category from 0 to 255")
        cls.protocol = f"cat{cls.category:03}"
        items = [f.as_optional() for f in fields if f and not isinstance(f, RandomFieldSequence)]
        slots = [
            RandomFieldSequence(items) if isinstance(f, RandomFieldSequence) else f for f in fields
        ]
        cls.structure = Compound(cls.protocol, cls._name or cls.__name__, slots)
        super().declare(cls.structure.members)
        named: dict[str | None, LayerField] = {field.name: field for field in cls.declared}
        by_frn: dict[str, Slots] = {
            uap: [named[name] if name else None for name in names]
            for uap, names in cls.uaps.items()
        }
        cls.profiles = by_frn or {"": cls.structure.slots}

    @classmethod
    def on_declared(cls) -> None:
        if cls.declared and not cls.from_catalogue:
            DECLARED.setdefault(cls.category, {})[cls.edition] = cls

    @classmethod
    def item_numbers(cls) -> dict[str, str]:
        return {
            f"{cls.protocol}.{within}{name}": f"I{cls.category:03}/{name.removeprefix('i').upper()}"
            for name in (item.name for item in cls.declared)
            if re.fullmatch(r"i\d{3}|sp|re", name)
            for within in ("", "rfs.")
        }

    @classmethod
    def common_slots(cls) -> Slots:
        """The first FRNs, on which all UAPs agree."""
        common: list[LayerField | None] = []
        for fields in zip(*cls.profiles.values(), strict=False):
            if len({id(field) for field in fields}) > 1:
                break
            common.append(fields[0])
        return common

    @classmethod
    def random(cls) -> Self:
        record = super().random()
        record.fields = record._made_valid(record.fields)
        return record

    def _made_valid(self, values: dict[str, Any]) -> dict[str, Any]:
        """Random values, changed so that they fit one UAP and the record is not empty."""
        first = self.common_slots()[0]
        if first and values.get(first.name, ABSENT) is ABSENT:
            values[first.name] = first.random()
        if self.uap_selector:
            item = self.get_field(self.uap_selector[0].split(".")[0])
            assert isinstance(item, LayerField)
            while self._uap(values) is None:
                values[item.name] = item.random() if item.members else random.randrange(16)
            kept = {field.name for field in self.slots_in_use(values) if field}
            values.update({name: ABSENT for name in values if name not in {*kept, "fspec"}})
        return values

    def _uap(self, values: Mapping[str, Any]) -> str | None:
        if not self.uap_selector:
            return next(iter(self.profiles))
        path, uap_of = self.uap_selector
        item, _, below = path.partition(".")
        value = unwrap(values.get(item))
        return uap_of.get(value.find_value(below) if below and value else value)

    def slots_in_use(self, values: dict[str, Any] | None = None) -> Slots:
        uap = self._uap(self.fields if values is None else values)
        return self.common_slots() if uap is None else self.profiles[uap]

    def settled_values(self) -> dict[str, Any]:
        values = super().settled_values()
        if any(isinstance(value, VolatileValue) for value in self.default_fields.values()):
            values = self._made_valid(values)
        return values

    def __iter__(self) -> Any:
        fuzzed = any(isinstance(value, VolatileValue) for value in self.default_fields.values())
        for record in super().__iter__():
            if fuzzed:
                record.fields = self._made_valid(record.fields)
                record.default_fields = type(self)().default_fields
            yield record

    def read_fields(self, cursor: Cursor) -> None:
        offset = cursor.offset
        try:
            super().read_fields(cursor)
        except DecodeError as error:
            if self.uap_selector and error.path == ["fspec"] and self._uap(self.fields) is None:
                raise self._no_uap(offset) from None
            raise
        if len(self.fields) == 1:
            raise DecodeError("announces no item", offset, "fspec")

    def _no_uap(self, offset: int) -> DecodeError:
        assert self.uap_selector
        return DecodeError("is missing or names no UAP", offset, self.uap_selector[0])

    def write_items(self, writer: BitWriter, values: dict[str, Any]) -> None:
        allowed = {field.name for field in self.slots_in_use(values) if field} | {"fspec"}
        for name, value in values.items():
            if value is not ABSENT and name not in allowed:
                uap = self._uap(values)
                raise FieldError(f"is not in the {uap} UAP", name) if uap else self._no_uap(0)
        super().write_items(writer, values)

    def do_build(self) -> bytes:
        if self.underlayer is not None:
            raise ValueError("a record travels in a block: AsterixBlock(records=[...])")
        return super().do_build()

    def mysummary(self) -> str:
        words = [self.protocol.upper()]
        for role, names in role_names(self.declared, self.protocol).items():
            values = (self.find_value(name.split(".", 1)[1]) for name in names)
            value = next((value for value in values if value is not None), None)
            if value is not None and role not in MOTION:
                words.append(f"{role}={value!r}" if role == "callsign" else f"{role}={value}")
        return " ".join(words)
