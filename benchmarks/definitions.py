"""What a cached folder of users' definitions adds to start-up."""

from pathlib import Path

from benchmarks.harness import ATCAP, by_turns, recording, report


def run(folder: Path) -> None:
    capture = recording("tracker-062-065.pcap")
    read = [*ATCAP, "read", capture]
    loading = [*read, "--load", capture.resolve().parent.parent / "definitions" / "croatiacontrol"]
    by_turns(loading, runs=1)  # fills the cache
    without, loaded = by_turns(read, loading, runs=7)
    ratio, cpu = loaded.seconds / without.seconds, loaded.cpu_seconds / without.cpu_seconds
    figure = f"{ratio:.2f} times as long, {cpu:.2f} in CPU time"
    report("start-up with CroatiaControl's folder", figure, "at most 1.5", ratio <= 1.5)
