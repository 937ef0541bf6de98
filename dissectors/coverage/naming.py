"""What a map adds to records: the names of nodes, and the stations of a state."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import polars as pl

from dissectors.columns.table import Table
from dissectors.coverage.model import CoverageMap

DESTINATION, NODE_LIST, COMMAND_STATE = "cat017.i012", "cat017.i350", "cat017.i360"


def _named(
    coverage: CoverageMap, sac: pl.Expr, sic: pl.Expr, shown: Callable[[str], str]
) -> pl.Expr:
    """Null for a node that the map does not have."""
    names = {n.sac << 8 | n.sic: shown(coverage.name_of(n.number)) for n in coverage.nodes}
    code = sac.cast(pl.Int64) * 256 + sic.cast(pl.Int64)
    return code.replace_strict(names, default=None, return_dtype=pl.String)


def _node_lists(
    table: Table, coverage: CoverageMap, shown: Callable[[str], str]
) -> pl.Series | None:
    sacs, sics = table.column(f"{NODE_LIST}.sac"), table.column(f"{NODE_LIST}.sic")
    if sacs is None or sics is None:
        return None

    def spelt(sac: list[int], sic: list[int]) -> str:
        numbers = coverage.node_numbers(sac, sic).tolist()
        nodes = zip(numbers, sac, sic, strict=True)
        return shown(", ".join(coverage.name_of(n) if n >= 0 else f"{a}/{b}" for n, a, b in nodes))

    sent = sacs.is_not_null()
    pairs = zip(sacs.filter(sent).to_list(), sics.filter(sent).to_list(), strict=True)
    keys = [(tuple(sac), tuple(sic)) for sac, sic in pairs]
    texts = {key: spelt([*key[0]], [*key[1]]) for key in set(keys)}
    nothing = pl.Series(dtype=pl.String).clear(len(table))
    return nothing.scatter(sent.arg_true(), [texts[key] for key in keys]) if keys else None


class MapLookups:
    """A map, as tables ask it about their records."""

    glossed_by: Sequence[str] = ("sac", "sic")

    def __init__(self, coverage: CoverageMap) -> None:
        self._map = coverage
        self.name_width = max((len(node.name) for node in coverage.nodes), default=0)

    def gloss(self, name: str, value: Any) -> str | None:
        if name == COMMAND_STATE and isinstance(value, int):
            return self._map.describe_state(value)
        if isinstance(value, Mapping) and {*self.glossed_by} <= value.keys():
            (number,) = self._map.node_numbers(value["sac"], value["sic"]).tolist()
            return self._map.name_of(number) if number >= 0 else None
        return None

    def column(self, table: Table, name: str, shown: Callable[[str], str]) -> pl.Series | None:
        def numbers(field: str) -> pl.Expr:
            values = table.numbers(field) if "." in field else table.role_numbers(field)
            return pl.lit(pl.Series(values, nan_to_null=True)).cast(pl.Int64)

        if name == "sender":
            return pl.select(_named(self._map, numbers("sac"), numbers("sic"), shown)).to_series()
        if name == "receiver" and table.instances(DESTINATION, holders=True):
            sac, sic = numbers(f"{DESTINATION}.sac"), numbers(f"{DESTINATION}.sic")
            return pl.select(_named(self._map, sac, sic, shown)).to_series()
        if name == "cluster_state" and table.instances(COMMAND_STATE, holders=True):
            states = pl.select(numbers(COMMAND_STATE)).to_series()
            texts = {n: shown(self._map.describe_state(n)) for n in states.drop_nulls().unique()}
            return states.replace_strict(texts, default=None, return_dtype=pl.String)
        return _node_lists(table, self._map, shown) if name == "node_list" else None
