"""A cluster with its states and grids, and the questions that can be put to it."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from captures.arrays import Floats, Ints, Mask
from captures.batch import Flow
from captures.diagnoses import InputError
from dissectors.coverage.addresses import NetworkAddress
from dissectors.coverage.grid import SERVICES, Grid, band_feet, holds_at
from dissectors.coverage.layers import (
    CONTROLLER,
    FIRST_CENTRALISED,
    LAST_STATE,
    LOCKOUTS,
    STATIONS,
)

if TYPE_CHECKING:
    from dissectors.coverage.findings import Finding

TOLERANCE = 0.5  # of a cell, to either side of a border (MAP-15, Annex A)


def map_file_name(reference: int) -> str:
    return f"sysmp{reference:03}.dat"


def topology(state: int) -> tuple[int, ...]:
    """The stations whose bits a distributed state's number has."""
    return tuple(station for station in range(STATIONS) if state >> station & 1)


@dataclass(frozen=True)
class Node:
    number: int
    name: str
    sac: int
    sic: int
    lat: float
    lon: float
    height: float  # metres above the ellipsoid
    addresses: tuple[NetworkAddress, ...]


@dataclass(frozen=True)
class State:
    number: int
    codes: Mapping[int, str | None]  # each station's prime II or SI code
    map: int
    parameter_set: int | None = None

    @property
    def centralised(self) -> bool:
        return self.number >= FIRST_CENTRALISED

    @property
    def mode(self) -> str:
        if self.centralised:
            return "centralised"
        return "stand-alone" if len(self.stations) == 1 else "distributed"

    @property
    def stations(self) -> tuple[int, ...]:
        return tuple(sorted(self.codes)) if self.centralised else topology(self.number)


@dataclass(frozen=True)
class Responsibility:
    """What one station does at one point. A band is in feet, with None for no limit."""

    node: int
    name: str
    surveillance: bool
    datalink: bool
    lockout: str | None  # "normal" or "intermittent"
    bands: Mapping[str, tuple[int | None, int | None]]


@dataclass(frozen=True)
class ClusterFlows:
    """The rule that takes traffic from or to a node's address and port as ASTERIX."""

    endpoints: frozenset[tuple[str, int]]
    format: ClassVar[str] = "asterix"

    def covers(self, flow: Flow) -> bool:
        return (flow.src, flow.sport) in self.endpoints or (flow.dst, flow.dport) in self.endpoints


def _arrays(*values: ArrayLike) -> Sequence[Floats]:
    return np.broadcast_arrays(*(np.atleast_1d(np.asarray(each, float)) for each in values))


