"""A map as plain data, and that data as tables for people."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from pathlib import PurePath
from typing import Any

from captures.text import printable
from dissectors.coverage.file_checks import parse_date
from dissectors.coverage.files import MapFile
from dissectors.coverage.findings import Finding
from dissectors.coverage.grid import SERVICES, Grid
from dissectors.coverage.layers import CONTROLLER, STATIONS
from dissectors.coverage.loading import MapSet, state_of
from dissectors.coverage.model import CoverageMap, Node, Responsibility, State

Data = dict[str, Any]


def _header(file: MapFile) -> Data:
    def dated(text: str) -> str:
        moment = parse_date(text)
        return moment.isoformat() if moment else text

    layer = file.layer
    return {
        "file": PurePath(file.path).name,
        "format_version": layer.format_version,
        "checksum": f"{layer.checksum:08x}",
        "main_version": layer.main_version,
        "sub_version": layer.sub_version,
        "cluster_date": dated(layer.cluster_date),
        "local_date": dated(layer.local_date),
        "comment": layer.file_comment,
    }


def _node(node: Node) -> Data:
    return {
        "node": node.number,
        "name": node.name,
        "role": "controller" if node.number == CONTROLLER else "station",
        **{name: getattr(node, name) for name in ("sac", "sic", "lat", "lon", "height")},
        "addresses": [{**asdict(address), "text": str(address)} for address in node.addresses],
    }


def _state(state: State, coverage: CoverageMap) -> Data:
    return {
        "state": state.number,
        "mode": state.mode,
        "stations": [
            {"node": n, "name": coverage.name_of(n), "code": state.codes.get(n)}
            for n in state.stations
        ],
        "map": state.map,
        "parameter_set": state.parameter_set,
    }


def _covered_cells(grid: Grid, coverage: CoverageMap) -> list[Data]:
    return [
        {"node": station, "name": coverage.name_of(station)}
        | {service: int((grid.of(service, station)["kind"] != 0).sum()) for service in SERVICES}
        for station in range(STATIONS)
        if grid.footprint(station).any()
    ]


def _system_map(file: MapFile, grid: Grid | None, coverage: CoverageMap, deltas: bool) -> Data:
    names = "lat", "lon", "delta_lat", "delta_lon", "rows", "columns"
    assert file.cells is not None
    return {
        **_header(file),
        "map": file.layer.map_ref,
        **{name: getattr(file.layer, name) for name in names},
        "deltas": len(file.cells),
        "covered_cells": _covered_cells(grid, coverage) if grid else None,
        **({"cells": file.cells.to_dicts()} if deltas else {}),
    }


def set_data(found: MapSet, deltas: bool = False) -> Data:
    """What could be read of a map directory, as `atcap map show -T json` gives it."""
    coverage, cluster = found.unchecked(), found.cluster
    states = map(state_of, cluster.layer.states if cluster else ())
    return {
        "path": found.directory.path,
        "cluster": _header(cluster) if cluster else None,
        "nodes": [_node(node) for node in coverage.nodes],
        "states": [_state(state, coverage) for state in states],
        "system_maps": [
            _system_map(file, found.grids.get(reference), coverage, deltas)
            for reference, file in sorted(found.system_maps.items())
        ],
    }


def finding_data(finding: Finding) -> Data:
    names = "severity", "clause", "file", "byte", "field", "text", "count"
    return {name: value for name in names if (value := getattr(finding, name)) not in (None, "")}


def _table(rows: Sequence[Mapping[str, object]]) -> Iterator[str]:
    """Under the first row's keys, and followed by an empty line."""
    if not rows:
        return
    lines = [[*rows[0]], *([printable(str(value)) for value in row.values()] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    yield from ("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
    yield ""


def _degrees(value: float) -> str:
    return f"{value:.6f}".rstrip("0").removesuffix(".") + "°"


def _file_row(header: Data) -> Data:
    return {
        "File": header["file"],
        "Version": "{main_version}.{sub_version}".format(**header),
        "Created": header["cluster_date"].replace("T", " "),
        "Changed locally": header["local_date"].replace("T", " ")
        if header["local_date"] != header["cluster_date"]
        else "-",
        "Checksum": header["checksum"],
        "Comment": header["comment"],
    }


def _node_row(node: Data) -> Data:
    return {
        "Node": node["node"],
        "Name": node["name"],
        "SAC/SIC": "{sac}/{sic}".format(**node),
        "Position": f"{_degrees(node['lat'])} {_degrees(node['lon'])} {node['height']:.0f} m",
        "Addresses by chain": ", ".join(
            f"{a['chain'] or '?'} {a['text']}" for a in node["addresses"]
        ),
    }


def _state_row(state: Data) -> Data:
    return {
        "State": state["state"],
        "Mode": state["mode"],
        "Map": state["map"],
        "Parameters": "-" if state["parameter_set"] is None else state["parameter_set"],
        "Stations": ", ".join(f"{s['name']} ({s['code'] or 'no code'})" for s in state["stations"]),
    }


def _grid_row(grid: Data) -> Data:
    return {
        "Map": grid["map"],
        "South-west corner": f"{_degrees(grid['lat'])} {_degrees(grid['lon'])}",
        "Cell": f"{_degrees(grid['delta_lat'])} by {_degrees(grid['delta_lon'])}",
        "Rows": grid["rows"],
        "Columns": grid["columns"],
        "Deltas": grid["deltas"],
    }


def set_lines(data: Data) -> Iterator[str]:
    maps = data["system_maps"]
    yield from (printable(data["path"]), "")
    yield from _table([_file_row(header) for header in [data["cluster"], *maps] if header])
    yield from _table([_node_row(node) for node in data["nodes"]])
    yield from _table([_state_row(state) for state in data["states"]])
    yield from _table([_grid_row(grid) for grid in maps])
    yield from _table([
        {"Map": grid["map"], "Station": each["name"]}
        | {f"{service.capitalize()} cells": each[service] for service in SERVICES}
        for grid in maps
        for each in grid["covered_cells"] or ()
    ])  # fmt: skip
    yield from _table([
        {"Map": grid["map"], "Row": cell["row"], "Column": cell["column"]}
        | {name.capitalize(): f"{value:g}" for name, value in band.items()}
        for grid in maps
        for cell in grid.get("cells", ())
        for band in cell["bands"]
    ])  # fmt: skip


def _band(low: int | None, high: int | None) -> str:
    if low is None:
        return "all altitudes" if high is None else f"up to {high:,} ft"
    return f"from {low:,} ft" if high is None else f"{low:,} to {high:,} ft"


def responsibility_lines(found: Sequence[Responsibility], unknown: Sequence[Node]) -> Iterator[str]:
    """Each names only the services that its station has, so that grep finds the right ones."""
    names = [each.name for each in found] + [node.name for node in unknown]
    width = max(map(len, map(printable, names)), default=0)
    for each in found:
        words = {"lockout": f"{each.lockout} lockout", "datalink": "data link"}
        services = (
            f"{words.get(name, name)} ({_band(*band)})" for name, band in each.bands.items()
        )
        yield f"{printable(each.name):{width}}  {', '.join(services)}"
    for node in unknown:
        why = f"the map lacks its stand-alone state, {1 << node.number}"
        yield f"{printable(node.name):{width}}  unknown: {why}"
