"""What some vendors put around the blocks of a datagram."""

from dataclasses import dataclass

import numpy as np

from captures.arrays import Bytes, Floats, Ints, numbers, places
from captures.batch import Batch, Flow
from dissectors.asterix.layers.block import HEADER
from dissectors.columns.chains import NOWHERE, Chains, follow

LONGEST_WRAPPER = 64
TRIED_FOR_FIT = 6
ORADIS_HEADER = 6
ORADIS_TIME_AT, ORADIS_TIME_BITS, ORADIS_LSB = 2, 32, 0.001


@dataclass(frozen=True)
class Wrapping:
    header: int = 0
    trailer: int = 0
    oradis: bool = False

    def __str__(self) -> str:
        if self.oradis:
            return "ORADIS headers"
        parts = {"header": self.header, "trailer": self.trailer}
        return " and ".join(f"a {name} of {size} bytes" for name, size in parts.items() if size)

    @property
    def flags(self) -> str:
        if self.oradis:
            return "--format oradis"
        return f"--header {self.header} --trailer {self.trailer}"


BARE = Wrapping()


def leading_blocks(payload: bytes, at: int = 0, known: set[int] | None = None) -> list[bytes]:
    """The whole blocks from `at` on, as long as they are of `known` categories."""
    blocks = []
    while at + HEADER <= len(payload) and (known is None or payload[at] in known):
        size = payload[at + 1] << 8 | payload[at + 2]
        if not HEADER <= size <= len(payload) - at:
            break
        blocks.append(payload[at : at + size])
        at += size
    return blocks


def oradis_parts(data: Bytes, start: Ints, end: Ints) -> tuple[Chains, Floats]:
    """The parts of ORADIS payloads, headers included, and the time of day of each."""

    def part_end(at: Ints) -> Ints:
        size = numbers(data, at, ">u2")
        return np.where(size >= ORADIS_HEADER, at + size, NOWHERE)

    parts = follow(part_end, start, end)
    return parts, numbers(data, parts.start + ORADIS_TIME_AT, ">u4") / 1000


class Wrappings(dict[Flow, Wrapping]):
    """Those of the flows that have one."""

    def of(self, flow: Flow) -> Wrapping:
        return self.get(flow, BARE)

    def columns(self, batch: Batch) -> Ints:
        """Three rows: each payload's header size, its trailer size, and whether it is ORADIS."""
        if not self:
            return np.zeros((3, len(batch)), np.int64)
        table = [(w.header, w.trailer, w.oradis) for w in map(self.of, batch.flows)]
        return np.array(table, np.int64).T.take(batch.flow, axis=1)

    def oradis(self, batch: Batch) -> tuple[Ints, Ints, Floats]:
        """Each ORADIS part's payload, its start, and its time of day."""
        header, trailer, oradis = self.columns(batch)
        rows = places(oradis)
        start, end = batch.start[rows] + header[rows], batch.end[rows] - trailer[rows]
        parts, times = oradis_parts(batch.data, start, end)
        return rows[parts.span], parts.start, times
