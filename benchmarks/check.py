"""`atcap check` against the Parquet export of the same capture, and its memory."""

from pathlib import Path

from benchmarks.harness import (
    ATCAP,
    REPEATS,
    by_turns,
    measure,
    radar_capture,
    recording,
    repeated,
    report,
)

SAMPLES = Path(__file__).parent.parent / "captures" / "samples"
MOST_TIME = 2.0  # times the export's
MOST_GROWTH = 1.25  # of peak memory, with four times the input


def _compare(what: str, capture: Path, longer: Path, folder: Path, *options: object) -> None:
    export, check = by_turns(
        [*ATCAP, "read", capture, *options, "-T", "parquet", "-o", folder / what],
        [*ATCAP, "check", capture, *options],
    )
    ratio = check.seconds / export.seconds
    figure = f"{check.seconds:.2f} s / {export.seconds:.2f} s = {ratio:.2f}"
    report(f"check / Parquet, {what}", figure, f"at most {MOST_TIME:g}", ratio <= MOST_TIME)
    later = measure([*ATCAP, "check", longer, *options], runs=1)
    figure = f"{check.megabytes:.0f} MB, then {later.megabytes:.0f} MB"
    flat = later.megabytes <= MOST_GROWTH * check.megabytes
    report(f"check's memory, {what}, then four times as much", figure, "flat", flat)


def run(folder: Path) -> None:
    _compare("radar", radar_capture(folder), radar_capture(folder, 4 * REPEATS), folder)
    # Whole flights, which the rules of plausibility follow.
    hour = recording("radar-048-mode-s.ast")
    _compare("flights", repeated(hour, 12, folder), repeated(hour, 48, folder), folder)
    # TCP would take a repeated capture for retransmissions, so the cluster's blocks go in a file.
    blocks = folder / "cluster.ast"
    measure([*ATCAP, "read", SAMPLES / "cluster.pcap", "-w", blocks], runs=1)
    frames = folder / "cidin.pcap"
    measure([*ATCAP, "read", SAMPLES / "dabs.pcap", "-Y", "cidin", "-w", frames], runs=1)
    for what, source, megabytes, options in (
        ("cluster", blocks, 16, ["--map", SAMPLES / "map"]),
        ("dabs", SAMPLES / "dabs.pcap", 32, []),
        ("cidin", frames, 32, []),
    ):
        times = (megabytes << 20) // source.stat().st_size
        captures = repeated(source, times, folder), repeated(source, 4 * times, folder)
        _compare(what, *captures, folder, *options)
