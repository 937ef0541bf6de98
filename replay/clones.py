"""`--clone`: further targets that fly each one's flight, a few miles to the side.

Each clone is moved by one distance east and north, in every category and for every sensor, so
speeds, headings and levels stay true as they are.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import polars  # noqa: F401 - or tables would import it while the first packet waits

from captures.arrays import Bytes, Floats, Ints, Mask, groups
from captures.diagnoses import Diagnoses
from dissectors import registry
from dissectors.columns.table import Instances, Table
from dissectors.decoding.chunk import Chunk
from dissectors.decoding.sources import sources
from dissectors.vocabulary import Text
from dissectors.vocabulary.units import FLIGHT_LEVEL, LENGTHS, NAUTICAL_MILE
from replay.bits import Draft, encoded, put_bits, put_wide
from replay.edits import role_instances
from replay.identities import CALLSIGN_LENGTH, Identities, TrackNumbers

SPACING = 2 * NAUTICAL_MILE
GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
EQUATOR, ECCENTRICITY_SQUARED = 6_378_137.0, 6.69438e-3  # WGS 84

# Writes one clone's values into a buffer, and gives the records that it could not write.
Change = Callable[[int, Bytes], Ints]
_NONE = np.zeros(0, np.int64)


def displacement(clone: int) -> tuple[float, float]:
    """Metres east and north. A sunflower's spiral keeps clones apart, and near."""
    radius, angle = SPACING * math.sqrt(clone + 1), clone * GOLDEN_ANGLE
    return radius * math.cos(angle), radius * math.sin(angle)


def _put(found: Instances, data: Bytes, values: Floats) -> Ints:
    raw, fits = encoded(found.element, values)
    put_bits(data, found.bit, found.element.bits, raw)
    return found.records[~fits]


def _pairs(table: Table, first: str, second: str) -> Iterator[tuple[Instances, Instances]]:
    """The two halves of each position."""
    for one in role_instances(table, first):
        for other in role_instances(table, second):
            together = one.name.rpartition(".")[0] == other.name.rpartition(".")[0]
            if together and np.array_equal(one.records, other.records):
                yield one, other


def _polar(table: Table, rho: Instances, theta: Instances) -> Change:
    unit, angle = LENGTHS[rho.element.unit], np.radians(theta.numbers)
    level = table.role_column("atcap.level").fill_null(0).to_numpy()[rho.records]
    slant = rho.numbers * unit
    height = np.minimum(np.abs(level) * FLIGHT_LEVEL, slant)
    ground = np.sqrt(slant**2 - height**2)
    x, y = ground * np.sin(angle), ground * np.cos(angle)

    def change(clone: int, data: Bytes) -> Ints:
        east, north = displacement(clone)
        _put(theta, data, np.degrees(np.arctan2(x + east, y + north)))
        return _put(rho, data, np.sqrt((x + east) ** 2 + (y + north) ** 2 + height**2) / unit)

    return change


def _cartesian(table: Table, x: Instances, y: Instances) -> Change:
    unit, old_x, old_y = LENGTHS[x.element.unit], x.numbers, y.numbers

    def change(clone: int, data: Bytes) -> Ints:
        east, north = displacement(clone)
        return np.append(_put(x, data, old_x + east / unit), _put(y, data, old_y + north / unit))

    return change


def _geographic(table: Table, lat: Instances, lon: Instances) -> Change:
    old_lat, old_lon = lat.numbers, lon.numbers
    flattened = 1 - ECCENTRICITY_SQUARED * np.sin(np.radians(old_lat)) ** 2
    meridian = np.radians(EQUATOR * (1 - ECCENTRICITY_SQUARED) / flattened**1.5)
    parallel = np.radians(EQUATOR / flattened**0.5 * np.cos(np.radians(old_lat)))

    def change(clone: int, data: Bytes) -> Ints:
        east, north = displacement(clone)
        _put(lon, data, old_lon + east / np.maximum(parallel, 1))
        return _put(lat, data, old_lat + north / meridian)

    return change


POSITIONS = {("range", "azimuth"): _polar, ("x", "y"): _cartesian, ("lat", "lon"): _geographic}


def _callsigns(table: Table) -> list[Instances]:
    """Those of Mode S registers too, which have no role."""
    names = [name for name in registry.named_fields(table.protocol) if name.endswith(".callsign")]
    names = [name for name in names if name not in table.role_names("callsign")]
    return role_instances(table, "callsign") + [f for name in names for f in table.instances(name)]


