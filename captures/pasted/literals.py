"""Bytes as programs write them: arrays of numbers, and strings with escapes."""

import re
from collections.abc import Iterator

from captures.pasted.digits import SHORTEST, uncommented
from captures.pasted.pieces import Piece, Run, Unreadable
from captures.pasted.times import Moment

_NUMBER = r"(?:0[xX][0-9a-fA-F]{1,2}|-?\d{1,3}|[0-9a-fA-F]{2})(?![\w.:-])"
_NUMBERS = rf"[\s,]*+(?:{_NUMBER}[\s,]*+)*+"
NUMBER = re.compile(_NUMBER, re.ASCII)
NUMBERS = re.compile(rf"({_NUMBERS})(?:$|([\]}})]))", re.ASCII)
ARRAY = re.compile(rf"[\[{{(]{NUMBERS.pattern}", re.ASCII)
NOISE = re.compile(r"/\*.{0,200}?\*/|\(byte\)")
STRING = re.compile(r"""(?<![\w\\])([bB]?)(?:'((?:[^'\\]|\\.)*+)'|"((?:[^"\\]|\\.)*+)")""")
ESCAPE = re.compile(r"\\(?:x([0-9a-fA-F]{2})|([0-3][0-7]{2}|[0-7]{1,2})|(.))")
BYTE_ESCAPE = re.compile(r"\\(?:x[0-9a-fA-F]{2}|[0-3][0-7]{2})")
ESCAPED = dict(zip("abfnrtv\\'\"?", "\a\b\f\n\r\t\v\\'\"?", strict=True))
NUMBERS_AT_ONCE = 4096


def _unescaped(match: re.Match[str]) -> str:
    if match[3] is None:
        return chr(int(match[1], 16) if match[1] else int(match[2], 8))
    if match[3] not in ESCAPED:
        raise Unreadable(f"{match[0]} is not an escape that stands for a byte")
    return ESCAPED[match[3]]


def strings(line: str) -> list[tuple[int, bytes]]:
    """Each string of bytes in the line, with its place."""
    found = []
    for match in STRING.finditer(line):
        text = match[2] or match[3] or ""
        if match[1] or BYTE_ESCAPE.search(text):
            if not text.isascii():
                raise Unreadable("its string has characters that are not ASCII")
            found.append((match.start(), ESCAPE.sub(_unescaped, text).encode("latin-1")))
    return found


def is_decimal(numbers: list[str]) -> bool:
    """Whether the numbers without 0x are decimal. In hex, each would have two digits."""
    bare = [number for number in numbers if number[:2] not in ("0x", "0X")]
    as_hex = next((n for n in bare if not n.lstrip("-").isdigit() or (n[0] == "0" != n)), None)
    as_decimal = next((n for n in bare if len(n) != 2 or n[0] == "-"), None)
    if as_hex and as_decimal:
        raise Unreadable(f"{as_hex!r} is not decimal, and {as_decimal!r} is not a byte in hex")
    if bare and not as_hex and not as_decimal:
        raise Unreadable("its numbers could be decimal or hex; write hex with 0x")
    return bool(as_decimal)


def from_numbers(numbers: list[str], decimal: bool) -> bytes:
    try:
        values = [int(n, 10 if decimal and n[:2] not in ("0x", "0X") else 16) for n in numbers]
    except ValueError:
        raise Unreadable("it mixes decimal numbers with hex") from None
    if wrong := [value for value in values if not -128 <= value < 256]:  # Java's are signed
        raise Unreadable(f"{wrong[0]} is not a byte")
    return bytes(value & 0xFF for value in values)


def code_of(line: str) -> str:
    return uncommented(NOISE.sub(" ", line))


class Array:
    """The numbers after an opening bracket, on however many lines."""

    def __init__(self, line: int, time: Moment | None) -> None:
        self.run = Run(line, time)
        self._numbers: list[str] = []
        self._decimal: bool | None = None

    def add(self, text: str) -> Iterator[Piece]:
        self._numbers += NUMBER.findall(text)
        if len(self._numbers) >= NUMBERS_AT_ONCE:
            self._convert()
        if self.run.is_full:
            yield from self.run.take()

    def _convert(self) -> None:
        numbers, self._numbers = self._numbers, []
        if self._decimal is None:
            self._decimal = is_decimal(numbers)
        self.run.data += from_numbers(numbers, self._decimal)

    def close(self) -> Iterator[Piece]:
        if self._decimal is not None or len(self._numbers) >= SHORTEST:
            self._convert()
            yield from self.run.take()
