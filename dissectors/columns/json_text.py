"""Nodes as JSON text, with absent fields left out."""

import itertools
import json
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import polars as pl

from dissectors.columns.nodes import Node, Values
from dissectors.columns.values import as_series, gathered, is_leaf, spread
from dissectors.vocabulary import Element, Integer, Text

# Flags that lie side by side are looked up together, in a table of up to 2 ** this entries.
RUN_BITS = 9

Piece = str | pl.Series
Selection = list[tuple[str, ...]] | None  # paths to keep; None keeps all


def concatenated(
    pieces: Sequence[Piece], separator: str = "", skip_nulls: bool = False
) -> pl.Series:
    columns = {str(n): piece for n, piece in enumerate(pieces) if not isinstance(piece, str)}
    parts = [pl.lit(p) if isinstance(p, str) else pl.col(str(n)) for n, p in enumerate(pieces)]
    joined = pl.concat_str(parts, separator=separator, ignore_nulls=skip_nulls)
    return pl.DataFrame(columns).select(joined).to_series()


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


def _run(nodes: Sequence[Values]) -> pl.Series:
    key = nodes[0].raw
    for node in nodes[1:]:
        key = key << node.field.bits | node.raw
    names, fields = tuple(n.name for n in nodes), tuple(n.field for n in nodes)
    return _run_table(names, fields).gather(key.astype(np.uint32))


def _runs(nodes: Sequence[Node]) -> list[list[Node]]:
    runs: list[list[Node]] = []
    bits = 0
    for node in nodes:
        bits += node.field.bits or 0
        last = runs[-1][-1] if runs else None
        if (
            last
            and _is_small(last)
            and _is_small(node)
            and last.rows is node.rows
            and bits <= RUN_BITS
        ):
            runs[-1].append(node)
        else:
            runs.append([node])
            bits = node.field.bits or 0
    return runs


def _below(only: Selection, name: str) -> Selection:
    if only is None or (name,) in only:
        return None
    return [path[1:] for path in only if path[0] == name]


def pieces(node: Node, only: Selection = None) -> list[Piece]:
    """What to join to get each instance's JSON."""
    if isinstance(node.field, Text):
        return [as_series(node, json.dumps)]
    if is_leaf(node):
        values = as_series(node)
        return ['"', values, '"'] if values.dtype == pl.String else [values.cast(pl.String)]
    if node.repeats:
        lists: Piece = pl.repeat("", len(node), eager=True)
        for entry in node.children:
            assert entry.rows is not None
            texts, rows = gathered(whole(pieces(entry, only), len(entry)), entry.rows)
            lists = spread(texts.list.join(",", ignore_nulls=False), rows, len(node)).fill_null("")
        return ["[", lists, "]"]
    members: list[list[Piece]] = []
    always = True
    wanted = [c for c in node.children if c.field.shown and _below(only, c.name) != []]
    for run in _runs(wanted):
        first = run[0]
        if _is_small(first):
            member: list[Piece] = [_run([child for child in run if isinstance(child, Values)])]
        else:
            member = [f'"{first.name}":', *pieces(first, _below(only, first.name))]
        nullable = any(not isinstance(piece, str) and piece.has_nulls() for piece in member)
        if len(first) < len(node) or nullable:
            always = False
            member = [spread(whole(member, len(first)), first.rows, len(node))]
        members.append(member)
    if always:
        return ["{", *[piece for member in members for piece in [",", *member]][1:], "}"]
    return ["{", concatenated([whole(member, len(node)) for member in members], ",", True), "}"]


def whole(parts: Sequence[Piece], size: int) -> pl.Series:
    """The pieces joined, for `size` instances."""
    merged: list[Piece] = []
    for part in parts:
        if merged and isinstance(part, str) and isinstance(merged[-1], str):
            merged[-1] += part
        else:
            merged.append(part)
    if len(merged) > 1:
        return concatenated(merged)
    return pl.repeat(merged[0], size, eager=True) if isinstance(merged[0], str) else merged[0]
