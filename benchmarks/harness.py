"""Timing whole processes, and printing figures beside their targets."""

import os
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

ATCAP = [str(Path(sys.executable).with_name("atcap"))]
REPEATS = 5000


@dataclass(frozen=True)
class Measured:
    seconds: float
    megabytes: float  # peak resident memory


def measure(command: Sequence[object], runs: int = 3) -> Measured:
    """The median time of a command whose output is thrown away, and its highest memory."""
    times, peak = [], 0.0
    for _ in range(runs):
        began = time.perf_counter()
        process = subprocess.Popen(
            [str(word) for word in command], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(process.pid, 0)
        times.append(time.perf_counter() - began)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode not in (0, 1):
            raise RuntimeError(f"{command} ended with {process.returncode}")
        peak = max(peak, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3))
    return Measured(sorted(times)[len(times) // 2], peak)


def report(what: str, figure: str, target: str = "", met: bool | None = None) -> None:
    verdict = "" if met is None else " met" if met else " MISSED"
    print(f"{what:58} {figure:44} {target}{verdict}".rstrip(), flush=True)


def recording(name: str) -> Path:
    if not os.environ.get("ATCAP_RECORDINGS"):
        raise SystemExit("set ATCAP_RECORDINGS to the folder of real recordings")
    return Path(os.environ["ATCAP_RECORDINGS"], name)


def repeated(source: Path, times: int, folder: Path) -> Path:
    """A file that holds the records of a pcap, or the bytes of any other file, many times."""
    target = folder / f"{source.stem}-{times}{source.suffix}"
    if not target.exists():
        data, header = source.read_bytes(), 24 * (source.suffix == ".pcap")
        with target.open("wb") as stream:
            stream.write(data[:header])
            for _ in range(times):
                stream.write(data[header:])
    return target


def radar_capture(folder: Path, times: int = REPEATS) -> Path:
    """The common input: 100 packets and 162 records, many times over."""
    return repeated(recording("radar-034-048.pcap"), times, folder)
