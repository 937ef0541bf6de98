"""Records as a few columns in metres and seconds, and each target's reports in turn."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from atcap.analysis.records import MOST_SENSORS, Numbering
from atcap.checks.ledger import sac_sic
from captures.arrays import Floats, Ints, Mask, groups, places
from dissectors.columns.table import Table
from dissectors.decoding.sources import sources

METRES_A_DEGREE = 111_195.0

# A target's number is its sensor's, then the form of its position, then its address or track.
GEOGRAPHIC, POLAR, CARTESIAN = range(3)
POSITION_ROLES = ("lat", "range", "x")
BY_TRACK = 1 << 24
FORM_SHIFT, SENSOR_SHIFT = 25, 27
ROW_BITS = 25

REMEMBERED_SECONDS = 600.0
MOST_REMEMBERED = 1 << 17


def item_of(table: Table, *roles: str) -> str:
    """The item that holds the first field which the records have, of the first such role."""
    for name in (name for role in roles for name in table.role_names(role)):
        if table.instances(name):
            return ".".join(name.split(".")[:2])
    return ""


@dataclass(frozen=True)
class Sensor:
    """One sender's records of one protocol."""

    name: str  # SAC/SIC, or else the address that it sends from
    protocol: str
    flow: object = None  # of a sender without a SAC/SIC
    items: dict[str, str] = field(default_factory=dict, compare=False)  # by role

    def item(self, role: str) -> str:
        return self.items.get(role, self.protocol)


class Sensors(Numbering[Sensor]):
    def __init__(self) -> None:
        super().__init__(MOST_SENSORS)

    def of(self, table: Table) -> list[tuple[int, Ints]]:
        """The number of each sensor of a table, with its rows."""
        source, batch = sources(table), table.batch
        keys = np.where(source < 0, -1 - batch.flow[table.payload], source)
        alone = keys.min() == keys.max()
        found = []
        for key, rows in [(int(keys[0]), np.arange(len(keys)))] if alone else groups(keys):
            flow = batch.flows[-1 - key] if key < 0 else None
            name = sac_sic(key) if flow is None else flow.source or ""
            if (number := self(Sensor(name, table.protocol, flow))) >= 0:
                found.append((number, rows))
        return found


@dataclass(frozen=True)
class Reports:
    """One entry for each report with a target, a time and a position. NaN is no value."""

    target: Ints
    order: Ints
    frame: Ints
    seconds: Floats  # running on past midnight
    lateness: Floats  # by how much `seconds` may be off
    east: Floats  # of a geographic position, the longitude
    north: Floats  # of a geographic position, the latitude
    doubt: Floats  # by how much the position may be off
    x: Floats
    y: Floats
    level: Floats
    vx: Floats
    vy: Floats
    climb: Floats
    track: Floats
    code: Floats

    def __len__(self) -> int:
        return len(self.target)

    def take(self, rows: Ints | slice) -> Reports:
        return Reports(*(column[rows] for column in vars(self).values()))

    @staticmethod
    def joined(parts: Sequence[Reports]) -> Reports:
        if len(parts) == 1:
            return parts[0]
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return Reports(*map(np.concatenate, columns))

    @property
    def sensor(self) -> Ints:
        return self.target >> SENSOR_SHIFT

    @property
    def form(self) -> Ints:
        return self.target >> FORM_SHIFT & 3

    @property
    def by_track(self) -> Mask:
        found: Mask = self.target & BY_TRACK != 0
        return found

    def name(self, row: int) -> str:
        number = int(self.target[row]) % BY_TRACK
        return f"track {number}" if self.target[row] & BY_TRACK else f"{number:06X}"


class Steps:
    """Reports by target, each target's in capture order. Step `n` leads to report `n + 1`."""

    def __init__(self, reports: Reports, is_new: Mask) -> None:
        self.reports, self.is_new = reports, is_new
        self.joins: Mask = np.diff(reports.target) == 0  # whether both ends are of one target
        self.seconds = np.diff(reports.seconds)
        self.east, self.north = np.diff(reports.east), np.diff(reports.north)
        if len(rows := places(reports.form[1:] == GEOGRAPHIC)):
            middle = reports.north[rows] + self.north[rows] / 2
            self.east[rows], self.north[rows] = in_metres(self.east[rows], self.north[rows], middle)
        self.distance = length(self.east, self.north)
        self.doubt = reports.doubt[1:] + reports.doubt[:-1]


def length(east: Floats, north: Floats) -> Floats:
    return np.sqrt(east * east + north * north)


def in_metres(east: Floats, north: Floats, latitude: Floats) -> tuple[Floats, Floats]:
    """From a short step in degrees."""
    shorter_way = east - np.rint(east / 360) * 360
    return shorter_way * np.cos(np.radians(latitude)) * METRES_A_DEGREE, north * METRES_A_DEGREE


def great_circle(lon: Floats, lat: Floats, other_lon: Floats, other_lat: Floats) -> Floats:
    """Metres, to half a per cent."""
    east, one, other = np.radians(other_lon - lon), np.radians(lat), np.radians(other_lat)
    haversine = np.sin((other - one) / 2) ** 2 + np.cos(one) * np.cos(other) * np.sin(east / 2) ** 2
    metres: Floats = 2 * np.degrees(np.arcsin(np.sqrt(np.minimum(haversine, 1)))) * METRES_A_DEGREE
    return metres


class Trails:
    """Remembers the last few reports of each target in view, from one chunk to the next."""

    def __init__(self, depth: int) -> None:
        self._depth = depth
        self._kept: list[Reports] = []

    def add(self, new: Reports, now: Floats) -> Steps:
        """`now` is each sensor's latest time."""
        pool = Reports.joined([*self._kept, new])
        # Sorting numbers that end in the row is far quicker than a stable argsort.
        rows = np.sort(pool.target << ROW_BITS | np.arange(len(pool))) & (1 << ROW_BITS) - 1
        reports, depth = pool.take(rows), self._depth
        is_last = np.ones(len(reports), bool)
        is_last[:-depth] = reports.target[:-depth] != reports.target[depth:]
        last = places(is_last)
        age = np.abs(now[reports.target[last] >> SENSOR_SHIFT] - reports.seconds[last])
        self._kept = [reports.take(last[age <= REMEMBERED_SECONDS][:MOST_REMEMBERED])]
        return Steps(reports, rows >= len(pool) - len(new))
