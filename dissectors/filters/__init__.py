"""Wireshark's display-filter syntax, applied to records."""

from __future__ import annotations

import codecs
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cache, reduce
from typing import Any

import numpy as np
import polars as pl
from lark import Lark, Token, Tree, UnexpectedInput

from captures.arrays import Mask
from captures.diagnoses import InputError
from dissectors import registry
from dissectors.columns.table import Table
from dissectors.decoding.chunk import Chunk
from dissectors.vocabulary import Address, Code, Label, Octal, Opaque, Rest
from dissectors.vocabulary.elements import Digits

DEEPEST = 100
GRAMMAR = r"""
?start: either
?either: both (_OR both)*
?both: single (_AND single)*
?single: _NOT single -> negation
       | "(" either ")" -> brackets
       | WORD -> presence
       | WORD RELATION value -> comparison
       | WORD _IN members -> membership
       | WORD _NOT _IN members -> exclusion
members: "{" (member ","?)+ "}"
member: value (".." value)?
?value: WORD | STRING
_OR.2: /or\b|\|\|/i
_AND.2: /and\b|&&/i
_NOT.2: /not\b|!(?!=)/i
_IN.2: /in\b/i
RELATION.3: /[=!<>]=|[<>~]|(eq|ne|lt|le|gt|ge|contains|matches)\b/i
WORD: /([\w:+\-\[\]]|\.(?!\.))+/
STRING: /"(\\.|[^"\\])*"/
%ignore /\s+/
"""
SPELLINGS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">=", "~": "matches"}
ORDERINGS = {"==": operator.eq, "<": operator.lt, "<=": operator.le, ">": operator.gt,
             ">=": operator.ge}  # fmt: skip

Predicate = Callable[[Table], Mask]
Test = Callable[[pl.Series], pl.Series]


@cache
def _parser() -> Lark:
    return Lark(GRAMMAR, parser="lalr")


@dataclass(frozen=True)
class _Field:
    """A name in a filter, which knows how to read the values set against it."""

    name: str
    dtype: Any
    declared: list[Any]

    @classmethod
    def named(cls, name: str) -> _Field:
        dtype = registry.column_type(name)
        if dtype is None:
            raise InputError(f"{name} holds other fields and no value; see `atcap fields {name}`")
        meanings = registry.named_fields(name.partition(".")[0]).get(name, [])
        return cls(name, getattr(dtype, "inner", dtype), [n.field for n in meanings if n.kind])

    def value(self, token: Any) -> Any:
        text = _text(token)
        try:
            if self.dtype == pl.String:
                return self._string(text)
            if self.dtype.is_temporal():
                moment = datetime.fromisoformat(text)
                return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
            return self._number(text)
        except (ValueError, OverflowError):
            raise InputError(f"{text!r} is not a value that {self.name} can have") from None

    def _string(self, text: str) -> str:
        field = self.declared[0] if self.declared else None
        if isinstance(field, Address | Octal):
            return str(field.decode(field.encode(text.replace(":", ""))))
        if isinstance(field, Opaque | Rest):
            return _hex(text)
        labels = {f.text.lower(): f.text for f in self.declared if isinstance(f, Label)}
        if labels and text.lower() not in labels:
            raise ValueError
        return str(labels.get(text.lower(), text))

    def _number(self, text: str) -> float:
        for field in self.declared:
            for raw, meaning in field.meanings.items() if isinstance(field, Code) else ():
                if meaning.lower() == text.lower() and not text.isdigit():
                    return raw
        number = int(text, 0) if re.match(r"-?0[xXbB]", text) else float(text)
        if not abs(number) < 1 << 63:
            raise ValueError
        return int(number) if number == int(number) else number

    def search(self, relation: str, token: Any) -> Test:
        text = _text(token)
        if self.dtype != pl.String:
            raise InputError(f"{relation} needs a text field, and {self.name} is not one")
        if relation == "contains":
            if self.declared and isinstance(self.declared[0], Digits | Opaque | Rest):
                text = text.upper() if isinstance(self.declared[0], Digits) else _hex(text)
            return lambda values: values.str.contains(text, literal=True)
        try:
            pl.Series([""]).str.contains(f"(?i){text}")
        except pl.exceptions.PolarsError:
            raise InputError(f"{text!r} is not a regular expression that can be used") from None
        return lambda values: values.str.contains(f"(?i){text}")

    def among(self, members: Any) -> Test:
        bounds = [[self.value(token) for token in member.children] for member in members.children]
        return lambda values: reduce(
            operator.or_, ((values >= each[0]) & (values <= each[-1]) for each in bounds)
        )


def _hex(text: str) -> str:
    return text.lower().removeprefix("0x").replace(":", "")


def _text(token: Token) -> str:
    if token.type != "STRING":
        return str(token)
    # Other escapes stay as they are, for regular expressions.
    known = r'\\(["\\]|x[0-9a-fA-F]{2})'
    return re.sub(known, lambda match: codecs.decode(match[0], "unicode_escape"), token[1:-1])


def _comparison(name: str, relation: str, token: Token) -> Predicate:
    field, relation = _Field.named(name), SPELLINGS.get(relation.lower(), relation.lower())
    if relation in ("contains", "matches"):
        test = field.search(relation, token)
        return lambda table: table.matches(name, test)
    value = field.value(token)
    compare = operator.ne if relation == "!=" else ORDERINGS[relation]
    return lambda table: table.matches(name, lambda values: compare(values, value))


def _predicate(tree: Any, depth: int = 0) -> Predicate:
    if depth > DEEPEST:
        raise InputError(f"the filter is nested deeper than the limit of {DEEPEST}")
    name, *rest = tree.children
    match tree.data:
        case "either" | "both":
            parts = [_predicate(child, depth) for child in tree.children]
            join = np.logical_or if tree.data == "either" else np.logical_and
            return lambda table: reduce(join, [part(table) for part in parts])
        case "brackets":
            return _predicate(name, depth + 1)
        case "negation":
            brackets = isinstance(name, Tree) and name.data == "brackets"
            inner = _predicate(name, depth + (not brackets))
            return lambda table: ~inner(table)
        case "presence":
            registry.column_type(str(name))
            return lambda table: table.matches(str(name))
        case "comparison":
            return _comparison(str(name), *rest)
    test = _Field.named(str(name)).among(rest[0])
    if tree.data == "membership":
        return lambda table: table.matches(str(name), test)
    return lambda table: table.matches(str(name)) & ~table.matches(str(name), test)


class Filter:
    """A parsed filter. A repeated field matches if any of its values does."""

    def __init__(self, text: str) -> None:
        try:
            tree = _parser().parse(text)
        except UnexpectedInput as error:
            ended = getattr(getattr(error, "token", None), "type", "") == "$END"
            rest = text[error.pos_in_stream or 0 :][:20]
            where = "it ends too soon" if ended else f"unexpected {rest!r} at column {error.column}"
            raise InputError(f"cannot read the filter: {where}") from None
        self.matches = _predicate(tree)

    def __call__(self, chunk: Chunk) -> Chunk:
        """The chunk with only the records that match."""
        masks = [(table, self.matches(table)) for table in chunk.tables]
        selected = chunk.with_tables([t if mask.all() else t.take(mask) for t, mask in masks])
        return replace(selected, damaged=())
