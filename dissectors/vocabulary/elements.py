"""Fields of a fixed number of bits that hold one value."""

from __future__ import annotations

import math
import numbers
import random
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

from captures.text import printable
from captures.times import DAY
from dissectors.vocabulary.field import ABSENT, Exact, LayerField, unwrap
from dissectors.vocabulary.wire import BitWriter, Cursor, FieldError

if TYPE_CHECKING:
    from dissectors.vocabulary.layer import Layer

# The column decoder reads a number, at any bit offset, from one 64-bit word.
WIDEST_NUMBER = 56


class Options(TypedDict, total=False):
    """Keywords that every element takes."""

    role: str  # what the value is to a reader of the record; see dissectors.columns.roles
    when: str  # a Status field before it; the value means nothing unless that is 1
    default: Any


class Limits(Options, total=False):
    """The specification's range. Values outside it can be built, and are found by checks."""

    minimum: float
    maximum: float
    below: float


class Element(LayerField):
    """One value in `bits` bits. Subclasses say how raw bits and values map to each other."""

    bits: int
    unit = ""
    kind: type = int  # the type of the value in JSON and tables
    lossy = False  # whether different bits can give the same value

    def __init__(self, name: str, title: str, bits: int, **options: Unpack[Limits]) -> None:
        super().__init__(name, title, role=options.get("role", ""))
        if unknown := set(options) - Limits.__optional_keys__:
            raise TypeError(f"{name}: unknown keyword {min(unknown)!r}")
        if bits < 1 or (self.kind is not str and bits > WIDEST_NUMBER):
            raise ValueError(f"{name}: a number has 1 to {WIDEST_NUMBER} bits; use Opaque for more")
        self.bits = bits
        self.when = options.get("when", "")
        self.minimum = options.get("minimum")
        self.maximum = options.get("maximum")
        self.below = options.get("below")
        self.optional = bool(self.when)
        self.default = ABSENT if self.when else options.get("default", self.blank())

    def blank(self) -> Any:
        value = self.decode(0)
        return ABSENT if value is None else value

    def decode(self, raw: int) -> Any:
        return raw

    def encode(self, value: Any) -> int:
        raise NotImplementedError

    def held(self, raw: int) -> Any:
        """The value to keep in a layer, such that it rebuilds `raw`."""
        value = self.decode(raw)
        if not self.lossy:
            return value
        try:
            rebuilds = value is not None and self.encode(value) == raw
        except FieldError:
            rebuilds = False
        return value if rebuilds else Exact(value, raw)

    def read(self, cursor: Cursor, owner: Layer) -> Any:
        raw = cursor.take(self.bits)
        if self.when and not owner.find_value(self.when):
            return Exact(None, raw) if raw else ABSENT
        return self.held(raw)

    def write(self, writer: BitWriter, owner: Layer, value: Any) -> None:
        writer.put(0 if value is None else self.encode(unwrap(value)), self.bits)

    def accept(self, owner: Layer | None, value: Any) -> Any:
        if isinstance(value, list | tuple | range):
            return value  # Scapy's sets and ranges: one packet for each
        return self.decode(self.encode(value))

    def random(self) -> Any:
        return self.held(random.getrandbits(self.bits))

    def describe(self, owner: Layer, value: Any) -> str:
        return f"{self.plain(owner, value)} {self.unit}".rstrip()

    def misfit(self, value: Any, expected: str) -> FieldError:
        return FieldError(f"cannot hold {value!r}: it takes {expected}")


class Integer(Element):
    """A whole number; two's complement if `signed`."""

    def __init__(
        self, name: str, title: str, bits: int, *, signed: bool = False, **options: Unpack[Limits]
    ) -> None:
        self.signed = signed
        super().__init__(name, title, bits, **options)

    @property
    def steps(self) -> range:
        """The whole numbers that the bits can hold."""
        lowest = -(1 << (self.bits - 1)) if self.signed else 0
        return range(lowest, lowest + (1 << self.bits))

    def decode(self, raw: int) -> Any:
        return raw - (1 << self.bits) if self.signed and raw >> (self.bits - 1) else raw

    def encode(self, value: Any) -> int:
        whole = isinstance(value, numbers.Integral) or (
            isinstance(value, float) and value.is_integer()
        )
        if not whole or int(value) not in self.steps:
            raise self.misfit(value, f"a whole number from {self.steps[0]} to {self.steps[-1]}")
        return int(value) % (1 << self.bits)


