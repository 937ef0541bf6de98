"""Records as outlines, in the words of `vocabulary.outline`. A line that recurs is worded once."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from captures.arrays import Ints, groups, places, ranks, slices
from captures.text import printable
from dissectors.columns.nodes import Node, Spans, Values
from dissectors.columns.values import distinct_raws
from dissectors.vocabulary import Layer
from dissectors.vocabulary.outline import Line, heading, no_gloss

if TYPE_CHECKING:
    from dissectors.columns.table import Table

_NO_OWNER = Layer()  # only a Choice asks its owner, and in nodes each is resolved


class Lines(NamedTuple):
    """Lines in the order of printing, each with the instance that it belongs to."""

    rows: Ints
    texts: NDArray[np.object_]


def _encoded(text: str) -> bytes:
    return printable(text).encode() + b"\n"


def _worded(rows: Ints, keys: NDArray[Any], word: Callable[[Any], str | None]) -> Lines:
    """A line for each of those instances from its key, unless the word for that is None."""
    distinct, which = np.unique(keys, return_inverse=True)
    return _picked(rows, [word(key) for key in distinct.tolist()], which)


def _picked(rows: Ints, words: list[str | None], which: Ints) -> Lines:
    texts = np.array([_encoded(text) if text else None for text in words], object)
    if None in words:
        shown = places(texts.astype(bool)[which])
        rows, which = rows[shown], which[shown]
    return Lines(rows, texts[which])


def _same(rows: Ints, text: str) -> Lines:
    return Lines(rows, np.array([_encoded(text)], object).repeat(len(rows)))


def _merged(parts: Iterable[Lines]) -> Lines:
    """Instance by instance, and within each in the order given."""
    rows, texts = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.argsort(rows, kind="stable")
    return Lines(rows[order], texts[order])


def _in_parent(node: Node, lines: Lines) -> Lines:
    return lines if node.rows is None else Lines(node.rows[lines.rows], lines.texts)


def _head(node: Node, rows: Ints, line: Line, glossed_by: Sequence[str]) -> Lines:
    """The own line of each of those instances."""
    field = node.field
    if isinstance(node, Values):
        raws, which = distinct_raws(node)
        if len(rows) < len(node):  # the entries at one place of a list
            used, which = np.unique(which[rows], return_inverse=True)
            raws = raws[used]
        values = map(node.field.held, raws.tolist())
        return _picked(rows, [line.of_value(_NO_OWNER, field, value) for value in values], which)
    if isinstance(node, Spans):
        data = np.array(slices(node.data, node.at[rows], node.end[rows]), object)
        return _worded(rows, data, lambda value: line.of_value(_NO_OWNER, field, value))
    if node.repeats:
        return _worded(rows, node.counts[rows], line.of_list)
    if glossed_by and {member.name for member in field.members}.issuperset(glossed_by):
        keys = np.rec.fromarrays([node.lookup(name)[rows] for name in glossed_by])
        return _worded(
            rows, keys, lambda key: line.of_group(dict(zip(glossed_by, key, strict=True)))
        )
    return _same(rows, line.of_group({}))


def _below(node: Node, line: Line, glossed_by: Sequence[str]) -> list[Lines]:
    """The lines under a node's own, by its instances."""
    parts = []
    if node.repeats:
        for entry in node.children:
            by_place = groups(ranks(node.counts))
            heads = [_head(entry, rows, line.entry(n + 1), glossed_by) for n, rows in by_place]
            lines = _merged([*heads, *_below(entry, line.entry(1), glossed_by)])
            parts.append(_in_parent(entry, lines))
        return parts
    for field in node.field.members:  # as declared, which may not be the order of the wire
        for child in (child for child in node.children if child.name == field.name):
            its = line.member(field)
            head = _head(child, np.arange(len(child)), its, glossed_by)
            parts += [_in_parent(child, lines) for lines in (head, *_below(child, its, glossed_by))]
    return parts


def outlines(table: Table) -> list[bytes]:
    gloss = table.lookups.gloss if table.lookups else no_gloss
    glossed_by = table.lookups.glossed_by if table.lookups else ()
    parts = []
    for layer, root in zip(table.layers, table.roots.values(), strict=True):
        parts.append(_same(np.arange(len(table)), heading(layer)))
        parts += _below(root, Line.top(layer, gloss), glossed_by)
    lines = _merged(parts)
    texts, bounds = lines.texts.tolist(), lines.rows.searchsorted(np.arange(len(table) + 1))
    return [b"".join(texts[first:last]) for first, last in itertools.pairwise(bounds.tolist())]
