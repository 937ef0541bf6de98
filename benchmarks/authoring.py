"""JSON back to bytes: how exact that is, and how fast beside writing it."""

import subprocess
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import ATCAP, by_turns, radar_capture, recording, report
from captures.diagnoses import Diagnoses
from dissectors.decoding.reader import Reader
from dissectors.decoding.settings import Settings

SAMPLES = Path(__file__).parent.parent / "captures" / "samples"


def _records(path: Path) -> Iterator[tuple[str, bytes, str]]:
    """Each record's protocol, bytes and values."""
    for chunk in Reader([path], Settings(), Diagnoses()):
        found = [
            (table.protocol, table.record_bytes(row), values)
            for table in chunk.tables
            for row, values in enumerate(table.json_lines([table.protocol, "ldf"]))
        ]
        yield from (found[place] for place in chunk.order().tolist())


def round_trip(path: Path, text: Path) -> tuple[int, Counter[str], int]:
    """The records, those with other bytes by protocol, and those with other values."""
    pairs = list(zip(_records(path), _records(text), strict=True))
    changed = Counter(old[0] for old, new in pairs if old[1] != new[1])
    return len(pairs), changed, sum(old[2] != new[2] for old, new in pairs)


def _as_json(path: Path, folder: Path) -> Path:
    text = folder / "records.json"
    subprocess.run([*ATCAP, "read", path, "-T", "json", "-o", text], capture_output=True)
    return text


def run(folder: Path) -> None:
    real = [path for path in recording("").iterdir() if path.suffix not in (".md", ".json")]
    for path in sorted([*real, *SAMPLES.glob("*.pcap")]):
        if not (text := _as_json(path, folder)).stat().st_size:
            continue  # of an edition that must be loaded
        count, changed, wrong = round_trip(path, text)
        others = ", ".join(f"{number:,} {name}" for name, number in changed.items()) or "none"
        figure = f"{count:,} records; other bytes: {others}; other values: {wrong}"
        report(f"JSON and back, {path.name}", figure, "no other value", not wrong)
    capture = radar_capture(folder, 1000)
    text, out = _as_json(capture, folder), folder / "back.pcap"
    writing, encoding = by_turns(
        [*ATCAP, "read", capture, "-T", "json"], [*ATCAP, "read", text, "-w", out]
    )
    ratio = encoding.seconds / writing.seconds
    figure = f"{encoding.seconds:.1f} s against {writing.seconds:.1f} s: {ratio:.1f}x"
    report(
        "Encoding JSON, and writing it",
        f"{figure}, {encoding.megabytes:.0f} MB",
        "at most 20x",
        ratio <= 20,
    )
