"""`replay --clone` at top speed, to a socket on loopback that nobody reads."""

import socket
from pathlib import Path

from benchmarks.harness import ATCAP, by_turns, measure, radar_capture, report

CLONES = 10
RECORDS, TARGETS = 162, 128  # in each repeat of the radar capture
REPEATS = 1000


def run(folder: Path) -> None:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sink:
        sink.bind(("127.0.0.1", 0))
        replay = [
            *ATCAP,
            "replay",
            "--topspeed",
            "--to",
            f"udp://127.0.0.1:{sink.getsockname()[1]}",
        ]
        cloning = [*replay, "--clone", CLONES, "--retime"]
        sent = RECORDS + (CLONES - 1) * TARGETS
        # Both send as many records, so that start-up weighs the same.
        plain, cloned = by_turns(
            [*replay, radar_capture(folder, REPEATS * sent // RECORDS)],
            [*cloning, radar_capture(folder, REPEATS)],
        )
        larger = measure([*cloning, radar_capture(folder, 4 * REPEATS)], runs=1)
        largest = measure([*cloning, radar_capture(folder, 16 * REPEATS)], runs=1)
    ratio = plain.seconds / cloned.seconds
    figure = f"{REPEATS * sent / cloned.seconds:,.0f} records/s: {ratio:.2f}x"
    report("--clone 10 --retime, against plain top speed", figure, "at least 0.25x", ratio >= 0.25)
    figure = f"{larger.megabytes:.0f} MB, then {largest.megabytes:.0f} MB"
    is_flat = largest.megabytes < 1.2 * larger.megabytes
    report("Its memory, with four times the input", figure, "flat", is_flat)
