"""Finding the user's tshark, and reading a capture with it through pyshark."""

import asyncio
import logging
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from captures.diagnoses import InputError

# Nested as Wireshark's tree is; a name that comes more than once holds a list.
Tree = dict[str, Any]


def find_tshark(stated: str | None = None) -> str | None:
    if stated:
        # pyshark keeps only the folder of the path that it is given.
        if not (found := shutil.which(stated)) or Path(found).stem.lower() != "tshark":
            raise InputError(f"{stated} is not a program called tshark")
        return found
    folders = [os.environ.get("PATH", os.defpath)]
    if sys.platform == "win32":
        folders.append(os.path.join(os.environ.get("PROGRAMFILES", ""), "Wireshark"))
    elif sys.platform == "darwin":
        folders.append("/Applications/Wireshark.app/Contents/MacOS")
    return shutil.which("tshark", path=os.pathsep.join(folders))


def ask(tshark: str, *arguments: str) -> str:
    """What tshark prints; nothing if it fails."""
    try:
        done = subprocess.run([tshark, *arguments], capture_output=True, timeout=60, check=False)
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return "" if done.returncode else done.stdout.decode(errors="replace")


@contextmanager
def environment(changes: Mapping[str, str]) -> Iterator[None]:
    """pyshark has no other way to give tshark an environment."""
    before = {name: os.environ.get(name) for name in changes}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name, value in before.items():
            os.environ.pop(name) if value is None else os.environ.update({name: value})


class _Complaints(logging.Handler):
    """pyshark logs each line of tshark's standard error."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.funcName == "_handle_process_stderr_forever" and len(self.lines) < 10:
            self.lines += [record.getMessage()] * ("Running as user" not in record.getMessage())


def trees(tshark: str, capture: str, options: Sequence[str]) -> Iterator[tuple[int, Tree]]:
    """Each packet's number, and its top-level protocols."""
    from pyshark import FileCapture
    from pyshark.capture.capture import TSharkCrashException

    class Capture(FileCapture):  # type: ignore[misc]
        async def _cleanup_subprocess(self, process: Any) -> None:
            # pyshark would kill a tshark that is just ending, and lose its exit code.
            self._running_processes.discard(process)
            if self._eof_reached:
                await process.wait()
            await super()._cleanup_subprocess(process)

    # pyshark's own loop needs calls that Python 3.14 has dropped.
    loop, complaints = asyncio.new_event_loop(), _Complaints()
    packets = Capture(
        Path(capture).resolve(), keep_packets=False, tshark_path=tshark, use_json=True,
        eventloop=loop, custom_parameters=list(options),
    )  # fmt: skip
    packets._log.addHandler(complaints)
    packets._log.setLevel(logging.DEBUG)
    try:
        try:
            for packet in packets:
                # A layer's public fields lose the nesting and the repeats.
                layers = {
                    layer.layer_name: [
                        each._all_fields for each in (layer, *layer.duplicate_layers)
                    ]
                    for layer in packet.layers
                }
                yield int(packet.number), layers
        finally:
            loop.run_until_complete(packets.close_async())
    except TSharkCrashException:
        said = " ".join(complaints.lines)
        if "cut short" not in said:  # then it has given every whole packet, as atcap does
            raise InputError(f"tshark failed: {said}") from None
    finally:
        loop.close()
