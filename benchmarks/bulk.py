"""3,240,000 records to Parquet and JSON beside tshark, which needs some seven minutes for it."""

from pathlib import Path

from benchmarks.harness import ATCAP, by_turns, radar_capture
from benchmarks.peers import THEIR_FIELDS, faster, fields, tshark

TIMES = 20_000


def run(folder: Path) -> None:
    capture = radar_capture(folder, TIMES)
    for what, ours, theirs, least in (
        (
            "tshark's three fields / all fields to Parquet",
            [*ATCAP, "read", capture, "-T", "parquet", "-o", folder / "tables"],
            [*tshark(capture), *fields(THEIR_FIELDS)],
            8,
        ),
        (
            "tshark -T ek / JSON",
            [*ATCAP, "read", capture, "-T", "json"],
            [*tshark(capture), "-T", "ek"],
            20,
        ),
    ):
        # tshark runs once, between two runs of ours, of which the slower counts.
        before, peer, after = by_turns(ours, theirs, ours, runs=1)
        faster(what, max(before, after, key=lambda its: its.seconds), peer, least)
