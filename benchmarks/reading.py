"""`atcap read` beside tshark and the asterix-decoder package, whole process."""

import subprocess
import sys
import venv
from pathlib import Path

from benchmarks.harness import (
    ATCAP,
    REPEATS,
    by_turns,
    radar_capture,
    recording,
    repeated,
    report,
)
from benchmarks.peers import (
    MOST_MEGABYTES,
    OUR_FIELDS,
    OUR_FILTER,
    THEIR_FIELDS,
    faster,
    fields,
    tshark,
)
from captures.frames import UNADDRESSED
from captures.writers import Payload, PcapWriter

RADAR_RECORDS = 162 * REPEATS
TREE_REPEATS = 500  # 81,000 records
# The package reads no captures, so dpkt hands it the payloads.
ASTERIX_DECODER = """
import asterix, dpkt, json, sys
for _, frame in dpkt.pcap.Reader(open(sys.argv[1], "rb")):
    for record in asterix.parse(frame[42 : 34 + int.from_bytes(frame[38:40])], verbose=False):
        print(json.dumps(record))
"""


def _asterix_decoder(folder: Path) -> Path:
    """In an environment of its own: it has libasterix's import name. It needs a C++ compiler."""
    venv.create(folder / "peer", with_pip=True)
    python = folder / "peer" / "bin" / "python"
    install = [
        python,
        "-m",
        "pip",
        "install",
        "--quiet",
        "asterix-decoder",
        "dpkt",
        "setuptools<80",
    ]
    subprocess.run(install, check=True, stdout=sys.stderr)
    return python


def _tiny_records(folder: Path, blocks: int = 200) -> tuple[Path, int]:
    records = 21_800
    block = b"\x30" + (3 + 3 * records).to_bytes(2) + b"\x80\x01\x02" * records
    with (folder / "tiny.pcap").open("wb") as stream:
        writer = PcapWriter(stream)
        for _ in range(blocks):
            writer.write(Payload(block, UNADDRESSED))
    return folder / "tiny.pcap", blocks * records


def _against_peers(capture: Path, folder: Path) -> None:
    short = radar_capture(folder, TREE_REPEATS)
    both = by_turns([*ATCAP, "read", short, "-V"], [*tshark(short), "-O", "asterix"])
    faster("tshark -O asterix / -V, on 81,000 records", *both, 1)
    ours = [*ATCAP, "read", capture, "-Y", OUR_FILTER, *fields(OUR_FIELDS)]
    theirs = [*tshark(capture), "-Y", "asterix.048_040_RHO > 100", *fields(THEIR_FIELDS)]
    faster("tshark / atcap, a filter with three fields", *by_turns(ours, theirs, runs=1), 15)
    ours = [*ATCAP, "read", capture, "-T", "json"]
    theirs = [_asterix_decoder(folder), "-c", ASTERIX_DECODER, capture]
    faster("asterix-decoder / JSON", *by_turns(ours, theirs, runs=1), 10)


def _to_parquet(path: Path, folder: Path) -> list[object]:
    return [*ATCAP, "read", path, "-T", "parquet", "-o", folder / "tables"]


def _against_parquet(capture: Path, folder: Path) -> None:
    tiny, records = _tiny_records(folder)
    parquet, csv, worst = by_turns(
        _to_parquet(capture, folder),
        [*ATCAP, "read", capture, "-T", "csv"],
        _to_parquet(tiny, folder),
    )
    ratio = csv.cpu_seconds / parquet.cpu_seconds
    figure = f"{csv.cpu_seconds:.1f} s / {parquet.cpu_seconds:.1f} s = {ratio:.2f}x"
    figure += f", {csv.megabytes:.0f} MB"
    met = ratio <= 2 and csv.megabytes < MOST_MEGABYTES
    report(
        "CSV without -e / Parquet, in CPU time",
        figure,
        f"at most 2x, under {MOST_MEGABYTES} MB",
        met,
    )
    ratio = worst.seconds / records / (parquet.seconds / RADAR_RECORDS)
    figure = f"{ratio:.1f}x the time for a record, {worst.megabytes:.0f} MB"
    report("64 KB blocks of 3-byte records to Parquet", figure, "at most 20x", ratio <= 20)
    tenfold = radar_capture(folder, 10 * REPEATS)
    parquet, longer = by_turns(_to_parquet(capture, folder), _to_parquet(tenfold, folder), runs=1)
    ratio = longer.seconds / parquet.seconds
    met = ratio <= 12 and longer.megabytes < MOST_MEGABYTES
    figure = f"{ratio:.1f}x the time, {longer.megabytes:.0f} MB"
    report("ten times the input to Parquet", figure, f"at most 12x, under {MOST_MEGABYTES} MB", met)


def run(folder: Path) -> None:
    capture = radar_capture(folder)
    _against_peers(capture, folder)
    _against_parquet(capture, folder)
    for name, records, times in (
        ("radar-034-048.pcap", 162, REPEATS),
        ("radar-048-mode-s.ast", 44_085, 20),
        ("tracker-062.pcap", 50_640, 16),
        ("tracker-062-063-065.ff", 34_225, 24),
        ("adsb-021-edition-0.23.ast", 49_330, 16),
    ):
        path = repeated(recording(name), times, folder)
        both = by_turns(_to_parquet(path, folder), [*ATCAP, "read", path, "-T", "json"])
        rates = " and ".join(f"{records * times / each.seconds / 1000:.0f}" for each in both)
        most = max(each.megabytes for each in both)
        report(
            f"{name} x {times}, to Parquet and JSON", f"{rates} thousand records/s, {most:.0f} MB"
        )
