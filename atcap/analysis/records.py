"""The few columns that statistics need, for all the records of a chunk in capture order."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Generic, TypeVar

import numpy as np

from atcap.analysis.clock import Times
from captures.arrays import Floats, Ints, Mask, groups, numbers, places
from captures.batch import Batch, Flow
from captures.times import DAY
from dissectors.asterix.table import RecordTable
from dissectors.columns.table import Table
from dissectors.decoding.chunk import Chunk
from dissectors.decoding.sources import sources
from dissectors.vocabulary import Layer, Reading

Key = TypeVar("Key", bound=Hashable)
MOST_SENSORS = 1024
MOST_PATHS = 4096
MOST_ITEMS = 63
NONE = -1
SERVICE_MESSAGES = ("cat002", "cat034")
TRACK_DATA = 10  # of I017/000
RTQC_TRACK = 1 << 24  # the test target of a DABS sensor has no number of its own
_MIXER = np.int64(0x2545F4914F6CDD1D)


class Numbering(Generic[Key]):
    """Numbers things in the order in which they appear; NONE once there are too many."""

    def __init__(self, most: int = 1 << 20) -> None:
        self.keys: list[Key] = []
        self._numbers: dict[Key, int] = {}
        self._most = most

    def __call__(self, key: Key) -> int:
        if key not in self._numbers and len(self.keys) < self._most:
            self._numbers[key] = len(self.keys)
            self.keys.append(key)
        return self._numbers.get(key, NONE)


@dataclass(frozen=True)
class SensorId:
    """A SAC and SIC; or, for records that name no source, their protocol and flow."""

    source: int = NONE
    protocol: str = ""
    flow: Flow | None = None
    is_namesake: bool = field(default=False, compare=False)  # an earlier one has its address

    def __str__(self) -> str:
        if self.flow is None:
            return source_name(self.source)
        where = self.flow if self.is_namesake else self.flow.source
        return f"{self.protocol.upper()} {where or ''}".strip()


def source_name(source: int) -> str:
    return f"{source >> 8}/{source & 255}"


@dataclass(frozen=True, order=True)
class Path:
    """A way by which datagrams come. It has no source port: a restarted sender gets a new one."""

    host: str
    destination: str
    line: int

    def __str__(self) -> str:
        return f"{self.host} > {self.destination}" if self.host else f"line {self.line}"


@dataclass(frozen=True)
class Kind:
    """The layers of a record."""

    layer: type[Layer]
    inner: tuple[type[Layer], ...]


@dataclass(frozen=True)
class Records:
    """One entry for each record. A float that a record lacks is NaN, an integer NONE."""

    place: Ints  # among the records of the chunk's tables, one table after another
    sensor: Ints
    path: Ints
    kind: Ints
    category: Ints  # the number of its protocol
    digest: Ints  # of its bytes
    items: Ints  # a bit for each of `item_names`
    type: Ints
    address: Ints
    track: Ints
    code: Ints
    azimuth: Floats
    is_service: Mask
    once_a_scan: Mask  # whether its sensor sends one such for each target in each turn
    tod: Floats
    arrived: Floats
    when: Floats

    def __len__(self) -> int:
        return len(self.place)

    def take(self, rows: Ints | Mask | slice) -> Records:
        if isinstance(rows, np.ndarray) and rows.dtype == bool:
            if rows.all():
                return self
            rows = places(rows)
        return Records(*(getattr(self, column.name)[rows] for column in fields(self)))


@cache
def item_names(layer: type[Layer]) -> list[str]:
    sent = (item for item in layer.declared if item.shown and not isinstance(item, Reading))
    return list(dict.fromkeys(item.name for item in sent))[:MOST_ITEMS]


def integers(values: Floats) -> Ints:
    return np.where(np.isnan(values), NONE, values).astype(np.int64)


def role_integers(table: Table, role: str) -> Ints:
    if not table.role_names(role):
        return np.full(len(table), NONE)
    return integers(table.role_numbers(role))


def track_numbers(table: Table) -> Ints:
    tracks = role_integers(table, "track")
    # A DABS report with file number 0 belongs to no surveillance file.
    return np.where(tracks == 0, NONE, tracks) if table.protocol == "dabs" else tracks


def _items(table: Table) -> Ints:
    bits = np.zeros(len(table), np.int64)
    if isinstance(table, RecordTable):
        names = item_names(table.layer)
        for name, rows in table.items_sent():
            if name in names:
                bits[rows] |= 1 << names.index(name)
    return bits


def _digests(table: Table) -> Ints:
    left = table.end - table.start
    digests, rows, at = left.copy(), np.arange(len(table)), table.start
    while len(rows):
        word = numbers(table.data, at, ">i8") >> 8 * np.maximum(8 - left, 0)
        mixed = (digests[rows] ^ word) * _MIXER
        digests[rows] = mixed ^ mixed >> 29 & (1 << 35) - 1
        going = places(left > 8)
        rows, at, left = rows[going], at[going] + 8, left[going] - 8
    return digests


def times_of_day(table: Table) -> Floats:
    if table.tod is None:
        return np.full(len(table), np.nan)
    return np.where(table.tod < DAY + 1, table.tod, np.nan)


def own_times(chunk: Chunk) -> Floats:
    """For each payload, the time of day of one of its records."""
    own = np.full(len(chunk.batch), np.nan)
    for table in chunk.tables:
        tod = times_of_day(table)
        known = places(~np.isnan(tod))
        own[table.payload[known]] = tod[known]
    return own


class Register:
    """Gives numbers to the sensors, paths and kinds of record of an analysis."""

    def __init__(self) -> None:
        self.sensors = Numbering[SensorId](MOST_SENSORS)
        self.paths = Numbering[Path](MOST_PATHS)
        self.kinds = Numbering[Kind]()
        self.categories = Numbering[str]()
        self._first_flows: dict[tuple[str, str | None], Flow] = {}

    def _unnamed(self, protocol: str, flow: Flow) -> SensorId:
        first = self._first_flows.setdefault((protocol, flow.source), flow)
        if len(self._first_flows) > MOST_SENSORS:
            self._first_flows.popitem()
        return SensorId(NONE, protocol, flow, is_namesake=flow != first)

    def sensor_numbers(self, table: Table) -> Ints:
        batch = table.batch
        source = sources(table) if table.role_names("sac") else np.full(len(table), NONE)
        keys = np.where(source == NONE, -1 - batch.flow[table.payload], source)
        distinct, inverse = np.unique(keys, return_inverse=True)
        known = [
            SensorId(key) if key >= 0 else self._unnamed(table.protocol, batch.flows[-1 - key])
            for key in distinct.tolist()
        ]
        return np.array([self.sensors(sensor) for sensor in known], np.int64)[inverse]

    def _path_numbers(self, batch: Batch) -> Ints:
        found = np.full(len(batch), NONE)
        for key, rows in groups(batch.flow << 16 | batch.line + 1):
            flow = batch.flows[key >> 16]
            if not flow.is_stream:
                found[rows] = self.paths(Path(flow.src, flow.destination or "", (key & 0xFFFF) - 1))
        return found

    def records(self, chunk: Chunk, times: Times) -> Records:
        """The chunk must have tables."""
        paths = self._path_numbers(chunk.batch)
        parts = [self._columns(table, paths, times) for table in chunk.tables]
        order = chunk.order()
        merged = {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}
        return Records(place=order, **merged)

    def _columns(self, table: Table, paths: Ints, times: Times) -> dict[str, np.ndarray]:
        kind = Kind(table.layer, tuple(layer for layer, _ in table.inner))
        size, is_asterix = len(table), isinstance(table, RecordTable)
        types = role_integers(table, "type") if is_asterix else np.full(size, NONE)
        azimuth, is_service = table.role_numbers("azimuth"), table.protocol in SERVICE_MESSAGES
        is_track_data = (types == TRACK_DATA) & (table.protocol == "cat017")
        is_rtqc = getattr(table.layer, "type_name", "") == "rtqc"
        return {
            "sensor": self.sensor_numbers(table),
            "path": paths[table.payload] if is_asterix else np.full(size, NONE),
            "kind": np.full(size, self.kinds(kind)),
            "category": np.full(size, self.categories(table.protocol)),
            "digest": _digests(table) + self.categories(table.protocol),
            "items": _items(table),
            "type": types,
            **{role: role_integers(table, role) for role in ("address", "code")},
            "track": np.full(size, RTQC_TRACK) if is_rtqc else track_numbers(table),
            "azimuth": azimuth,
            "is_service": np.full(size, is_service),
            "once_a_scan": is_track_data | ~np.isnan(azimuth) & (not is_service),
            "tod": times_of_day(table),
            "arrived": times.arrived[table.payload],
            "when": times.when[table.payload],
        }
