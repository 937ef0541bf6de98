"""The methods of Table that give or take Polars series."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from captures.arrays import Mask
from dissectors.columns import frames
from dissectors.columns.context import ABSENT_AS, CONTEXT, LOOKED_UP
from dissectors.columns.frames import records_of, with_empty_lists
from dissectors.columns.role_columns import role_column
from dissectors.columns.roles import ANY_PROTOCOL, ROLE_FIELDS
from dissectors.columns.series import DTYPES, as_series
from dissectors.columns.values import is_leaf

if TYPE_CHECKING:
    from dissectors.columns.table import Table


def matches(table: Table, name: str, test: Callable[[pl.Series], pl.Series] | None) -> Mask:
    if name == ANY_PROTOCOL:
        return np.ones(len(table), bool)
    if name in CONTEXT or name in ROLE_FIELDS:
        column = table.context(name) if name in CONTEXT else table.role_column(name)
        return (test(column) if test else column.is_not_null()).fill_null(False).to_numpy()
    found = np.zeros(len(table), bool)
    for node in table.leaves(name) if test else table.nodes(name):
        if not node.field.shown:
            continue
        records = records_of(node)
        if test or getattr(node.field, "lossy", False):
            passed = (test or pl.Series.is_not_null)(as_series(node))
            records = records[passed.fill_null(False).to_numpy()]
        found[records] = True
    return found


def role(table: Table, name: str, shown: Callable[[str], str]) -> pl.Series:
    names = dict.fromkeys(table.role_names(ROLE_FIELDS[name].role))
    return role_column(name, (n for each in names for n in table.leaves(each)), len(table), shown)


def columns(
    table: Table, shown: Callable[[str], str], names: Iterable[str] | None, lists_as_text: bool
) -> list[pl.Series]:
    wanted = list(_names(table) if names is None else names)
    leaves = {n: [leaf for leaf in table.leaves(n) if leaf.field.shown] for n in wanted}
    present = {name: its for name, its in leaves.items() if its}
    found = frames.columns(present, len(table), shown, lists_as_text)
    result = []
    for name in wanted:
        column = found.get(name)
        if name in ROLE_FIELDS and (its := role(table, name, shown)).count():
            column = its
        for holder in (*table.nodes(name), *table.nodes(name.rpartition(".")[0])):
            column = with_empty_lists(column, holder, len(table), lists_as_text)
        result += [] if column is None else [column.alias(name)]
    return result


def _names(table: Table) -> Iterable[str]:
    names: dict[str, None] = {}
    for name, node in table.named_nodes():
        if node.repeats and not node.children:
            entry = node.field.forms[0]
            below = [f.name for f in entry.members if f.shown and not f.members]
            names |= dict.fromkeys([f"{name}.{n}" for n in below] if entry.members else [name])
        elif is_leaf(node) and node.field.shown:
            names[name] = None
    return names


def context(table: Table, name: str, shown: Callable[[str], str]) -> pl.Series:
    dtype, batch = DTYPES[CONTEXT[name][0]], table.batch
    if name in LOOKED_UP:
        found = table.lookups.column(table, name, shown) if table.lookups else None
        return (pl.Series(dtype=dtype).clear(len(table)) if found is None else found).alias(name)
    if name in ("src", "dst"):
        ends = [flow.source if name == "src" else flow.destination for flow in batch.flows]
        return pl.Series(name, ends, pl.String).gather(batch.flow[table.payload])
    values = table.context_values(name)
    if not isinstance(values, np.ndarray):
        return pl.repeat(values, len(table), dtype=dtype, eager=True).alias(name)
    column = pl.Series(name, values, nan_to_null=True)
    if name in ABSENT_AS and values.min(initial=0) < 0:
        column = column.set(column == ABSENT_AS[name], None)
    return column.cast(dtype)
