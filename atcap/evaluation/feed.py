"""From a reader's chunks to the flights of each of its sensors."""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from atcap.analysis.positions import Sites
from atcap.analysis.records import Register
from atcap.evaluation.chains import Chains, Stretch
from atcap.evaluation.reports import SERVICE_OF, Columns, by_sensor, is_evaluated
from captures.arrays import Mask
from dissectors.columns.table import Table
from dissectors.decoding.chunk import Chunk
from dissectors.decoding.reader import Reader

Stream = tuple[int, str]  # a sensor's number in the register, and a category
STRETCH = 40_000  # reports, of all sensors, that are worth chaining at once


def _in_order(parts: list[Columns]) -> Columns:
    if len(parts) == 1:
        return parts[0]
    order = np.argsort(np.concatenate([part["order"] for part in parts]), kind="stable")
    return {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}


class Feed:
    def __init__(
        self, reader: Reader, sites: Sites, period: float | None = None,
        selects: Callable[[Table], Mask] | None = None,
    ) -> None:  # fmt: skip
        self.reader, self.sites, self.register = reader, sites, Register()
        self.chains: defaultdict[Stream, Chains] = defaultdict(lambda: Chains(period))
        self._selects = selects or (lambda table: np.ones(len(table), bool))

    def add(self, chunk: Chunk) -> None:
        self.sites.learn(chunk.tables)
        parts: defaultdict[Stream, list[Columns]] = defaultdict(list)
        for table in filter(is_evaluated, chunk.tables):
            category = SERVICE_OF.get(table.protocol, table.protocol)
            sensors = self.register.sensor_numbers(table)
            for sensor, columns, left_out in by_sensor(table, sensors, self._selects(table)):
                parts[sensor, category].append(columns)
                self.chains[sensor, category].intake.left_out += left_out
        for stream, its in parts.items():
            self.chains[stream].add(_in_order(its), len(self.reader.decoders) - 1)

    @property
    def is_due(self) -> bool:
        """Reports that are held over get chained again, so they should be the lesser part."""
        arrived = sum(chains.arrived for chains in self.chains.values())
        return arrived >= max(STRETCH, 2 * sum(chains.held for chains in self.chains.values()))

    def stretches(self, last: bool = False) -> Iterator[tuple[Stream, Stretch]]:
        for stream, chains in self.chains.items():
            if stretch := chains.settle(last):
                yield stream, stretch
