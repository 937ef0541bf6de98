"""Payloads in bulk: what every reader gives and every decoder takes."""

from __future__ import annotations

import socket
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from captures.arrays import Bytes, Floats, Ints, Mask, joined, slices
from captures.times import SECOND

NO_TIME = np.iinfo(np.int64).min
LARGEST_PACKET = 256 * 1024

# "file" is a plain run of bytes; "recording" holds payloads without addresses; "link" is a
# link type that carries no IP; "llc" is 802.2 straight on Ethernet, whose ports are its SAPs.
Transport = Literal["udp", "tcp", "llc", "file", "recording", "link"]


def first_time(times: Ints) -> int:
    return int(next(iter(times[times != NO_TIME]), NO_TIME))


def host_text(address: bytes) -> str:
    """An IPv4 or IPv6 address as flows spell it."""
    return socket.inet_ntop(socket.AF_INET if len(address) == 4 else socket.AF_INET6, address)


def endpoint(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


@dataclass(frozen=True, slots=True)
class Flow:
    """One direction of one conversation."""

    transport: Transport
    src: str = ""
    sport: int = 0
    dst: str = ""
    dport: int = 0
    link_type: int = 0
    macs: bytes = b""  # of LLC, which has no `src` and `dst`: the receiver's, then the sender's

    @property
    def is_stream(self) -> bool:
        """Whether payload boundaries mean nothing."""
        return self.transport in ("tcp", "file")

    @property
    def source(self) -> str | None:
        return endpoint(self.src, self.sport) if self.src else self.macs[6:].hex(":") or None

    @property
    def destination(self) -> str | None:
        return endpoint(self.dst, self.dport) if self.dst else self.macs[:6].hex(":") or None

    def __str__(self) -> str:
        if self.src or self.macs:
            return f"{self.transport} {self.source} > {self.destination}"
        return (
            f"link type {self.link_type}" if self.transport == "link" else f"the {self.transport}"
        )


# Each column of a batch, with its value where a reader has none to give.
BLANKS: dict[str, Any] = {
    "frame": 0,
    "flow": 0,
    "time": NO_TIME,
    "clock": np.nan,
    "line": -1,
    "offset": -1,
    "cut": 0,
    "gap": 0,
    "reopened": False,
    "identification": -1,
    "link_start": 0,
    "link_end": 0,
}
COLUMNS = ("start", "end", *BLANKS)
_PLACES = ("start", "end", "link_start", "link_end")


@dataclass(frozen=True)
class Batch:
    """Payloads in capture order. Payload `n` is `data[start[n]:end[n]]`."""

    data: Bytes
    flows: Sequence[Flow]
    start: Ints
    end: Ints
    frame: Ints  # counted from 1: the packet, recorded payload, text line or raw block
    flow: Ints  # place in `flows`
    time: Ints  # nanoseconds since 1970 UTC, or NO_TIME
    clock: Floats  # the recorder's own seconds where it gives no date, or NaN
    line: Ints  # the recorder's line number, or -1
    offset: Ints  # place in a plain file or recording, or -1
    cut: Ints  # bytes lost from the end to the snap length
    gap: Ints  # bytes of a stream that are missing just before
    reopened: Mask  # whether a new connection on the same ports begins here
    identification: Ints  # in the IPv4 header of a UDP datagram, or -1
    link_start: Ints  # the packet's Ethernet header, VLAN tags included; empty if it has none
    link_end: Ints
    ignored: int = 0  # packets read with these that give no payload
    unread: Mapping[str, int] = field(default_factory=dict)  # what those were, as a reader gives it
    clock_is_time_of_day: bool = False
    began: int = NO_TIME  # the input's first packet, of whatever kind, as in `nanoseconds`

    @classmethod
    def of(cls, data: Bytes, start: Ints, end: Ints, flows: Sequence[Flow], **given: Any) -> Batch:
        """`data` is padded. A column may be one value for all, or be left out."""
        for name, blank in BLANKS.items():
            column = np.asarray(given.get(name, blank), np.asarray(blank).dtype)
            given[name] = np.broadcast_to(column, start.shape)
        return cls(data, flows, start, end, **given)

    @classmethod
    def of_payloads(cls, payloads: list[bytes], flows: Sequence[Flow], **given: Any) -> Batch:
        return cls.of(*joined(payloads), flows, **given)

    @classmethod
    def concatenate(cls, batches: Sequence[Batch]) -> Batch:
        """One batch after another, in a new buffer."""
        filled = [batch for batch in batches if len(batch)] or [batches[0]]
        ignored = sum(batch.ignored for batch in batches)
        if len(filled) == 1:
            return replace(filled[0], ignored=ignored)
        flows: dict[Flow, int] = {}
        columns: dict[str, list[Any]] = {name: [] for name in COLUMNS}
        base = 0
        for batch in filled:
            renumbered = np.array([flows.setdefault(flow, len(flows)) for flow in batch.flows])
            for name, parts in columns.items():
                column = renumbered[batch.flow] if name == "flow" else getattr(batch, name)
                parts.append(column + base if name in _PLACES else column)
            base += len(batch.data)
        merged: dict[str, Any] = {name: np.concatenate(parts) for name, parts in columns.items()}
        data = np.concatenate([batch.data for batch in filled])
        return replace(filled[-1], data=data, flows=list(flows), ignored=ignored, **merged)

    def __len__(self) -> int:
        return len(self.start)

    def take(self, rows: Ints | Mask | slice) -> Batch:
        columns: dict[str, Any] = {name: getattr(self, name)[rows] for name in COLUMNS}
        return replace(self, ignored=0, **columns)

    def in_frame_order(self) -> Batch:
        return replace(self.take(np.argsort(self.frame, kind="stable")), ignored=self.ignored)

    def compacted(self) -> Batch:
        """The same payloads, no longer holding on to the rest of their buffer and flows."""
        used, flow = np.unique(self.flow, return_inverse=True)
        links = slices(self.data, self.link_start, self.link_end)
        data, start, end = joined(self.payloads() + links)
        size = len(self)
        return replace(
            self, data=data, flows=[self.flows[n] for n in used], flow=flow,
            start=start[:size], end=end[:size], link_start=start[size:], link_end=end[size:],
        )  # fmt: skip

    def payload(self, row: int) -> bytes:
        return self.data[self.start[row] : self.end[row]].tobytes()

    def payloads(self, rows: Ints | slice = slice(None)) -> list[bytes]:
        return slices(self.data, self.start[rows], self.end[rows])

    def link_header(self, row: int) -> bytes:
        return self.data[self.link_start[row] : self.link_end[row]].tobytes()

    def nanoseconds(self) -> Ints:
        """Each payload's time on its recorder's own clock, or else since 1970, or NO_TIME."""
        on_clock = np.rint(np.nan_to_num(self.clock) * SECOND).astype(np.int64)
        return np.where(np.isnan(self.clock), self.time, on_clock)

    def seconds(self) -> Floats:
        """Each payload's time on whichever clock it has, or NaN."""
        return np.where(self.time == NO_TIME, self.clock, self.time / SECOND)
