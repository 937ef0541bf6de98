"""From a map to its files, and from a cluster's map to one station's."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from captures.diagnoses import InputError
from dissectors.coverage.addresses import parse_code
from dissectors.coverage.cells import system_map_bytes
from dissectors.coverage.grid import Grid
from dissectors.coverage.layers import BANDS, CONTROLLER, NO_PARAMETER_SET, ClusterFile
from dissectors.coverage.media import CLUSTER_NAME
from dissectors.coverage.model import CoverageMap, Node, State, map_file_name


def _node_fields(node: Node) -> dict[str, Any]:
    return {
        "node_name": node.name,
        "node": node.number,
        "addresses": [address.encoded for address in node.addresses] or [""],
        **{name: getattr(node, name) for name in ("sac", "sic", "lat", "lon", "height")},
    }


def _state_fields(state: State) -> dict[str, Any]:
    codes = {node: parse_code(code or "") or () for node, code in state.codes.items()}
    return {
        "state": state.number,
        "codes": [dict(zip(("node", "cl", "ic"), (n, *codes[n]), strict=True)) for n in codes],
        "map_ref": state.map,
        "parameter_set": NO_PARAMETER_SET if state.parameter_set is None else state.parameter_set,
    }


def system_map_file(reference: int, grid: Grid, header: Mapping[str, Any]) -> bytes:
    cells = grid.cells()
    if len(cells) and cells.counts.max() > BANDS.maximum:
        worst = cells.counts.argmax()
        lat = grid.mesh.lat(int(cells.places["row"][worst]) + 0.5)
        lon = grid.mesh.lon(int(cells.places["column"][worst]) + 0.5)
        raise InputError(
            f"map {reference}: {cells.counts[worst]} altitude bands change in the cell at "
            f"{lat:.3f}, {lon:.3f}, and a file holds {BANDS.maximum}; give services the same band, "
            "or build each station's own map with --station"
        )
    return system_map_bytes({**header, "map_ref": reference, **grid.mesh.header_fields()}, cells)


def map_files(coverage: CoverageMap, header: Mapping[str, Any]) -> dict[str, bytes]:
    """The files by name. `header` has the fields from the main version to the comment."""
    files = {
        map_file_name(reference): system_map_file(reference, grid, header)
        for reference, grid in sorted(coverage.grids.items())
    }
    nodes = [_node_fields(node) for node in coverage.nodes]
    states = [_state_fields(state) for state in coverage.states.values()]
    return {**files, CLUSTER_NAME: bytes(ClusterFile(**header, nodes=nodes, states=states))}


def extracted(coverage: CoverageMap, station: Node) -> CoverageMap:
    """The states that have the station, and their maps cut down to it (MAP-10, MAP-20)."""
    if station.number == CONTROLLER:
        raise InputError(f"{station.name} is the cluster controller, which needs the whole map")
    states = {n: state for n, state in coverage.states.items() if station.number in state.stations}
    if not states:
        raise InputError(f"no state of the map has {station.name}")
    grids = {
        state.map: coverage.station_grids(number)[station.number].extract(station.number).cropped()
        for number, state in {state.map: (n, state) for n, state in states.items()}.values()
    }
    return replace(coverage, states=states, grids=grids)
