"""A file or pipe as a run of bytes, unpacked if it is compressed."""

from __future__ import annotations

import io
import os
import select
import stat
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from captures.diagnoses import Diagnoses, InputError

CHUNK = 3 << 20
HEAD = 1 << 17  # what recognition by content gets to see
PIPE_PATIENCE = 0.5  # seconds that a slow pipe may hold back what it has given
MOST_WRAPPERS = 3
XZ_MEMORY = 256 << 20


class Source:
    """Reads in large pieces, and can look ahead."""

    def __init__(self, stream: Any, diagnoses: Diagnoses, inner: Source | None = None) -> None:
        self._stream, self._diagnoses, self._inner = stream, diagnoses, inner
        self._ahead = b""
        self._consumed = 0
        self.ended = False
        self.size: int | None = inner.size if inner else None
        self._pipe = inner is None and self._inspect()

    def _inspect(self) -> bool:
        try:
            status = os.fstat(self._stream.fileno())
        except (OSError, AttributeError):
            return False
        if stat.S_ISREG(status.st_mode):
            self.size = status.st_size
        return self.size is None and os.name == "posix"

    @property
    def consumed(self) -> int:
        """Bytes taken from the file itself, to set against `size`."""
        return self._inner.consumed if self._inner else self._consumed

    @property
    def exhausted(self) -> bool:
        return self.ended and not self._ahead

    def _fill(self, size: int, least: int) -> bytes:
        pieces, have = [], 0
        deadline = time.monotonic() + PIPE_PATIENCE
        while have < size and not self.ended:
            if self._pipe and have >= least:
                wait = deadline - time.monotonic()
                if wait <= 0 or not select.select([self._stream], [], [], wait)[0]:
                    break
            try:
                piece = self._stream.read1(size - have)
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
        data = self.peek(size, least=1)
        self._ahead = self._ahead[size:]
        return data

    def skip(self, size: int) -> bytes:
        self.peek(size)
        return self.read(size)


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
    magic = source.peek(6)
    stream: Any = source
    if magic.startswith(b"\x1f\x8b\x08"):
        import gzip

        return gzip.GzipFile(fileobj=stream, mode="rb")
    if magic == b"\xfd7zXZ\0":
        return _Unxz(source)
    skippable = magic[1:4] == b"\x2a\x4d\x18" and magic[0] >> 4 == 5
    if magic.startswith(b"\x28\xb5\x2f\xfd") or skippable:
        if sys.version_info >= (3, 14):
            from compression import zstd
        else:
            from backports import zstd

        return zstd.ZstdFile(stream)
    return None


Input = str | os.PathLike[str] | bytes | io.BufferedIOBase


def input_name(given: Input) -> str:
    if isinstance(given, str | os.PathLike):
        return "standard input" if given == "-" else os.fspath(given)
    return str(getattr(given, "name", "the input"))


@contextmanager
def _opened(given: Input) -> Iterator[Any]:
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
            raise InputError(f"{input_name(given)}: {error.strerror}") from None
        with stream:
            yield stream


@contextmanager
def open_source(given: Input, diagnoses: Diagnoses) -> Iterator[Source]:
    """Open a path, "-" for standard input, a binary file or the bytes themselves."""
    with _opened(given) as stream:
        source = Source(stream, diagnoses)
        for _ in range(MOST_WRAPPERS):
            if not (unpacker := _unpacker(source)):
                break
            source = Source(unpacker, diagnoses, source)
        if not source.peek(1):
            raise InputError(f"{input_name(given)}: the file is empty")
        yield source
