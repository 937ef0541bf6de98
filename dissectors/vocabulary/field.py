"""What all declared fields share, and how they present themselves to Scapy."""

from __future__ import annotations

import copy
import enum
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from scapy.fields import Field, RawVal
from scapy.packet import Packet
from scapy.volatile import VolatileValue

from dissectors.vocabulary.wire import BitWriter, Cursor, FieldError

if TYPE_CHECKING:
    from dissectors.vocabulary.layer import Layer


class Absent(enum.Enum):
    """The default of an optional field. It is not None, because `fuzz` skips None."""

    ABSENT = enum.auto()

    def __repr__(self) -> str:
        return "None"

    def __iter__(self) -> Iterator[Any]:
        return iter(())  # Scapy looks for layers in every list field that is not None


ABSENT = Absent.ABSENT


@dataclass(frozen=True, slots=True)
class Exact:
    """A value with the bits it came from, where the value alone would not rebuild them."""

    value: Any
    raw: int


@dataclass(frozen=True, slots=True)
class Found:
    """A length, count or FSPEC as dissected. It is computed afresh on every build."""

    value: Any


def unwrap(value: Any) -> Any:
    """The value as the user sees it."""
    if isinstance(value, Exact | Found):
        return value.value
    return None if value is ABSENT else value


def is_automatic(value: Any) -> bool:
    """Whether a computed field is left for the build to fill in."""
    return value is None or value is ABSENT or isinstance(value, Found)


class LayerField(Field[Any, Any]):
    """A Scapy field that also describes itself to the column decoder and the Lua exporter."""

    __slots__ = ["__dict__"]

    bits: int | None = None  # None where the size depends on the data
    shown = True  # False for framing, which JSON and tables leave out
    optional = False

    def __init__(self, name: str, title: str, default: Any = None, role: str = "") -> None:
        if hasattr(Packet, name):
            raise ValueError(f"a field cannot be called {name!r}: Scapy's Packet uses that name")
        super().__init__(name, None, "B")
        self.title = title
        self.role = role
        self.default = default

    @property
    def members(self) -> Sequence[LayerField]:
        """The fields whose dotted names continue this one's."""
        return ()

    @property
    def forms(self) -> Sequence[LayerField]:
        """The fields that stand under this same name: a list's entry, a choice's cases."""
        return ()

    def as_optional(self) -> Self:
        twin = copy.copy(self)
        twin.optional, twin.default, twin.owners = True, ABSENT, []
        return twin

    def read(self, cursor: Cursor, owner: Layer) -> Any:
        raise NotImplementedError

    def write(self, writer: BitWriter, owner: Layer, value: Any) -> None:
        """Write `value`; None stands for the field's blank."""
        raise NotImplementedError

    def accept(self, owner: Layer | None, value: Any) -> Any:
        """Check and normalise a value that the user gave."""
        return value

    def random(self) -> Any:
        raise NotImplementedError

    def plain(self, owner: Layer, value: Any) -> Any:
        """The value as it stands in JSON, or None to leave it out."""
        value = unwrap(value)
        return value.hex() if isinstance(value, bytes) else value

    def describe(self, owner: Layer, value: Any) -> str:
        """The value for people, with its unit or meaning."""
        return str(self.plain(owner, value))

    def source(self, value: Any) -> str:
        """Python text that builds the same bits."""
        if isinstance(value, Exact):
            return f"RawVal({value.raw.to_bytes(((self.bits or 0) + 7) // 8)!r})"
        return repr(value)

    def after_read(self, owner: Layer) -> None:
        """Called once all the owner's fields are read."""

    def after_edit(self, owner: Layer, edited: str) -> None:
        """Called when the user has set the owner's field `edited`."""

    def before_write(self, owner: Layer, values: dict[str, Any]) -> None:
        """Called before the owner's `values` are written; may change them."""

    def put(self, writer: BitWriter, owner: Layer, value: Any) -> None:
        """Write a value in any form that Scapy lets a field hold."""
        if isinstance(value, RawVal) and self.bits is None:
            writer.put_bytes(bytes(value))
        elif isinstance(value, RawVal | Exact) and self.bits is not None:
            raw = value.raw if isinstance(value, Exact) else int.from_bytes(bytes(value))
            if raw >> self.bits:
                raise FieldError(f"has {self.bits} bits, and the raw value needs more")
            writer.put(raw, self.bits)
        else:
            self.write(writer, owner, None if value is ABSENT else value)

    # Scapy's side of the field.

    def any2i(self, pkt: Any, x: Any) -> Any:
        if x is None or x is ABSENT:
            return ABSENT if self.optional else None
        if isinstance(x, VolatileValue | RawVal | Exact | Found):
            return x
        try:
            return self.accept(pkt, x)
        except FieldError as error:
            error.path.insert(0, self.name)
            raise

    def i2h(self, pkt: Any, x: Any) -> Any:
        return unwrap(x)

    def i2repr(self, pkt: Any, x: Any) -> str:
        if isinstance(x, VolatileValue | RawVal) or unwrap(x) is None:
            return repr(unwrap(x))
        return self.describe(pkt, x)

    def getfield(self, pkt: Any, s: bytes) -> tuple[bytes, Any]:
        cursor = Cursor(s)
        value = self.read(cursor, pkt)
        return s[cursor.offset :], value

    def addfield(self, pkt: Any, s: bytes, val: Any) -> bytes:
        writer = BitWriter()
        self.put(writer, pkt, val)
        return s + bytes(writer)

    def randval(self) -> VolatileValue[Any]:
        return RandomValue(self)


class RandomValue(VolatileValue[Any]):
    """What `fuzz` puts in a field: a new valid value at each build."""

    def __init__(self, field: LayerField) -> None:
        self.field = field

    def _fix(self) -> Any:
        if self.field.optional and random.getrandbits(1):
            return ABSENT
        return self.field.random()

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def copy(self) -> Self:
        return self
