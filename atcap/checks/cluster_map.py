"""CAT017 held to a coverage map: its nodes, its states and its surveillance coverage."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from atcap.checks import cat017
from atcap.checks.ledger import Ledger
from captures.arrays import Floats, Ints, Mask, groups, places
from dissectors.columns.table import Table
from dissectors.coverage.layers import CONTROLLER, FIRST_CENTRALISED, LAST_STATE, STATIONS

if TYPE_CHECKING:
    from dissectors.coverage.model import CoverageMap

NODE_ITEMS = ("cat017.i010", "cat017.i012", "cat017.i350")
UNKNOWN = -1


class MapChecks:
    """Follows the states of the stations through one input."""

    def __init__(self, coverage: CoverageMap, ledger: Ledger) -> None:
        self._map, self._ledger = coverage, ledger
        self._numbers = {node.sac << 8 | node.sic: node.number for node in coverage.nodes}
        # For each station: its state, and when it last changed.
        self._states = dict.fromkeys(range(STATIONS), (UNKNOWN, -math.inf))

    def _is_undefined(self, state: int, node: int) -> bool:
        if state in self._map.states:
            return False
        if self._map.extracted_for in (None, node):
            return True
        # Another station's extract leaves out the states that it has no part in.
        stations = sum(1 << station.number for station in self._map.stations)
        return state < FIRST_CENTRALISED and (state == 0 or state & ~stations != 0)

    def fallback(self, source: int, state: int) -> int | None:
        """The stand-alone state of a station, if `state` is invalid for it."""
        node = self._numbers.get(source, -1)
        if not 0 <= node < STATIONS or state < 0:
            return None
        known = self._map.states.get(state)
        invalid = node not in known.stations if known else self._is_undefined(state, node)
        return 1 << node if invalid else None

    def add(self, table: Table) -> None:
        for item in NODE_ITEMS:
            self._check_nodes(table, item)
        sender, receiver = (
            self._map.node_numbers(table.numbers(f"{item}.sac"), table.numbers(f"{item}.sic"))
            for item in NODE_ITEMS[:2]
        )
        types, states = cat017.whole(table, "cat017.i000"), cat017.states(table)
        # The station that a state is about: the one that is told, or the one that tells.
        subject = np.where(types == cat017.MOVE, receiver, sender)
        self._check_states(table, states, subject)
        tracks = types == cat017.TRACK
        with_drn = tracks & (sender == CONTROLLER) & table.matches("cat017.i221")
        text = "track data from the cluster controller have a DRN"
        self._ledger.records("map-controller-drn", table, with_drn, "cat017.i221", text)
        reported = np.where(types == cat017.MOVE, UNKNOWN, states)
        in_force = self._follow(table, np.where(states >= 0, subject, -1), reported)
        self._check_coverage(table, tracks, sender, receiver, in_force)

    def _check_nodes(self, table: Table, item: str) -> None:
        sacs, sics = (table.instances(f"{item}.{part}") for part in ("sac", "sic"))
        for sac, sic in zip(sacs, sics, strict=True):
            if (unknown := self._map.node_numbers(sac.raw, sic.raw) < 0).any():
                first = unknown.argmax()
                text = f"{item} names {sac.raw[first]}/{sic.raw[first]}, which the map lacks"
                self._ledger.records("map-unknown-node", table, sac.records[unknown], item, text)

    def _check_states(self, table: Table, states: Ints, subject: Ints) -> None:
        undefined, rows = np.zeros(len(table), bool), places(states >= 0)
        for key, among in groups((subject[rows] + 1) << 8 | states[rows]):
            undefined[rows[among]] = self._is_undefined(key & LAST_STATE, (key >> 8) - 1)

        def text(row: int) -> str:
            return f"the map has no state {states[row]}"

        self._ledger.records("map-invalid-state", table, undefined, "cat017.i360", text)

    def _follow(self, table: Table, subject: Ints, reported: Ints) -> Ints:
        """Each station's state at each record; unknown from a command until a scan after."""
        seconds: Floats = table.batch.seconds()[table.payload]
        in_force = np.full((STATIONS, len(table)), UNKNOWN)
        for station, latest in self._states.items():
            rows, history = places(subject == station), [latest]
            for state, moment in zip(reported[rows].tolist(), seconds[rows].tolist(), strict=True):
                before, changed = history[-1]
                is_first = before == UNKNOWN and changed == -math.inf and state != UNKNOWN
                history.append((state, changed if is_first or state == before else moment))
            self._states[station] = history[-1]
            place = np.searchsorted(rows, np.arange(len(table)), "right")
            states, changes = (np.array(column)[place] for column in zip(*history, strict=True))
            in_force[station] = np.where(seconds - changes < cat017.LONGEST_SCAN, UNKNOWN, states)
        return in_force

    def _check_coverage(
        self, table: Table, tracks: Mask, sender: Ints, receiver: Ints, in_force: Ints
    ) -> None:
        # A coasted position is a guess, which may well have run over a border.
        rows = places(tracks & (table.numbers("cat017.i240.cst") != 1))
        lat, lon = table.numbers("cat017.i045.lat"), table.numbers("cat017.i045.lon")
        level = table.numbers("cat017.i050.alt")
        doubtful = (table.numbers("cat017.i050.v") == 1) | (level > cat017.HIGHEST_LEVEL)
        feet = np.where(doubtful, np.nan, level * 100)
        missed = np.full(len(table), -1)  # a station that does not cover the point
        for nodes in (receiver[rows], sender[rows]):
            states = in_force[np.clip(nodes, 0, STATIONS - 1), rows]
            outside = self._map.outside(nodes, lat[rows], lon[rows], feet[rows], states)
            missed[rows[outside]] = nodes[outside]

        def text(row: int) -> str:
            height = "" if np.isnan(feet[row]) else f", FL {level[row]:g}"
            part = "sender" if missed[row] == sender[row] else "receiver"
            return (
                f"{lat[row]:.4f}, {lon[row]:.4f}{height} is outside the coverage of the {part},"
                f" {self._map.name_of(int(missed[row]))}"
            )

        self._ledger.records("map-outside-coverage", table, missed >= 0, "cat017.i045", text)
