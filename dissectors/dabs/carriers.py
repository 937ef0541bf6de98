"""Layers for a payload of messages, one for each packing."""

from typing import Any, ClassVar, Self

from dissectors.dabs.framer import read_payload
from dissectors.dabs.packings import pack_words, with_idles
from dissectors.dabs.words import WORD_BITS
from dissectors.vocabulary import Integer, Layer
from dissectors.vocabulary.field import unwrap
from dissectors.vocabulary.sequences import LayerList
from dissectors.vocabulary.wire import BitWriter, Cursor, FieldError

MESSAGE_LIST = LayerList("messages", "Messages")


class Setting(Integer):
    """How to pack the messages. It is not on the wire, so `fuzz` leaves it alone."""

    def random(self) -> Any:
        return self.default


def _idles(default: int) -> Setting:
    return Setting("idles", "Idle words before, between and after messages", 16, default=default)


class Carrier(Layer):
    """Dissecting keeps the sound messages, and says in `faults` what is wrong with the rest.

    Until it is edited, a dissected carrier builds the bytes that it came from.
    """

    __slots__ = ["faults", "origin"]

    protocol = "dabs"
    packing: ClassVar[str]

    def __init__(self, _pkt: bytes = b"", /, **fields: Any) -> None:
        self.faults: list[str] = []
        self.origin: tuple[bytes, bytes] | None = None  # as its messages build, and as it came
        super().__init__(_pkt, **fields)

    def packed(self, values: dict[str, Any]) -> bytes:
        return pack_words(self.words(values), self.packing)

    def words(self, values: dict[str, Any]) -> list[int]:
        messages = (message.line_words() for message in values["messages"])
        return with_idles(messages, values.get("idles", 0))

    def read_fields(self, cursor: Cursor) -> None:
        data = cursor.take_bytes(cursor.left)
        self.fields["messages"], faults = read_payload(data, self.packing)
        self.faults = [fault.text for fault in faults]
        self.origin = self.packed(self.settled_values()), data

    def write_fields(self, writer: BitWriter) -> None:
        built = self.packed(self.settled_values())
        writer.put_bytes(self.origin[1] if self.origin and self.origin[0] == built else built)

    def _adopted(self, clone: Any) -> Self:
        clone.faults, clone.origin = self.faults, self.origin
        return super()._adopted(clone)


class DabsLine(Carrier):
    name = "DABS line bits"
    packing = "dabs"
    fields_desc = [
        MESSAGE_LIST,
        _idles(1),
        Setting("offset", "Zero bits before the first word", 16),
        Setting("lost_bit", "A bit to leave out, from 0", 32).as_optional(),
        Setting("doubled_bit", "A bit to send twice, from 0", 32).as_optional(),
    ]

    def packed(self, values: dict[str, Any]) -> bytes:
        bits = ["0"] * values["offset"]
        bits += "".join(f"{word:0{WORD_BITS}b}" for word in self.words(values))
        for name, times in (("lost_bit", 0), ("doubled_bit", 2)):
            if (place := unwrap(values[name])) is not None:
                if place >= len(bits):
                    raise FieldError(f"is {place}, but there are only {len(bits)} bits", name)
                bits[place] *= times
        text = "".join(bits)
        return (int("0" + text, 2) << -len(text) % 8).to_bytes((len(text) + 7) // 8)


class Dabs16(Carrier):
    name = "DABS words with parity"
    packing = "dabs16"
    fields_desc = [MESSAGE_LIST, _idles(0)]


class Dabs12(Carrier):
    name = "DABS words without parity"
    packing = "dabs12"
    fields_desc = [MESSAGE_LIST]
