"""`atcap evaluate` beside the Parquet export, and its memory."""

from pathlib import Path

from benchmarks.harness import ATCAP, by_turns, measure, recording, repeated, report

TARGET = 3  # times the export's time
FLAT = 1.25  # how much more memory four times the input may take
INPUTS = (
    ("Mode S radar", "radar-048-mode-s.ast", 12),
    ("radar without addresses", "radar-034-048-trailer.pcap", 40),
    ("tracker", "tracker-062.pcap", 10),
    ("ADS-B", "adsb-021-edition-0.23.ast", 10),
)


def run(folder: Path) -> None:
    for what, name, times in INPUTS:
        path = repeated(recording(name), times, folder)
        parquet, ours = by_turns(
            [*ATCAP, "read", path, "-T", "parquet", "-o", folder / "tables"],
            [*ATCAP, "evaluate", path],
        )
        ratio, cpu = ours.seconds / parquet.seconds, ours.cpu_seconds / parquet.cpu_seconds
        figure = f"{ours.seconds:.2f} s, {ratio:.2f} times Parquet's ({cpu:.2f} in CPU)"
        report(f"evaluate, {what}", figure, f"at most {TARGET}", ratio <= TARGET)
    _, name, times = INPUTS[0]
    small, large = (
        measure([*ATCAP, "evaluate", repeated(recording(name), n, folder)], runs=1).megabytes
        for n in (times, 4 * times)
    )
    figure = f"{small:.0f} MB, then {large:.0f} MB"
    report("evaluate, memory on four times the input", figure, "flat", large <= FLAT * small)
