"""Writing payloads as pcap, pcapng, raw blocks or FINAL."""

import struct
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import BinaryIO

from captures.batch import Flow
from captures.diagnoses import InputError
from captures.frames import LARGEST_DATAGRAM, UNADDRESSED, ethernet_frame, llc_frame
from captures.times import DAY_NANOSECONDS, SECOND

ETHERNET = 1
SNAP_LENGTH = 262144
LARGEST_SEGMENT = 32768


@dataclass(frozen=True, slots=True)
class Payload:
    data: bytes
    flow: Flow
    time: int = 0  # nanoseconds since 1970, or since some midnight where the date is unknown
    link: bytes = b""  # the Ethernet header that it came under
    line: int = 0


class CaptureWriter:
    """Writes to a stream that the caller opens and closes. Each write leaves a valid file."""

    def __init__(self, stream: BinaryIO) -> None:
        self.stream = stream

    def write(self, payload: Payload) -> None:
        self.stream.write(payload.data)

    def finish(self) -> None:
        self.stream.flush()


class FinalWriter(CaptureWriter):
    _first_day: int | None = None

    def write(self, payload: Payload) -> None:
        if len(payload.data) > 0xFFFF - 12:
            raise InputError(
                f"a payload of {len(payload.data):,} bytes does not fit a FINAL record"
            )
        day, since_midnight = divmod(payload.time, DAY_NANOSECONDS)
        self._first_day = day if self._first_day is None else self._first_day
        days = max(day - self._first_day, 0) % 256
        header = struct.pack("!HBBB", len(payload.data) + 12, 0, payload.line & 0xFF, days)
        hundredths = (since_midnight // (SECOND // 100)).to_bytes(3)
        self.stream.write(header + hundredths + payload.data + b"\xa5" * 4)


class PacketWriter(CaptureWriter):
    """Gives each payload its headers. TCP flows are numbered afresh, without gaps."""

    def __init__(self, stream: BinaryIO) -> None:
        super().__init__(stream)
        self._sent: dict[Flow, int] = {}

    def go_on_from(self, earlier: "PacketWriter", again: Iterable[Payload]) -> None:
        """Number TCP flows as if in one file, in which the bytes `again` are then sent twice."""
        self._sent = dict(earlier._sent)
        for payload in again:
            self._sent[payload.flow] -= len(payload.data)

    def write_frame(self, frame: bytes, time: int, link_type: int = ETHERNET) -> None:
        raise NotImplementedError

    def write(self, payload: Payload) -> None:
        flow, time = payload.flow, max(payload.time, 0)
        if flow.transport == "link":
            self.write_frame(payload.data, time, flow.link_type)
            return
        if flow.transport == "llc":
            self.write_frame(llc_frame(flow, payload.data, payload.link), time)
            return
        if not flow.src:
            fits = len(payload.data) <= LARGEST_DATAGRAM
            flow = UNADDRESSED if fits else replace(UNADDRESSED, transport="tcp")
        if flow.transport == "udp":
            self.write_frame(ethernet_frame(flow, payload.data, payload.link), time)
            return
        received = self._sent.get(Flow("tcp", flow.dst, flow.dport, flow.src, flow.sport), 1)
        for at in range(0, len(payload.data), LARGEST_SEGMENT):
            piece, sent = payload.data[at : at + LARGEST_SEGMENT], self._sent.get(flow, 1)
            self.write_frame(ethernet_frame(flow, piece, payload.link, sent, received), time)
            self._sent[flow] = sent + len(piece)


class PcapWriter(PacketWriter):
    """Microsecond pcap, which every tool reads. It holds one link type: the first written."""

    _link_type: int | None = None

    def _begin(self, link_type: int) -> None:
        if self._link_type is None:
            self._link_type = link_type
            self.stream.write(struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, SNAP_LENGTH, link_type))

    def write_frame(self, frame: bytes, time: int, link_type: int = ETHERNET) -> None:
        self._begin(link_type)
        if link_type != self._link_type:
            raise InputError("pcap holds only one link type; write to a .pcapng file")
        seconds, microseconds = divmod(time // 1000, 1_000_000)
        header = struct.pack("<IIII", seconds & 0xFFFFFFFF, microseconds, len(frame), len(frame))
        self.stream.write(header + frame)

    def finish(self) -> None:
        self._begin(ETHERNET)
        super().finish()


class PcapngWriter(PacketWriter):
    """Nanosecond pcapng, with one interface for each link type."""

    def __init__(self, stream: BinaryIO) -> None:
        super().__init__(stream)
        self._interfaces: dict[int, int] = {}
        self._block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))

    def _block(self, kind: int, body: bytes) -> None:
        body += bytes(-len(body) % 4)
        size = struct.pack("<I", len(body) + 12)
        self.stream.write(struct.pack("<I", kind) + size + body + size)

    def _interface(self, link_type: int) -> int:
        if link_type not in self._interfaces:
            self._interfaces[link_type] = len(self._interfaces)
            self._block(1, struct.pack("<H2xIHHB3x4x", link_type, SNAP_LENGTH, 9, 1, 9))
        return self._interfaces[link_type]

    def write_frame(self, frame: bytes, time: int, link_type: int = ETHERNET) -> None:
        ticks = divmod(time, 1 << 32)
        header = struct.pack("<5I", self._interface(link_type), *ticks, len(frame), len(frame))
        self._block(6, header + frame)

    def write_untimed(self, frame: bytes) -> None:
        """Only for a file whose frames are all Ethernet."""
        self._interface(ETHERNET)
        self._block(3, struct.pack("<I", len(frame)) + frame)

    def finish(self) -> None:
        if not self._interfaces:
            self._interface(ETHERNET)
        super().finish()


WRITERS: dict[str, type[CaptureWriter]] = {
    "pcap": PcapWriter,
    "pcapng": PcapngWriter,
    "raw": CaptureWriter,
    "final": FinalWriter,
}
SUFFIXES = {".pcapng": "pcapng", ".ff": "final", ".final": "final", ".ioss": "final",
            ".ast": "raw", ".raw": "raw", ".bin": "raw"}  # fmt: skip


def capture_writer(stream: BinaryIO, path: str, kind: str | None = None) -> CaptureWriter:
    """The writer of that kind, or else the one for the path's suffix, or else for pcap."""
    return WRITERS[kind or SUFFIXES.get(PurePath(path).suffix.lower(), "pcap")](stream)
