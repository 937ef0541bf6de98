"""How long a person waits for the first lines, beside tshark, and what the wait is made of."""

import shlex
import sys
from pathlib import Path

from benchmarks.harness import ATCAP, by_turns, radar_capture, recording, report
from benchmarks.peers import tshark

RUNS = 11
MOST = 1.3  # times tshark's wait
HUGE = 160_000  # times the small file, which makes 2 GB
# Each is imported after all before it.
IMPORTS = {
    "Python": "",
    "importing Click, and atcap's command line": "import atcap.cli as cli; cli.tune_process()",
    "importing NumPy": "import numpy",
    "importing Scapy, which loads its list of vendors": "import scapy.packet",
    "importing the rest of atcap": (
        "import atcap.settings, atcap.commands.read, atcap.output.pump, atcap.output.summary"
    ),
}


def _into_head(command: list[object]) -> list[object]:
    return ["sh", "-c", f"{shlex.join(map(str, command))} | head"]


def _compare(what: str, ours: list[object], theirs: list[object]) -> None:
    we, they = by_turns(ours, theirs, runs=RUNS)
    ratio = we.seconds / they.seconds
    figure = f"{we.seconds:.2f} s / {they.seconds:.2f} s = {ratio:.2f}x"
    figure += f", in CPU time {we.cpu_seconds / they.cpu_seconds:.2f}x"
    report(f"{what} / tshark", figure, f"at most {MOST}x", ratio <= MOST)


def _profile(small: Path) -> None:
    lines = [*IMPORTS.values(), "import gc; gc.freeze()"]  # as atcap ends
    programs = ["\n".join([*lines[:count], lines[-1]]) for count in range(1, len(lines))]
    commands: list[list[object]] = [[sys.executable, "-c", program] for program in programs]
    commands += [[*ATCAP, "read", small], [*ATCAP, "read", small, "-T", "json"], tshark(small)]
    *steps, peer = (each.cpu_seconds for each in by_turns(*commands, runs=RUNS))
    titles = [*IMPORTS, "building the categories, recognising, decoding, printing"]
    titles.append("more with -T json, mostly importing Polars")
    for title, before, after in zip(titles, [0, *steps], steps, strict=False):
        so_far = f"{after / peer:.2f}x tshark so far"
        report(f"  {title}", f"{(after - before) * 1000:.0f} ms of CPU, {so_far}")


def run(folder: Path) -> None:
    small = recording("radar-034-048.pcap")
    _compare("a small file", [*ATCAP, "read", small], tshark(small))
    _profile(small)
    huge = radar_capture(folder, HUGE)
    _compare("-c 10 on 2 GB", [*ATCAP, "read", huge, "-c", 10], [*tshark(huge), "-c", 10])
    _compare("| head on 2 GB", _into_head([*ATCAP, "read", huge]), _into_head(tshark(huge)))
    huge.unlink()
