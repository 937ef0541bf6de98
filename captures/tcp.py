"""Putting each direction of a TCP connection in order."""

import heapq
from collections import OrderedDict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from captures.arrays import Ints, joined
from captures.batch import Batch, Flow
from captures.diagnoses import Diagnoses
from captures.fragments import BOOKKEEPING, LIMIT_NAME, REASSEMBLY_LIMIT

FIN, SYN, RST = 0x01, 0x02, 0x04
PATIENCE = 10.0  # seconds of capture time to wait for a missing segment
MOMENT = 1.0  # seconds within which a network reorders packets, or a mirror repeats them
LONGEST_BACKOFF = 120.0  # seconds that a sender waits, at most, before it sends again
FIRST_SEGMENTS = 16  # among which a stream that began before the capture finds its start
NEAR, WIDEST_WINDOW = 1 << 20, 1 << 26  # how far back a sender is likely, and able, to go
MOST_STREAMS = 1 << 15
# Bytes kept to tell a retransmission, which repeats them, from another connection's data.
OPENING, RECENT, ALL_RECENT = 64, 1 << 15, 16 << 20


class _Segment(NamedTuple):
    position: int
    payload: bytes
    cut: int
    frame: int
    time: int
    clock: float
    link: bytes


class _Stream:
    """One direction of one connection. Positions are sequence numbers, unwrapped."""

    __slots__ = (
        "began", "closed", "fin", "first", "gap", "heard", "latest", "next", "opening", "recent",
        "reopened", "saw_syn", "waiting", "waiting_since",
    )  # fmt: skip

    def __init__(self, first: int, seconds: float, saw_syn: bool, reopened: bool) -> None:
        self.first = self.next = first  # `next` is that of the first byte not yet given
        self.began = self.heard = self.waiting_since = seconds
        self.saw_syn, self.reopened = saw_syn, reopened
        self.closed = False
        self.fin: int | None = None
        self.opening, self.recent = b"", bytearray()  # the bytes from `first`, and up to `next`
        self.waiting: list[_Segment] = []  # a heap
        self.latest: _Segment | None = None  # whose frame and time the last bytes were given
        self.gap = 0

    def unwrapped(self, sequence: int) -> int:
        return self.next + (sequence - self.next + (1 << 31)) % (1 << 32) - (1 << 31)

    def owns_syn(self, sequence: int, seconds: float) -> bool:
        """Some stacks open every connection with the same sequence number."""
        if self.unwrapped(sequence + 1) != self.first or self.closed:
            return False
        return self.next == self.first or not seconds - self.began > MOMENT

    def owns(self, position: int, payload: bytes, seconds: float) -> bool:
        """False for the data of a later connection on the same ports, whose SYN was missed."""
        if self.fin is not None and position >= self.fin and len(payload) > 1:
            return False
        behind, idle = self.next - position, seconds - self.heard
        if behind <= 0 or (behind == 1 and len(payload) <= 1):  # a keep-alive's byte is arbitrary
            return True
        if behind > WIDEST_WINDOW or (self.closed and idle > PATIENCE):
            return False
        kept = (self.next - len(self.recent), self.recent), (self.first, self.opening)
        for start, known in kept:
            low, high = max(start, position), min(start + len(known), position + len(payload))
            if low < high:
                return (
                    known[low - start : high - start] == payload[low - position : high - position]
                )
        if position >= self.first:
            return not idle > LONGEST_BACKOFF
        # It may have been sent first just before the capture began.
        late = self.closed or seconds - self.began > PATIENCE
        return not (self.saw_syn or late or self.first - position > NEAR)


