"""Output files that appear whole or not at all, and never over an input."""

import io
import os
import secrets
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from captures.diagnoses import InputError
from captures.inputs import expanded

PathName = str | os.PathLike[str]


class _NamedFile(io.FileIO):
    """A write that fails, as on a full disk, otherwise names no file."""

    def write(self, data: Any, /) -> int:
        try:
            return super().write(data)
        except OSError as error:
            error.filename = os.fspath(self.name)
            raise


def create(path: PathName) -> BinaryIO:
    """Like open(path, "wb"), but every error names the path."""
    return io.BufferedWriter(_NamedFile(path, "w"))


def make_folder(path: PathName) -> None:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write to {path}: {error.strerror}") from None


def refuse_to_overwrite(output: PathName, inputs: Iterable[PathName]) -> None:
    if not os.path.isfile(output):
        return
    for given in map(str, expanded(map(os.fspath, inputs))):
        with suppress(OSError, ValueError):
            status = os.fstat(sys.stdin.fileno()) if given == "-" else os.stat(given)
            if os.path.samestat(os.stat(output), status):
                raise InputError(f"{output} is an input; it will not be overwritten")


@contextmanager
def whole_path(path: PathName, inputs: Iterable[PathName] = ()) -> Iterator[Path]:
    """A hidden name beside `path`, which takes its place if the block ends well."""
    refuse_to_overwrite(path, inputs)
    target = Path(path).resolve()
    if target.is_dir():
        raise InputError(f"{path} is a folder")
    partial = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        partial.touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    try:
        yield partial
        partial.replace(target)
    except OSError as error:
        if str(error.filename) != str(partial):
            raise
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def whole_file(path: PathName | None, inputs: Iterable[PathName] = ()) -> Iterator[BinaryIO]:
    """A binary file to write; None or "-" is standard output."""
    if path is None or path == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif Path(path).exists() and not Path(path).is_file() and not Path(path).is_dir():
        with create(path) as device:  # a pipe or /dev/null cannot be replaced
            yield device
    else:
        with whole_path(path, inputs) as partial, create(partial) as stream:
            yield stream
