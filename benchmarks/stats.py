"""`atcap stats` beside the Parquet export, its memory, and the size of a report on a day."""

import math
import struct
from pathlib import Path

from benchmarks.harness import ATCAP, REPEATS, by_turns, measure, radar_capture, recording, report

DAY = 86400
FLAT = 1.25  # how much more memory four times the input may take
SMALL_PAGE = 2.0  # MB


def day_of(source: Path, folder: Path) -> Path:
    """The packets of a little-endian pcap again and again, with capture times that run on."""
    data, packets, at = source.read_bytes(), [], 24
    while at < len(data):
        seconds, _, size = struct.unpack_from("<III", data, at)
        packets.append((seconds, data[at + 4 : at + 16 + size]))
        at += 16 + size
    span, target = packets[-1][0] - packets[0][0] + 1, folder / f"day-of-{source.name}"
    with target.open("wb") as stream:
        stream.write(data[:24])
        for shift in range(0, math.ceil(DAY / span) * span, span):
            stream.writelines(
                struct.pack("<I", seconds + shift) + rest for seconds, rest in packets
            )
    return target


def run(folder: Path) -> None:
    day = day_of(recording("tracker-062.pcap"), folder)
    for what, path in (
        ("seven radars on two LANs", radar_capture(folder)),
        ("a day of tracks", day),
    ):
        parquet, stats = by_turns(
            [*ATCAP, "read", path, "-T", "parquet", "-o", folder / "tables"],
            [*ATCAP, "stats", path],
        )
        ratio = stats.seconds / parquet.seconds
        figure = f"{stats.seconds:.2f} s, {ratio:.2f} times Parquet's"
        report(f"stats, {what}", figure, "at most 2", ratio <= 2)
    small, large = (
        measure([*ATCAP, "stats", radar_capture(folder, times)], runs=1).megabytes
        for times in (REPEATS, 4 * REPEATS)
    )
    figure = f"{small:.0f} MB, then {large:.0f} MB"
    report("stats, memory on four times the input", figure, "flat", large <= FLAT * small)
    page = folder / "day.html"
    made = measure([*ATCAP, "report", day, "-o", page], runs=1)
    size = page.stat().st_size / 1e6
    figure = f"{size:.2f} MB, in {made.seconds:.1f} s and {made.megabytes:.0f} MB"
    report("report, a day of tracks", figure, f"at most {SMALL_PAGE:g} MB", size <= SMALL_PAGE)
