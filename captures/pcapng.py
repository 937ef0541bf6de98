"""Reading pcapng files: several sections, interfaces, link types and time resolutions."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from captures.arrays import Bytes, Ints, Mask, groups, numbers, places
from captures.batch import LARGEST_PACKET, NO_TIME
from captures.diagnoses import Diagnoses
from captures.framing import Framing, read_records
from captures.pcap import Packets
from captures.source import Source
from captures.times import SECOND

SECTION, INTERFACE, OLD_PACKET, SIMPLE_PACKET, PACKET = 0x0A0D0D0A, 1, 2, 3, 6
# Wireshark numbers these too: custom blocks, systemd's journal entries and Sysdig's events.
OTHER_FRAMES = 0x00000BAD, 0x40000BAD, 9, 0x204, 0x216, 0x221
BYTE_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
RESOLUTION_OPTION, OFFSET_OPTION = 9, 14
LARGEST_BLOCK = 16 << 20
LAST_SECOND = 1 << 33  # later times do not fit in 64 bits of nanoseconds


@dataclass(frozen=True)
class Interface:
    link_type: int
    ticks_per_second: int = 1_000_000
    offset: int = 0
    snap_length: int = 0  # 0 is no limit

    def times(self, high: Ints, low: Ints) -> Ints:
        ticks = high.astype(np.uint64) << np.uint64(32) | low.astype(np.uint64)
        whole, rest = np.divmod(ticks, np.uint64(self.ticks_per_second))
        seconds = np.minimum(whole, np.uint64(LAST_SECOND)).astype(np.int64) + self.offset
        fraction = np.rint(rest * (SECOND / self.ticks_per_second)).astype(np.int64)
        known = (seconds >= 0) & (seconds < LAST_SECOND)
        return np.where(known, seconds * SECOND + fraction, NO_TIME)


def is_pcapng(head: bytes) -> bool:
    return _section_order(head) is not None


def _section_order(block: bytes) -> str | None:
    return BYTE_ORDERS.get(block[8:12]) if block[:4] == SECTION.to_bytes(4) else None


def _interface(block: bytes, order: str) -> Interface:
    link_type, snap_length = struct.unpack_from(order + "H2xI", block.ljust(16, b"\0"), 8)
    at, rate, offset = 16, 1_000_000, 0
    while at + 8 <= len(block):
        code, size = struct.unpack_from(order + "HH", block, at)
        value = block[at + 4 : at + 4 + size]
        if code == RESOLUTION_OPTION and value:
            rate = 2 ** (value[0] & 127) if value[0] & 128 else 10 ** value[0]
        elif code == OFFSET_OPTION and len(value) == 8:
            offset = struct.unpack(order + "q", value)[0]
        at += 4 + -(-size // 4) * 4
    offset = max(-LAST_SECOND, min(offset, LAST_SECOND))
    return Interface(link_type, min(rate, 1 << 63), offset, snap_length)


def _framing(order: str) -> Framing:
    def is_sound(data: Bytes, start: Ints, end: Ints) -> Mask:
        closing_length = numbers(data, end - 4, order + "u4")
        sound: Mask = (closing_length == end - start) & (closing_length % 4 == 0)
        return sound

    return Framing(4, order + "I", 0, 12, is_sound, LARGEST_BLOCK, has_footer=True)


class _Reader:
    def __init__(self, diagnoses: Diagnoses) -> None:
        self.order, self.diagnoses = "<", diagnoses
        self.interfaces: list[Interface] = []
        self.frames = 0

    def blocks(self, data: Bytes, start: Ints, end: Ints) -> Iterator[Packets]:
        kind = numbers(data, start, self.order + "u4")
        is_packet = np.isin(kind, (PACKET, OLD_PACKET, SIMPLE_PACKET))
        frame = self.frames + np.cumsum(is_packet | np.isin(kind, OTHER_FRAMES))
        self.frames, done = int(frame[-1]), 0
        for row in [*places((kind == SECTION) | (kind == INTERFACE)).tolist(), len(start)]:
            rows = done + places(is_packet[done:row])
            if len(rows):
                yield self.packets(data, start[rows], end[rows], kind[rows], frame[rows])
            if row < len(start) and kind[row] == SECTION:
                self.interfaces = []
            elif row < len(start):
                self.interfaces.append(
                    _interface(data[start[row] : end[row]].tobytes(), self.order)
                )
            done = row + 1

    def packets(self, data: Bytes, start: Ints, end: Ints, kind: Ints, frame: Ints) -> Packets:
        def word(at: int) -> Ints:
            return numbers(data, start + at, self.order + "u4")

        simple = kind == SIMPLE_PACKET
        interface = np.where(kind == PACKET, word(8), numbers(data, start + 8, self.order + "u2"))
        interface[simple] = 0
        first = start + np.where(simple, 12, 28)
        on_wire = np.where(simple, word(8), word(24))
        room = end - 4 - first
        if self.interfaces and self.interfaces[0].snap_length:  # or padding would count as data
            room = np.minimum(room, self.interfaces[0].snap_length)
        size = np.where(simple, np.minimum(on_wire, room), word(20))
        keep = np.ones(len(start), bool)
        for faulty, cause in (
            (size > LARGEST_PACKET, f"is over the limit of {LARGEST_PACKET // 1024} KiB"),
            ((size < 0) | (first + size > end - 4), "is longer than its pcapng block"),
            (interface >= len(self.interfaces), "is from an interface that is not described"),
        ):
            if len(rows := places(faulty & keep)):
                text = f"the packet {cause}"
                self.diagnoses.error(
                    "packet-unreadable", text, int(frame[rows[0]]), count=len(rows)
                )
                keep[rows] = False
        time, link_type = np.full(len(start), NO_TIME), np.zeros(len(start), np.int64)
        high, low = word(12), word(16)
        for number, rows in groups(np.where(keep, interface, -1)):
            if number >= 0:
                time[rows] = self.interfaces[number].times(high[rows], low[rows])
                link_type[rows] = self.interfaces[number].link_type
        time[simple] = NO_TIME
        columns = first, first + size, frame, time, link_type
        first, last, frame, time, link_type = (column[keep] for column in columns)
        return Packets(data, first, last, frame, time, link_type, (on_wire > size)[keep])


def read_pcapng(source: Source, diagnoses: Diagnoses) -> Iterator[Packets]:
    reader, order = _Reader(diagnoses), _section_order(source.peek(12)) or "<"

    def reframe(data: Bytes, at: int) -> Framing | None:
        nonlocal order
        before, order = order, _section_order(data[at : at + 12].tobytes()) or order
        return None if order == before else _framing(order)

    for records in read_records(source, _framing(order), diagnoses, reframe=reframe):
        reader.order = records.framing.length_layout[0]
        yield from reader.blocks(records.data, records.start, records.end)
