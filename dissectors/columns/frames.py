"""Nodes as table columns: one value, or one list of values, for each record."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import polars as pl

from captures.arrays import Ints
from dissectors.columns.nodes import Node
from dissectors.columns.series import as_series, gathered, spread_terms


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


def columns(
    named: Mapping[str, Sequence[Node]], size: int, shown: Callable[[str], str]
) -> dict[str, pl.Series]:
    """A column of `size` records for the leaves under each name."""
    # The fields of one item lie in the same records.
    together: dict[tuple[int, bool], tuple[Ints | None, list[pl.Series]]] = {}
    for name, leaves in named.items():
        values, records = _values(leaves, shown)
        if len(values):
            key = id(records), leaves[0].repeated
            together.setdefault(key, (records, []))[1].append(values.alias(name))
    # One query for all, since each call into Polars waits for its threads.
    terms = []
    for (_, repeated), (records, series) in together.items():
        values_of = [pl.lit(column) for column in series]
        if repeated and records is not None and (records[1:] != records[:-1]).all():
            values_of = [term.reshape((-1, 1)).arr.to_list() for term in values_of]
        elif repeated and records is not None:
            lists, records = gathered(pl.DataFrame(series), records)
            values_of = [pl.lit(column) for column in lists]
        terms += spread_terms(values_of, records, size)
    return pl.select(terms).to_dict()


def with_empty_lists(lists: pl.Series | None, holder: Node, size: int) -> pl.Series | None:
    """The column, with an empty list for each record that sends `holder` with no entries."""
    counts = getattr(holder, "counts", None)
    if counts is None or holder.repeated or counts.all():
        return lists
    empty = np.zeros(size, bool)
    empty[records_of(holder)[counts == 0]] = True
    lists = pl.Series(dtype=pl.List(pl.Null)).clear(size) if lists is None else lists
    choice = pl.when(pl.Series(empty)).then(pl.lit([], lists.dtype)).otherwise(lists)
    return pl.select(choice).to_series()
