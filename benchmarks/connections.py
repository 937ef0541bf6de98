"""Many TCP connections of one packet each: their time beside UDP flows, and their memory."""

import struct
from pathlib import Path

from benchmarks.harness import ATCAP, by_turns, report

# MANY is past the limits on flows, and fills several chunks, so that all buffers have their size.
FEW, MANY, MORE = 4000, 50_000, 100_000
FLAT = 1.15  # how much more memory twice the connections may take
TCP, UDP = 6, 17
BLOCK = bytes.fromhex("300014 d140 0102 9c4000 0a004000 10c236d41820")
PADDED = 240  # bytes of a frame; with less, filling those chunks would take minutes


def flows(protocol: int, count: int, folder: Path) -> Path:
    """A pcap of bare IP, in which so many hosts send one CAT048 block each."""
    tcp = struct.pack(">HHIIBBHHH", 40000, 8600, 1, 0, 5 << 4, 0x18, 8192, 0, 0)
    udp = struct.pack(">HHHH", 40000, 8600, 8 + len(BLOCK), 0)
    carried = (tcp if protocol == TCP else udp) + BLOCK
    size, target = 20 + len(carried), folder / f"flows-{protocol}-{count}.pcap"
    with target.open("wb") as stream:
        stream.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 101))
        for number in range(count):
            seconds, milliseconds = divmod(number, 1000)
            stamp = 1_700_000_000 + seconds, milliseconds * 1000
            ends = (10 << 24) + number, (192 << 24) + 0x201
            packet = struct.pack(">BxHxxxxBBxxII", 0x45, size, 64, protocol, *ends) + carried
            stream.write(struct.pack("<4I", *stamp, PADDED, PADDED) + packet.ljust(PADDED, b"\0"))
    return target


def run(folder: Path) -> None:
    def read(protocol: int, count: int) -> list[object]:
        return [*ATCAP, "read", flows(protocol, count, folder), "-T", "json"]

    tcp, udp = by_turns(read(TCP, FEW), read(UDP, FEW), runs=5)
    ratio, cpu = tcp.seconds / udp.seconds, tcp.cpu_seconds / udp.cpu_seconds
    figure = f"{ratio:.2f} times as long, {cpu:.2f} in CPU time"
    report(f"{FEW:,} TCP connections, beside as many UDP flows", figure, "at most 2", ratio <= 2)
    many, more = (run.megabytes for run in by_turns(read(TCP, MANY), read(TCP, MORE), runs=1))
    figure = f"{many:.0f} MB, then {more:.0f} MB"
    report(f"memory, {MANY:,} and {MORE:,} TCP connections", figure, "flat", more <= FLAT * many)
