"""Timing whole processes, and printing figures beside their targets."""

import compileall
import io
import os
import subprocess
import sys
import time
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median

ATCAP = [str(Path(sys.executable).with_name("atcap"))]
REPEATS = 5000
ROOT = Path(__file__).parent.parent
PACKAGES = ("atcap", "captures", "dissectors", "lua_export", "replay")
RELEASE = "26d2bfe"  # the commit of the last release


@dataclass(frozen=True)
class Measured:
    seconds: float
    megabytes: float  # peak resident memory
    cpu_seconds: float


def _once(command: Sequence[object]) -> Measured:
    began = time.perf_counter()
    process = subprocess.Popen(
        [str(word) for word in command], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - began
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode not in (0, 1):
        raise RuntimeError(f"{command} ended with {process.returncode}")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Measured(seconds, megabytes, usage.ru_utime + usage.ru_stime)


def by_turns(*commands: Sequence[object], runs: int = 3) -> list[Measured]:
    """Each command's median times and highest memory. Their output is thrown away.

    They take turns, so that a slow spell of the machine falls on all.
    """
    rounds = [[_once(command) for command in commands] for _ in range(runs)]
    return [
        Measured(
            median(run.seconds for run in its),
            max(run.megabytes for run in its),
            median(run.cpu_seconds for run in its),
        )
        for its in zip(*rounds, strict=True)
    ]


def measure(command: Sequence[object], runs: int = 3) -> Measured:
    return by_turns(command, runs=runs)[0]


def compile_packages(root: Path = ROOT) -> None:
    """As installing does. Where Python may write no bytecode, each run would compile again."""
    for package in PACKAGES:
        compileall.compile_dir(root / package, quiet=1)


def released(folder: Path) -> list[str]:
    """The command of the last release, taken from git, on the libraries that are installed."""
    home = folder / "release"
    start = f"import sys; sys.path[0] = {str(home)!r}; from atcap.cli import main; main()"
    command = [sys.executable, "-c", start]
    if not home.exists():
        archive = ["git", "-C", str(ROOT), "archive", "--format=zip", RELEASE, *PACKAGES]
        packed = subprocess.run(archive, check=True, stdout=subprocess.PIPE).stdout
        zipfile.ZipFile(io.BytesIO(packed)).extractall(home)
        compile_packages(home)
        _once([*command, "fields", "cat048"])  # fills its cache of definitions
    return command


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
        data, header = source.read_bytes(), 24 if source.suffix == ".pcap" else 0
        with target.open("wb") as stream:
            stream.write(data[:header])
            for _ in range(times):
                stream.write(data[header:])
    return target


def radar_capture(folder: Path, times: int = REPEATS) -> Path:
    """The common input: 100 packets and 162 records, many times over."""
    return repeated(recording("radar-034-048.pcap"), times, folder)
