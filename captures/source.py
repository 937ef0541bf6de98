"""A file or pipe as a run of bytes, unpacked if it is compressed."""

from __future__ import annotations

import io
import os
import re
import select
import stat
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from captures.diagnoses import Diagnoses, InputError
from captures.text import encodable

CHUNK = 3 << 20
HEAD = 1 << 17  # what recognition by content gets to see
PIPE_PATIENCE = 0.5  # seconds that a slow pipe may hold back what it has given
MOST_WRAPPERS = 3
XZ_MEMORY = 256 << 20


if sys.platform == "win32":

    def _is_ready(pipe: Any, seconds: float) -> bool:
        """Windows can select only sockets."""
        import _winapi
        import msvcrt

        handle, until = msvcrt.get_osfhandle(pipe.fileno()), time.monotonic() + seconds
        try:
            while not _winapi.PeekNamedPipe(handle, 0)[0]:
                if time.monotonic() >= until:
                    return False
                time.sleep(0.005)
        except OSError as error:  # a console cannot be asked
            return isinstance(error, BrokenPipeError)
        return True

else:

    def _is_ready(pipe: Any, seconds: float) -> bool:
        return bool(select.select([pipe], [], [], seconds)[0])


class Source:
    """Reads in large pieces, and can look ahead."""

    def __init__(
        self, stream: Any, diagnoses: Diagnoses, name: str = "", inner: Source | None = None
    ) -> None:
        """`inner` is what the stream unpacks."""
        self.stream, self.name, self._diagnoses, self._inner = stream, name, diagnoses, inner
        self._ahead = b""
        self._consumed = 0
        self._due = 0.0  # when a slow pipe has held back `_ahead` long enough
        self.ended = False
        self.most_at_once = CHUNK  # of what `read` gives
        self.size: int | None = inner.size if inner else None
        self._pipe = inner is None and self._inspect()

    def _inspect(self) -> bool:
        try:
            status = os.fstat(self.stream.fileno())
        except (OSError, AttributeError):
            return False
        if stat.S_ISREG(status.st_mode):
            self.size = status.st_size
        return self.size is None

    @property
    def consumed(self) -> int:
        """Bytes taken from the file itself, to set against `size`."""
        return self._inner.consumed if self._inner else self._consumed

    @property
    def is_seekable(self) -> bool:
        """Whether `stream` is a whole file, just as it is stored."""
        seekable = self._inner is None and not self._pipe and hasattr(self.stream, "seekable")
        return seekable and self.stream.seekable() and self.stream.tell() == self._consumed

    @property
    def exhausted(self) -> bool:
        return self.ended and not self._ahead

    def _fill(self, size: int, least: int) -> bytes:
        pieces, have = [], 0
        if not self._ahead:
            self._due = time.monotonic() + PIPE_PATIENCE
        while have < size and not self.ended:
            wait = max(self._due - time.monotonic(), 0)
            if self._pipe and have >= least and not _is_ready(self.stream, wait):
                break
            try:
                piece = self.stream.read1(size - have)
            except Exception as error:  # each decompressor has errors of its own
                if not self._inner and not isinstance(error, OSError):
                    raise
                cause = "ends early" if isinstance(error, EOFError) else f"is damaged ({error})"
                what = "the compressed data" if self._inner else "the file"
                self._diagnoses.error("file-cut-short", f"{what} {cause}")
                piece = b""
            self.ended = not piece
            pieces.append(piece)
            have += len(piece)
        self._consumed += have
        return b"".join(pieces)

    def peek(self, size: int, least: int | None = None) -> bytes:
        """Up to `size` bytes from here on; a slow pipe may give only `least`."""
        have = len(self._ahead)
        self._ahead += self._fill(size - have, (least or size) - have)
        return self._ahead[:size]

    def read(self, size: int = CHUNK) -> bytes:
        """Empty only at the end."""
        size = min(size, self.most_at_once)
        data = self.peek(size, least=1)
        self._ahead = self._ahead[size:]
        return data

    def skip(self, size: int) -> bytes:
        data = self.peek(size)
        self._ahead = self._ahead[size:]
        return data


class _Unxz:
    """Like lzma.open, but a header cannot make it claim gigabytes."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._stream: Any = None

    def read1(self, size: int) -> bytes:
        import lzma

        while True:
            data = b""
            if self._stream is None or self._stream.eof:
                unused = self._stream.unused_data if self._stream else b""
                data = (unused + self._source.read(1 << 16)).lstrip(b"\0")
                if not data:
                    return b""
                self._stream = lzma.LZMADecompressor(memlimit=XZ_MEMORY)
            elif self._stream.needs_input and not (data := self._source.read(1 << 16)):
                raise EOFError
            if unpacked := self._stream.decompress(data, size):
                return bytes(unpacked)


def _unpacker(source: Source) -> Any:
    magic = source.peek(10, least=6)
    stream: Any = source
    if magic.startswith(b"\x1f\x8b\x08"):
        import gzip

        return gzip.GzipFile(fileobj=stream, mode="rb")
    if re.match(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", magic):  # a block, or the end
        import bz2

        return bz2.BZ2File(stream)
    if magic.startswith(b"\xfd7zXZ\0"):
        return _Unxz(source)
    skippable = magic[1:4] == b"\x2a\x4d\x18" and magic[0] >> 4 == 5
    if magic.startswith(b"\x28\xb5\x2f\xfd") or skippable:
        if sys.version_info >= (3, 14):
            from compression import zstd
        else:
            from backports import zstd

        return zstd.ZstdFile(stream)
    return None


def unpacked(source: Source, diagnoses: Diagnoses) -> Source:
    for _ in range(MOST_WRAPPERS):
        if not (unpacker := _unpacker(source)):
            break
        source = Source(unpacker, diagnoses, source.name, source)
    return source


@dataclass(frozen=True)
class Member:
    """A file in an archive, as an input of its own."""

    archive: Input
    place: tuple[int, ...]  # its number in the archive, after those of the archives that it is in
    name: str


Input = str | os.PathLike[str] | bytes | io.BufferedIOBase | Member


def input_name(given: Input) -> str:
    if isinstance(given, str | os.PathLike):
        return "standard input" if given == "-" else encodable(os.fspath(given))
    return encodable(str(getattr(given, "name", "the input")))


def _why_not(path: str, error: OSError) -> str:
    if os.path.isdir(path) and os.access(path, os.R_OK):
        return "the folder holds no files"
    if re.search(r"[*?]", path) and not os.path.lexists(path):
        return "no file matches"
    return str(error.strerror)


@contextmanager
def opened(given: Input) -> Iterator[Any]:
    """A path, "-" for standard input, a binary file or the bytes themselves, as a binary file."""
    if isinstance(given, bytes):
        yield io.BytesIO(given)
    elif not isinstance(given, str | os.PathLike):
        yield given
    elif given == "-":
        yield sys.stdin.buffer
    else:
        try:
            stream = open(given, "rb")  # noqa: SIM115 - closed below, outside this handler
        except OSError as error:
            raise InputError(_why_not(os.fspath(given), error)) from None
        with stream:
            yield stream


@contextmanager
def open_source(given: Input, diagnoses: Diagnoses) -> Iterator[Source]:
    """One file that is no archive; `captures.inputs` opens any."""
    with opened(given) as stream:
        yield unpacked(Source(stream, diagnoses, input_name(given)), diagnoses)
