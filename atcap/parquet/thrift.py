"""Thrift's compact protocol, as far as a Parquet footer needs it."""

from typing import Any

TRUE, FALSE, BYTE, I16, I32, I64, DOUBLE, BINARY, LIST, _SET, _MAP, STRUCT = range(1, 13)

# By field number: the type and the value. A list's value is its entries' type and the entries.
Struct = dict[int, tuple[int, Any]]


class Decoder:
    def __init__(self, data: bytes) -> None:
        self._next = iter(data).__next__

    def _varint(self) -> int:
        number = shift = 0
        while (octet := self._next()) & 0x80:
            number |= (octet & 0x7F) << shift
            shift += 7
        return number | octet << shift

    def _value(self, kind: int) -> Any:
        if I16 <= kind <= I64:
            number = self._varint()
            return number >> 1 ^ -(number & 1)
        if kind == STRUCT:
            return self.struct()
        if kind == LIST:
            size, entries = divmod(self._next(), 16)
            size = self._varint() if size == 15 else size
            return entries, [self._value(max(entries, BYTE)) for _ in range(size)]
        size = self._varint() if kind == BINARY else {TRUE: 0, FALSE: 0, BYTE: 1, DOUBLE: 8}[kind]
        return bytes([self._next() for _ in range(size)])

    def struct(self) -> Struct:
        fields, number = {}, 0
        while header := self._next():
            step, kind = divmod(header, 16)
            number = number + step if step else self._value(I16)
            fields[number] = kind, self._value(kind)
        return fields


def varint(number: int) -> bytes:
    octets = []
    while number > 0x7F:
        octets.append(number & 0x7F | 0x80)
        number >>= 7
    return bytes([*octets, number])


def _encoded(kind: int, value: Any) -> bytes:
    if I16 <= kind <= I64:
        return varint(value << 1 ^ value >> 63)
    if kind == STRUCT:  # bytes stand for one that is encoded already
        return value if isinstance(value, bytes) else encode(value)
    if kind == LIST:
        inner, entries = value
        size = len(entries)
        header = bytes([size << 4 | inner]) if size < 15 else bytes([0xF0 | inner]) + varint(size)
        return header + b"".join([_encoded(inner, entry) for entry in entries])
    return varint(len(value)) + value if kind == BINARY else bytes(value)


def fields(struct: Struct, after: int = 0) -> bytes:
    """Some fields of a struct, to follow field number `after`."""
    parts = []
    for number, (kind, value) in sorted(struct.items()):
        near = number - after < 16
        header = (
            bytes([(number - after) << 4 | kind]) if near else bytes([kind]) + varint(number << 1)
        )
        parts += [header, _encoded(kind, value)]
        after = number
    return b"".join(parts)


def encode(struct: Struct) -> bytes:
    return fields(struct) + b"\0"