@dataclass(frozen=True, eq=False)
class CoverageMap:
    """One map directory. A system map without its cluster file has no nodes and no states."""

    nodes: tuple[Node, ...]
    states: Mapping[int, State]
    grids: Mapping[int, Grid]  # by map reference
    warnings: tuple[Finding, ...] = ()

    @property
    def stations(self) -> tuple[Node, ...]:
        return tuple(node for node in self.nodes if node.number != CONTROLLER)

    @property
    def controller(self) -> Node | None:
        return next((node for node in self.nodes if node.number == CONTROLLER), None)

    @property
    def default_state(self) -> int:
        """The state with the most stations; of several, the lowest."""
        ranked = ((-len(state.stations), number) for number, state in self.states.items())
        return min(ranked, default=(0, FIRST_CENTRALISED - 1))[1]

    @property
    def flows(self) -> ClusterFlows:
        addresses = (address for node in self.nodes for address in node.addresses)
        return ClusterFlows(frozenset((a.host, a.port) for a in addresses if a.port is not None))

    def node(self, key: str | int) -> Node:
        """By name in any letter case, by SAC/SIC or by reference number."""
        wanted = str(key).strip().lower()
        spellings = [
            (node.name.lower(), f"{node.sac}/{node.sic}", str(node.number)) for node in self.nodes
        ]
        for way in (2,) if isinstance(key, int) else range(3):
            found = [n for n, its in zip(self.nodes, spellings, strict=True) if its[way] == wanted]
            if len(found) > 1:
                raise InputError(f"the map has {len(found)} nodes {key!r}; give a node's number")
            if found:
                return found[0]
        known = ", ".join(node.name for node in self.nodes)
        raise InputError(f"the map has no node {key!r}" + (f", only {known}" if known else ""))

    def name_of(self, number: int) -> str:
        return next((n.name for n in self.nodes if n.number == number), "") or f"node {number}"

    def node_numbers(self, sac: ArrayLike, sic: ArrayLike) -> Ints:
        """The node of each SAC and SIC, or -1."""
        sacs, sics = _arrays(sac, sic)
        numbers = np.full(sacs.shape, -1)
        for node in self.nodes:
            numbers[(sacs == node.sac) & (sics == node.sic)] = node.number
        return numbers

    def describe_state(self, i360: int) -> str:
        """The state that a value of I017/360 stands for, with its stations."""
        number = i360 & LAST_STATE
        state, stations = self.states.get(number), {node.number for node in self.stations}
        said = f"{i360} (" if number == i360 else f"{i360} (state {number}, "
        # A station's extract leaves out the states without it, but their bits still speak.
        told = State(number, {}, 0)
        if not state and not (told.stations and stations.issuperset(told.stations)):
            return f"{said}not in the map)"
        known = state or told
        names = ", ".join(map(self.name_of, known.stations))
        return f"{said}{known.mode}: {names}{'' if state else '; not in the map'})"

    def station_grids(self, state: int | None = None) -> dict[int, Grid]:
        """The grid that each station of a state works by.

        In a state that the map does not define, each falls back to its stand-alone state.
        """
        number = self.default_state if state is None else state & LAST_STATE
        if not self.nodes:
            if len(self.grids) != 1:
                raise InputError("without a cluster file, give one system map file")
            present = topology(number) if 0 < number < FIRST_CENTRALISED else range(STATIONS)
            return dict.fromkeys(present, *self.grids.values())
        alone = [self.states[1 << n] for n in range(STATIONS) if 1 << n in self.states]
        states = [self.states[number]] if number in self.states else alone
        if not states:
            raise InputError(f"the map has no state {number}, and no stand-alone state")
        for each in states:
            if each.map not in self.grids:
                raise InputError(f"state {each.number} needs {map_file_name(each.map)}")
        return {station: self.grids[each.map] for each in states for station in each.stations}

    def unknown(self, state: int | None = None) -> tuple[Node, ...]:
        """The stations that would fall back to a stand-alone state which the map lacks."""
        if state is None or state & LAST_STATE in self.states:
            return ()
        return tuple(node for node in self.stations if 1 << node.number not in self.states)

    def at(
        self, lat: float, lon: float, feet: float, state: int | None = None
    ) -> list[Responsibility]:
        """The stations that have any responsibility at a point, but for those in `unknown`."""
        found, (lats, lons) = [], _arrays(lat, lon)
        for station, grid in self.station_grids(state).items():
            (row,), (column,), (inside,) = grid.mesh.locate(lats, lons)
            duties = zip(SERVICES, grid.duties[:, station, row, column], strict=True)
            held = {name: duty for name, duty in duties if inside and holds_at(duty, feet)}
            bands = {name: band_feet(duty) for name, duty in held.items()}
            lockout = LOCKOUTS[held["lockout"]["kind"]].lower() if "lockout" in held else None
            if held:
                services = "surveillance" in held, "datalink" in held, lockout
                found.append(Responsibility(station, self.name_of(station), *services, bands))
        return found

    def covered(
        self,
        lat: ArrayLike,
        lon: ArrayLike,
        feet: ArrayLike,
        state: int | None = None,
        service: str = "surveillance",
    ) -> Mask:
        """A row for each point and a column for each node number. NaN feet is any altitude."""
        if service not in SERVICES:
            raise InputError(f"there is no service {service!r}, only {', '.join(SERVICES)}")
        lats, lons, levels = _arrays(lat, lon, feet)
        grids = self.station_grids(state)
        located = {mesh: mesh.locate(lats, lons) for mesh in {g.mesh for g in grids.values()}}
        answers = np.zeros((*lats.shape, STATIONS), bool)
        for station, grid in grids.items():
            row, column, inside = located[grid.mesh]
            duties = grid.of(service, station).take(row * grid.mesh.columns + column)
            answers[..., station] = inside & holds_at(duties, levels)
        return answers

    def outside(
        self,
        station: ArrayLike,
        lat: ArrayLike,
        lon: ArrayLike,
        feet: ArrayLike,
        state: ArrayLike | None = None,
    ) -> Mask:
        """Which points are more than half a cell outside a station's surveillance coverage.

        Where the state is None, NaN or negative, that must hold in every state of the station.
        What the map cannot tell is not outside.
        """
        stations, lats, lons, levels, states = _arrays(
            station, lat, lon, feet, -1 if state is None else state
        )
        numbers = np.where(states >= 0, np.nan_to_num(states).astype(np.int64) & LAST_STATE, -1)
        result = np.zeros(lats.shape, bool)
        for node in self.stations:
            its = (stations == node.number) & np.isfinite(lats) & np.isfinite(lons)
            for number in np.unique(numbers[its]).tolist():
                rows = its & (numbers == number)
                points = lats[rows], lons[rows], levels[rows]
                references = self._possible_maps(node.number, number)
                if references and references <= self.grids.keys():
                    beyond = [self._beyond(self.grids[r], node.number, *points) for r in references]
                    result[rows] = np.all(beyond, axis=0)
        return result

    def _possible_maps(self, station: int, number: int) -> set[int]:
        its = {n: state.map for n, state in self.states.items() if station in state.stations}
        if number < 0:
            return set(its.values())
        if number not in self.states and self.extracted_for not in (None, station):
            return set()  # the whole cluster's map may well have that state
        number = number if number in its else 1 << station
        return {its[number]} if number in its else set()

    def _beyond(self, grid: Grid, station: int, lat: Floats, lon: Floats, feet: Floats) -> Mask:
        owner = self.extracted_for
        known = None if owner is None or owner == station else grid.footprint(owner)
        beyond = np.ones(len(lat), bool)
        # A box the size of a cell touches only the cells that its corners lie in.
        for north, east in itertools.product((-TOLERANCE, TOLERANCE), repeat=2):
            row, column, inside = grid.mesh.locate(lat, lon, north, east)
            beyond &= ~(inside & holds_at(grid.of("surveillance", station)[row, column], feet))
            if known is not None:
                beyond &= inside & known[row, column]
        return beyond

    @cached_property
    def extracted_for(self) -> int | None:
        """The station whose extract this looks like: the files themselves do not say."""

        def holds_no_more(station: int) -> bool:
            grids = self.grids.values()
            return all(station in state.stations for state in self.states.values()) and all(
                np.array_equal(grid.extract(station).duties, grid.duties) for grid in grids
            )

        candidates = (node.number for node in self.stations if self.grids)
        return next(filter(holds_no_more, candidates), None)
