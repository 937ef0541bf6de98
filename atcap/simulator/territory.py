"""A coverage map as the simulator needs it: antennas, connections, states and places to fly."""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from atcap.simulator.antenna import Antenna
from atcap.simulator.flights import Position
from atcap.simulator.network import reverse
from atcap.simulator.plan import Plan
from captures.arrays import Ints, Mask
from captures.batch import Flow
from captures.diagnoses import InputError
from dissectors.coverage.grid import CEILING_FEET, FLOOR_FEET, Grid
from dissectors.coverage.model import CoverageMap, Node

FIRST_CLIENT_PORT = 49152
# For two nodes that the map gives no IP addresses of one kind.
STAND_IN_NETWORK, STAND_IN_PORT = "203.0.113", 10017
ALTITUDE_STEP = 25  # feet, as in I017/050
USUAL_CEILING = 40000  # feet
SMALLEST_REACH, LARGEST_REACH = 20, 100  # NM


def connection(client: Node, server: Node) -> Flow:
    """Between the first addresses that suit each other, which are chain A's."""
    port = FIRST_CLIENT_PORT + 8 * client.number + server.number
    for ours, theirs in product(client.addresses, server.addresses):
        if ours.kind == theirs.kind and theirs.port is not None:
            return Flow("tcp", ours.host, port, theirs.host, theirs.port)
    src, dst = (f"{STAND_IN_NETWORK}.{node.number + 1}" for node in (client, server))
    return Flow("tcp", src, port, dst, STAND_IN_PORT)


def levels_within(floor: float, ceiling: float) -> range:
    top = int(min(ceiling, max(USUAL_CEILING, floor + 2000)))
    bottom = max(floor, top / 4)
    step = 1000 if top - bottom >= 4000 else 100
    return range(math.ceil(bottom / step) * step, top + 1, step)


@dataclass(frozen=True)
class Airspace:
    """The cells in which one station has surveillance."""

    grid: Grid
    station: int
    cells: Ints  # a row and a column each

    def draw_area(self, dice: random.Random) -> tuple[float, float, float, range]:
        """The middle of a cell, a reach in NM that suits the airspace, and the cell's levels."""
        mesh, (row, column) = self.grid.mesh, dice.choice(self.cells).tolist()
        lat, lon = min(max(mesh.lat(row + 0.5), -90), 90), mesh.lon(column + 0.5)
        degrees = (mesh.lat(1) - mesh.lat(0)) * (mesh.lon(1) - mesh.lon(0)) * len(self.cells)
        radius = 60 * math.sqrt(degrees * math.cos(math.radians(lat)) / math.pi)
        duty = self.grid.of("surveillance", self.station)[row, column]
        levels = levels_within(FLOOR_FEET[duty["low"]], CEILING_FEET[duty["high"]])
        return lat, lon, min(max(radius, SMALLEST_REACH), LARGEST_REACH), levels


def airspace(grid: Grid, station: int) -> Airspace:
    duties = grid.of("surveillance", station)
    cells = np.argwhere((duties["kind"] != 0) & (duties["low"] < duties["high"]))
    return Airspace(grid, station, cells)


class Territory:
    """The cluster works in its `home` state, and in `fallback` while a station is out."""

    def __init__(self, plan: Plan, coverage: CoverageMap) -> None:
        self._coverage = coverage
        self._nodes = {node.number: node for node in coverage.nodes}
        if len(self._nodes) < 2 or not coverage.states:
            raise InputError("simulating a cluster needs a cluster file with at least two nodes")
        self.controller = coverage.controller.number if coverage.controller else None
        self.home = coverage.default_state
        grids = coverage.station_grids(self.home)
        spaces = (airspace(grids[station], station) for station in self.stations_in(self.home))
        self.airspaces = [space for space in spaces if len(space.cells)]
        if not self.airspaces:
            raise InputError(f"no station of the map has surveillance in state {self.home}")
        self.fallback = self._next_best_state()
        dice = plan.dice("antennas")
        self.antennas = {
            n.number: Antenna(n.lat, n.lon, n.height, plan.period, -dice.uniform(0, plan.period))
            for n in coverage.stations
        }
        self._flows: dict[tuple[int, int], Flow] = {}
        for low, high in combinations(sorted(self._nodes), 2):
            self._flows[low, high] = connection(self._nodes[low], self._nodes[high])
            self._flows[high, low] = reverse(self._flows[low, high])

    def _next_best_state(self) -> int:
        """The fullest state that lacks some of the home state's stations; else any other."""
        home, coverage = set(self.stations_in(self.home)), self._coverage
        usable = (n for n, state in coverage.states.items() if state.map in coverage.grids)
        others = {n: set(self.stations_in(n)) for n in usable if n != self.home}
        ranked = [(not its < home, -len(its), n) for n, its in others.items() if its]
        return min(ranked)[2] if ranked else self.home

    def stations_in(self, state: int) -> list[int]:
        described = {node.number for node in self._coverage.stations}
        return [n for n in self._coverage.states[state].stations if n in described]

    def nodes_in(self, state: int) -> list[int]:
        return self.stations_in(state) + ([] if self.controller is None else [self.controller])

    def source(self, node: int) -> dict[str, int]:
        return {"sac": self._nodes[node].sac, "sic": self._nodes[node].sic}

    def flow(self, sender: int, receiver: int) -> Flow:
        return self._flows[sender, receiver]

    def covered(self, state: int, positions: Sequence[Position]) -> Mask:
        """Surveillance by position and node number, at the altitudes as they would be sent."""
        lat, lon, feet = np.array([(p.lat, p.lon, p.feet) for p in positions]).T
        return self._coverage.covered(
            lat, lon, np.rint(feet / ALTITUDE_STEP) * ALTITUDE_STEP, state
        )

    def watching(self, state: int, position: Position) -> list[int]:
        covered = self.covered(state, [position])[0]
        return [station for station in self.stations_in(state) if covered[station]]
