"""From a path to a map: reading a directory's files, and holding them against each other."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from captures.diagnoses import InputError
from captures.files import PathName
from dissectors.coverage.addresses import chained, code_name
from dissectors.coverage.file_checks import cell_finding, file_findings, needless_deltas
from dissectors.coverage.files import MapFile, layer_of, read_file
from dissectors.coverage.findings import Finding
from dissectors.coverage.grid import Grid, Mesh
from dissectors.coverage.layers import FIRST_CENTRALISED, NO_PARAMETER_SET, STATIONS, ClusterFile
from dissectors.coverage.media import (
    CLUSTER_NAME,
    INDEX_NAME,
    Directory,
    Medium,
    is_map_file,
    open_medium,
    plain_name,
)
from dissectors.coverage.model import CoverageMap, Node, State, map_file_name

MOST_SYSTEM_MAPS = 96


@dataclass
class MapSet:
    """What could be read of one directory, and what is wrong with it."""

    directory: Directory
    cluster: MapFile | None = None
    system_maps: dict[int, MapFile] = field(default_factory=dict)
    grids: dict[int, Grid] = field(default_factory=dict)  # of the system maps that are sound
    findings: list[Finding] = field(default_factory=list)

    def unchecked(self) -> CoverageMap:
        nodes, states = (
            (self.cluster.layer.nodes, self.cluster.layer.states) if self.cluster else ((), ())
        )
        return CoverageMap(
            tuple(map(_node, nodes)),
            {entry.state: state_of(entry) for entry in states if entry.state},
            self.grids,
            tuple(each for each in self.findings if each.severity == "error" or each.ambiguous),
        )

    def coverage(self) -> CoverageMap:
        """The map, unless something is so wrong that its answers could be."""
        if fatal := [finding for finding in self.findings if finding.fatal]:
            more = "; atcap map check lists more" if len(fatal) > 1 else ""
            raise InputError(f"{fatal[0]}{more}")
        return self.unchecked()


def _node(entry: Any) -> Node:
    place = entry.lat, entry.lon, entry.height
    return Node(entry.node, entry.node_name, entry.sac, entry.sic, *place, chained(entry.addresses))


def state_of(entry: Any) -> State:
    codes = {code.node: code_name(code.cl, code.ic) for code in entry.codes}
    parameter_set = None if entry.parameter_set == NO_PARAMETER_SET else entry.parameter_set
    return State(entry.state, codes, entry.map_ref, parameter_set)


def _add(found: MapSet, file: MapFile, is_named: bool) -> Iterator[Finding]:
    own = list(file_findings(file))
    yield from own
    if file.cells is None:
        if found.cluster:
            yield Finding(file.path, "MAP-37", "is a second cluster file", fatal=True)
        found.cluster = found.cluster or file
        return
    reference, name = file.layer.map_ref, plain_name(PurePath(file.path).name)
    if is_named and name != map_file_name(reference):
        # With another number in the name, it is open which of the two the states mean.
        digits = re.fullmatch(r"sysmp(\d+)\.dat", name)
        fatal = bool(digits and int(digits[1]) != reference and len(found.directory.files) > 1)
        text = f"is {reference}, so the file must be named {map_file_name(reference)}"
        yield file.finding(file.layer, "map_ref", "MAP-39", text, fatal=fatal)
    if reference in found.system_maps:
        text = f"is {reference}, as in {found.system_maps[reference].path}"
        yield file.finding(file.layer, "map_ref", "MAP-39", text, fatal=True)
        return
    found.system_maps[reference] = file
    if not any(finding.fatal for finding in own):
        found.grids[reference] = Grid.of_cells(Mesh.of_header(file.layer), file.cells)
        yield from needless_deltas(file, found.grids[reference])


def _references(found: MapSet, cluster: MapFile) -> Iterator[Finding]:
    names = {plain_name(PurePath(path).name) for path in found.directory.files}
    users: dict[int, list[Any]] = {}
    for state in cluster.layer.states:
        users.setdefault(state.map_ref, []).append(state)
    for reference, states in users.items():
        if reference not in found.system_maps and map_file_name(reference) not in names:
            text = f"of state {states[0].state} needs {map_file_name(reference)}, which is missing"
            yield cluster.finding(states[0], "map_ref", "MAP-11", text, count=len(states))
    stations = [node.node for node in cluster.layer.nodes]
    for reference, file in found.system_maps.items():
        assert file.cells is not None
        if reference not in users:
            text = f"is {reference}, which no state uses"
            yield file.finding(file.layer, "map_ref", "MAP-10", text, severity="warning")
        if (version := file.layer.main_version) != cluster.layer.main_version:
            text = f"is {version}, but the cluster file's is {cluster.layer.main_version}"
            yield file.finding(file.layer, "main_version", "MAP-17", text, severity="warning")
        node = file.cells.bands["node"]
        unlisted = ~np.isin(node, stations) & (node < STATIONS)
        text = "is {node}, which the cluster file does not list"
        yield from cell_finding(file, "bands.node", unlisted, "MAP-11", text)


def _extract_owners(coverage: CoverageMap) -> list[Node]:
    """The stations whose extract this may be. Without system maps, only the states can tell."""
    if coverage.grids:
        return [node for node in coverage.stations if node.number == coverage.extracted_for]
    states = coverage.states.values()
    return [node for node in coverage.stations if all(node.number in s.stations for s in states)]


def _missing_states(found: MapSet, cluster: MapFile) -> Iterator[Finding]:
    """An extract rightly lacks the states that its station has no part in."""
    coverage = found.unchecked()
    owners = _extract_owners(coverage)
    for node in owners or coverage.stations:
        if (alone := 1 << node.number) not in coverage.states:
            text = f"lack state {alone}, which {node.name} falls back to when it stands alone"
            yield cluster.finding(cluster.layer, "states", "MAP-10", text, severity="warning")
    for entry in () if owners and len(coverage.stations) > 1 else cluster.layer.states:
        if entry.state > FIRST_CENTRALISED and entry.state - 1 not in coverage.states:
            text = f"is {entry.state}, but centralised states are numbered in sequence from 64"
            text += f", and there is no {entry.state - 1}"
            yield cluster.finding(entry, "state", "MAP-10", text, severity="warning")


def read_set(directory: Directory, is_one_file: bool = False) -> MapSet:
    found = MapSet(directory)
    kinds = []
    for path, data in directory.files.items():
        if not (kind := layer_of(path, data)):
            is_description = path.endswith(".toml")
            hint = "; atcap map build makes one from a description" if is_description else ""
            raise InputError(f"{path}: no map file: its magic number is not CLU or MAP{hint}")
        kinds.append(kind)
        file = read_file(path, data, kind)
        is_named = is_map_file(PurePath(path).name)
        found.findings += [file] if isinstance(file, Finding) else _add(found, file, is_named)
    if found.cluster and not any(finding.fatal for finding in found.findings):
        found.findings += _missing_states(found, found.cluster)
    if is_one_file:
        return found
    if found.cluster:
        found.findings += _references(found, found.cluster)
    elif ClusterFile not in kinds:
        found.findings.append(Finding(directory.path, "MAP-37", f"has no {CLUSTER_NAME}"))
    if (count := len(kinds) - kinds.count(ClusterFile)) > MOST_SYSTEM_MAPS:
        text = f"has {count} system map files, more than {MOST_SYSTEM_MAPS}"
        found.findings.append(Finding(directory.path, "MAP-37", text))
    return found


def directory_name(sac: int, sic: int, main_version: int, sub_version: int) -> str:
    """As MAP-38 suggests."""
    return f"M{sac:02X}{sic:02X}{main_version:03}.{sub_version:03}"


def directory_findings(medium: Medium, found: MapSet) -> Iterator[Finding]:
    """What chapter 5 asks of a directory's name and place."""
    path, name = found.directory.path, found.directory.name
    if "/" in name:
        yield Finding(path, "MAP-37", "is not at the medium's highest level")
    own = name.rpartition("/")[2]
    if own and not re.fullmatch(
        r"[\w!#$%&'()@^`{}~-]{1,8}(\.[\w!#$%&'()@^`{}~-]{0,3})?", own, re.A
    ):
        yield Finding(path, "MAP-38", "has a name that does not fit 8+3 characters")
    if own and medium.index is not None and own.lower() not in medium.index.lower():
        yield Finding(path, "MAP-40", f"is not named in {INDEX_NAME}", severity="warning")
    own = (own or Path(path).absolute().name).upper().removesuffix(".ZIP")
    if found.cluster and re.fullmatch(r"M[0-9A-F]{4}\d{3}\.\d{3}", own):
        layer = found.cluster.layer
        versions = layer.main_version, layer.sub_version
        if own not in [directory_name(node.sac, node.sic, *versions) for node in layer.nodes]:
            text = "is named for another SAC/SIC or version than its cluster file has"
            yield Finding(path, "MAP-38", text, severity="warning")


