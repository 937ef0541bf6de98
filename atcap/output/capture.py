"""The selected records as a capture of their own."""

import itertools
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from atcap.output.lines import Output
from captures.batch import NO_TIME, SECOND
from captures.files import PathName, whole_file
from captures.writers import Payload, capture_writer
from dissectors.columns.table import Table
from dissectors.decoding.chunk import Chunk


def _time(table: Table, row: int) -> int:
    """The capture time; failing that the recorder's clock, or the record's own time."""
    batch, payload = table.batch, table.payload[row]
    for nanoseconds in (batch.time[payload], NO_TIME if table.utc is None else table.utc[row]):
        if nanoseconds != NO_TIME:
            return int(nanoseconds)
    seconds = batch.clock[payload]
    if math.isnan(seconds) and table.tod is not None:
        seconds = table.tod[row]
    return -1 if math.isnan(seconds) else round(seconds * SECOND)


def repacked(chunk: Chunk) -> Iterator[Payload]:
    """A payload for each that has selected records, holding only those; time -1 if unknown."""
    batch = chunk.batch

    def origin(record: tuple[Table, int]) -> tuple[int, int]:
        table, row = record
        return int(table.payload[row]), int(table.frame[row])

    for (payload, _), members in itertools.groupby(chunk.records(), origin):
        records, flow = list(members), batch.flows[batch.flow[payload]]
        data = chunk.formats[flow].pack(flow, records)
        line = max(int(batch.line[payload]), 0)
        yield Payload(data, flow, _time(*records[0]), batch.link_header(payload), line)


@contextmanager
def capture_output(path: str, kind: str | None, inputs: Iterable[PathName]) -> Iterator[Output]:
    with whole_file(path, inputs) as stream:
        writer = capture_writer(stream, path, kind)
        latest = 0

        def write(chunk: Chunk) -> None:
            nonlocal latest
            for payload in repacked(chunk):
                latest = latest if payload.time < 0 else payload.time
                writer.write(replace(payload, time=latest) if payload.time < 0 else payload)

        yield Output(lambda chunk: chunk, write)
        writer.finish()
