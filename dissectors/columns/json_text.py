"""Nodes as JSON text, with absent fields left out.

Joining strings costs about the same for each piece, however short, so the work here is to make
few pieces: small fields come from tables that also hold the punctuation around them.
"""

import itertools
import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import polars as pl

from captures.arrays import Ints
from dissectors.columns.nodes import Node, Values
from dissectors.columns.series import as_series, gathered, spelt_once, spread_term
from dissectors.columns.values import is_leaf
from dissectors.vocabulary import Element, Integer, Tabulated, Text

# Flags that lie side by side are looked up together, in a table of up to 2 ** this entries.
RUN_BITS = 10


@dataclass(frozen=True)
class Lookup:
    """The text `texts[keys[n]]` for each instance."""

    texts: pl.Expr
    keys: Ints


Piece = str | pl.Expr | Lookup
Selection = list[tuple[str, ...]] | None  # paths to keep; None keeps all


def _compacted(parts: Sequence[Piece]) -> list[Piece]:
    merged: list[Piece] = []
    for part in filter(lambda part: not isinstance(part, str) or part, parts):
        last = merged[-1] if merged else None
        if isinstance(last, str) and isinstance(part, str):
            merged[-1] = last + part
        elif isinstance(last, Lookup) and isinstance(part, str):
            merged[-1] = Lookup(last.texts + part, last.keys)
        elif isinstance(last, str) and isinstance(part, Lookup):
            merged[-1] = Lookup(last + part.texts, part.keys)
        else:
            merged.append(part)
    return merged


def _term(piece: Piece) -> pl.Expr:
    if isinstance(piece, Lookup):
        return piece.texts.gather(pl.Series(piece.keys.astype(np.uint32)))
    return pl.lit(piece) if isinstance(piece, str) else piece


def joined(parts: Sequence[Piece], size: int) -> pl.Expr:
    """The pieces joined, for `size` instances; null where any is."""
    merged = _compacted(parts)
    if len(merged) > 1:
        return pl.concat_str(map(_term, merged))
    return pl.repeat(merged[0], size) if isinstance(merged[0], str) else _term(merged[0])


def whole(parts: Sequence[Piece], size: int) -> pl.Series:
    return pl.select(joined(parts, size)).to_series()


def _placed(parts: Sequence[Piece], node: Node, size: int) -> pl.Expr:
    """The text of a node's instances among `size` of its parent's; null for the others."""
    return spread_term(joined(parts, len(node)), node.rows, size)


def _is_small(node: Node) -> bool:
    field = node.field
    return isinstance(field, Integer) and field.kind is int and field.bits <= RUN_BITS


@lru_cache(maxsize=4096)
def _run_table(names: tuple[str, ...], fields: tuple[Element, ...]) -> pl.Series:
    texts = [
        [f'"{name}":{field.decode(raw)}' for raw in range(1 << field.bits)]
        for name, field in zip(names, fields, strict=True)
    ]
    return pl.Series([",".join(members) for members in itertools.product(*texts)])


def _run(nodes: Sequence[Values]) -> Lookup:
    key = nodes[0].raw
    for node in nodes[1:]:
        key = key << node.field.bits | node.raw
    table = _run_table(tuple(n.name for n in nodes), tuple(n.field for n in nodes))
    return Lookup(pl.lit(table), key)


def _runs(nodes: Sequence[Node]) -> list[list[Node]]:
    runs: list[list[Node]] = []
    bits = 0
    for node in nodes:
        bits += node.field.bits or 0
        last = runs[-1][-1] if runs else None
        alike = last and _is_small(last) and _is_small(node) and last.rows is node.rows
        if alike and bits <= RUN_BITS:
            runs[-1].append(node)
        else:
            runs.append([node])
            bits = node.field.bits or 0
    return runs


def _below(only: Selection, name: str) -> Selection:
    if only is None or (name,) in only:
        return None
    return [path[1:] for path in only if path[0] == name]


def _leaf(node: Node) -> list[Piece]:
    is_text = isinstance(node.field, Text)
    quote = "" if is_text or getattr(node.field, "kind", None) is not str else '"'
    shown = json.dumps if is_text else str
    if distinct := spelt_once(node, shown):
        return [quote, Lookup(pl.lit(distinct[0]), distinct[1]), quote]
    return [quote, pl.lit(as_series(node, shown)).cast(pl.String), quote]


def _list(node: Node, only: Selection) -> list[Piece]:
    if not node.children:
        return ["[]"]
    (entry,) = node.children
    assert entry.rows is not None
    texts, rows = joined(pieces(entry, only), len(entry)), entry.rows
    texts = texts.fill_null("null")
    if (rows[1:] == rows[:-1]).any():
        lists, rows = gathered(pl.select(texts), rows)
        texts = pl.lit(lists.to_series()).list.join(",")
    return ["[", spread_term(texts, rows, len(node)).fill_null(""), "]"]


def pieces(node: Node, only: Selection = None) -> list[Piece]:
    """What to join to get each instance's JSON."""
    if is_leaf(node):
        return _leaf(node)
    if node.repeats:
        return _list(node, only)
    members: list[tuple[Node, list[Piece], bool]] = []
    for run in _runs([c for c in node.children if c.field.shown and _below(only, c.name) != []]):
        first = run[0]
        if _is_small(first):
            member: list[Piece] = [_run([child for child in run if isinstance(child, Values)])]
        else:
            member = [f'"{first.name}":', *pieces(first, _below(only, first.name))]
        nullable = isinstance(first.field, Tabulated)
        members.append((first, member, nullable or len(first) < len(node)))
    if members and members[0][2]:  # which member comes first, without a comma, varies
        texts = [_placed(member, child, len(node)) for child, member, _ in members]
        return ["{", pl.concat_str(texts, separator=",", ignore_nulls=True), "}"]
    parts: list[Piece] = ["{"]
    for place, (child, member, optional) in enumerate(members):
        member = [",", *member] if place else member
        if optional:
            member = [_placed(member, child, len(node)).fill_null("")]
        parts += member
    return [*parts, "}"]
