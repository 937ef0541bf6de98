"""The aircraft seen, by their addresses."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from atcap.analysis.measures import Json, figure
from atcap.analysis.records import NONE, Records, SensorId, role_integers
from captures.arrays import places
from dissectors.columns.table import Table

MOST_AIRCRAFT = 100_000


def role_texts(table: Table, role: str) -> pl.Series:
    """Each record's first field of that role that is not blank, as text."""
    columns = (table.column(name) for name in dict.fromkeys(table.role_names(role)))
    texts = [pl.lit(c.cast(pl.String).replace("", None)) for c in columns if c is not None]
    nothing = pl.lit(pl.Series(dtype=pl.String).clear(len(table)))
    return pl.select(pl.coalesce(*texts, nothing)).to_series()


class Aircraft:
    def __init__(self) -> None:
        self._seen = pl.DataFrame()  # a row for each address and sensor
        self._callsigns: dict[int, str] = {}
        self.is_cut = False

    def add(self, records: Records, tables: Sequence[Table]) -> None:
        rows = places(records.address != NONE)
        if not len(rows):
            return
        when = pl.Series(records.when[rows], nan_to_null=True)
        keys = {"address": records.address[rows], "sensor": records.sensor[rows]}
        fresh = pl.DataFrame(keys | {"records": np.ones_like(rows), "first": when, "last": when})
        seen = (
            pl.concat([self._seen, fresh] if len(self._seen) else [fresh])
            .group_by("address", "sensor", maintain_order=True)
            .agg(pl.sum("records"), pl.min("first"), pl.max("last"))
        )
        kept = seen["address"].unique(maintain_order=True)
        if len(kept) > MOST_AIRCRAFT:
            self.is_cut = True
            seen = seen.filter(pl.col("address").is_in(kept.head(MOST_AIRCRAFT).implode()))
        self._seen = seen
        for table in tables:
            self._name(table)

    def _name(self, table: Table) -> None:
        """The latest call sign counts. Only one record of each address is decoded for it."""
        named = [table.matches(name) for name in table.role_names("callsign")]
        if not named or self.is_cut:
            return
        address = role_integers(table, "address")
        rows = places(np.logical_or.reduce(named) & (address != NONE))[::-1]
        rows = np.sort(rows[np.unique(address[rows], return_index=True)[1]])
        if len(rows):
            pairs = zip(
                address[rows].tolist(), role_texts(table.take(rows), "callsign"), strict=True
            )
            self._callsigns |= {number: text for number, text in pairs if text}

    def summary(self, sensors: Sequence[SensorId]) -> list[Json]:
        if not len(self._seen):
            return []
        by_address = self._seen.group_by("address").agg(
            pl.sum("records"), pl.min("first"), pl.max("last"), "sensor"
        )
        names = [str(sensor) for sensor in sensors]
        return [
            {
                "address": f"{address:06X}",
                "callsign": self._callsigns.get(address),
                "records": records,
                "first": figure(first),
                "last": figure(last),
                "sensors": sorted(names[number] for number in numbers if number != NONE),
            }
            for address, records, first, last, numbers in by_address.sort("address").iter_rows()
        ]
