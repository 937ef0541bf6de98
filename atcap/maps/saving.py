"""Writing maps as a medium: their directories and INDEX.TXT, in a folder or a zip archive."""

import zipfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from atcap.maps.description import read_description
from captures.diagnoses import InputError
from captures.files import PathName, refuse_to_overwrite, whole_file
from captures.text import counted, printable
from dissectors.coverage.file_checks import parse_date
from dissectors.coverage.findings import Finding
from dissectors.coverage.layers import ClusterFile, SystemMapHeader, file_header
from dissectors.coverage.loading import MapSet, directory_name, read_set
from dissectors.coverage.media import (
    CLUSTER_NAME,
    INDEX_NAME,
    Directory,
    is_map_file,
    plain_name,
)
from dissectors.coverage.model import CoverageMap, Node, map_file_name
from dissectors.coverage.writing import extracted, map_files, system_map_file

EARLIEST_IN_ZIP, LATEST_IN_ZIP = (1980, 1, 1, 0, 0, 0), (2107, 1, 1, 0, 0, 0)


@dataclass(frozen=True)
class Made:
    """One map directory, ready to be written."""

    name: str
    summary: str
    date: str
    files: Mapping[str, bytes]

    @cached_property
    def findings(self) -> list[Finding]:
        files = {f"{self.name}/{name}": data for name, data in self.files.items()}
        return read_set(Directory(self.name, self.name, files)).findings


def _made(files: Mapping[str, bytes], station: Node | None, coverage: CoverageMap) -> Made:
    cluster: Any = ClusterFile(files[CLUSTER_NAME])
    owner = station or coverage.controller or coverage.stations[0]
    versions = cluster.main_version, cluster.sub_version
    names = ", ".join(node.name for node in coverage.stations)
    parts = [
        f"Map of {station.name} in the cluster {names}"
        if station
        else f"Map of the cluster {names}",
        "version {}.{}".format(*versions),
        counted(len(cluster.states), "state"),
        cluster.file_comment,
    ]
    summary = printable("; ".join(filter(None, parts)))
    return Made(directory_name(owner.sac, owner.sic, *versions), summary, cluster.local_date, files)


def _chosen(coverage: CoverageMap, stations: Iterable[str | int]) -> list[Node]:
    return list(dict.fromkeys(map(coverage.node, stations)))


def built(description: PathName, stations: Sequence[str | int] = ()) -> list[Made]:
    """The whole cluster's map, or else the extract of each of `stations`."""
    coverage, header = read_description(description)
    owners: Sequence[Node | None] = _chosen(coverage, stations)
    made = [
        _made(map_files(extracted(coverage, node) if node else coverage, header), node, coverage)
        for node in owners or [None]
    ]
    for finding in (finding for each in made for finding in each.findings):
        if finding.severity == "error":
            raise InputError(f"{description} gives no valid map: {finding}")
    return made


def extracts(found: MapSet, stations: Sequence[str | int]) -> list[Made]:
    """Headers and nodes stay byte for byte as they are."""
    coverage, made = found.coverage(), []
    if not found.cluster:
        raise InputError(f"{found.directory.path}: extracting needs the {CLUSTER_NAME} too")
    for node in _chosen(coverage, stations):
        part, files = extracted(coverage, node), {}
        for reference, grid in sorted(part.grids.items()):
            source: SystemMapHeader = found.system_maps[reference].layer
            header = {field.name: source.getfieldval(field.name) for field in file_header()}
            files[map_file_name(reference)] = system_map_file(reference, grid, header)
        cluster = found.cluster.layer.copy()
        cluster.states = [entry for entry in cluster.states if entry.state in part.states]
        cluster.checksum, cluster.trailing = None, b""
        made.append(_made({**files, CLUSTER_NAME: bytes(cluster)}, node, coverage))
    return made


def _index(made: Sequence[Made], earlier: bytes = b"") -> bytes:
    """What an earlier index says of other directories is kept."""
    names = tuple(each.name.encode() for each in made)
    lines = [line for line in earlier.splitlines() if not line.upper().startswith(names)]
    lines += [f"{each.name}  {each.summary}".encode("ascii", "replace") for each in made]
    return b"".join(line + b"\r\n" for line in lines)


def _save_archive(made: Sequence[Made], path: PathName, inputs: Sequence[PathName]) -> None:
    files = {f"{each.name}/{name}": data for each in made for name, data in each.files.items()}
    moment = parse_date(made[0].date)
    stamp = min(
        max(moment.timetuple()[:6] if moment else EARLIEST_IN_ZIP, EARLIEST_IN_ZIP), LATEST_IN_ZIP
    )
    with whole_file(path, inputs) as stream, zipfile.ZipFile(stream, "w") as archive:
        for name, data in {INDEX_NAME: _index(made), **files}.items():
            member = zipfile.ZipInfo(name, stamp)
            member.external_attr = 0o644 << 16
            archive.writestr(member, data, zipfile.ZIP_DEFLATED)


def _entry(folder: Path, name: str) -> Path:
    """The folder's entry of that name, in the letter case that it already has."""
    entries = folder.iterdir() if folder.is_dir() else ()
    return next((e for e in entries if plain_name(e.name) == name.lower()), folder / name)


def _save_folder(made: Sequence[Made], folder: Path, inputs: Sequence[PathName]) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; give a folder, or a name that ends in .zip")
    if _entry(folder, CLUSTER_NAME).exists():
        raise InputError(f"{folder} is a map directory; give the folder that is to hold those")
    index, stale = _entry(folder, INDEX_NAME), set()
    files: dict[Path, bytes] = {}
    for each in made:
        directory = _entry(folder, each.name)
        files |= {_entry(directory, name): data for name, data in each.files.items()}
        stale |= {path for path in directory.glob("*") if is_map_file(path.name)}
    files[index] = _index(made, index.read_bytes() if index.is_file() else b"")
    for path in {*files, *stale}:
        refuse_to_overwrite(path, inputs)
    for path, data in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        with whole_file(path) as stream:
            stream.write(data)
    for path in stale - files.keys():
        path.unlink()


def save(made: Sequence[Made], path: PathName, inputs: Sequence[PathName]) -> None:
    if Path(path).suffix.lower() == ".zip":
        _save_archive(made, path, inputs)
    else:
        _save_folder(made, Path(path), inputs)
