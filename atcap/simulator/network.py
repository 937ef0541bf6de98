"""Putting a scenario's payloads on a network, as a capture would show them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from dpkt.tcp import TH_ACK, TH_FIN, TH_PUSH, TH_SYN

from atcap.console.terminal import progress
from atcap.simulator.plan import Plan
from captures.batch import Flow
from captures.frames import ethernet_frame
from captures.writers import CaptureWriter, PacketWriter, Payload

JITTER = 0.001  # the most that a payload is late beyond the latency, in seconds
TURNAROUND = 20e-6  # seconds between a segment and its acknowledgement


@dataclass(frozen=True)
class Sent:
    time: float
    flow: Flow
    data: bytes


def reverse(flow: Flow) -> Flow:
    return replace(flow, src=flow.dst, sport=flow.dport, dst=flow.src, dport=flow.sport)


class Connections:
    """TCP as both ends would speak it. The end that sends first is the one that connects."""

    def __init__(self, plan: Plan) -> None:
        self._dice = plan.dice("tcp")
        self._next: dict[Flow, int] = {}  # each direction's sequence number
        self._opened: list[Flow] = []

    def _segment(self, flow: Flow, flags: int, data: bytes = b"") -> bytes:
        acknowledged = self._next[reverse(flow)] if flags & TH_ACK else 0
        frame = ethernet_frame(flow, data, b"", self._next[flow], acknowledged, flags)
        self._next[flow] += len(data) + bool(flags & (TH_SYN | TH_FIN))
        return frame

    def send(self, flow: Flow, data: bytes) -> Iterator[bytes]:
        back = reverse(flow)
        if flow not in self._next:
            self._opened.append(flow)
            self._next |= {flow: self._dice.getrandbits(32), back: self._dice.getrandbits(32)}
            yield self._segment(flow, TH_SYN)
            yield self._segment(back, TH_SYN | TH_ACK)
            yield self._segment(flow, TH_ACK)
        yield self._segment(flow, TH_PUSH | TH_ACK, data)
        yield self._segment(back, TH_ACK)

    def close(self) -> Iterator[bytes]:
        for flow in self._opened:
            yield self._segment(flow, TH_FIN | TH_ACK)
            yield self._segment(reverse(flow), TH_FIN | TH_ACK)
            yield self._segment(flow, TH_ACK)


def write_traffic(traffic: Iterable[Sent], plan: Plan, writer: CaptureWriter) -> None:
    """Write payloads that come in order of time. Only a packet capture gets TCP's own segments."""
    connections = Connections(plan)
    clock = 0.0

    def write_segments(frames: Iterable[bytes]) -> None:
        nonlocal clock
        for frame in frames:
            assert isinstance(writer, PacketWriter)
            writer.write_frame(frame, plan.capture_time(clock))
            clock += TURNAROUND

    with progress() as update:
        for sent in traffic:
            clock = max(clock, sent.time)
            if sent.flow.transport == "tcp" and isinstance(writer, PacketWriter):
                write_segments(connections.send(sent.flow, sent.data))
            else:
                writer.write(Payload(sent.data, sent.flow, plan.capture_time(clock)))
            update(clock, plan.duration, f"{clock:,.0f} s of traffic")
    write_segments(connections.close())
    writer.finish()
