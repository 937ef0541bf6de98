"""The Wireshark plugin beside tshark alone, and beside the built-in ASTERIX dissector."""

import os
import subprocess
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

from benchmarks.harness import ATCAP, by_turns, radar_capture, recording, report
from lua_export.tshark import find_tshark

RUNS, TREE_RUNS = 5, 3
VERIFIED = ("radar-034-048", "radar-034-048-trailer", "tracker-062", "tracker-062-065",
            "oradis-001-002")  # fmt: skip


@dataclass(frozen=True)
class Job:
    name: str
    capture: Path
    ports: str
    our_filter: str
    its_filter: str


def _ratio(what: str, ours: list[object], peer: list[object], most: float, runs: int) -> None:
    plugin, alone = (each.seconds for each in by_turns(ours, peer, runs=runs))
    figure = f"{plugin:.2f} s against {alone:.2f} s: {plugin / alone:.2f}x"
    report(what, figure, f"at most {most}x", plugin / alone <= most)


def _selected(command: list[object]) -> list[bytes]:
    lines = subprocess.run(list(map(str, command)), check=True, capture_output=True).stdout
    return [line.split()[0] for line in lines.splitlines()]


def _against_built_in(tshark: str, plugin: list[str], job: Job) -> None:
    read = [tshark, "-n", "-r", job.capture, "-d"]
    ours = [*read, f"udp.port=={job.ports},atcap_asterix", *plugin]
    peer = [*read, f"udp.port=={job.ports},asterix"]
    filtered = [*ours, "-Y", job.our_filter], [*peer, "-Y", job.its_filter]
    frames = _selected(filtered[0])
    if not frames or frames != _selected(filtered[1]):
        raise RuntimeError(f"the two filters do not select the same packets of {job.capture}")
    _ratio(f"{job.name}: a filter on one field, plugin and built-in", *filtered, 3, RUNS)
    twice = ([*command, "-2"] for command in filtered)
    _ratio(f"{job.name}: the same in two passes", *twice, 3, RUNS)
    _ratio(f"{job.name}: the packet list", ours, peer, 4, RUNS)
    _ratio(f"{job.name}: full trees", [*ours, "-V"], [*peer, "-V"], 5, TREE_RUNS)


def run(folder: Path) -> None:
    if not (tshark := find_tshark()):
        report("Wireshark", "tshark is not installed")
        return
    subprocess.run([*ATCAP, "lua", "export", "-o", folder], check=True, capture_output=True)
    plugin = ["-X", f"lua_script:{folder / 'atcap.lua'}"]
    start = [tshark, "-n", "-r", recording("radar-034-048.pcap"), "-c", "1"]
    # The built-in dissector's names are those of Wireshark 4.0.
    jobs = [
        Job("Tracker", recording("tracker-062.pcap"), "50032",
            "cat062.i040 == 617", "asterix.062_040_VALUE == 617"),
        Job("Radar", radar_capture(folder, 100), "21000-23000",
            "cat048.i161.trn == 3563", "asterix.048_161_TRN == 3563"),
    ]  # fmt: skip
    # An installed plugin, or the user's preferences, would spoil the comparison.
    with patch.dict(
        os.environ, {"HOME": os.fspath(folder), "WIRESHARK_CONFIG_DIR": os.fspath(folder)}
    ):
        # This fails if the plugin is not loaded, as for root in newer versions.
        subprocess.run([*start, *plugin, "-Y", "cat048"], check=True, capture_output=True)
        _ratio("tshark's start-up, with the plugin and without", start + plugin, start, 1.5, RUNS)
        for job in jobs:
            _against_built_in(tshark, plugin, job)
    for name in VERIFIED:
        command = [*ATCAP, "lua", "verify", recording(f"{name}.pcap")]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        outcome = (done.stdout or done.stderr).splitlines()[-1].removeprefix("compared ")
        report(f"atcap lua verify {name}.pcap", outcome, "none", done.returncode == 0)