class _Rows:
    """A batch of segments as lists, which a loop reads much faster than arrays."""

    def __init__(self, batch: Batch, sequence: Ints, flags: Ints) -> None:
        self.batch, self.payloads = batch, batch.payloads()
        self.sequence, self.flags = sequence.tolist(), flags.tolist()
        self.seconds, self.cut = batch.seconds().tolist(), batch.cut.tolist()
        order = np.argsort(batch.flow, kind="stable")
        following = np.full(len(batch), -1)
        following[order[:-1]] = np.where(np.diff(batch.flow[order]), -1, order[1:])
        self.following = following.tolist()  # the next row of the same flow, or -1

    def start_of(self, row: int) -> int:
        """The lowest sequence number among the segments of its flow that came with this one."""
        sequence, until, behind = self.sequence[row], self.seconds[row] + MOMENT, 0
        for _ in range(FIRST_SEGMENTS - 1):
            if self.flags[row] & FIN or (row := self.following[row]) < 0:
                break
            if self.flags[row] & (SYN | RST) or self.seconds[row] > until:
                break
            if self.payloads[row] and (back := (sequence - self.sequence[row]) % (1 << 32)) < NEAR:
                behind = max(behind, back)
        return int(sequence - behind)

    def segment(self, row: int, position: int) -> _Segment:
        batch = self.batch
        return _Segment(
            position, self.payloads[row], self.cut[row], int(batch.frame[row]),
            int(batch.time[row]), float(batch.clock[row]), batch.link_header(row),
        )  # fmt: skip


class _Given(NamedTuple):
    flow: Flow
    payload: bytes
    gap: int
    reopened: bool
    under: _Segment


