"""A Mode S cluster's CAT017 traffic: its states over time, and who sent which tracks to whom."""

from collections import Counter
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from atcap.analysis.measures import Json, figure, tally
from atcap.analysis.records import NONE, TRACK_DATA, role_integers, source_name
from atcap.checks.cat017 import CANCEL, MOVE, REQUEST, STOP, destinations, states
from captures.arrays import Floats, groups, places
from dissectors.columns.table import Table
from dissectors.decoding.sources import sources

if TYPE_CHECKING:
    from dissectors.coverage.model import CoverageMap

COUNTED = {"track_data": TRACK_DATA, "requests": REQUEST, "stops": STOP, "cancellations": CANCEL}
MOST_CHANGES = 10_000
MOST_NODE_PAIRS = 256
MOST_TRACKS = 20_000  # listed for one link


@dataclass
class Link:
    types: Counter[int] = field(default_factory=Counter)
    tracks: Counter[int] = field(default_factory=Counter)  # track data, by aircraft address


def _node(source: int) -> str | None:
    return None if source == NONE else source_name(source)


class Cluster:
    def __init__(self, coverage: "CoverageMap | None") -> None:
        self._coverage = coverage
        self._links: dict[tuple[int, int], Link] = {}
        self._states: dict[tuple[int, bool], int] = {}  # by node, and whether it was commanded
        self._changes: list[Json] = []
        self.is_cut = False

    def add(self, table: Table, when: Floats) -> None:
        sender, types = sources(table), role_integers(table, "type")
        receiver, address = destinations(table), role_integers(table, "address")
        for key, rows in groups(sender + 1 << 17 | receiver + 1):
            ends = (key >> 17) - 1, (key & 0x1FFFF) - 1
            if ends not in self._links and len(self._links) >= MOST_NODE_PAIRS:
                self.is_cut = True
                continue
            link = self._links.setdefault(ends, Link())
            tally(link.types, types[rows])
            self.is_cut |= len(link.tracks) >= MOST_TRACKS
            if len(link.tracks) < MOST_TRACKS:
                tally(
                    link.tracks, address[rows][(types[rows] == TRACK_DATA) & (address[rows] >= 0)]
                )
        state = states(table)
        commanded = types == MOVE
        node = np.where(commanded, receiver, sender)
        for row in places(state != NONE).tolist():
            about, number = (int(node[row]), bool(commanded[row])), int(state[row])
            if self._states.get(about) == number:
                continue
            if len(self._changes) >= MOST_CHANGES:
                self.is_cut = True
                return
            self._states[about] = number
            self._changes.append({
                "time": figure(when[row]),
                "frame": int(table.frame[row]),
                "node": _node(about[0]),
                "state": number,
                "event": "commanded" if about[1] else "reported",
                "by": _node(int(sender[row])),
            })  # fmt: skip

    def summary(self) -> Json | None:
        if not self._links:
            return None
        coverage = self._coverage
        seen = sorted({change["state"] for change in self._changes}) if coverage else []
        return {
            "names": {f"{n.sac}/{n.sic}": n.name for n in coverage.nodes} if coverage else {},
            "state_names": {str(n): coverage.describe_state(n) for n in seen if coverage},
            "states": self._changes,
            "links": [
                {
                    "from": _node(sender),
                    "to": _node(receiver),
                    "messages": link.types.total(),
                    **{name: link.types[number] for name, number in COUNTED.items()},
                    "tracks": {f"{a:06X}": count for a, count in sorted(link.tracks.items())},
                }
                for (sender, receiver), link in sorted(self._links.items())
            ],
        }
