"""The kinds of field that only map files have."""

from __future__ import annotations

import random
import string
from typing import Any, Unpack

from scapy.fields import RawVal

from captures.text import printable
from dissectors.vocabulary import Layer, LayerField, Quantity, Repetitive, Rest
from dissectors.vocabulary.dependent import Computed
from dissectors.vocabulary.elements import Limits
from dissectors.vocabulary.field import Exact, Found, unwrap
from dissectors.vocabulary.wire import BitWriter, Cursor, FieldError

PER_DEGREE = 360_000  # angles are in hundredths of a second of arc
LONGEST_STRING = 255


class Angle(Quantity):
    def __init__(self, name: str, title: str, **options: Unpack[Limits]) -> None:
        super().__init__(name, title, 32, 1 / PER_DEGREE, "°", signed=True, **options)
        self.multiplier, self.divisor = 1.0, float(PER_DEGREE)  # so that 48.5 comes out as 48.5


class Checksum(Computed):
    """The sum of the bytes after it. A wrong one is kept, until it is set to None."""

    def __init__(self) -> None:
        super().__init__("checksum", "Checksum", 32)

    def of(self, data: bytes, onto: int = 0) -> int:
        return sum(data, onto) % (1 << self.bits)

    def read(self, cursor: Cursor, owner: Layer) -> Any:
        stated = cursor.take(self.bits)
        is_right = stated == self.of(cursor.data[cursor.offset : cursor.end])
        return Found(stated) if is_right else stated

    def compute(self, owner: Layer, values: dict[str, Any]) -> int:
        names = [field.name for field in owner.declared]
        after = owner.declared[names.index(self.name) + 1 :]
        data = b""
        for field in after:
            writer = BitWriter()
            owner.write_each(writer, [field], values)
            # Under `fuzz`, writing it again would give other bytes than those that were summed.
            values[field.name] = RawVal(bytes(writer))
            data += bytes(writer)
        return self.of(data)


class String(LayerField):
    """Characters behind their count. With a `width` they are padded to it with blanks."""

    kind = str

    def __init__(self, name: str, title: str, width: int = 0) -> None:
        super().__init__(name, title, default="")
        self.width = width

    def decode(self, content: bytes) -> Any:
        text = content.decode("latin-1")
        return text.rstrip(" \0") if self.width else text

    def encode(self, value: Any) -> bytes:
        most = self.width or LONGEST_STRING
        if not isinstance(value, str) or len(value) > most or max(value, default="") > "\xff":
            raise FieldError(f"cannot hold {value!r}: it takes up to {most} characters")
        return value.encode("latin-1").ljust(self.width)

    def content(self, value: Any) -> bytes:
        """The bytes after the count."""
        if not isinstance(value, Exact):
            return self.encode(value)
        read = value.raw.to_bytes((value.raw.bit_length() + 7) // 8)[1:]
        return read if self.decode(read) == value.value else self.encode(value.value)

    def read(self, cursor: Cursor, owner: Layer) -> Any:
        content = cursor.take_bytes(cursor.take(8))
        value = self.decode(content)
        try:
            if self.encode(value) == content:
                return value
        except FieldError:
            pass
        return Exact(value, int.from_bytes(bytes([len(content)]) + content))

    def write(self, writer: BitWriter, owner: Layer, value: Any) -> None:
        content = self.content(self.default if value is None else value)
        writer.put_bytes(bytes([len(content)]) + content)

    def accept(self, owner: Layer | None, value: Any) -> Any:
        return self.decode(self.encode(value))

    def random(self) -> Any:
        return "".join(random.choices(string.ascii_uppercase, k=random.randint(1, 16)))

    def describe(self, owner: Layer, value: Any) -> str:
        return printable(str(unwrap(value)))

    def source(self, value: Any) -> str:
        if not isinstance(value, Exact):
            return repr(value)
        content = self.content(value)
        return f"RawVal({bytes([len(content)]) + content!r})"


class Strings(String):
    """Up to `most` texts of one width, behind the count of all their characters."""

    islist = 1

    def __init__(self, name: str, title: str, width: int, most: int) -> None:
        super().__init__(name, title, width)
        self.most, self.default = most, [""]

    def decode(self, content: bytes) -> Any:
        starts = range(0, len(content), self.width)
        return [String.decode(self, content[at : at + self.width]) for at in starts]

    def encode(self, value: Any) -> bytes:
        texts = value if isinstance(value, list | tuple) else [value]
        if len(texts) * self.width > LONGEST_STRING:
            raise FieldError(f"cannot hold {len(texts)} entries: it takes up to {self.most}")
        return b"".join(String.encode(self, text) for text in texts)

    def random(self) -> Any:
        return [String.random(self) for _ in range(random.randint(1, self.most))]


class Counted(Repetitive):
    """A list behind its count, for which the ICD states a range."""

    count: int

    def __init__(
        self, name: str, title: str, entry: LayerField, minimum: int, maximum: int, count: int = 1
    ) -> None:
        super().__init__(name, title, entry, count)
        self.minimum, self.maximum = minimum, maximum


class Trailing(Rest):
    """Bytes after the last field: a fault, but they are summed and rebuilt."""

    shown = False

    def __init__(self) -> None:
        super().__init__("trailing", "Bytes after the last field")

    def random(self) -> Any:
        return b""