class Reassembler:
    """Gives each byte once and in order, under the frame that made it deliverable."""

    def __init__(self, diagnoses: Diagnoses) -> None:
        self._diagnoses = diagnoses
        self._streams: OrderedDict[Flow, _Stream] = OrderedDict()  # the least recently used first
        self._held = self._remembered = 0
        self._ready: list[_Given] = []

    def feed(self, batch: Batch, sequence: Ints, flags: Ints) -> Batch:
        rows, in_order = _Rows(batch, sequence, flags), []
        streams = [self._streams.pop(flow, None) for flow in batch.flows]
        self._streams.update((f, s) for f, s in zip(batch.flows, streams, strict=True) if s)
        for row, number in enumerate(batch.flow.tolist()):
            flow = batch.flows[number]
            stream = streams[number] = self._stream_of(flow, streams[number], rows, row)
            if stream and self._take(flow, stream, rows, row):
                in_order.append(row)
        while len(self._streams) > MOST_STREAMS:
            self._retire(*self._streams.popitem(last=False))
        # Those in order stay where they are. What they set free comes after them.
        parts = [batch.take(np.array(in_order, np.int64)), self._batch()]
        return Batch.concatenate(parts).in_frame_order()

    def flush(self) -> Batch:
        while self._streams:
            self._retire(*self._streams.popitem(last=False))
        return self._batch().in_frame_order()

    def _stream_of(
        self, flow: Flow, stream: _Stream | None, rows: _Rows, row: int
    ) -> _Stream | None:
        """The connection that the segment belongs to, which may begin with it."""
        sequence, flags, seconds = rows.sequence[row], rows.flags[row], rows.seconds[row]
        if flags & SYN:
            if stream and stream.owns_syn(sequence, seconds):
                return stream
            first = sequence + 1
        elif flags & RST:
            back = replace(flow, src=flow.dst, sport=flow.dport, dst=flow.src, dport=flow.sport)
            for side in filter(None, (stream, self._streams.get(back))):
                side.closed = True
            return stream
        elif not (rows.payloads[row] or rows.cut[row]) or (
            stream and stream.owns(stream.unwrapped(sequence), rows.payloads[row], seconds)
        ):
            return stream
        else:
            first = rows.start_of(row)
        if stream:
            self._retire(flow, stream)
        self._streams[flow] = fresh = _Stream(first, seconds, bool(flags & SYN), bool(stream))
        return fresh

    def _take(self, flow: Flow, stream: _Stream, rows: _Rows, row: int) -> bool:
        """True if the segment simply goes on from the last, and can be passed on as it is."""
        payload, flags, cut = rows.payloads[row], rows.flags[row], rows.cut[row]
        position = stream.unwrapped(rows.sequence[row] + bool(flags & SYN))
        if flags & FIN and (end := position + len(payload) + cut) >= stream.next:
            stream.closed, stream.fin = True, end
        if flags & RST or not (payload or cut):
            return False
        stream.heard = rows.seconds[row]
        if position == stream.next and not (stream.waiting or stream.gap or stream.reopened or cut):
            self._advance(stream, payload)
            return True
        if position + max(len(payload), 2) <= stream.first:
            text = f"{flow}: a segment from before the first that was captured is left out"
            self._diagnoses.note("segment-before-start", text, int(rows.batch.frame[row]))
        self._hold(flow, stream, rows.segment(row, position))
        return False

    def _hold(self, flow: Flow, stream: _Stream, segment: _Segment) -> None:
        if not stream.waiting:
            stream.waiting_since = stream.heard
        heapq.heappush(stream.waiting, segment)
        self._held += len(segment.payload) + BOOKKEEPING
        self._give(flow, stream, everything=stream.heard - stream.waiting_since > PATIENCE)
        if self._held > REASSEMBLY_LIMIT:
            text = f"stopped waiting for missing TCP segments at {LIMIT_NAME}"
            self._diagnoses.note("reassembly-limit", text, segment.frame)
            for other, its_stream in self._streams.items():
                self._give(other, its_stream, everything=True)

    def _advance(self, stream: _Stream, fresh: bytes) -> None:
        if stream.next == stream.first:
            stream.opening = fresh[:OPENING]
        stream.next += len(fresh)
        stream.recent += fresh
        self._remembered += len(fresh)
        if len(stream.recent) > 2 * RECENT:
            self._forget(stream, RECENT)
        if self._remembered > ALL_RECENT:
            for each in self._streams.values():
                self._forget(each, OPENING)

    def _forget(self, stream: _Stream, keep: int = 0) -> None:
        if (surplus := len(stream.recent) - keep) > 0:
            stream.recent = stream.recent[surplus:]
            self._remembered -= surplus

    def _skip(self, stream: _Stream, position: int) -> None:
        if position > stream.next:
            stream.gap += position - stream.next
            stream.next = position
            self._forget(stream)

    def _retire(self, flow: Flow, stream: _Stream) -> None:
        self._give(flow, stream, everything=True)
        self._forget(stream)

    def _give(self, flow: Flow, stream: _Stream, everything: bool = False) -> None:
        while stream.waiting and (everything or stream.waiting[0].position <= stream.next):
            segment = heapq.heappop(stream.waiting)
            self._held -= len(segment.payload) + BOOKKEEPING
            self._skip(stream, segment.position)
            if fresh := segment.payload[stream.next - segment.position :]:
                if stream.latest is None or segment.frame > stream.latest.frame:
                    stream.latest = segment._replace(payload=b"")
                under = stream.latest._replace(cut=segment.cut)
                self._ready.append(_Given(flow, fresh, stream.gap, stream.reopened, under))
                stream.gap, stream.reopened = 0, False
                self._advance(stream, fresh)
            self._skip(stream, segment.position + len(segment.payload) + segment.cut)

    def _batch(self) -> Batch:
        ready, self._ready = self._ready, []
        flows: dict[Flow, int] = {}
        data, start, end = joined([g.payload for g in ready] + [g.under.link for g in ready])
        size = len(ready)
        columns = {
            name: [getattr(given.under, name) for given in ready]
            for name in ("frame", "time", "clock", "cut")
        }
        flow = [flows.setdefault(given.flow, len(flows)) for given in ready]
        return Batch.of(
            data, start[:size], end[:size], list(flows), flow=flow, **columns,
            gap=[given.gap for given in ready], reopened=[given.reopened for given in ready],
            link_start=start[size:], link_end=end[size:],
        )  # fmt: skip
