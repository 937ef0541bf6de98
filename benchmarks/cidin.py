"""CIDIN to Parquet beside ASTERIX, its memory, and what recognising it costs other traffic."""

import random
import timeit
from pathlib import Path

import pyarrow.parquet as pq

from benchmarks.harness import ATCAP, Measured, by_turns, measure, radar_capture, repeated, report
from captures.batch import Flow
from captures.diagnoses import Diagnoses
from captures.writers import Payload, capture_writer
from dissectors.cidin.family import FAMILY
from dissectors.cidin.layers.frames import CidinI, CidinRR
from dissectors.cidin.layers.ldf import LAYOUTS, SENSOR, DataRelayMode
from dissectors.cidin.line import encode_line
from dissectors.cidin.links import encode_link
from dissectors.decoding.settings import Settings

SIZE = 16 << 20  # several chunks, so that memory has settled
SHARE = 0.1  # of the ASTERIX records per second
UDP = Flow("udp", "192.0.2.1", 5000, "192.0.2.2", 5000)


def conversation() -> list[bytes]:
    """The hardest mix: every layout, direct and relayed, so the most tables for each chunk."""
    random.seed(1)
    layouts = [layout for layouts in LAYOUTS.values() for layout in layouts]
    messages = [layout.random() for layout in layouts * 28]
    relayable = [layout for layout in layouts if layout.sender == SENSOR and layout.relayable]
    messages += [DataRelayMode(sensor=2) / layout.random() for layout in relayable * 4]
    frames = [CidinI(ns=number % 8) / message for number, message in enumerate(messages)]
    frames += [CidinRR(nr=number % 8) for number in range(1000 - len(frames))]
    random.shuffle(frames)
    return [bytes(frame) for frame in frames]


def inputs(folder: Path) -> dict[str, Path]:
    frames = conversation()
    line = encode_line(frames)
    pieces = [line[at : at + 512] for at in range(0, len(line), 512)]
    link = Flow("link", link_type=196)
    carriers = {
        "datagrams": ("datagrams.pcap", UDP, frames),
        "a line in UDP": ("line.pcap", UDP, pieces),
        "a line in a file": ("line.bin", UDP, pieces),
        "link type 196": ("sita.pcap", link, [encode_link(frame, 196) for frame in frames]),
    }
    paths = {}
    for what, (name, flow, payloads) in carriers.items():
        paths[what] = folder / f"cidin-{name}"
        with paths[what].open("wb") as stream:
            writer = capture_writer(stream, name)
            for payload in payloads:
                writer.write(Payload(payload, flow, 1_700_000_000 * 10**9))
    return paths


def to_parquet(path: Path, folder: Path) -> list[object]:
    return [*ATCAP, "read", path, "-T", "parquet", "-o", folder / f"parquet-{path.name}"]


def rate_of(path: Path, folder: Path, measured: Measured) -> float:
    """Records per second, as counted in the output."""
    files = (folder / f"parquet-{path.name}").iterdir()
    return sum(pq.read_metadata(file).num_rows for file in files) / measured.seconds


def rejection() -> None:
    formats = [make(name, Settings(), Diagnoses()) for name, make in FAMILY.formats.items()]
    samples = [[random.randbytes(200) for _ in range(32)] for _ in range(1000)]
    seconds = timeit.timeit(
        lambda: [each.recognises(UDP, sample) for sample in samples for each in formats], number=1
    )
    report("Rejecting a flow of random datagrams", f"{seconds / len(samples) * 1e6:.0f} µs")


def run(folder: Path) -> None:
    seeds = inputs(folder)
    times = {what: SIZE // path.stat().st_size for what, path in seeds.items()}
    paths = [radar_capture(folder), *(repeated(seeds[what], times[what], folder) for what in seeds)]
    runs = by_turns(*(to_parquet(path, folder) for path in paths))
    asterix, *rates = (rate_of(path, folder, its) for path, its in zip(paths, runs, strict=True))
    report("ASTERIX to Parquet", f"{asterix:,.0f} records/s")
    for what, rate, short in zip(seeds, rates, runs[1:], strict=True):
        figure = f"{rate:,.0f} frames/s, {rate / asterix:.2f} of ASTERIX"
        report(f"CIDIN to Parquet, {what}", figure, f"at least {SHARE}", rate >= SHARE * asterix)
        long = measure(to_parquet(repeated(seeds[what], 4 * times[what], folder), folder), runs=1)
        figure = f"{short.megabytes:.0f} MB, then {long.megabytes:.0f} MB"
        flat = long.megabytes < 1.25 * short.megabytes
        report("  peak memory, and with four times the input", figure, "flat", flat)
    rejection()
