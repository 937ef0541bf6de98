"""Comparisons, sets and logic: from a filter to a test of a table's records."""

import operator
import re
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import polars as pl
from lark import Token

from captures.arrays import Mask
from captures.diagnoses import InputError
from dissectors.columns.table import Table
from dissectors.filters import fields, literals
from dissectors.filters.expressions import VALUE_NODES, expression, operand
from dissectors.filters.grammar import BARE_WORD, deeper, parse, source
from dissectors.filters.literals import Literal, Span
from dissectors.filters.operands import NUMBERS, OCTETS, Kind, Operand, paired

Predicate = Callable[[Table], Mask]
Test = Callable[[pl.Series], pl.Series]

JOINS = {"either": np.logical_or, "one_of": np.logical_xor, "both": np.logical_and}
SPELLINGS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">=", "~": "matches"}
QUANTIFIED = {
    "===": ("all", "=="), "all_eq": ("all", "=="), "any_eq": ("any", "=="),
    "!==": ("any", "!="), "any_ne": ("any", "!="), "all_ne": ("all", "!="),
}  # fmt: skip
RELATIONS = {"==": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le,
             ">": operator.gt, ">=": operator.ge}  # fmt: skip
MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


def compiled(text: str) -> Predicate:
    return _condition(parse(text), text, 0)


def _condition(node: Any, text: str, depth: int) -> Predicate:
    if isinstance(node, Token):
        return fields.presence(str(node))
    if node.data in JOINS:
        parts = [_condition(child, text, depth) for child in node.children]
        return lambda table: reduce(JOINS[node.data], (part(table) for part in parts))
    if node.data in VALUE_NODES:
        return _truth(operand(expression(node, text, depth)), node.data == "masked")
    if node.data == "comparison":
        return _comparison(node, text, depth)
    if node.data == "membership":
        return _membership(node, text, depth)
    inner = node.children[-1]
    if node.data == "brackets":
        return _condition(inner, text, deeper(depth))
    negated = _condition(inner, text, deeper(depth, getattr(inner, "data", "") != "brackets"))
    return lambda table: ~negated(table)


def _passing(subject: Operand, test: Test, every: bool = False) -> Predicate:
    def predicate(table: Table) -> Mask:
        values = subject.read(table)
        if not len(values.records):  # as in all tables but those of the field's protocol
            return np.zeros(len(table), bool)
        return values.having(test(values.series), len(table), every)

    return predicate


def _truth(subject: Operand, is_masked: bool) -> Predicate:
    """A value that stands alone: a number or a mask must not be zero, a slice must be there."""
    if subject.kind in NUMBERS:
        return _passing(subject, lambda values: values != 0)
    if is_masked:
        return _passing(subject, lambda values: values.str.contains("[^0]"))
    return _passing(subject, pl.Series.is_not_null)


def _right_side(left: Operand | Literal, node: Any, text: str, depth: int) -> Operand | Literal:
    """Text needs no quotes, so a bare word may be a value that only looks like a field."""
    word = source(node, text)
    if isinstance(left, Literal) or not re.fullmatch(BARE_WORD, word):
        return expression(node, text, depth)
    if literals.meaning(left, word) is not None:
        return Literal(word)
    if left.kind is not Kind.TEXT:
        return expression(node, text, depth)
    # A dotted name that is no field is a slip, unless it is a file's.
    head = next(node.scan_values(lambda _: True)) if not isinstance(node, Token) else node
    surely_a_field = head.type == "NAME" and "." in head and left.name != "file"
    try:
        right = expression(node, text, depth)
    except InputError:
        if surely_a_field:
            raise
        return Literal(word)
    is_text = isinstance(right, Operand) and right.kind is Kind.TEXT
    return right if surely_a_field or is_text else Literal(word)


