"""What all link data fields share, and the register of their layouts by type code."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

from dissectors.columns.names import walk
from dissectors.vocabulary import Code, DecodeError, Integer, Layer, Rest
from dissectors.vocabulary.wire import Cursor

ATC, SENSOR = "ATC", "sensor"
RELAY = 0x03
RELAY_HEADER = 2  # octets before the relayed link data field

TYPE_NAMES: dict[int, str] = {}
# The first layout of a type code that has the field's length applies.
LAYOUTS: dict[int, list[type[LinkDataField]]] = {}
# Every layout, and its relayed form: all that gives `ldf.*` its names.
DECLARED: list[type[LinkDataField]] = []


class TypeCode(Code):
    """A message's own code. Fuzzing leaves it alone, as it decides the layout."""

    def __init__(self, name: str, title: str, code: int = 0, role: str = "") -> None:
        super().__init__(name, title, 8, TYPE_NAMES, default=code, role=role)

    def random(self) -> Any:
        return self.default


class LinkDataField(Layer):
    """One message. A subclass sets `type_code`, and lists the fields that follow it.

    It takes the place of the layouts that other files have declared for that code.
    """

    protocol = "ldf"
    _name: ClassVar[str]  # where Scapy keeps `name`
    type_code: ClassVar[int]
    sender: ClassVar[str] = ""  # ATC or SENSOR
    relayable: ClassVar[bool] = True  # if a sensor sends it
    relayed: ClassVar[type[DataRelayMode]]  # this layout inside Data Relay Mode, as one layer

    @classmethod
    def declare(cls, fields: Sequence[Any]) -> None:
        code = getattr(cls, "type_code", None)
        if not isinstance(code, int) or not 0 <= code < 256:
            raise ValueError(f"{cls.__name__} needs a type_code from 0 to 255")
        super().declare([TypeCode("type", "Type Code", code, "type"), *fields])

    @classmethod
    def on_declared(cls) -> None:
        if "type_code" in cls.__dict__ and cls.type_code != RELAY:
            if not cls.declared:
                cls.declare([])
            _register(cls)

    @classmethod
    def dispatch_hook(cls, _pkt: bytes = b"", /, **fields: Any) -> type[LinkDataField]:
        return layout_for(_pkt) or UndecodedLinkData

    @classmethod
    def size_in(cls, data: bytes) -> int:
        """The octets that this layout takes of `data`; DecodeError if they cannot be told."""
        if cls.fixed_bits is not None:
            return (cls.fixed_bits + 7) // 8
        cursor = Cursor(data)
        cls.child_of(None).read_fields(cursor)
        return (cursor.bit + 7) // 8

    def mysummary(self) -> str:
        address = self.find_value("address")
        return f"{self.name} {address}" if address else str(self.name)

    def answers(self, other: Any) -> bool:
        return False


class UndecodedLinkData(LinkDataField):
    """A field of an unassigned type or a wrong length. It also crafts those faults."""

    name = "Undecoded Link Data Field"
    fields_desc = [Rest("body", "Body")]

    @classmethod
    def declare(cls, fields: Sequence[Any]) -> None:
        super(LinkDataField, cls).declare([TypeCode("type", "Type Code"), *fields])


class DataRelayMode(LinkDataField):
    """Its payload is the whole link data field of a sensor that has no link of its own."""

    name = "Data Relay Mode"
    type_code = RELAY
    sender = SENSOR
    relayable = False
    message: ClassVar[type[LinkDataField] | None] = None  # set in a layout's `relayed` form
    fields_desc = [Integer("sensor", "Originating Sensor ID", 8, role="detail")]

    def guess_payload_class(self, payload: bytes) -> Any:
        # A relay is never relayed; nesting them would also let the input set the stack's depth.
        return UndecodedLinkData if payload[0] == RELAY else LinkDataField

    def answers(self, other: Any) -> bool:
        if self.message:
            return self.message(bytes(self)[RELAY_HEADER:]).answers(other)
        return bool(self.payload) and bool(self.payload.answers(other))


TYPE_NAMES[RELAY] = DataRelayMode._name


def _check_kinds(layout: type[LinkDataField]) -> None:
    """All layouts share one table, in which a name has one type."""
    kinds = {
        named.name: ((named.kind, named.repeated), other)
        for code, others in LAYOUTS.items()
        for other in others
        if code != layout.type_code
        for named in walk(other.declared, other.protocol)
        if named.kind
    }
    for named in walk(layout.declared, layout.protocol):
        kind, other = kinds.get(named.name, (None, layout))
        if named.kind and kind not in (None, (named.kind, named.repeated)):
            raise ValueError(f"{named.name} has another type in {other._name}; choose another name")


def _register(layout: type[LinkDataField]) -> None:
    code = layout.type_code
    title = layout._name = layout._name or TYPE_NAMES.get(code, layout.__name__)
    earlier = LAYOUTS.get(code, [])
    if not layout.__module__.startswith(__package__):
        _check_kinds(layout)
    if earlier and not layout.sender:
        layout.sender, layout.relayable = earlier[0].sender, earlier[0].relayable
    inner_type = TypeCode("relayed_type", "Relayed Type Code", code, "detail")
    layout.relayed = DataRelayMode.subclass(
        f"Relayed{layout.__name__}",
        f"{DataRelayMode._name}: {title}",
        message=layout,
        fields_desc=[*DataRelayMode.declared[1:], inner_type, *layout.declared[1:]],
    )
    TYPE_NAMES.setdefault(code, title)
    siblings = (other for other in earlier if other.__module__ == layout.__module__)
    LAYOUTS[code] = [*(other for other in siblings if other.__name__ != layout.__name__), layout]
    direct = [each for layouts in LAYOUTS.values() for each in layouts]
    DECLARED[:] = [*direct, *(each.relayed for each in direct)]


def _fitting(data: bytes) -> type[LinkDataField] | None:
    for layout in LAYOUTS.get(data[0], ()) if data else ():
        try:
            if layout.size_in(data) == len(data):
                return layout
        except DecodeError:
            continue
    return None


def layout_for(data: bytes) -> type[LinkDataField] | None:
    """The layer that a whole link data field fits, if any does."""
    if data[:1] == bytes([RELAY]):
        return DataRelayMode if len(data) > RELAY_HEADER else None
    return _fitting(data)
