"""From captured packets to UDP, TCP and LLC payloads, all packets of a chunk at once."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from captures import headers
from captures.arrays import Ints, Mask, distinct, numbers, places, slices
from captures.batch import NO_TIME, Batch, Flow, Transport, first_time, host_text
from captures.diagnoses import Diagnoses
from captures.fragments import Fragments
from captures.headers import IP, LINK_TYPES, Headers
from captures.pcap import Packets
from captures.tcp import Reassembler
from captures.times import DAY_NANOSECONDS, SECOND

# A capture clock that was never set counts from 1970; such times are not dates.
FIRST_DATE = 365 * DAY_NANOSECONDS
NAMES = {
    0x0806: "ARP", 0x8809: "LACP", 0x8863: "PPPoE discovery", 0x888E: "802.1X", 0x88CC: "LLDP",
    0x88E5: "MACsec (encrypted)", 0x88F7: "PTP", headers.OTHER_LLC: "LLC",
    IP + 1: "ICMP", IP + 2: "IGMP", IP + 50: "ESP (encrypted)", IP + 58: "ICMPv6",
    IP + 89: "OSPF", IP + 103: "PIM", IP + 112: "VRRP", IP + 132: "SCTP",
    headers.UDP: "UDP cut short", headers.TCP: "TCP cut short",
}  # fmt: skip


def _distinct(keys: list[Ints]) -> tuple[Ints, Ints]:
    """For each row, the number of its combination of keys; and a row for each combination."""
    size = len(keys[0])
    number = np.zeros(size, np.int64)
    for key in keys:
        number = number * size + np.searchsorted(distinct(key), key)
        number = np.searchsorted(distinct(number), number)
    example = np.zeros(number.max(initial=-1) + 1, np.int64)
    example[number] = np.arange(size)
    return number, example


def _name(kind: int) -> str:
    if kind in NAMES:
        return NAMES[kind]
    if kind >= IP:
        return f"IP protocol {kind - IP}"
    return f"EtherType 0x{kind:04x}" if kind >= 0 else "with damaged or unknown headers"


class _Payloads(Headers):
    """What lies under the headers. `given` marks the packets that have been accounted for."""

    def __init__(self, packets: Packets, fragments: Fragments) -> None:
        super().__init__(packets, fragments)
        self.given: Mask = self.kind == headers.HELD

    def flows(self, rows: Ints, transport: Transport) -> tuple[list[Flow], Ints]:
        at, size = self.addresses[rows], self.address_size[rows]
        ports = numbers(self.data, self.at[rows], ">u4")
        keys = [numbers(self.data, at, ">i8"), ports << 1 | (size == 16)]
        if (size == 16).any():
            keys += [numbers(self.data, at + step, ">i8") * (size == 16) for step in (8, 16, 24)]
        flow, example = _distinct(keys)
        at, size = at[example], size[example]
        sources, destinations = (
            map(host_text, slices(self.data, start, start + size)) for start in (at, at + size)
        )
        return [
            Flow(transport, src, pair >> 16, dst, pair & 0xFFFF)
            for src, dst, pair in zip(sources, destinations, ports[example].tolist(), strict=True)
        ], flow

    def batch(self, rows: Ints, start: Ints, end: Ints, flows: list[Flow], flow: Ints) -> Batch:
        self.given[rows] = True
        captured, time = self.captured[rows], self.packets.time[rows]
        undated = (time < FIRST_DATE) & (time != NO_TIME)
        return Batch.of(
            self.data, start, np.clip(end, start, captured), flows, flow=flow,
            frame=self.packets.frame[rows], line=self.lane[rows],
            time=np.where(undated, NO_TIME, time), clock=np.where(undated, time / SECOND, np.nan),
            cut=np.maximum(end - captured, 0) * self.packets.snapped[rows],
            link_start=self.link_start[rows], link_end=self.link_end[rows],
        )  # fmt: skip

    def datagrams(self) -> Batch:
        rows = places((self.kind == headers.UDP) & (self.at + 8 <= self.captured))
        at, limit = self.at[rows], self.limit[rows]
        length = self.short(at + 4)
        end = np.where(length >= 8, np.minimum(at + length, limit), limit)
        batch = self.batch(rows, at + 8, end, *self.flows(rows, "udp"))
        in_ipv4 = self.short(self.addresses[rows] - 8)
        return replace(batch, identification=np.where(self.address_size[rows] == 4, in_ipv4, -1))

    def segments(self) -> tuple[Batch, Ints, Ints]:
        """TCP payloads as captured, with their sequence numbers and flags."""
        start = self.at + (self.octet(self.at + 12) >> 4) * 4
        whole = (start >= self.at + 20) & (start <= self.captured)
        rows = places((self.kind == headers.TCP) & whole)
        batch = self.batch(rows, start[rows], self.limit[rows], *self.flows(rows, "tcp"))
        at = self.at[rows]
        return batch, numbers(self.data, at + 4, ">u4"), self.octet(at + 13)

    def llc_frames(self) -> Batch:
        rows = places(self.kind == headers.LLC_DATA)
        link, saps = self.link_start[rows], self.short(self.at[rows] - 3)
        size = np.where(self.link_end[rows] > link, 12, 0)  # a cooked capture has no such header
        macs = [numbers(self.data, link + step, ">i8") * (size > 0) for step in (0, 4)]
        flow, example = _distinct([*macs, saps])
        stations = slices(self.data, link[example], (link + size)[example])
        flows = [
            Flow("llc", sport=pair & 0xFF, dport=pair >> 8, macs=both)
            for both, pair in zip(stations, saps[example].tolist(), strict=True)
        ]
        return self.batch(rows, self.at[rows], self.limit[rows], flows, flow)

    def serial_frames(self) -> Batch:
        rows = places(self.kind == headers.SERIAL)
        link_types, flow = np.unique(self.packets.link_type[rows], return_inverse=True)
        flows = [Flow("link", link_type=int(link_type)) for link_type in link_types]
        return self.batch(rows, self.at[rows], self.limit[rows], flows, flow)

    def unread(self) -> Counter[str]:
        found: Counter[str] = Counter()
        unknown = self.kind == headers.UNKNOWN_LINK
        for kind, count in Counter(self.kind[~self.given & ~unknown].tolist()).items():
            found[_name(kind)] += count
        for link_type, count in Counter(self.packets.link_type[unknown].tolist()).items():
            found[f"of link type {link_type}"] = count
        return found


def payloads(chunks: Iterable[Packets], diagnoses: Diagnoses) -> Iterator[Batch]:
    """The payloads of all packets, with IP fragments joined and TCP streams put in order."""
    fragments, streams = Fragments(diagnoses), Reassembler(diagnoses)
    unknown: set[int] = set()
    began = NO_TIME
    for packets in chunks:
        began = first_time(packets.time) if began == NO_TIME else began
        for link_type in set(distinct(packets.link_type).tolist()) - LINK_TYPES.keys() - unknown:
            unknown.add(link_type)
            diagnoses.note("unknown-link-type", f"packets of link type {link_type} are not read")
        found = _Payloads(packets, fragments)
        parts, empty = [found.datagrams()], 0
        if (found.kind == headers.TCP).any():
            segments, sequence, flags = found.segments()
            parts.append(streams.feed(segments, sequence, flags))
            empty = int((segments.start == segments.end).sum())
        if (found.kind == headers.LLC_DATA).any():
            parts.append(found.llc_frames())
        if (found.kind == headers.SERIAL).any():
            parts.append(found.serial_frames())
        batch = Batch.concatenate(parts).in_frame_order() if len(parts) > 1 else parts[0]
        batch, unread = replace(batch, began=began), found.unread()
        yield replace(
            batch, ignored=unread.total(), unread=unread + Counter({"TCP without data": empty})
        )
    fragments.flush()
    yield streams.flush()
