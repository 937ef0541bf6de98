"""The constants of a filter. What one means depends on what it is set against."""

import codecs
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address, ip_network
from typing import Any

import polars as pl

from captures.batch import endpoint
from captures.diagnoses import InputError
from captures.times import SECOND
from dissectors.filters.operands import NUMBERS, Kind, Operand, each_distinct
from dissectors.vocabulary import Address, Code, Label, Octal, Opaque, Rest
from dissectors.vocabulary.elements import Digits

ENDPOINTS = ("src", "dst")
ADDRESS_ROLE = "atcap.address"
BYTES = re.compile(r"(?:0x)?[0-9a-f]{1,2}|:?[0-9a-f]{2}(?:[:.-]?[0-9a-f]{2})*", re.IGNORECASE)
SEPARATED_BYTES = re.compile(r"[0-9a-f]{2}(?::[0-9a-f]{2})+", re.IGNORECASE)
FRACTION = re.compile(r"(?<=:\d\d)[.,](\d+)")


@dataclass(frozen=True)
class Literal:
    text: str
    is_quoted: bool = False

    @classmethod
    def of(cls, spelt: str) -> "Literal":
        if not spelt.endswith('"'):
            return cls(spelt)
        if spelt[0] in "rR":
            return cls(spelt[2:-1], True)
        # Other escapes stay as they are, for regular expressions.
        known = r'\\(["\\]|x[0-9a-fA-F]{2})'
        return cls(
            re.sub(known, lambda m: codecs.decode(m[0], "unicode_escape"), spelt[1:-1]), True
        )


@dataclass(frozen=True)
class Span:
    """What a constant covers: one value, or a network's addresses."""

    low: Any
    high: Any
    key: Callable[[pl.Series], pl.Series] | None = None  # makes values comparable with it


def number(text: str) -> int | float:
    value = int(text, 0) if re.match(r"-?0[xXbB]", text) else float(text)
    if not abs(value) < 1 << 63:
        raise ValueError
    return int(text) if re.fullmatch(r"[-+]?\d{1,19}", text) else value


def meaning(operand: Operand, text: str) -> int | str | None:
    """The value of a coded or labelled field that has that name."""
    for field in operand.declared:
        if isinstance(field, Label) and field.text.lower() == text.lower():
            return field.text
        if isinstance(field, Code) and operand.kind in NUMBERS and not text.isdigit():
            for raw, words in field.meanings.items():
                if words.lower() == text.lower():
                    return raw
    return None


def _nanoseconds(text: str) -> int:
    fraction = FRACTION.search(text)
    text = re.sub(r" ?(UTC|GMT)$", "", FRACTION.sub("", text))
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = datetime.strptime(text, "%b %d, %Y %H:%M:%S")  # as Wireshark shows times
    since = moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.fromtimestamp(0, UTC)
    whole = since // timedelta(microseconds=1) * (SECOND // 10**6)
    whole += int(fraction[1].ljust(9, "0")[:9]) if fraction else 0
    return max(min(whole, (1 << 63) - 1), 1 - (1 << 63))


def _hex(text: str) -> str:
    return text.lower().removeprefix("0x").replace(":", "")


def octets(literal: Literal) -> str:
    """As hex digits. Bare digits are hex here, as in Wireshark."""
    if literal.is_quoted:
        return literal.text.encode("latin-1").hex()
    with suppress(ValueError):
        if literal.text.count(".") == 3:
            return ip_address(literal.text).packed.hex()
    if not BYTES.fullmatch(literal.text):
        raise ValueError
    return re.sub(r"[.-]", "", _hex(literal.text)).zfill(2)


def fragment(operand: Operand, literal: Literal) -> str:
    """Part of a text, in the letter case that the field has."""
    field = operand.declared[0] if operand.declared else None
    if isinstance(field, Digits):
        return literal.text.upper()
    if isinstance(field, Opaque | Rest):
        return _hex(literal.text)
    if operand.is_slice and not literal.is_quoted and SEPARATED_BYTES.fullmatch(literal.text):
        return bytes.fromhex(_hex(literal.text)).decode("latin-1")
    return literal.text


def _string(operand: Operand, literal: Literal) -> str:
    field = operand.declared[0] if operand.declared else None
    if operand.is_slice or isinstance(field, Opaque | Rest):
        return fragment(operand, literal)
    if isinstance(field, Address | Octal):
        return str(field.decode(field.encode(literal.text.replace(":", ""))))
    if not any(isinstance(each, Label) for each in operand.declared):
        return literal.text
    if (label := meaning(operand, literal.text)) is None:
        raise ValueError
    return str(label)


def _host_key(address: Any) -> str:
    return f"{address.version}{address.packed.hex()}"


def _host_keys(endpoints: pl.Series) -> pl.Series:
    def key(text: str) -> str:
        with suppress(ValueError):
            return _host_key(ip_address(text.rpartition(":")[0].strip("[]")))
        return ""

    return each_distinct(endpoints, key)


def _endpoint(text: str) -> Span:
    """A host or a network stands for all its ports."""
    with suppress(ValueError):
        network = ip_network(text.strip("[]"), strict=False)
        return Span(_host_key(network[0]), _host_key(network[-1]), _host_keys)
    host, _, port = text.rpartition(":")
    if port.isdigit() and (host.startswith("[") or ":" not in host):
        with suppress(ValueError):
            text = endpoint(str(ip_address(host.strip("[]"))), int(port))
            return Span(text, text)
    if text and not SEPARATED_BYTES.fullmatch(text):  # a MAC address
        raise ValueError
    return Span(text.lower(), text.lower())


def _value(operand: Operand, literal: Literal) -> Any:
    match operand.kind:
        case Kind.TEXT:
            return _string(operand, literal)
        case Kind.BYTES:
            return octets(literal)
        case Kind.TIME:
            return _nanoseconds(literal.text)
    if operand.name == ADDRESS_ROLE and not re.fullmatch(r"0[xX]\w+|\d+", literal.text):
        raise InputError(f"{ADDRESS_ROLE} is a number; write an address as in 0x3C660C")
    named = meaning(operand, literal.text)
    return number(literal.text) if named is None else named


def span(operand: Operand, literal: Literal, exactly: bool = True) -> Span:
    """`exactly` refuses what the operand can be ordered against but never equal."""
    try:
        if operand.kind in (Kind.IPV4, Kind.IPV6):
            network = ip_network(literal.text, strict=False)
            if (network.version == 4) != (operand.kind is Kind.IPV4):
                raise ValueError
            return Span(network[0].packed.hex(), network[-1].packed.hex())
        if operand.name in ENDPOINTS:
            try:
                return _endpoint(literal.text)
            except ValueError:
                if exactly:
                    raise
        value = _value(operand, literal)
        if exactly and operand.length is not None and len(value) != operand.length:
            raise ValueError
    except (ValueError, OverflowError):
        raise InputError(f"{literal.text!r} is not a value that {operand.name} can have") from None
    return Span(value, value)
