"""The commonest jobs beside the last release."""

from pathlib import Path

from benchmarks.harness import ATCAP, by_turns, radar_capture, recording, released, report
from benchmarks.peers import OUR_FIELDS, OUR_FILTER, fields

RUNS = 7  # a tenth is less than single runs differ by
MOST = 1.1  # times the release's


def run(folder: Path) -> None:
    capture, release = radar_capture(folder), released(folder)
    small = recording("radar-034-048.pcap")
    for what, arguments, runs in (
        ("to Parquet", ["read", capture, "-T", "parquet", "-o", folder / "tables"], RUNS),
        ("to JSON", ["read", capture, "-T", "json"], RUNS),
        ("the summary", ["read", capture], RUNS),
        (
            "a filter with three fields",
            ["read", capture, "-Y", OUR_FILTER, *fields(OUR_FIELDS)],
            RUNS,
        ),
        ("stats", ["stats", capture], RUNS),
        ("a small file", ["read", small], 2 * RUNS),
    ):
        now, then = by_turns([*ATCAP, *arguments], [*release, *arguments], runs=runs)
        ratio = now.seconds / then.seconds
        figure = f"{now.seconds:.2f} s / {then.seconds:.2f} s = {ratio:.2f}x"
        figure += f", in CPU time {now.cpu_seconds / then.cpu_seconds:.2f}x"
        report(f"{what} / the release", figure, f"at most {MOST}x", ratio <= MOST)
