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
from dissectors.columns.values import as_series, gathered, is_leaf, spelt_once, spread
from dissectors.vocabulary import Element, Integer, Text

# Flags that lie side by side are looked up together, in a table of up to 2 ** this entries.
RUN_BITS = 10


@dataclass(frozen=True)
class Lookup:
    """The text `texts[keys[n]]` for each instance."""

    texts: pl.Series
    keys: Ints

    def expanded(self) -> pl.Series:
        return self.texts.gather(self.keys.astype(np.uint32))


Piece = str | pl.Series | Lookup
Selection = list[tuple[str, ...]] | None  # paths to keep; None keeps all


def _concatenated(
    parts: Sequence[str | pl.Series], separator: str = "", skip_nulls: bool = False
) -> pl.Series:
    columns = {str(n): part for n, part in enumerate(parts) if not isinstance(part, str)}
    terms = [pl.lit(p) if isinstance(p, str) else pl.col(str(n)) for n, p in enumerate(parts)]
    joined = pl.concat_str(terms, separator=separator, ignore_nulls=skip_nulls)
    return pl.DataFrame(columns).select(joined).to_series()


def _compacted(parts: Sequence[Piece]) -> list[Piece]:
    merged: list[Piece] = []
    for part in parts:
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


def whole(parts: Sequence[Piece], size: int) -> pl.Series:
    """The pieces joined, for `size` instances; null where any is."""
    merged = [p.expanded() if isinstance(p, Lookup) else p for p in _compacted(parts)]
    if len(merged) > 1:
        return _concatenated(merged)
    return pl.repeat(merged[0], size, eager=True) if isinstance(merged[0], str) else merged[0]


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
    return Lookup(_run_table(tuple(n.name for n in nodes), tuple(n.field for n in nodes)), key)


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
        return [quote, Lookup(*distinct), quote]
    values = as_series(node, shown).cast(pl.String)
    return [quote, values, quote] if quote else [values]


def _list(node: Node, only: Selection) -> list[Piece]:
    if not node.children:
        return ["[]"]
    (entry,) = node.children
    assert entry.rows is not None
    texts = whole(pieces(entry, only), len(entry))
    lists, rows = gathered(texts.to_frame(), entry.rows)
    if len(rows) < len(entry):
        texts = lists.to_series().list.join(",", ignore_nulls=False)
    return ["[", spread(texts, rows, len(node), ""), "]"]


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
        nullable = any(isinstance(piece, pl.Series) and piece.has_nulls() for piece in member)
        members.append((first, member, nullable or len(first) < len(node)))
    if members and members[0][2]:  # which member comes first, without a comma, varies
        texts = [spread(whole(m, len(child)), child.rows, len(node)) for child, m, _ in members]
        return ["{", _concatenated(texts, ",", skip_nulls=True), "}"]
    parts: list[Piece] = ["{"]
    for place, (child, member, optional) in enumerate(members):
        member = [",", *member] if place else member
        if optional:
            member = [spread(whole(member, len(child)).fill_null(""), child.rows, len(node), "")]
        parts += member
    return [*parts, "}"]