def _renaming(found: Instances, raws: list[list[int]], keys: Ints) -> Change:
    def change(clone: int, data: Bytes) -> Ints:
        put_wide(data, found.bit, found.element.bits, [its[clone] for its in raws], keys)
        return _NONE

    return change


def _renumbering(found: Instances, numbers: Ints) -> Change:
    def change(clone: int, data: Bytes) -> Ints:
        put_bits(data, found.bit, found.element.bits, np.maximum(numbers[:, clone], 0))
        return found.records[numbers[:, clone] < 0]

    return change


class Cloner:
    """Takes the chunks of one input. All inputs share `identities`, so that sensors agree."""

    def __init__(self, identities: Identities) -> None:
        self._clones = identities.clones
        self._addresses, self._callsigns = identities.addresses, identities.callsigns
        self._tracks: dict[tuple[str, int], TrackNumbers] = {}  # by protocol and source

    def __call__(self, chunk: Chunk, moment: Ints, diagnoses: Diagnoses) -> Iterator[Chunk]:
        """For each clone, a chunk of just its records."""
        targets = [table for table in chunk.tables if chunk.format_of(table).has_targets(table)]
        chunk = replace(chunk, tables=targets, damaged=())
        changes = [list(self._changes(table)) for table in targets]
        for place, renumbering in self._renumberings(targets, moment, diagnoses):
            changes[place].append(renumbering)
        masks = [_is_a_target(table) for table in targets]
        for clone in range(self._clones if targets else 0):
            draft, kept = Draft(chunk), [mask.copy() for mask in masks]
            for table, its, mask in zip(targets, changes, kept, strict=True):
                for change in its:
                    mask[change(clone, draft.of(table))] = False
            done = draft.chunk()
            pairs = zip(done.tables, kept, strict=True)
            yield done.with_tables([t if mask.all() else t.take(mask) for t, mask in pairs])

    def _changes(self, table: Table) -> Iterator[Change]:
        for roles, moving in POSITIONS.items():
            for one, other in _pairs(table, *roles):
                if moving is _geographic or one.element.unit in LENGTHS:
                    yield moving(table, one, other)
        for found in role_instances(table, "address"):
            distinct, keys = np.unique(found.raw, return_inverse=True)
            if found.element.bits == 24:
                yield _renaming(found, self._addresses(distinct.tolist()), keys)
        for found in _callsigns(table):
            if isinstance(field := found.element, Text) and field.length >= CALLSIGN_LENGTH:
                distinct, keys = np.unique(found.series().to_numpy(), return_inverse=True)
                aliases = self._callsigns(distinct.tolist())
                yield _renaming(found, [[field.encode(t) for t in its] for its in aliases], keys)

    def _renumberings(
        self, tables: list[Table], moment: Ints, diagnoses: Diagnoses
    ) -> Iterator[tuple[int, Change]]:
        """By the table's place. A sensor's tracks may lie in several tables, of one protocol."""
        for protocol in {table.protocol for table in tables}:
            found = [
                (place, table, each)
                for place, table in enumerate(tables)
                for each in role_instances(table, "track")
                if table.protocol == protocol
            ]
            if not found:
                continue
            columns = [
                (f.raw, sources(t)[f.records], moment[t.payload[f.records]]) for _, t, f in found
            ]
            track, source, when = np.concatenate(columns, axis=1)
            numbers = np.empty((len(track), self._clones), np.int64)
            for sensor, rows in groups(source):
                if (key := (protocol, sensor)) not in self._tracks:
                    count = 1 << min(each.element.bits for *_, each in found)
                    self._tracks[key] = TrackNumbers(self._clones, count)
                numbers[rows] = self._tracks[key](track[rows], when[rows])
            if lost := int((numbers < 0).sum()):
                text = f"{protocol} has too few track numbers for all clones; some are left out"
                diagnoses.error("clones-left-out", text, field=protocol, count=lost)
            parts = np.split(numbers, np.cumsum([len(each) for *_, each in found]))
            for (place, _, each), part in zip(found, parts, strict=False):
                yield place, _renumbering(each, part)


def _is_a_target(table: Table) -> Mask:
    """A category may carry service messages too, which have no position and no identity."""
    found = np.zeros(len(table), bool)
    for role in ("range", "x", "lat", "address", "track"):
        for each in role_instances(table, role):
            found[each.records] = True
    return found
