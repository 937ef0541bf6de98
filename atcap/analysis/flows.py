"""How much each flow carried."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from atcap.analysis.measures import Json, Rate
from captures.arrays import Floats, groups
from captures.batch import Flow
from dissectors.decoding.chunk import Chunk

MOST_FLOWS = 4096


@dataclass
class Carried:
    format: str
    payloads: int = 0
    size: int = 0
    records: Counter[str] = field(default_factory=Counter)  # by protocol
    bits: Rate = field(default_factory=Rate)


class Flows:
    def __init__(self) -> None:
        self._flows: dict[Flow, Carried] = {}
        self.unlisted = 0  # payloads of flows past MOST_FLOWS

    def add(self, chunk: Chunk, when: Floats) -> None:
        batch = chunk.batch
        counts = [
            (table.protocol, np.bincount(batch.flow[table.payload], minlength=len(batch.flows)))
            for table in chunk.tables
        ]
        for number, rows in groups(batch.flow):
            flow, sizes = batch.flows[number], batch.end[rows] - batch.start[rows]
            if flow not in self._flows and len(self._flows) >= MOST_FLOWS:
                self.unlisted += len(rows)
                continue
            carried = self._flows.setdefault(flow, Carried(chunk.formats[flow].name))
            carried.payloads += len(rows)
            carried.size += int(sizes.sum())
            carried.bits.add(when[rows], 8 * sizes)
            for protocol, by_flow in counts:
                carried.records[protocol] += int(by_flow[number])

    def summary(self, duration: float | None) -> list[Json]:
        return [
            {
                "transport": flow.transport,
                "src": flow.source,
                "dst": flow.destination,
                "format": carried.format,
                "payloads": carried.payloads,
                "bytes": carried.size,
                "bit_rate": carried.bits.summary(duration),
                "records": dict(sorted((+carried.records).items())),
            }
            for flow, carried in sorted(self._flows.items(), key=lambda pair: str(pair[0]))
        ]
