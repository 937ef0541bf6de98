"""The Wireshark plugin beside tshark alone, and beside the built-in ASTERIX dissector."""

import os
import subprocess
from pathlib import Path
from statistics import median
from unittest.mock import patch

from benchmarks.harness import ATCAP, measure, radar_capture, recording, report
from lua_export.tshark import find_tshark

RADAR_PORTS = "21000-23000"
RUNS = 9
VERIFIED = ("radar-034-048", "radar-034-048-trailer", "tracker-062", "tracker-062-065",
            "oradis-001-002")  # fmt: skip


def _ratio(what: str, ours: list[object], peer: list[object], most: float) -> None:
    # By turns, so that a slow spell of the machine falls on both.
    pairs = [(measure(ours, 1).seconds, measure(peer, 1).seconds) for _ in range(RUNS)]
    plugin, alone = (median(times) for times in zip(*pairs, strict=True))
    figure = f"{plugin:.2f} s against {alone:.2f} s: {plugin / alone:.2f}x"
    report(what, figure, f"at most {most}x", plugin / alone <= most)


def run(folder: Path) -> None:
    if not (tshark := find_tshark()):
        report("Wireshark", "tshark is not installed")
        return
    subprocess.run([*ATCAP, "lua", "export", "-o", folder], check=True, capture_output=True)
    plugin = ["-X", f"lua_script:{folder / 'atcap.lua'}"]
    start = [tshark, "-n", "-r", recording("radar-034-048.pcap"), "-c", "1"]
    trees = [tshark, "-n", "-r", radar_capture(folder, 100), "-V"]
    # An installed plugin, or the user's preferences, would spoil the comparison.
    with patch.dict(
        os.environ, {"HOME": os.fspath(folder), "WIRESHARK_CONFIG_DIR": os.fspath(folder)}
    ):
        # This fails if the plugin is not loaded, as for root in newer versions.
        subprocess.run([*start, *plugin, "-Y", "cat048"], check=True, capture_output=True)
        _ratio("tshark's start-up, with the plugin and without", start + plugin, start, 1.5)
        ours = [*trees, *plugin, "-d", f"udp.port=={RADAR_PORTS},atcap_asterix"]
        built_in = [*trees, "-d", f"udp.port=={RADAR_PORTS},asterix"]
        _ratio("Full trees, plugin and built-in dissector", ours, built_in, 6)
    for name in VERIFIED:
        command = [*ATCAP, "lua", "verify", recording(f"{name}.pcap")]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        outcome = (done.stdout or done.stderr).splitlines()[-1].removeprefix("compared ")
        report(f"atcap lua verify {name}.pcap", outcome, "none", done.returncode == 0)
