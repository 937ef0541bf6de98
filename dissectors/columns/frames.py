"""Nodes as table columns: one value, or one list of values, for each record."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import polars as pl

from captures.arrays import Ints
from dissectors.columns.nodes import Node
from dissectors.columns.series import as_series, gathered, spread_frame


def records_of(node: Node) -> Ints:
    return np.arange(len(node)) if node.records is None else node.records


def _values(leaves: Sequence[Node], shown: Callable[[str], str]) -> tuple[pl.Series, Ints | None]:
    """The values under one name in the order of the wire, and the record of each."""
    values, records = as_series(leaves[0], shown), leaves[0].records
    if len(leaves) > 1:
        parts = [as_series(node, shown).to_frame("values") for node in leaves]
        records = np.concatenate([records_of(node) for node in leaves])
        order = np.lexsort((np.concatenate([node.at for node in leaves]), records))
        values = pl.concat(parts, how="vertical_relaxed").to_series().gather(order)
        records = records[order]
    if records is not None and leaves[0].repeated and values.has_nulls():
        return values.drop_nulls(), records[values.is_not_null().to_numpy()]
    return values, records


def _lists(values: pl.DataFrame, records: Ints, as_text: bool) -> tuple[pl.DataFrame, Ints]:
    """A list of the values of each record that has any, and those records."""
    if (records[1:] == records[:-1]).any():
        values, records = gathered(values, records)
        lists, inside = pl.all(), pl.all().cast(pl.List(pl.String)).list.join(",")
    else:
        lists, inside = pl.all().reshape((-1, 1)).arr.to_list(), pl.all().cast(pl.String)
    return values.select(("[" + inside + "]").name.keep() if as_text else lists), records


def columns(
    named: Mapping[str, Sequence[Node]], size: int, shown: Callable[[str], str], lists_as_text: bool
) -> dict[str, pl.Series]:
    """A column of `size` records for the leaves under each name."""
    # The fields of one item lie in the same records.
    together: dict[tuple[int, bool], tuple[Ints | None, list[pl.Series]]] = {}
    for name, leaves in named.items():
        values, records = _values(leaves, shown)
        if len(values):
            key = id(records), leaves[0].repeated
            together.setdefault(key, (records, []))[1].append(values.alias(name))
    found: dict[str, pl.Series] = {}
    for (_, repeated), (records, series) in together.items():
        frame = pl.DataFrame(series)
        if repeated and records is not None:
            frame, records = _lists(frame, records, lists_as_text)
        found |= spread_frame(frame, records, size).to_dict()
    return found


def with_empty_lists(
    lists: pl.Series | None, holder: Node, size: int, as_text: bool
) -> pl.Series | None:
    """The column, with an empty list for each record that sends `holder` with no entries."""
    counts = getattr(holder, "counts", None)
    if counts is None or holder.repeated or counts.all():
        return lists
    empty = np.zeros(size, bool)
    empty[records_of(holder)[counts == 0]] = True
    if lists is None:
        lists = pl.Series(dtype=pl.String if as_text else pl.List(pl.Null)).clear(size)
    nothing = pl.lit("[]") if as_text else pl.lit([], lists.dtype)
    choice = pl.when(pl.Series(empty)).then(nothing).otherwise(lists)
    return pl.select(choice).to_series()