class Code(Integer):
    """A number that stands for one of `meanings`; the others are unassigned."""

    def __init__(
        self,
        name: str,
        title: str,
        bits: int,
        meanings: Mapping[int, str],
        **options: Unpack[Limits],
    ) -> None:
        self.meanings = meanings
        super().__init__(name, title, bits, **options)

    def encode(self, value: Any) -> int:
        if isinstance(value, str):
            named = (raw for raw, text in self.meanings.items() if text.lower() == value.lower())
            value = next(named, value)
        return super().encode(value)

    def describe(self, owner: Layer, value: Any) -> str:
        value = unwrap(value)
        if not isinstance(value, int):
            return repr(value)
        return f"{value} ({self.meanings.get(value, 'unassigned')})"


class Spare(Integer):
    """Unused bits: kept for rebuilding, and left out of JSON and tables."""

    shown = False

    def __init__(self, bits: int, name: str = "spare") -> None:
        super().__init__(name, "Spare", bits)


class Constant(Integer):
    """Bits that identify a format. Another value can be set, to craft a fault."""

    shown = False

    def __init__(self, name: str, title: str, bits: int, value: int) -> None:
        super().__init__(name, title, bits, default=value)
        self.value = value

    def random(self) -> Any:
        return self.value


class Label(Element):
    """A text that the layer itself stands for. It takes no bits."""

    kind = str

    def __init__(self, name: str, title: str, text: str, role: str = "") -> None:
        self.text = text
        super().__init__(name, title, 1, role=role)
        self.bits = 0

    def decode(self, raw: int) -> Any:
        return self.text

    def encode(self, value: Any) -> int:
        if value != self.text:
            raise self.misfit(value, f"only {self.text!r}; use another layer")
        return 0


class Quantity(Integer):
    """A measurement: `raw * lsb + offset`, in `unit`."""

    kind = float

    def __init__(
        self,
        name: str,
        title: str,
        bits: int,
        lsb: float,
        unit: str,
        *,
        signed: bool = False,
        offset: float = 0,
        **options: Unpack[Limits],
    ) -> None:
        self.lsb, self.unit, self.offset = lsb, unit, offset
        # Dividing last makes 3 steps of 0.1 come out as 0.3, which filters can match.
        ratio = Fraction(lsb).limit_denominator(100_000)
        exact = float(ratio) == lsb
        self.multiplier = float(ratio.numerator if exact else lsb)
        self.divisor = float(ratio.denominator if exact else 1)
        super().__init__(name, title, bits, signed=signed, **options)

    def scale(self, steps: Any) -> Any:
        """Steps (a number or an array) in physical units."""
        return (steps * self.multiplier + self.offset * self.divisor) / self.divisor

    def decode(self, raw: int) -> Any:
        return self.scale(super().decode(raw))

    def encode(self, value: Any) -> int:
        if isinstance(value, numbers.Real) and math.isfinite(value):
            steps = round((float(value) - self.offset) / self.lsb)
            if steps in self.steps:
                return steps % (1 << self.bits)
        lowest, highest = self.scale(self.steps[0]), self.scale(self.steps[-1])
        raise self.misfit(value, f"{lowest} to {highest} {self.unit}".rstrip())


class TimeOfDay(Quantity):
    """Seconds since midnight UTC. A field too short for a day wraps at its `period`."""

    def __init__(
        self, name: str, title: str, bits: int = 24, lsb: float = 1 / 128, *, role: str = ""
    ) -> None:
        super().__init__(name, title, bits, lsb, "s", below=DAY, role=role)
        self.period = min(DAY, lsb * (1 << bits))


class Tabulated(Element):
    """A measurement in a coding that is not linear. `rule` gives None for no value."""

    kind = float
    lossy = True

    def __init__(
        self,
        name: str,
        title: str,
        bits: int,
        rule: Callable[[int], float | None],
        unit: str,
        **options: Unpack[Limits],
    ) -> None:
        if bits > 16:
            raise ValueError(f"{name}: a tabulated field has at most 16 bits")
        self.rule, self.unit = rule, unit
        super().__init__(name, title, bits, **options)

    @cached_property
    def table(self) -> list[float | None]:
        return [self.decode(raw) for raw in range(1 << self.bits)]

    @cached_property
    def _raw_of(self) -> dict[float, int]:
        pairs = reversed(list(enumerate(self.table)))
        return {value: raw for raw, value in pairs if value is not None}

    def decode(self, raw: int) -> Any:
        value = self.rule(raw)
        return None if value is None else float(value)

    def encode(self, value: Any) -> int:
        known = self._raw_of
        if isinstance(value, numbers.Real):
            number = float(value)
            if number in known:
                return known[number]
            if min(known) <= number <= max(known):
                return known[min(known, key=lambda step: abs(step - number))]
        raise self.misfit(value, f"{min(known)} to {max(known)} {self.unit}".rstrip())