def check_medium(medium: Medium) -> Iterator[Finding]:
    if medium.index is None and any(directory.name for directory in medium.directories):
        # An archive of one directory needs none (5.3).
        several = len(medium.directories) > 1
        if several or Path(medium.path).is_dir():
            finding = Finding(medium.path, "MAP-40", f"has no {INDEX_NAME}")
            yield finding if several else replace(finding, severity="warning")
    if medium.index is not None and not medium.index.isascii():
        yield Finding(medium.path, "MAP-40", f"has an {INDEX_NAME} that is not ASCII")
    for directory in medium.directories:
        found = read_set(directory, medium.is_one_file)
        yield from found.findings
        yield from directory_findings(medium, found)


def open_set(path: PathName) -> tuple[Medium, MapSet]:
    """The one map at a path. A cluster.dat brings the system maps that lie beside it."""
    medium = open_medium(path)
    if medium.is_one_file and plain_name(Path(path).name) == CLUSTER_NAME:
        beside = open_medium(Path(path).parent)
        if len(beside.directories[0].files) > 1:
            medium = beside
    if len(medium.directories) > 1:
        choices = ", ".join(directory.path for directory in medium.directories)
        raise InputError(f"{path} holds {len(medium.directories)} maps; give one of {choices}")
    return medium, read_set(medium.directories[0], medium.is_one_file)


def load_map(path: PathName) -> CoverageMap:
    return open_set(path)[1].coverage()
