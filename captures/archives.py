"""The members of zip and tar archives, as streams. Their names are only ever shown."""

import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple

from captures.diagnoses import Diagnoses, InputError
from captures.source import Source
from captures.text import counted

BLOCK = 512
EXTENSIONS, WITHOUT_DATA = b"LKxXg", b"123456"  # tar's types; the second: links, devices, folders
LONGEST_EXTENSION = 1 << 20  # of a tar header: a long name, or pax's keywords
LARGEST_SPOOLED = 4 << 30
STORED, DEFLATED = 0, 8
OWN_MARKS = 12, 93, 95  # zip's methods for bzip2, zstd and xz, whose data `unpacked` recognises


class Entry(NamedTuple):
    name: str
    open: Callable[[], Any]  # gives something with `read1`, which is good until the next entry


def _tar_header(block: bytes) -> Any:
    if len(block) < BLOCK or not re.fullmatch(rb"[ 0-7]{5,7}[0-7\0 ][\0 ]{0,2}", block[148:156]):
        return None
    import tarfile

    try:
        header = tarfile.TarInfo.frombuf(block, "utf-8", "surrogateescape")
    except tarfile.HeaderError:
        return None
    return header if header.size >= 0 else None


class _Stretch:
    """The next bytes of a source. Unlike tarfile's members, one cut short gives what it has."""

    def __init__(self, source: Source, size: int) -> None:
        self._source, self.left = source, size

    def open(self) -> "_Stretch":
        return self

    def read1(self, size: int) -> bytes:
        piece = self._source.read(min(size, self.left)) if self.left else b""
        self.left -= len(piece)
        return piece


def _sparse() -> None:
    raise InputError("it is stored as a sparse file; unpack it first")


def _keywords(kind: bytes, text: bytes) -> dict[str, str]:
    """What an extension says of the next member."""
    decoded = text.decode(errors="surrogateescape")
    if kind == b"L":
        return {"path": decoded.partition("\0")[0]}
    return dict(re.findall(r"(?m)^\d+ ([\w.]+)=(.*)$", decoded)) if kind in b"xX" else {}


def _tar_entries(source: Source, diagnoses: Diagnoses) -> Iterator[Entry]:
    keywords: dict[str, str] = {}
    skipped = 0
    while block := source.skip(BLOCK):
        if not (header := _tar_header(block)):
            skipped += len(block) if any(block) else 0
            continue
        if header.type in EXTENSIONS and header.size <= LONGEST_EXTENSION:
            text = source.skip(header.size + -header.size % BLOCK)
            keywords |= _keywords(header.type, text)
            continue
        stated = keywords.get("size", "")
        size = int(stated) if re.fullmatch("[0-9]{1,18}", stated) else header.size
        size = 0 if header.type in WITHOUT_DATA else size
        name, data = keywords.get("path", header.name), _Stretch(source, size)
        if header.issparse() or any(key.startswith("GNU.sparse") for key in keywords):
            yield Entry(name, _sparse)
        elif header.isreg():
            yield Entry(name, data.open)
        keywords = {}
        while data.read1(1 << 20):
            pass
        if data.left:
            missing = counted(data.left, "byte")
            diagnoses.error("file-cut-short", f"the archive ends {missing} before {name} does")
        source.skip(-size % BLOCK)
    if skipped:
        diagnoses.error("bytes-skipped", f"skipped {skipped:,} bytes after damaged tar headers")


def _zip_member(archive: Any, info: Any) -> Any:
    if info.flag_bits & 1:
        raise InputError("it is encrypted; unpack it first")
    if info.compress_type in OWN_MARKS:
        # zipfile would unpack a whole piece at once, however large it becomes.
        info.compress_type, info.file_size = STORED, info.compress_size
        del info.CRC
    if info.compress_type not in (STORED, DEFLATED):
        raise InputError(f"it is packed by zip's method {info.compress_type}; unpack it first")
    try:
        return archive.open(info)
    except Exception as error:  # zipfile has many
        raise InputError(f"its zip header is damaged ({error})") from None


def _spooled(source: Source, stack: ExitStack) -> Any:
    """A zip's directory is at its end, so one that cannot be sought in is copied as it is."""
    import tempfile

    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    while piece := source.read():
        copy.write(piece)
        if copy.tell() > LARGEST_SPOOLED:
            limit = f"the limit of {LARGEST_SPOOLED >> 30} GiB"
            raise InputError(f"a zip from a pipe or another archive is over {limit}; give its file")
    return copy


def _zip_entries(source: Source, diagnoses: Diagnoses) -> Iterator[Entry]:
    import zipfile

    with ExitStack() as stack:
        file = source.stream if source.is_seekable else _spooled(source, stack)
        try:
            archive = stack.enter_context(zipfile.ZipFile(file))
        except Exception as error:
            cause = f"the zip archive is damaged or cut short ({error})"
            raise InputError(f"{cause}; `zip -FF` may mend it") from None
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            raise InputError("an office document, which atcap does not read; save it as text")
        for info in sorted(archive.infolist(), key=lambda info: natural_order(info.filename)):
            if not info.filename.endswith(("/", "\\")):
                yield Entry(info.filename, partial(_zip_member, archive, info))


def natural_order(name: str) -> list[Any]:
    """So that radar-9 comes before radar-10."""
    parts = re.split("([0-9]{1,30})", name)
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]


def entries(source: Source, diagnoses: Diagnoses) -> Iterator[Entry] | None:
    """None if the source is no archive."""
    head = source.peek(BLOCK, least=4)
    if head.startswith((b"PK\3\4", b"PK\5\6")):
        return _zip_entries(source, diagnoses)
    return _tar_entries(source, diagnoses) if _tar_header(head) else None