def _comparison(node: Any, text: str, depth: int) -> Predicate:
    stated, left_node, spelt, right_node = node.children
    relation = SPELLINGS.get(spelt.lower(), spelt.lower())
    quantifier, relation = QUANTIFIED.get(relation, (None, relation))
    left = expression(left_node, text, depth)
    right = _right_side(left, right_node, text, depth)
    if isinstance(left, Literal) and isinstance(right, Operand) and relation in RELATIONS:
        if re.fullmatch(r"[a-z]\w*(\.\w+)+", left.text, re.IGNORECASE) and not left.is_quoted:
            operand(left)  # a name, mistyped
        left, right, relation = right, left, MIRRORED.get(relation, relation)
    subject = operand(left)
    # In Wireshark, != asks it of all values. Here only Wireshark's own fields do so.
    usual = "all" if relation == "!=" and subject.is_of_packet else "any"
    every = (stated or quantifier or usual).lower() == "all"
    if isinstance(right, Operand):
        return _between_operands(subject, relation, right, every)
    if relation not in RELATIONS:
        return _passing(subject, _search(subject, relation, right), every)
    span = literals.span(subject, right, exactly=relation in ("==", "!="))
    return _passing(subject, _against(span, relation), every)


def _against(span: Span, relation: str) -> Test:
    def test(values: pl.Series) -> Any:
        values = span.key(values) if span.key else values
        if relation in ("==", "!=") and span.low != span.high:
            inside = (values >= span.low) & (values <= span.high)
            return inside if relation == "==" else ~inside
        return RELATIONS[relation](values, span.high if relation in (">", "<=") else span.low)

    return test


def _search(subject: Operand, relation: str, literal: Literal) -> Test:
    if relation == "contains" and subject.kind is Kind.BYTES:
        digits = literals.span(subject, literal, exactly=False).low
        return lambda values: values.str.contains(f"^(..)*{digits}")
    if subject.kind is not Kind.TEXT:
        raise InputError(f"{relation} needs a text field, and {subject.name} is not one")
    if relation == "contains":
        part = literals.fragment(subject, literal)
        return lambda values: values.str.contains(part, literal=True)
    pattern = f"(?i){literal.text}"
    try:
        pl.Series([""]).str.contains(pattern)
    except pl.exceptions.PolarsError:
        raise InputError(f"{literal.text!r} is not a regular expression that can be used") from None
    return lambda values: values.str.contains(pattern)


def _between_operands(left: Operand, relation: str, right: Operand, every: bool) -> Predicate:
    kinds = {left.kind, right.kind}
    if relation == "matches":
        raise InputError(f"matches needs a pattern in quotes, not {right.name}")
    if relation == "contains":
        left.require(relation, Kind.TEXT)
    if len(kinds) > 1 and not kinds <= {*NUMBERS} and not (Kind.BYTES in kinds <= {*OCTETS}):
        raise InputError(
            f"{left.name} is {left.kind.value}, and cannot be compared with {right.name},"
            f" which is {right.kind.value}"
        )

    def predicate(table: Table) -> Mask:
        pairs, others = paired(left.read(table), right.read(table), len(table))
        if relation == "contains":
            passed = pairs.series.str.contains(others, literal=True)  # type: ignore[arg-type]
        else:
            passed = RELATIONS[relation](pairs.series, others)
        return pairs.having(passed, len(table), every)

    return predicate


def _membership(node: Any, text: str, depth: int) -> Predicate:
    stated, subject_node, negated, members = node.children
    subject = operand(expression(subject_node, text, depth))
    singles, tests = [], []
    for member in members.children:
        ends = [Literal.of(str(token)) for token in member.children]
        first, last = (literals.span(subject, ends[at], len(ends) == 1) for at in (0, -1))
        if first.key is not last.key:
            raise InputError(f"both ends of {source(member, text)} need a port, or neither")
        plain = first.low == last.high and not first.key
        if plain and subject.kind is not Kind.REAL and not isinstance(first.low, float):
            singles.append(first.low)
        else:
            tests.append(_against(Span(first.low, last.high, first.key), "=="))
    if singles:
        tests.append(lambda values: values.is_in(singles))

    def test(values: pl.Series) -> pl.Series:
        inside = reduce(operator.or_, (each(values) for each in tests))
        return ~inside if negated else inside

    return _passing(subject, test, stated.lower() == "all" if stated else bool(negated))
