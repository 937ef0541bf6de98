"""The selected records as a capture of their own."""

import heapq
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from atcap.output.lines import Output
from captures.arrays import Ints, places
from captures.batch import NO_TIME
from captures.files import PathName, whole_file
from captures.writers import Payload, capture_writer
from dissectors.decoding.calendar import nanoseconds
from dissectors.decoding.chunk import Chunk
from dissectors.decoding.rebuilding import Manner, jobs


def _times(chunk: Chunk) -> Ints:
    """Each payload's capture time; failing that its first record's own, or the recorder's clock."""
    batch, first = chunk.batch, np.full(len(chunk.batch), np.iinfo(np.int64).max)
    utc, tod = np.full(len(batch), NO_TIME), np.full(len(batch), np.nan)
    for table in chunk.tables:
        np.minimum.at(first, table.payload, table.start)
    for table in chunk.tables:
        rows = places(table.start == first[table.payload])
        for column, own in ((utc, table.utc), (tod, table.tod)):
            if own is not None:
                column[table.payload[rows]] = own[rows]
    seconds = np.where(np.isnan(batch.clock), tod, batch.clock)
    undated = np.where(np.isnan(seconds), -1, nanoseconds(seconds))
    return np.where(batch.time != NO_TIME, batch.time, np.where(utc != NO_TIME, utc, undated))


def repacked(chunk: Chunk) -> Iterator[Payload]:
    """A payload for each that has selected records, holding only those; time -1 if unknown."""
    batch, times = chunk.batch, _times(chunk).tolist()
    shares = [its.rebuild(job) for its, job in jobs(chunk, Manner())]
    rebuilt = (zip(each.origin.tolist(), each.batch.payloads(), strict=True) for each in shares)
    for row, data in heapq.merge(*rebuilt, key=lambda pair: pair[0]):
        flow, line = batch.flows[batch.flow[row]], max(int(batch.line[row]), 0)
        yield Payload(data, flow, times[row], batch.link_header(row), line)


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
