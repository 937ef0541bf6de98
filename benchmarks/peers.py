"""tshark's side of the reading benchmarks, and how a race with a peer is reported."""

from pathlib import Path

from benchmarks.harness import Measured, report

MOST_MEGABYTES = 500
THEIR_FIELDS = ["asterix.048_140_VALUE", "asterix.048_040_RHO", "asterix.048_040_THETA"]
OUR_FIELDS = ["cat048.i140", "cat048.i040.rho", "cat048.i040.theta"]
OUR_FILTER = "cat048.i040.rho > 100"


def tshark(capture: Path) -> list[object]:
    """It must be told the ports: it finds no ASTERIX there by itself."""
    return ["tshark", "-r", capture, "-d", "udp.port==21000-22999,asterix"]


def fields(names: list[str]) -> list[str]:
    return ["-T", "fields", *(word for name in names for word in ("-e", name))]


def faster(what: str, ours: Measured, theirs: Measured, least: float) -> None:
    """The CPU times show how much of the ratio is owed to the second core."""
    ratio = theirs.seconds / ours.seconds
    figure = (
        f"{theirs.seconds:.1f} s / {ours.seconds:.2f} s = {ratio:.1f}x, {ours.megabytes:.0f} MB"
    )
    met = ratio >= least and ours.megabytes < MOST_MEGABYTES
    report(what, figure, f"at least {least:g}x, under {MOST_MEGABYTES} MB", met)
    ratio = theirs.cpu_seconds / ours.cpu_seconds
    report("  in CPU time", f"{theirs.cpu_seconds:.1f} s / {ours.cpu_seconds:.2f} s = {ratio:.1f}x")
