"""The files of a live recording, which never take the place of an earlier one."""

import itertools
import re
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

from captures.batch import Flow
from captures.diagnoses import InputError
from captures.files import create
from captures.times import SECOND
from captures.writers import SUFFIXES, PacketWriter, Payload, capture_writer

KILOBYTE = 1000  # as dumpcap counts it
LONGEST_UNFINISHED = 1 << 17  # bytes of a stream that are kept to be written again
ABANDONED = 60 * SECOND  # after which the rest of a block is no longer expected
_CONDITION = re.compile(r"(duration):([0-9]{1,9}(?:\.[0-9]+)?)|(filesize|files):([0-9]{1,12})")


@dataclass(frozen=True)
class Rotation:
    """When to begin the next file, and how many to keep."""

    duration: float | None = None  # seconds
    filesize: float | None = None  # kilobytes
    files: float | None = None

    @classmethod
    def parse(cls, conditions: Iterable[str]) -> "Rotation | None":
        stated = {}
        for words in conditions:
            match = _CONDITION.fullmatch(words.strip().lower())
            if not match or not (number := float(match[2] or match[4])):
                forms = "duration:SECONDS, filesize:KILOBYTES or files:N, with a number above 0"
                raise InputError(f"cannot read -b {words!r}; write it as {forms}")
            stated[match[1] or match[3]] = number
        if list(stated) == ["files"]:
            raise InputError("-b files:N needs -b duration:SECONDS or -b filesize:KILOBYTES too")
        return cls(**stated) if stated else None


def _stamp(seconds: float) -> str:
    return time.strftime("%Y%m%d%H%M%S", time.gmtime(seconds))


def _claimed(names: Iterable[Path]) -> Path:
    """The first name that nothing has yet, now that of an empty file."""
    for name in names:
        try:
            name.touch(exist_ok=False)
            return name
        except FileExistsError:
            continue
    raise AssertionError("the names have no end")


def set_aside(path: Path) -> Path | None:
    """Give a file that holds anything a name with the time of its last change."""
    if not path.is_file() or not path.stat().st_size:
        return None
    path = path.resolve() if path.is_symlink() else path
    stem = f"{path.stem}_{_stamp(path.stat().st_mtime)}"
    stems = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(2)))
    aside = _claimed(map(path.with_stem, stems))
    try:
        return path.replace(aside)
    except OSError as error:
        aside.unlink()
        raise InputError(f"cannot move the earlier {path} aside: {error.strerror}") from None


class Recording:
    """Written in place, so that it can be read while it grows, and after a crash. Close it."""

    def __init__(self, path: str, rotation: Rotation | None, say: Callable[[str], None]) -> None:
        self._path, self._rotation, self._say = path, rotation, say
        suffix = Path(path).suffix.lower()
        self._kind = "pcap" if suffix == ".pcap" else SUFFIXES.get(suffix, "pcapng")
        self._numbers = itertools.count(1)
        self._files: deque[Path] = deque()  # of this run, if some are to be deleted
        self._began, self._period = time.monotonic(), 0
        self._is_empty = self._is_settled = True
        self._tails: dict[Flow, Payload] = {}  # the last bytes of streams
        self._writer = capture_writer(self._first_stream(), path, self._kind)
        self.flush()

    def _first_stream(self) -> BinaryIO:
        if self._rotation:
            return self._next_stream()
        if self._path == "-":
            return sys.stdout.buffer
        if aside := set_aside(Path(self._path)):
            self._say(f"moved the earlier {self._path} to {aside}")
        return create(self._path)

    def _next_stream(self) -> BinaryIO:
        base, stamp = Path(self._path), _stamp(time.time())
        path = _claimed(base.with_stem(f"{base.stem}_{n:05}_{stamp}") for n in self._numbers)
        if self._rotation and self._rotation.files:
            self._files.append(path)
            if len(self._files) > self._rotation.files:
                self._delete(self._files.popleft())
        return create(path)

    def _delete(self, path: Path) -> None:
        try:
            path.unlink(missing_ok=True)
        except OSError as error:  # Windows will not while a viewer has it open
            self._say(f"cannot delete {path}: {error.strerror}")

    def _current_period(self, rotation: Rotation) -> int:
        return int((time.monotonic() - self._began) / (rotation.duration or float("inf")))

    def _turn_if_due(self, by_size: bool) -> None:
        if not (rotation := self._rotation):
            return
        period, most = self._current_period(rotation), KILOBYTE * (rotation.filesize or 0)
        is_full = by_size and most and not self._is_empty and self._writer.stream.tell() >= most
        if period == self._period and not is_full:
            return
        self.close()
        earlier, self._period, self._is_empty = self._writer, period, True
        self._writer = capture_writer(self._next_stream(), self._path, self._kind)
        if isinstance(earlier, PacketWriter) and isinstance(self._writer, PacketWriter):
            self._writer.go_on_from(earlier, self._tails.values())
        for tail in self._tails.values():
            self._writer.write(tail)

    def write(self, payload: Payload, is_whole: bool = True) -> None:
        """After a piece of a stream that is not whole blocks, call `settle`."""
        if self._is_settled:
            self._turn_if_due(by_size=True)
        self._writer.write(payload)
        self._is_empty = False
        if self._rotation and not is_whole:
            self._is_settled = False
            before = self._tails[payload.flow].data if payload.flow in self._tails else b""
            tail = (before + payload.data)[-LONGEST_UNFINISHED:]
            self._tails[payload.flow] = replace(payload, data=tail)

    def settle(self, unfinished: Callable[[Flow], int]) -> None:
        """`unfinished` gives how many of a stream's last bytes begin a block that is yet to end.

        The next file begins with those again, so that each file can be read alone.
        """
        sizes = {flow: unfinished(flow) for flow in self._tails}
        self._tails = {
            flow: replace(tail, data=tail.data[-sizes[flow] :])
            for flow, tail in self._tails.items()
            if sizes[flow] and tail.time > time.time_ns() - ABANDONED
        }
        self._is_settled = True
        self._turn_if_due(by_size=False)  # a full file ends when there is more to write
        self.flush()

    def flush(self) -> None:
        self._writer.finish()

    def close(self) -> None:
        try:
            self.flush()
        finally:
            if self._path != "-":
                self._writer.stream.close()
