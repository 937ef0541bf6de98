"""`atcap read` beside tshark and the asterix-decoder package, whole process."""

import subprocess
import sys
import venv
from pathlib import Path

from benchmarks.harness import (
    ATCAP,
    REPEATS,
    Measured,
    measure,
    radar_capture,
    recording,
    repeated,
    report,
)
from captures.frames import UNADDRESSED
from captures.writers import Payload, PcapWriter

RADAR_RECORDS = 162 * REPEATS
MOST_MEGABYTES = 500
THEIR_FIELDS = ["asterix.048_140_VALUE", "asterix.048_040_RHO", "asterix.048_040_THETA"]
OUR_FIELDS = ["cat048.i140", "cat048.i040.rho", "cat048.i040.theta"]
OUR_FILTER = "cat048.i040.rho > 100"
# The package reads no captures, so dpkt hands it the payloads.
ASTERIX_DECODER = """
import asterix, dpkt, json, sys
for _, frame in dpkt.pcap.Reader(open(sys.argv[1], "rb")):
    for record in asterix.parse(frame[42 : 34 + int.from_bytes(frame[38:40])], verbose=False):
        print(json.dumps(record))
"""


def _tshark(capture: Path) -> list[object]:
    """It must be told the ports: it finds no ASTERIX there by itself."""
    return ["tshark", "-r", capture, "-d", "udp.port==21000-22999,asterix"]


def _fields(names: list[str]) -> list[str]:
    return ["-T", "fields", *(word for name in names for word in ("-e", name))]


def _faster(what: str, ours: Measured, theirs: Measured, least: float) -> None:
    ratio = theirs.seconds / ours.seconds
    figure = (
        f"{theirs.seconds:.1f} s / {ours.seconds:.2f} s = {ratio:.1f}x, {ours.megabytes:.0f} MB"
    )
    met = ratio >= least and ours.megabytes < MOST_MEGABYTES
    report(what, figure, f"at least {least:g}x, under {MOST_MEGABYTES} MB", met)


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


def run(folder: Path) -> None:
    def to_parquet(path: Path, runs: int = 3) -> Measured:
        return measure([*ATCAP, "read", path, "-T", "parquet", "-o", folder / "tables"], runs)

    small, capture = recording("radar-034-048.pcap"), radar_capture(folder)
    ours, theirs = measure([*ATCAP, "read", small], 9), measure(_tshark(small), 9)
    ratio = ours.seconds / theirs.seconds
    figure = f"{ours.seconds:.2f} s / {theirs.seconds:.2f} s = {ratio:.1f}x"
    report("a small file / tshark", figure, "at most 2.5x", ratio <= 2.5)

    parquet = to_parquet(capture)
    three = [*_tshark(capture), *_fields(THEIR_FIELDS)]
    _faster("tshark's three fields / all fields to Parquet", parquet, measure(three, 1), 10)
    ours = measure([*ATCAP, "read", capture, "-Y", OUR_FILTER, *_fields(OUR_FIELDS)])
    theirs = measure([*three, "-Y", "asterix.048_040_RHO > 100"], 1)
    _faster("tshark / atcap, a filter with three fields", ours, theirs, 15)
    ours = measure([*ATCAP, "read", capture, "-T", "json"])
    _faster("tshark -T ek / JSON", ours, measure([*_tshark(capture), "-T", "ek"], 1), 20)
    theirs = measure([_asterix_decoder(folder), "-c", ASTERIX_DECODER, capture], 1)
    _faster("asterix-decoder / JSON", ours, theirs, 10)

    longer = to_parquet(radar_capture(folder, 10 * REPEATS), runs=1)
    ratio = longer.seconds / parquet.seconds
    met = ratio <= 12 and longer.megabytes < MOST_MEGABYTES
    figure = f"{ratio:.1f}x the time, {longer.megabytes:.0f} MB"
    report("ten times the input to Parquet", figure, f"at most 12x, under {MOST_MEGABYTES} MB", met)
    tiny, records = _tiny_records(folder)
    worst = to_parquet(tiny)
    ratio = worst.seconds / records / (parquet.seconds / RADAR_RECORDS)
    figure = f"{ratio:.1f}x the time for a record, {worst.megabytes:.0f} MB"
    report("64 KB blocks of 3-byte records to Parquet", figure, "at most 20x", ratio <= 20)

    for name, records, times in (
        ("radar-034-048.pcap", 162, REPEATS),
        ("radar-048-mode-s.ast", 44_085, 20),
        ("tracker-062.pcap", 50_640, 16),
        ("tracker-062-063-065.ff", 34_225, 24),
        ("adsb-021-edition-0.23.ast", 49_330, 16),
    ):
        path = repeated(recording(name), times, folder)
        both = to_parquet(path), measure([*ATCAP, "read", path, "-T", "json"])
        rates = " and ".join(f"{records * times / each.seconds / 1000:.0f}" for each in both)
        most = max(each.megabytes for each in both)
        report(
            f"{name} x {times}, to Parquet and JSON", f"{rates} thousand records/s, {most:.0f} MB"
        )
