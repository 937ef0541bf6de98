"""Records as JSON, one a line."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from captures.arrays import distinct
from dissectors.columns.context import CONTEXT, TIME_LAYOUT
from dissectors.columns.json_text import Lookup, Piece, joined, pieces, whole
from dissectors.columns.roles import ANY_PROTOCOL, ROLE_FIELDS

if TYPE_CHECKING:
    from dissectors.columns.table import Table

_THOUSAND = pl.lit(pl.Series([f"{number:03}" for number in range(1000)]))


def _times(column: pl.Series) -> list[Piece]:
    """Calendars are slow, so each second is spelt once."""
    if column.has_nulls():
        return [pl.lit(column).dt.strftime(TIME_LAYOUT)]
    seconds, micro = np.divmod(column.to_physical().to_numpy() // 1000, 1_000_000)
    each = distinct(seconds)
    spelt = pl.lit(pl.Series(each * 1000)).cast(pl.Datetime("ms")).dt.strftime("%Y-%m-%dT%H:%M:%S.")
    fraction = [Lookup(_THOUSAND, digits) for digits in np.divmod(micro, 1000)]
    return [Lookup(spelt, np.asarray(each.searchsorted(seconds))), *fraction, "Z"]


def _context(table: Table, name: str) -> list[Piece]:
    """A comma and the member, where the record has it."""
    if name in ("file", "edition"):
        text = getattr(table, name)
        return [f',"{name}":{json.dumps(text)}'] if text else []
    if name in ("src", "dst"):
        ends = (flow.source if name == "src" else flow.destination for flow in table.batch.flows)
        members = pl.Series([f',"{name}":"{end}"' if end else "" for end in ends])
        return [Lookup(pl.lit(members), table.batch.flow[table.payload])]
    column = table.context(name, lambda text: json.dumps(text)[1:-1])
    if column.null_count() == len(column):
        return []
    quote = "" if column.dtype.is_numeric() else '"'
    texts = _times(column) if column.dtype.is_temporal() else [pl.lit(column).cast(pl.String)]
    member: list[Piece] = [f',"{name}":{quote}', *texts, quote]
    return [joined(member, len(table)).fill_null("")] if column.has_nulls() else member


def _roles(table: Table, names: Sequence[str]) -> list[Piece]:
    members = []
    for name in names:
        column = table.role_column(name, lambda text: json.dumps(text)[1:-1])
        quote = "" if column.dtype.is_numeric() else '"'
        key = f'"{ROLE_FIELDS[name].name}":{quote}'
        members.append(pl.lit(key) + pl.lit(column).cast(pl.String) + pl.lit(quote))
    return [f',"{ANY_PROTOCOL}":{{', pl.concat_str(members, separator=",", ignore_nulls=True), "}"]


def json_lines(table: Table, fields: Sequence[str]) -> pl.Series:
    parts: list[Piece] = ['{"frame":', pl.lit(table.context("frame")).cast(pl.String)]
    for name in CONTEXT:
        if name != "frame" and (name in fields or not fields) and table.has_context(name):
            parts += _context(table, name)
    if roles := [name for name in ROLE_FIELDS if name in fields or ANY_PROTOCOL in fields]:
        parts += _roles(table, roles)
    for protocol, root in table.roots.items():
        paths = [tuple(name.split("."))[1:] for name in fields if name.split(".")[0] == protocol]
        if paths or not fields:
            parts += [f',"{protocol}":', *pieces(root, paths if paths and all(paths) else None)]
    return whole([*parts, "}"], len(table))
