"""Finding map files in a folder or a zip archive, whatever the letter case of their names."""

from __future__ import annotations

import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from captures.diagnoses import InputError
from captures.files import PathName

MOST_BYTES = 64 << 20
CLUSTER_NAME, INDEX_NAME = "cluster.dat", "INDEX.TXT"
DEEPEST = 2  # MAP-37 wants one level; an unpacked archive often adds another
TOO_LARGE = f"more than {MOST_BYTES >> 20} MiB, the limit for a map"

Parts = tuple[str, ...]


def plain_name(name: str) -> str:
    """In lower case, and without ISO 9660's version."""
    return re.sub(r"\.?;\d+$", "", name).lower()


def is_map_file(name: str) -> bool:
    return bool(re.fullmatch(r"cluster\.dat|sysmp.*\.dat", plain_name(name)))


def _is_index(name: str) -> bool:
    return plain_name(name) == INDEX_NAME.lower()


@dataclass(frozen=True)
class Directory:
    """The files of one map."""

    path: str  # as the user would give it
    name: str  # on the medium; empty where the files lie at the top
    files: Mapping[str, bytes]  # by their paths


@dataclass(frozen=True)
class Medium:
    path: str
    directories: list[Directory]
    index: str | None = None
    is_one_file: bool = False
    sources: list[Path] = field(default_factory=list)  # what was read from the disk


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            data = stream.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > MOST_BYTES:
        raise InputError(f"{path}: {TOO_LARGE}")
    return data


def _folder_files(folder: Path, depth: int) -> Iterator[Path]:
    """A folder that holds map files is a map, and its subfolders are not searched."""
    entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
    files = [e for e in entries if (is_map_file(e.name) or _is_index(e.name)) and e.is_file()]
    yield from files
    if depth and not any(is_map_file(file.name) for file in files):
        for entry in filter(Path.is_dir, entries):
            try:
                yield from _folder_files(entry, depth - 1)
            except PermissionError:  # such as "System Volume Information"
                continue


def _archive_files(path: Path, data: bytes) -> dict[Parts, bytes]:
    files: dict[Parts, bytes] = {}
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            named = [(tuple(re.split(r"[/\\]+", m.filename)), m) for m in archive.infolist()]
            wanted = [(p, m) for p, m in named if is_map_file(p[-1]) or _is_index(p[-1])]
            if sum(member.file_size for _, member in wanted) > MOST_BYTES:
                raise InputError(f"{path}: unpacks to {TOO_LARGE}")
            for parts, member in sorted(wanted, key=lambda pair: pair[0]):
                parts = tuple(part for part in parts if part not in ("", "."))
                if member.flag_bits & 1:
                    raise InputError(f"{path}: {member.filename} is encrypted; unpack it first")
                # zipfile puts no bound on what the other methods unpack at a time.
                if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise InputError(f"{path}: {member.filename} is not deflated; unpack it first")
                if parts in files:
                    raise InputError(f"{path}: holds {member.filename} twice")
                with archive.open(member) as stream:
                    files[parts] = stream.read(member.file_size + 1)
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, NotImplementedError) as error:
        raise InputError(f"{path}: the zip archive is damaged: {error or 'cut short'}") from None
    return files


def _medium(path: Path, files: Mapping[Parts, bytes], sources: list[Path]) -> Medium:
    # A folder that only wraps the medium is no part of it.
    top = min((parts[:-1] for parts in files if _is_index(parts[-1])), key=len, default=())
    if not all(parts[: len(top)] == top for parts in files):
        top = ()
    grouped: dict[Parts, dict[str, bytes]] = {}
    index = None
    for parts, data in files.items():
        if is_map_file(parts[-1]):
            grouped.setdefault(parts[:-1], {})[str(path.joinpath(*parts))] = data
        elif parts[:-1] == top:
            index = data.decode("latin-1")
    if not grouped:
        raise InputError(f"{path}: holds no {CLUSTER_NAME} and no sysmpXXX.dat")
    directories = [
        Directory(str(path.joinpath(*parts)), "/".join(parts[len(top) :]), its)
        for parts, its in grouped.items()
    ]
    return Medium(str(path), directories, index, sources=sources)


def _inside_archive(path: Path, archive: Path) -> Medium:
    """For a path like maps.zip/M080B001.000."""
    wanted = [plain_name(part) for part in path.relative_to(archive).parts]
    files = {
        parts[len(wanted) :]: data
        for parts, data in _archive_files(archive, _read(archive)).items()
        if [plain_name(part) for part in parts[: len(wanted)]] == wanted
    }
    if () in files:
        return _one_file(path, files[()], archive)
    return _medium(path, files, [archive])


def _one_file(path: Path, data: bytes, source: Path) -> Medium:
    directory = Directory(str(path), "", {str(path): data})
    return Medium(str(path), [directory], is_one_file=True, sources=[source])


def open_medium(given: PathName) -> Medium:
    """From one file, a map directory, a folder of those, or a zip of either."""
    path = Path(given)
    if path.is_dir():
        sources, files, size = list(_folder_files(path, DEEPEST)), {}, 0
        for source in sources:
            files[source.relative_to(path).parts] = data = _read(source)
            if (size := size + len(data)) > 10 * MOST_BYTES:  # a full CD-ROM
                raise InputError(f"{path}: holds too many maps; give one of its folders")
        return _medium(path, files, sources)
    archive = next((parent for parent in path.parents if parent.is_file()), None)
    if archive and zipfile.is_zipfile(archive):
        return _inside_archive(path, archive)
    data = _read(path)
    if data.startswith(b"PK"):
        return _medium(path, _archive_files(path, data), [path])
    return _one_file(path, data, path)
