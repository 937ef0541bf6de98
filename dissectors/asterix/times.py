"""Each record's time of day, with CAT001's truncated one completed from CAT002."""

import numpy as np

from captures.arrays import Floats, Ints, groups
from captures.times import DAY
from dissectors.asterix.table import RecordTable
from dissectors.columns.table import Table
from dissectors.decoding.calendar import completed
from dissectors.decoding.sources import sources

TRUNCATED, REFERENCE = "cat001", "cat002"
PERIOD = 512  # seconds that I001/141 counts before it wraps


class TimesOfDay:
    def __init__(self) -> None:
        self._latest: dict[int, float] = {}  # each source's last full time of day

    def added(self, tables: list[RecordTable]) -> list[Table]:
        """The tables, all of one chunk, with `tod` set."""
        timed: list[Table] = [t.with_values(tod=t.role_numbers("time")) for t in tables]
        references = self._references([t for t in timed if t.protocol == REFERENCE])
        for table in timed:
            if table.protocol == TRUNCATED and table.tod is not None:
                for source, rows in groups(sources(table)):
                    near = self._nearby(source, table.order[rows], references)
                    table.tod[rows] = completed(table.tod[rows], near, PERIOD)
        self._latest |= {source: float(times[-1]) for source, (_, times) in references.items()}
        return timed

    def _references(self, tables: list[Table]) -> dict[int, tuple[Ints, Floats]]:
        if not tables:
            return {}
        order = np.concatenate([table.order for table in tables])
        times = np.concatenate([table.role_numbers("time") for table in tables])
        source = np.concatenate([sources(table) for table in tables])
        usable = np.argsort(order)
        usable = usable[(times[usable] < DAY) & (source[usable] >= 0)]
        return {s: (order[usable[rows]], times[usable[rows]]) for s, rows in groups(source[usable])}

    def _nearby(
        self, source: int, order: Ints, references: dict[int, tuple[Ints, Floats]]
    ) -> Floats:
        """The source's last full time before each record; at the start, its first after."""
        known_at, times = references.get(source, (order[:0], np.zeros(0)))
        before = self._latest.get(source, times[0] if len(times) else np.nan)
        return np.append(before, times)[np.searchsorted(known_at, order)]