class Digits(Element):
    """A number that people write as a fixed count of digits in some base."""

    kind = str
    digit_bits: int
    notation: str

    def decode(self, raw: int) -> Any:
        return format(raw, f"0{-(-self.bits // self.digit_bits)}{self.notation}")

    def encode(self, value: Any) -> int:
        try:
            raw = int(value, 1 << self.digit_bits) if isinstance(value, str) else value.__index__()
        except (ValueError, AttributeError):
            raw = -1
        if not 0 <= raw < 1 << self.bits:
            raise self.misfit(value, f"{self.decode(0)!r} to {self.decode((1 << self.bits) - 1)!r}")
        return raw


class Octal(Digits):
    """A Mode 3/A code, or another written in octal."""

    digit_bits, notation = 3, "o"

    def __init__(self, name: str, title: str, bits: int = 12, **options: Unpack[Options]) -> None:
        super().__init__(name, title, bits, **options)


class Address(Digits):
    """An aircraft address, as six upper-case hex digits."""

    digit_bits, notation = 4, "X"

    def __init__(self, name: str, title: str, **options: Unpack[Options]) -> None:
        super().__init__(name, title, 24, **options)


ICAO_ALPHABET = "\0ABCDEFGHIJKLMNOPQRSTUVWXYZ????? ???????????????0123456789??????"


class Text(Element):
    """Characters of 8 bits, or of 6 in the ICAO alphabet, without their padding."""

    kind = str
    lossy = True

    def __init__(
        self, name: str, title: str, bits: int, *, icao: bool = False, **options: Unpack[Options]
    ) -> None:
        self.icao = icao
        self.character_bits = 6 if icao else 8
        self.length = bits // self.character_bits
        # A lone character may be one of a list that spells a sentence, so its space counts.
        self.padding = " \0" if self.length > 1 else "\0"
        super().__init__(name, title, bits, **options)

    def decode(self, raw: int) -> Any:
        if not self.icao:
            return raw.to_bytes(self.length).decode("latin-1").strip(self.padding)
        text = "".join(ICAO_ALPHABET[raw >> shift & 63] for shift in range(self.bits - 6, -1, -6))
        return text.strip(self.padding).replace("\0", "?")

    def encode(self, value: Any) -> int:
        alphabet = "of A-Z, 0-9 and space" if self.icao else "Latin-1 characters"
        if not isinstance(value, str) or len(value) > self.length:
            raise self.misfit(value, f"up to {self.length} {alphabet}")
        raw = 0
        for character in value.ljust(self.length, self.padding[0]):
            code = ICAO_ALPHABET.find(character) if self.icao else ord(character)
            if not 0 <= code < 256 or (self.icao and character == "?"):
                raise self.misfit(value, f"up to {self.length} {alphabet}")
            raw = raw << self.character_bits | code
        return raw

    def describe(self, owner: Layer, value: Any) -> str:
        return printable(str(unwrap(value)))


def as_bytes(value: Any) -> bytes:
    """Bytes, given as such or as hex text."""
    try:
        if isinstance(value, str):
            return bytes.fromhex(value)
        return bytes(memoryview(value))
    except (ValueError, TypeError):
        raise FieldError(f"cannot hold {value!r}: it takes bytes or hex text") from None


class Opaque(Element):
    """Bits with no declared meaning: bytes in a layer, hex in data, aligned to the right."""

    kind = str

    def decode(self, raw: int) -> Any:
        return raw.to_bytes((self.bits + 7) // 8)

    def encode(self, value: Any) -> int:
        size = (self.bits + 7) // 8
        if isinstance(value, int):
            raw = value
        else:
            data = as_bytes(value)
            raw = int.from_bytes(data) if len(data) == size else -1
        if not 0 <= raw < 1 << self.bits:
            raise self.misfit(value, f"{self.bits} bits, as {size} bytes")
        return raw
