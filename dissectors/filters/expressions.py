"""Arithmetic, functions and slices."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from lark import Token

from captures.diagnoses import InputError
from captures.times import SECOND
from dissectors.columns.table import Table
from dissectors.filters import fields, literals
from dissectors.filters.grammar import deeper, source
from dissectors.filters.literals import Literal
from dissectors.filters.operands import (
    NUMBERS,
    OCTETS,
    Kind,
    Operand,
    Values,
    each_distinct,
    paired,
)

VALUE_NODES = ("masked", "sum", "product", "minus", "call", "slice")
FUNCTIONS = ("abs", "count", "len", "lower", "upper")
RANGE = re.compile(r"(-?\d{1,6})?:(\d{1,6})?|(-?\d{1,6})(?:-(-?\d{1,6}))?")
LARGEST = float(1 << 63)


def expression(node: Any, text: str, depth: int) -> Operand | Literal:
    if isinstance(node, Token):
        return fields.field(str(node)) if node.type == "NAME" else Literal.of(str(node))
    name, (first, *rest) = source(node, text), node.children
    match node.data:
        case "brackets":
            return expression(first, text, deeper(depth))
        case "call":
            return _call(name, str(first), rest[0], text, deeper(depth))
        case "slice":
            return _sliced(name, operand(expression(first, text, deeper(depth))), str(rest[0]))
        case "minus":
            inner = operand(expression(first, text, deeper(depth)))
            inner.require("-", Kind.REAL, Kind.INTEGER)
            return inner.mapped(name, inner.kind, lambda values: -values)
        case "masked" | "sum" | "product":
            depth = deeper(depth, len(rest) // 2)
            result = expression(first, text, depth)
            for sign, right in zip(rest[::2], rest[1::2], strict=True):
                result = _arithmetic(name, operand(result), sign, expression(right, text, depth))
            return result
    raise InputError(f"{name} is a test, and has no value")


def operand(part: Operand | Literal) -> Operand:
    """A constant that stands against no field can only be a number."""
    if isinstance(part, Operand):
        return part
    try:
        value = literals.number(part.text)
    except ValueError:
        if not part.is_quoted:
            fields.field(part.text)  # most likely it is a name, mistyped
        raise InputError(f"{part.text!r} is neither a field nor a number") from None
    kind, dtype = (Kind.INTEGER, pl.Int64) if isinstance(value, int) else (Kind.REAL, pl.Float64)

    def read(table: Table) -> Values:
        return Values.of_column(pl.repeat(value, len(table), dtype=dtype, eager=True))

    return Operand(part.text, kind, read)


def _calculated(sign: str, left: Any, right: Any) -> Any:
    if sign == "/" and left.dtype.kind == right.dtype.kind == "i":
        return (left - np.fmod(left, right)) // right  # towards zero, as in Wireshark
    operations = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "%": np.fmod}
    return operations.get(sign, np.bitwise_and)(left, right)


def _result_kind(left: Operand, sign: str, right: Operand) -> Kind:
    if left.kind is Kind.TIME and sign == "-" and right.kind is Kind.TIME:
        return Kind.REAL
    if left.kind is Kind.TIME and sign in "+-" and right.kind in NUMBERS:
        return Kind.TIME
    for side in (left, right):
        side.require(sign, *([Kind.INTEGER] if sign == "&" else [Kind.REAL, Kind.INTEGER]))
    return Kind.INTEGER if left.kind is right.kind is Kind.INTEGER else Kind.REAL


def _arithmetic(name: str, left: Operand, sign: str, part: Operand | Literal) -> Operand:
    sign = "&" if sign == "bitwise_and" else str(sign)
    if sign == "&" and left.kind in OCTETS and isinstance(part, Literal):
        return _masked_octets(name, left, part)
    right = operand(part)
    kind = _result_kind(left, sign, right)
    if kind is Kind.TIME:
        right = right.mapped(
            name, kind, lambda s: (s.cast(pl.Float64) * SECOND).round().cast(pl.Int64, strict=False)
        )

    def read(table: Table) -> Values:
        pairs, others = paired(left.read(table), right.read(table), len(table))
        one, other = pairs.series.to_numpy(), others.to_numpy()
        with np.errstate(all="ignore"):
            result = _calculated(sign, one, other)
            # Dividing by zero gives no value, and nor does a result beyond 64 bits.
            rough = result if sign == "&" else _calculated(sign, one.astype(float), other)
            sound = np.abs(rough) < LARGEST
        if left.kind is Kind.TIME and kind is Kind.REAL:
            result = result / SECOND
        return Values(pairs.records[sound], pl.Series(result[sound]))

    return Operand(name, kind, read, is_of_packet=left.is_of_packet or right.is_of_packet)


def _masked_octets(name: str, left: Operand, literal: Literal) -> Operand:
    mask = literals.span(left, literal).low

    def masked(digits: str) -> str:
        size = min(len(digits), len(mask))
        return f"{int(digits[:size], 16) & int(mask[:size], 16):0{size}x}" if size else ""

    return left.mapped(name, left.kind, lambda values: each_distinct(values, masked))


def _call(name: str, function: str, argument: Any, text: str, depth: int) -> Operand:
    if function not in FUNCTIONS:
        raise InputError(f"there is no function {function!r}, only {', '.join(FUNCTIONS)}")
    if function == "count":
        if not isinstance(argument, Token):
            raise InputError("count needs the name of a field")
        return Operand(name, Kind.INTEGER, fields.count(str(argument)))
    inner = operand(expression(argument, text, depth))
    if function == "abs":
        inner.require(function, Kind.REAL, Kind.INTEGER)
        return inner.mapped(name, inner.kind, pl.Series.abs)
    if function == "len":
        inner.require(function, Kind.TEXT, *OCTETS)
        digits = 2 if inner.kind in OCTETS else 1
        return inner.mapped(name, Kind.INTEGER, lambda s: s.str.len_bytes().cast(int) // digits)
    inner.require(function, Kind.TEXT)
    if function == "lower":
        return inner.mapped(name, Kind.TEXT, lambda values: values.str.to_lowercase())
    return inner.mapped(name, Kind.TEXT, lambda values: values.str.to_uppercase())


def _range(words: str) -> tuple[int, int | None]:
    """Where it begins, from the end if negative, and its length; None is all the rest."""
    if match := RANGE.fullmatch(words.strip()):
        start = int(match[1] or match[3] or 0)
        last = int(match[4] or start)
        length = last - start + 1 if match[3] else int(match[2]) if match[2] else None
        if (length is None or length > 0) and (start < 0) == (last < 0):
            return start, length
    raise InputError(f"[{words}] is not a slice; write [start:length], [first-last] or [place]")


def _sliced(name: str, whole: Operand, brackets: str) -> Operand:
    whole.require("a slice", Kind.TEXT, *OCTETS)
    unit = 2 if whole.kind in OCTETS else 1
    ranges = [_range(words) for words in brackets[1:-1].split(",")]
    if len(ranges) > 16:
        raise InputError("a slice may have 16 parts at most")

    def cut(values: pl.Series) -> pl.Series:
        size, parts = pl.first().str.len_chars().cast(int) // unit, []
        for start, length in ranges:
            at = size + start if start < 0 else pl.lit(start)
            part = pl.first().str.slice(start * unit, length and length * unit)
            parts.append(pl.when((at >= 0) & (at + (length or 1) <= size)).then(part))
        return values.to_frame().select(pl.concat_str(parts)).to_series()

    lengths = [length for _, length in ranges if length]
    return replace(
        whole.mapped(name, Kind.BYTES if whole.kind in OCTETS else Kind.TEXT, cut),
        declared=whole.declared,
        length=unit * sum(lengths) if len(lengths) == len(ranges) else None,
        is_slice=True,
    )
