"""DABS to Parquet beside ASTERIX, its memory, and what recognising it costs other traffic."""

import random
import timeit
from pathlib import Path

import polars as pl

from benchmarks.harness import ATCAP, Measured, measure, radar_capture, repeated, report
from captures.batch import Flow
from captures.writers import Payload, capture_writer
from dissectors.dabs.layers.reports import MESSAGES
from dissectors.dabs.packings import PACKINGS, pack_messages
from dissectors.dabs.recognise import recognises
from dissectors.vocabulary import Spare

DISTINCT = 4096  # messages
TIMES = 200  # that they are repeated: about as many as the ASTERIX capture has records
IN_A_PAYLOAD = 8
SHARE = 0.5  # of the ASTERIX records per second
UDP = Flow("udp", "192.0.2.1", 5000, "192.0.2.2", 5000)
TCP = Flow("tcp", "192.0.2.1", 5000, "192.0.2.2", 5000)


def traffic() -> list[list[int]]:
    """The hardest mix: every format equally often, with random values."""
    random.seed(1)
    messages = [random.choice(MESSAGES).random() for _ in range(DISTINCT)]
    for message in messages:
        for field in message.declared:
            if isinstance(field, Spare):
                del message.fields[field.name]
    return [message.line_words() for message in messages]


def written(path: Path, flow: Flow, packing: str, messages: list[list[int]], times: int) -> Path:
    payloads = [
        Payload(
            pack_messages(messages[at : at + IN_A_PAYLOAD], packing), flow, 1_700_000_000 * 10**9
        )
        for at in range(0, len(messages), IN_A_PAYLOAD)
    ]
    with path.open("wb") as stream:
        writer = capture_writer(stream, path.name)
        for payload in payloads * times:
            writer.write(payload)
    return path


def to_parquet(path: Path, folder: Path, runs: int = 3) -> tuple[int, Measured]:
    """The records, as counted in the output."""
    output = folder / f"dabs-parquet-{path.name}"
    measured = measure([*ATCAP, "read", path, "-T", "parquet", "-o", output], runs)
    parts = [pl.scan_parquet(part).select(pl.len()) for part in output.glob("*.parquet")]
    return sum(part.collect().item() for part in parts), measured


def run(folder: Path) -> None:
    records, measured = to_parquet(radar_capture(folder), folder)
    asterix = records / measured.seconds
    report("ASTERIX to Parquet", f"{asterix:,.0f} records/s")

    def compare(what: str, path: Path, expected: int) -> None:
        records, measured = to_parquet(path, folder)
        share = records / measured.seconds / asterix
        figure = f"{records / measured.seconds:,.0f} messages/s, {share:.2f} of ASTERIX"
        if records != expected:
            figure += f"; {records:,} messages, not {expected:,}"
        report(f"{what} to Parquet", figure, f">= {SHARE}", share >= SHARE and records == expected)

    messages = traffic()
    for packing in PACKINGS:
        for what, flow, suffix in (
            ("UDP", UDP, "pcap"),
            ("TCP", TCP, "pcap"),
            ("a file", UDP, "raw"),
        ):
            path = folder / f"{packing}-{flow.transport}.{suffix}"
            compare(
                f"{packing} in {what}",
                written(path, flow, packing, messages, TIMES),
                DISTINCT * TIMES,
            )

    noisy = [list(words) for words in messages]
    for words in noisy[500::1000]:
        words[2] ^= 1
    path = written(folder / "dabs-noisy.raw", UDP, "dabs", noisy, TIMES)
    compare("dabs, 1 in 1,000 damaged,", path, (DISTINCT - len(noisy[500::1000])) * TIMES)

    small, large = (
        to_parquet(repeated(folder / "dabs-udp.raw", times, folder), folder, runs=1)[1].megabytes
        for times in (2, 8)
    )
    figure = f"{small:.0f} MB, then {large:.0f} MB"
    report("Peak memory, then with 4 times the messages", figure, "<= 1.25x", large <= 1.25 * small)

    samples = [[random.randbytes(300) for _ in range(8)] for _ in range(2000)]
    seconds = timeit.timeit(
        lambda: [recognises(packing, UDP, sample) for sample in samples for packing in PACKINGS],
        number=1,
    )
    report("Rejecting a foreign flow, all three packings", f"{seconds / len(samples) * 1e6:.1f} µs")
