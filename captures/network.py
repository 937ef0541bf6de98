"""From captured packets to UDP and TCP payloads, all packets of a chunk at once."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from captures.arrays import Ints, groups, numbers, octets, padded, places, slices
from captures.batch import NO_TIME, SECOND, Batch, Flow, Transport, host_text
from captures.diagnoses import Diagnoses
from captures.fragments import Fragments
from captures.pcap import Packets
from captures.tcp import Reassembler

# A header's kind is its EtherType, or IP + its IP protocol number, or one of ours.
IP = 0x10000
IPV4, IPV6, ETHERNET, ERSPAN_2, ERSPAN_3 = 0x0800, 0x86DD, 0x6558, 0x88BE, 0x22EB
UDP, TCP = IP + 17, IP + 6
OTHER, HELD, ANY_IP, COOKED, COOKED_2, LOOPBACK, SERIAL = range(-1, -8, -1)
LINK_TYPES = {
    0: LOOPBACK, 108: LOOPBACK, 1: ETHERNET, 113: COOKED, 276: COOKED_2,
    12: ANY_IP, 14: ANY_IP, 101: ANY_IP, 228: ANY_IP, 229: ANY_IP,
    196: SERIAL, 207: SERIAL,
}  # fmt: skip
MOST_HEADERS = 16
# A capture clock that was never set counts from 1970; such times are not dates.
FIRST_DATE = 365 * 86400 * SECOND


class _Headers:
    """Takes off one header at a time, from all the packets that have come to that kind."""

    def __init__(self, packets: Packets, fragments: Fragments) -> None:
        self.packets, self.fragments = packets, fragments
        self.data = packets.data
        self.at = packets.start.copy()
        self.captured = packets.end.copy()
        self.limit = packets.end.copy()  # where the innermost IP packet says that it ends
        self.kind = np.full(len(self.at), OTHER)
        self.addresses = np.zeros_like(self.at)  # source, then destination
        self.address_size = np.zeros_like(self.at)
        self.link_start, self.link_end = np.zeros_like(self.at), np.zeros_like(self.at)
        for link_type, rows in groups(packets.link_type):
            self.kind[rows] = LINK_TYPES.get(link_type, OTHER)
        steps: dict[int, Callable[[Ints, Ints], None]] = {
            ETHERNET: self.ethernet,
            **dict.fromkeys((0x8100, 0x88A8, 0x9100), self.vlan),
            COOKED: lambda rows, at: self.advance(rows, at + 16, self.short(at + 14)),
            COOKED_2: lambda rows, at: self.advance(rows, at + 20, self.short(at)),
            LOOPBACK: lambda rows, at: self.advance(rows, at + 4, ANY_IP),
            ANY_IP: self.any_ip,
            IPV4: self.ipv4,
            IPV6: self.ipv6,
            IP + 4: self.ipv4,
            IP + 41: self.ipv6,
            **dict.fromkeys((IP + 0, IP + 43, IP + 60), self.ipv6_options),
            IP + 44: self.ipv6_fragment,
            IP + 47: self.gre,
            ERSPAN_2: lambda rows, at: self.advance(rows, at + 8, ETHERNET),
            ERSPAN_3: self.erspan_3,
        }
        for _ in range(MOST_HEADERS):
            pending = [(kind, rows) for kind, rows in groups(self.kind) if kind in steps]
            for kind, rows in pending:
                steps[kind](rows, self.at[rows])
            if not pending:
                break

    def short(self, at: Ints) -> Ints:
        return numbers(self.data, at, ">u2")

    def octet(self, at: Ints) -> Ints:
        return octets(self.data, at).astype(np.int64)

    def advance(self, rows: Ints, at: Ints, kind: Ints | int) -> None:
        self.at[rows] = at
        self.kind[rows] = np.where(at <= self.captured[rows], kind, OTHER)

    def ethernet(self, rows: Ints, at: Ints) -> None:
        self.link_start[rows], self.link_end[rows] = at, at + 14
        self.advance(rows, at + 14, self.short(at + 12))

    def vlan(self, rows: Ints, at: Ints) -> None:
        self.link_end[rows] += 4 * (self.link_end[rows] == at)
        self.advance(rows, at + 4, self.short(at + 2))

    def any_ip(self, rows: Ints, at: Ints) -> None:
        self.advance(rows, at, np.where(self.octet(at) >> 4 == 6, IPV6, IPV4))

    def enter_ip(self, rows: Ints, at: Ints, addresses: int, size: int, end: Ints) -> None:
        self.addresses[rows], self.address_size[rows] = at + addresses, size
        self.limit[rows] = end
        self.link_end[rows] = np.where(self.link_end[rows] == at, at, self.link_start[rows])

    def ipv4(self, rows: Ints, at: Ints) -> None:
        first, length, flags = self.octet(at), self.short(at + 2), self.short(at + 6)
        # A network card that cuts segments itself leaves the length zero.
        self.enter_ip(rows, at, 12, 4, np.where(length, at + length, self.captured[rows]))
        sound = (first >> 4 == 4) & (first & 15 >= 5)
        self.advance(rows, at + (first & 15) * 4, np.where(sound, IP + self.octet(at + 9), OTHER))
        if len(split := places(flags & 0x3FFF)):
            flags, identity = flags[split], self.short(at[split] + 4)
            self.join(rows[split], identity, (flags & 0x1FFF) * 8, flags & 0x2000)

    def ipv6(self, rows: Ints, at: Ints) -> None:
        self.enter_ip(rows, at, 8, 16, at + 40 + self.short(at + 4))
        sound = self.octet(at) >> 4 == 6
        self.advance(rows, at + 40, np.where(sound, IP + self.octet(at + 6), OTHER))

    def ipv6_options(self, rows: Ints, at: Ints) -> None:
        self.advance(rows, at + 8 + 8 * self.octet(at + 1), IP + self.octet(at))

    def ipv6_fragment(self, rows: Ints, at: Ints) -> None:
        flags = self.short(at + 2)
        self.advance(rows, at + 8, IP + self.octet(at))
        self.join(rows, numbers(self.data, at + 4, ">u4"), flags & 0xFFF8, flags & 1)

    def gre(self, rows: Ints, at: Ints) -> None:
        flags, kind = self.octet(at), self.short(at + 2)
        checksum, key, sequence = flags >> 7 & 1, flags >> 5 & 1, flags >> 4 & 1
        kind[(kind == ERSPAN_2) & (sequence == 0)] = ETHERNET  # type I has no header
        self.advance(rows, at + 4 * (1 + checksum + key + sequence), kind)

    def erspan_3(self, rows: Ints, at: Ints) -> None:
        self.advance(rows, at + 12 + 8 * (self.octet(at + 11) & 1), ETHERNET)

    def address_bytes(self, row: int) -> bytes:
        at = self.addresses[row]
        return self.data[at : at + 2 * self.address_size[row]].tobytes()

    def join(self, rows: Ints, identity: Ints, offset: Ints, more: Ints) -> None:
        """Hold fragments; the packet that completes a datagram goes on as the whole of it."""
        wholes, size = [], len(self.data)
        for place, row in enumerate(rows.tolist()):
            kind, self.kind[row] = int(self.kind[row]), OTHER
            if kind == OTHER:
                continue
            at, end = int(self.at[row]), int(self.limit[row])
            piece = self.data[at : min(end, self.captured[row])].tobytes()
            key = self.address_bytes(row), kind, int(identity[place])
            when = int(self.packets.frame[row]), int(self.packets.time[row])
            whole = self.fragments.add(
                key, int(offset[place]), end - at, piece, not more[place], *when
            )
            self.kind[row] = HELD if whole is None else kind
            if whole is not None:
                content, length = whole
                wholes.append(content)
                self.at[row], self.limit[row] = size, size + length
                self.captured[row] = size = size + len(content)
        if wholes:
            self.data = padded(self.data.data, *wholes)

    def flows(self, rows: Ints, transport: Transport) -> tuple[list[Flow], Ints]:
        at, size = self.addresses[rows], self.address_size[rows]
        ports = numbers(self.data, self.at[rows], ">u4") << 1
        keys = [numbers(self.data, at, ">i8"), ports | (size == 16)]
        if (size == 16).any():
            keys += [numbers(self.data, at + step, ">i8") * (size == 16) for step in (8, 16, 24)]
        flow = np.zeros(len(rows), np.int64)
        for key in keys:
            flow = flow * len(rows) + np.searchsorted(np.unique(key), key)
            flow = np.searchsorted(np.unique(flow), flow)
        example = np.zeros(flow.max(initial=-1) + 1, np.int64)
        example[flow] = np.arange(len(rows))
        at, size = at[example], size[example]
        sources, destinations = (
            map(host_text, slices(self.data, start, start + size)) for start in (at, at + size)
        )
        both = (ports[example] >> 1).tolist()
        return [
            Flow(transport, src, pair >> 16, dst, pair & 0xFFFF)
            for src, dst, pair in zip(sources, destinations, both, strict=True)
        ], flow

    def batch(self, rows: Ints, start: Ints, end: Ints, flows: list[Flow], flow: Ints) -> Batch:
        captured, time = self.captured[rows], self.packets.time[rows]
        undated = (time < FIRST_DATE) & (time != NO_TIME)
        return Batch.of(
            self.data, start, np.clip(end, start, captured), flows, flow=flow,
            frame=self.packets.frame[rows],
            time=np.where(undated, NO_TIME, time), clock=np.where(undated, time / SECOND, np.nan),
            cut=np.maximum(end - captured, 0) * self.packets.snapped[rows],
            link_start=self.link_start[rows], link_end=self.link_end[rows],
        )  # fmt: skip

    def datagrams(self) -> Batch:
        rows = places((self.kind == UDP) & (self.at + 8 <= self.captured))
        at, limit = self.at[rows], self.limit[rows]
        length = self.short(at + 4)
        end = np.where(length >= 8, np.minimum(at + length, limit), limit)
        return self.batch(rows, at + 8, end, *self.flows(rows, "udp"))

    def segments(self) -> tuple[Batch, Ints, Ints]:
        """TCP payloads as captured, with their sequence numbers and flags."""
        start = self.at + (self.octet(self.at + 12) >> 4) * 4
        rows = places((self.kind == TCP) & (start >= self.at + 20) & (start <= self.captured))
        batch = self.batch(rows, start[rows], self.limit[rows], *self.flows(rows, "tcp"))
        at = self.at[rows]
        return batch, numbers(self.data, at + 4, ">u4"), self.octet(at + 13)

    def serial_frames(self) -> Batch:
        rows = places(self.kind == SERIAL)
        link_types, flow = np.unique(self.packets.link_type[rows], return_inverse=True)
        flows = [Flow("link", link_type=int(link_type)) for link_type in link_types]
        return self.batch(rows, self.at[rows], self.limit[rows], flows, flow)


def payloads(chunks: Iterable[Packets], diagnoses: Diagnoses) -> Iterator[Batch]:
    """The payloads of all packets, with IP fragments joined and TCP streams put in order."""
    fragments, streams = Fragments(diagnoses), Reassembler(diagnoses)
    unknown: set[int] = set()
    for packets in chunks:
        for link_type in set(np.unique(packets.link_type).tolist()) - LINK_TYPES.keys() - unknown:
            unknown.add(link_type)
            diagnoses.note("unknown-link-type", f"packets of link type {link_type} are not read")
        headers = _Headers(packets, fragments)
        parts = [headers.datagrams()]
        read = len(parts[0]) + int((headers.kind == HELD).sum())
        if (headers.kind == TCP).any():
            segments, sequence, flags = headers.segments()
            parts.append(streams.feed(segments, sequence, flags))
            read += len(segments)
        if (headers.kind == SERIAL).any():
            parts.append(headers.serial_frames())
            read += len(parts[-1])
        batch = Batch.concatenate(parts).in_frame_order() if len(parts) > 1 else parts[0]
        yield replace(batch, ignored=len(packets.start) - read)
    fragments.flush()
    yield streams.flush()
