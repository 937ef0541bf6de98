"""From a TOML description to a map."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from atcap.maps.areas import Area, Circle, Polygon, cells_in, mesh_around, spills
from atcap.maps.sections import REQUIRED, Section, read_toml
from captures.diagnoses import InputError
from captures.files import PathName
from dissectors.coverage.addresses import NetworkAddress, parse_code, parse_typed_address
from dissectors.coverage.fields import LONGEST_STRING, PER_DEGREE
from dissectors.coverage.grid import NO_UPPER_LIMIT, SERVICES, Grid, Mesh
from dissectors.coverage.layers import (
    ALTITUDE_STEP,
    CONTROLLER,
    DATE_LAYOUT,
    FIRST_CENTRALISED,
    INTERMITTENT,
    LAST_MAP,
    LAST_STATE,
    MOST_SLICES,
    NO_PARAMETER_SET,
    NODE,
    NORMAL,
    STATIONS,
)
from dissectors.coverage.model import CoverageMap, Node, State, topology

# Each word for `services`, with the service and the value of its field.
SERVICE_WORDS = {
    "surveillance": ("surveillance", 1),
    "datalink": ("datalink", 1),
    "lockout": ("lockout", NORMAL),
    "intermittent-lockout": ("lockout", INTERMITTENT),
}
TYPICAL_CELL = 0.0833, 0.1253  # degrees (MAP-13)
FIRST_MAP = 1
NODE_KEYS = "name", "sac", "sic", "lat", "lon", "height_m", "chain_a", "chain_b"
NODE_FIELDS: dict[str, Any] = {field.name: field for field in NODE.members}


@dataclass(frozen=True)
class Coverage:
    section: Section
    station: int
    area: Area
    kinds: Mapping[str, int]  # by service
    limits: tuple[int, int]
    maps: Sequence[int]


def _header(top: Section) -> dict[str, Any]:
    now = datetime.datetime.now(datetime.UTC)
    moment = top.typed("date", datetime.date, "a date without quotes, as in 2026-03-01", now)
    if getattr(moment, "tzinfo", None):
        moment = moment.astimezone(datetime.UTC)
    if moment.year < 1000:
        raise top.misfit("date", "in a year of four digits")
    return {
        "main_version": top.number("main_version", 0, 255, 1, whole=True),
        "sub_version": top.number("sub_version", 0, 255, 0, whole=True),
        "cluster_date": moment.strftime(DATE_LAYOUT),
        "local_date": moment.strftime(DATE_LAYOUT),
        "file_comment": top.text("comment", LONGEST_STRING, ""),
    }


def _addresses(section: Section) -> tuple[NetworkAddress, ...]:
    expected = 'one or two addresses like "192.0.2.1:5000", "[2001:db8::1]:5000" or "X25:0207457"'
    chains = {}
    for chain, key in (("A", "chain_a"), ("B", "chain_b")):
        texts = section.several(key, str, expected, [])
        chains[chain] = [replace(parse_typed_address(text), chain=chain) for text in texts]
        if len(texts) > 2 or any(address.kind == "unknown" for address in chains[chain]):
            raise section.misfit(key, expected)
    if len(chains["A"]) != len(chains["B"]) and (len(chains["A"]), len(chains["B"])) != (1, 0):
        raise section.fault("chain_b", "needs as many addresses as chain_a: a file halves its list")
    return (*chains["A"], *chains["B"])


def _node(section: Section, number: int, earlier: Sequence[Node]) -> Node:
    def ranged(key: str, name: str, default: Any = REQUIRED) -> Any:
        return section.number(key, NODE_FIELDS[name].minimum, NODE_FIELDS[name].maximum, default)

    name = section.text("name", NODE_FIELDS["node_name"].width)
    sac, sic = (section.number(key, 0, 255, whole=True) for key in ("sac", "sic"))
    place = ranged("lat", "lat"), ranged("lon", "lon"), ranged("height_m", "height", 0)
    if not name:
        raise section.fault("name", "is empty")
    for other in earlier:
        clashes = {
            "name": other.name.lower() == name.lower(),
            "node": other.number == number,
            "sac/sic": (other.sac, other.sic) == (sac, sic),
        }
        for key in filter(clashes.__getitem__, clashes):
            raise section.fault(key, f"is the same as that of {other.name}")
    return Node(number, name, sac, sic, *place, _addresses(section))


def _code(section: Section, key: str) -> str:
    expected = '"II 0" to "II 15", or "SI 1" to "SI 63"'
    code: str = section.typed(key, str, expected)
    if not parse_code(code):
        raise section.misfit(key, expected)
    return code


def _station(section: Section, key: str, name: str, stations: Sequence[Node]) -> Node:
    for station in stations:
        if station.name.lower() == name.strip().lower():
            return station
    known = ", ".join(station.name for station in stations)
    raise section.fault(key, f"names {name!r}, but the stations are {known}")


def _state(section: Section, stations: Sequence[Node], codes: Mapping[int, str]) -> State:
    section.only("number", "stations", "map", "parameter_set", "codes")
    names = section.several("stations", str, "a list of station names")
    present = sorted({_station(section, "stations", name, stations).number for name in names})
    if not present:
        raise section.fault("stations", "is empty")
    bits = sum(1 << station for station in present)
    number = section.number("number", 1, LAST_STATE, bits, whole=True)
    if number < FIRST_CENTRALISED and number != bits:
        expected = f"{bits} for these stations, or from {FIRST_CENTRALISED} for a centralised state"
        raise section.misfit("number", expected)
    own, its = section.section("codes"), {station: codes[station] for station in present}
    members = [station for station in stations if station.number in present]
    for name in own.values:
        its[_station(section, "codes", name, members).number] = _code(own, name)
    reference = section.number("map", 0, LAST_MAP, FIRST_MAP, whole=True)
    parameter_set = section.number("parameter_set", 0, NO_PARAMETER_SET - 1, None, whole=True)
    return State(number, its, reference, parameter_set)


def _states(top: Section, stations: Sequence[Node], codes: Mapping[int, str]) -> dict[int, State]:
    states: dict[int, State] = {}
    for section in top.sections("state"):
        state = _state(section, stations, codes)
        if states.setdefault(state.number, state) is not state:
            raise section.fault("number", f"is {state.number} a second time")
    if top.typed("all_distributed_states", bool, "true or false", True):
        for number in range(1, FIRST_CENTRALISED):
            if number not in states and codes.keys() >= set(topology(number)):
                states[number] = State(number, {n: codes[n] for n in topology(number)}, FIRST_MAP)
    if not states:
        raise top.fault("[[state]]", "is missing, and all_distributed_states is false")
    return dict(sorted(states.items()))


def _area(section: Section, station: Node) -> Area:
    if ("range_nm" in section.values) == ("polygon" in section.values):
        raise section.fault("range_nm or polygon", "must be given, and only one of them")
    if "range_nm" in section.values:
        return Circle(station.lat, station.lon, section.number("range_nm", 0, 1000))
    expected = "three or more corners, each [latitude, longitude] in degrees"
    corners = section.several("polygon", list, expected)
    for corner in corners:
        is_pair = len(corner) == 2 and all(type(value) in (int, float) for value in corner)
        if not (is_pair and abs(corner[0]) <= 90 and abs(corner[1]) <= 180):
            raise section.fault("polygon", f"has {corner!r}, but must be {expected}")
    if len(corners) < 3:
        raise section.misfit("polygon", expected)
    return Polygon(corners)


def _steps(section: Section, key: str, unlimited: int) -> int:
    if key not in section.values:
        return unlimited
    feet = section.number(key, 0, (NO_UPPER_LIMIT - 1) * ALTITUDE_STEP)
    if feet % ALTITUDE_STEP:
        raise section.misfit(key, f"a multiple of {ALTITUDE_STEP}")
    return int(feet // ALTITUDE_STEP)


def _coverage(section: Section, stations: Sequence[Node], used: Sequence[int]) -> Coverage:
    section.only("station", "services", "range_nm", "polygon", "low_ft", "high_ft", "maps")
    name = section.typed("station", str, "a station's name")
    station = _station(section, "station", name, stations)
    expected = f"a list of {', '.join(SERVICE_WORDS)}, with one kind of lockout at most"
    words = {w.strip().lower() for w in section.several("services", str, expected, [*SERVICES])}
    kinds = dict(SERVICE_WORDS[word] for word in words & SERVICE_WORDS.keys())
    if not kinds or len(kinds) < len(words):
        raise section.misfit("services", expected)
    limits = _steps(section, "low_ft", 0), _steps(section, "high_ft", NO_UPPER_LIMIT)
    if limits[0] >= limits[1]:
        raise section.misfit("high_ft", "above low_ft")
    expected = f"a list of the maps that states use: {', '.join(map(str, used))}"
    maps = section.several("maps", int, expected, [*used])
    if not maps or set(maps) - set(used):
        raise section.misfit("maps", expected)
    return Coverage(section, station.number, _area(section, station), kinds, limits, maps)


def _mesh(section: Section, areas: Sequence[Area]) -> Mesh:
    section.only("cell_lat", "cell_lon", "south", "west", "rows", "columns")
    height, width = (
        round(section.number(key, 0.001, 10, typical) * PER_DEGREE)
        for key, typical in zip(("cell_lat", "cell_lon"), TYPICAL_CELL, strict=True)
    )
    if section.values.keys() & {"south", "west", "rows", "columns"}:
        south, west = section.number("south", -90, 90), section.number("west", -180, 180)
        rows, columns = (section.number(k, 1, MOST_SLICES, whole=True) for k in ("rows", "columns"))
        return Mesh(
            round(south * PER_DEGREE), round(west * PER_DEGREE), height, width, rows, columns
        )
    mesh = mesh_around(areas, height, width)
    for key, count in (("cell_lat", mesh.rows), ("cell_lon", mesh.columns)):
        if count > MOST_SLICES:
            text = f"must be larger: the coverage spans {count} cells, and a map has {MOST_SLICES}"
            raise section.fault(key, text)
    return mesh


def _grids(mesh: Mesh, coverages: Sequence[Coverage], used: Sequence[int]) -> dict[int, Grid]:
    grids = {reference: Grid.empty(mesh) for reference in used}
    for each in coverages:
        cells = cells_in(each.area, mesh)
        if spills(each.area, mesh):
            raise InputError(f"{each.section.place}: its area reaches beyond the grid")
        if not cells.any():
            raise InputError(f"{each.section.place}: its area holds the middle of no cell")
        for reference in each.maps:
            for service, kind in each.kinds.items():
                grids[reference].of(service, each.station)[cells] = (kind, *each.limits)
    return grids


def read_description(path: PathName) -> tuple[CoverageMap, dict[str, Any]]:
    """The map, and the fields of its files' headers."""
    top = read_toml(path).only(
        "comment", "main_version", "sub_version", "date", "all_distributed_states",
        "grid", "controller", "station", "coverage", "state",
    )  # fmt: skip
    header, sections = _header(top), top.sections("station")
    if not 1 <= len(sections) <= STATIONS:
        raise top.fault("[[station]]", f"is given {len(sections)} times, not 1 to {STATIONS}")
    stations: list[Node] = []
    codes = {}
    for place, section in enumerate(sections):
        section.only(*NODE_KEYS, "node", "code")
        number = section.number("node", 0, STATIONS - 1, place, whole=True)
        stations.append(_node(section, number, stations))
        codes[number] = _code(section, "code")
    nodes = list(stations)
    if "controller" in top.values:
        nodes.append(_node(top.section("controller").only(*NODE_KEYS), CONTROLLER, stations))
    states = _states(top, stations, codes)
    used = sorted({state.map for state in states.values()})
    coverages = [_coverage(section, stations, used) for section in top.sections("coverage")]
    if not coverages:
        raise top.fault("[[coverage]]", "is missing")
    mesh = _mesh(top.section("grid"), [coverage.area for coverage in coverages])
    return CoverageMap(tuple(nodes), states, _grids(mesh, coverages, used)), header
