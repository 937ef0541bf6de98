"""Putting each direction of a TCP connection in order."""

import heapq
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from captures.arrays import Ints, groups, joined
from captures.batch import Batch, Flow
from captures.diagnoses import Diagnoses
from captures.fragments import BOOKKEEPING, LIMIT_NAME, REASSEMBLY_LIMIT

SYN, RST = 0x02, 0x04
PATIENCE = 10.0  # seconds of capture time to wait for a missing segment
FIRST_SEGMENTS = 16  # among which a stream that began before the capture finds its start
MOST_STREAMS = 1 << 16


class _Segment(NamedTuple):
    position: int
    payload: bytes
    cut: int
    frame: int
    time: int
    clock: float
    seconds: float
    link: bytes


@dataclass
class _Stream:
    next: int  # the sequence number, unwrapped, of the first byte not yet given
    opened_at: int | None = None
    waiting: list[_Segment] = field(default_factory=list)  # a heap
    waiting_since: float = 0
    latest: _Segment | None = None  # whose frame and time the last bytes were given
    gap: int = 0

    def unwrapped(self, sequence: int) -> int:
        return self.next + (sequence - self.next + (1 << 31)) % (1 << 32) - (1 << 31)


class Reassembler:
    """Gives each byte once and in order, under the frame that made it deliverable."""

    def __init__(self, diagnoses: Diagnoses) -> None:
        self._diagnoses = diagnoses
        self._streams: dict[Flow, _Stream] = {}
        self._held = 0
        self._ready: list[tuple[Flow, bytes, int, _Segment]] = []

    def feed(self, batch: Batch, sequence: Ints, flags: Ints) -> Batch:
        payloads, seconds = batch.payloads(), batch.seconds()
        for number, rows in groups(batch.flow):
            flow = batch.flows[number]
            stream = self._streams.pop(flow, None)  # put back last, as the most recently used
            for row in rows.tolist():
                seq, syn = int(sequence[row]), int(flags[row]) & SYN
                if syn and (stream is None or stream.opened_at != seq):
                    stream = self._reopened(flow, stream, seq)
                if flags[row] & RST or not (payloads[row] or batch.cut[row]):
                    continue
                if stream is None:
                    stream = _Stream(seq)
                    early = [n for n in rows[rows >= row][:FIRST_SEGMENTS] if payloads[n]]
                    starts = (stream.unwrapped(int(sequence[n])) for n in early)
                    stream.next = min((n for n in starts if seq - n < 1 << 20), default=seq)
                segment = _Segment(
                    stream.unwrapped(seq + bool(syn)), payloads[row], int(batch.cut[row]),
                    int(batch.frame[row]), int(batch.time[row]), float(batch.clock[row]),
                    float(seconds[row]), batch.link_header(row),
                )  # fmt: skip
                self._add(flow, stream, segment)
            if stream:
                self._streams[flow] = stream
        while len(self._streams) > MOST_STREAMS:
            flow = next(iter(self._streams))
            self._give(flow, self._streams.pop(flow), everything=True)
        return self._batch()

    def flush(self) -> Batch:
        for flow, stream in self._streams.items():
            self._give(flow, stream, everything=True)
        return self._batch()

    def _reopened(self, flow: Flow, old: _Stream | None, sequence: int) -> _Stream:
        if old:
            self._give(flow, old, everything=True)
        return _Stream(sequence + 1, opened_at=sequence)

    def _add(self, flow: Flow, stream: _Stream, segment: _Segment) -> None:
        if not stream.waiting:
            stream.waiting_since = segment.seconds
        heapq.heappush(stream.waiting, segment)
        self._held += len(segment.payload) + BOOKKEEPING
        self._give(flow, stream)
        if stream.waiting and segment.seconds - stream.waiting_since > PATIENCE:
            self._give(flow, stream, everything=True)
        if self._held > REASSEMBLY_LIMIT:
            text = f"stopped waiting for missing TCP segments at {LIMIT_NAME}"
            self._diagnoses.note("reassembly-limit", text, segment.frame)
            for other, its_stream in [(flow, stream), *self._streams.items()]:
                self._give(other, its_stream, everything=True)

    def _give(self, flow: Flow, stream: _Stream, everything: bool = False) -> None:
        while stream.waiting and (everything or stream.waiting[0].position <= stream.next):
            segment = heapq.heappop(stream.waiting)
            self._held -= len(segment.payload) + BOOKKEEPING
            stream.gap += max(segment.position - stream.next, 0)
            fresh = segment.payload[max(stream.next - segment.position, 0) :]
            if fresh:
                if stream.latest is None or segment.frame > stream.latest.frame:
                    stream.latest = segment._replace(payload=b"")
                self._ready.append(
                    (flow, fresh, stream.gap, stream.latest._replace(cut=segment.cut))
                )
                stream.gap = 0
            captured_to = max(stream.next, segment.position + len(segment.payload))
            stream.next = max(captured_to, segment.position + len(segment.payload) + segment.cut)
            stream.gap += stream.next - captured_to

    def _batch(self) -> Batch:
        ready, self._ready = self._ready, []
        flows: dict[Flow, int] = {}
        segments = [segment for *_, segment in ready]
        data, start, end = joined([entry[1] for entry in ready] + [s.link for s in segments])
        size = len(ready)
        columns = {
            name: np.array([getattr(segment, name) for segment in segments])
            for name in ("frame", "time", "clock", "cut")
        }
        flow = [flows.setdefault(entry[0], len(flows)) for entry in ready]
        return Batch.of(
            data, start[:size], end[:size], list(flows), flow=flow, **columns,
            gap=[entry[2] for entry in ready], link_start=start[size:], link_end=end[size:],
        ).in_frame_order()  # fmt: skip
