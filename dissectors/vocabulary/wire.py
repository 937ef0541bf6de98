"""Reading and writing bits, and the errors that name the field at fault."""

from collections.abc import Iterator
from contextlib import contextmanager


class FieldError(ValueError):
    """A fault in one field. The path grows as the error leaves each enclosing field."""

    def __init__(self, cause: str, *path: str) -> None:
        super().__init__(cause)
        self.cause = cause
        self.path = list(path)

    @property
    def field(self) -> str:
        return ".".join(name for name in self.path if name)

    def __str__(self) -> str:
        return f"{self.field} {self.cause}".lstrip()


class DecodeError(FieldError):
    """The bytes do not fit the declaration; `offset` is the byte where they stop fitting."""

    variety = ""

    def __init__(self, cause: str, offset: int = 0, *path: str) -> None:
        super().__init__(cause, *path)
        self.offset = offset


class SpareFieldError(DecodeError):
    """An FSPEC announces a field that is spare."""

    variety = "spare-field"


@contextmanager
def inside(name: str) -> Iterator[None]:
    """Put `name` in front of the path of any field error raised within."""
    try:
        yield
    except FieldError as error:
        error.path.insert(0, name)
        raise


class Cursor:
    """Reads bits, most significant first, from `data[start:end]`."""

    __slots__ = ("bit", "data", "end")

    def __init__(self, data: bytes, start: int = 0, end: int | None = None) -> None:
        self.data = data
        self.bit = start * 8
        self.end = len(data) if end is None else min(end, len(data))

    @classmethod
    def over(cls, raw: int, bits: int) -> "Cursor":
        """A cursor on the `bits` low bits of a number."""
        cursor = cls(raw.to_bytes((bits + 7) // 8))
        cursor.bit = -bits % 8
        return cursor

    @property
    def offset(self) -> int:
        return self.bit >> 3

    @property
    def left(self) -> int:
        return self.end - self.offset

    def require(self, bits: int) -> None:
        if self.bit + bits > self.end * 8:
            size = (self.bit % 8 + bits + 7) // 8
            raise DecodeError(
                f"needs {size} {'byte' if size == 1 else 'bytes'}, {self.left} left", self.offset
            )

    def take(self, bits: int) -> int:
        self.require(bits)
        first, self.bit = self.bit >> 3, self.bit + bits
        window = int.from_bytes(self.data[first : (self.bit + 7) >> 3])
        return window >> (-self.bit % 8) & ((1 << bits) - 1)

    def take_bytes(self, size: int) -> bytes:
        return self.take(size * 8).to_bytes(size)

    def take_fx_octets(self) -> bytes:
        """Octets up to and including the first whose low bit is clear."""
        last = self.offset
        while last < self.end and self.data[last] & 1:
            last += 1
        return self.take_bytes(last + 1 - self.offset)


class BitWriter:
    """Collects bits, most significant first; a last partial byte is padded with zeros."""

    __slots__ = ("_pending", "_pending_bits", "_whole")

    def __init__(self) -> None:
        self._whole = bytearray()
        self._pending = 0
        self._pending_bits = 0

    def put(self, raw: int, bits: int) -> None:
        value = self._pending << bits | raw
        size, self._pending_bits = divmod(self._pending_bits + bits, 8)
        self._whole += (value >> self._pending_bits).to_bytes(size)
        self._pending = value & ((1 << self._pending_bits) - 1)

    def put_bytes(self, data: bytes) -> None:
        self.put(int.from_bytes(data), len(data) * 8)

    def __bytes__(self) -> bytes:
        tail = [self._pending << (8 - self._pending_bits)] if self._pending_bits else []
        return bytes(self._whole) + bytes(tail)
