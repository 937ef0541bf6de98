"""Target reports in common units, whatever their category."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from atcap.analysis.clock import clock_of
from atcap.analysis.motion import has_targets, in_si
from atcap.analysis.positions import Positions, positions
from atcap.analysis.records import NONE, role_integers, times_of_day, track_numbers
from captures.arrays import Floats, Ints, Mask, groups
from captures.batch import NO_TIME
from captures.times import SECOND
from dissectors.columns.table import Table
from dissectors.vocabulary.units import FLIGHT_LEVEL

Points = NDArray[np.complex128]  # metres: north is real and east imaginary, so angles are azimuths

# A radar's service messages show that it is alive, so they go with its reports.
SERVICE_OF = {"cat002": "cat001", "cat034": "cat048"}
# These pass on what some sensor saw, and only now and then.
NOT_SENSORS = ("cat004", "cat007", "cat017", "cat018", "cat205", "cidin")
# Fields, each with the value that says so.
PREDICTED = {
    "cat001": {"i020.ssrpsr": 0},
    "cat010": {"i170.cst": 1},
    "cat011": {"i170.cst": 1},
    "cat020": {"i170.cst": 1},
    "cat048": {"i020.typ": 0},
    "cat062": {"i080.cst": 1},
}
# Squitters from the ground hold no altitude.
ON_GROUND = {"cat010": {"i020.gbs": 1}, "cat020": {"i020.gbs": 1}, "cat021": {"i040.gbs": 1}}
TEST_TARGET = {
    **{name: {"i020.rab": 1, "i020.tst": 1} for name in ("cat001", "cat010", "cat020", "cat048")},
    "cat021": {"i040.rab": 1, "i040.tst": 1},
    "dabs": {"test": 1},
}


@dataclass(frozen=True)
class Reports:
    """One entry for each report. A float that it lacks is NaN, an integer NONE."""

    input: Ints
    frame: Ints
    selected: Mask  # by the user's filter
    address: Ints
    track: Ints
    code: Ints  # if validated and not garbled
    level: Floats  # likewise; a flight level
    has_code: Mask  # valid or not
    has_level: Mask
    on_ground: Mask
    lat: Floats
    lon: Floats
    point: Points  # in the sensor's plane; along the slant for a radar
    clock: Floats  # seconds since 1970, or without a date since the first midnight
    time: Floats  # seconds on an axis that never steps back

    def __len__(self) -> int:
        return len(self.frame)

    def take(self, rows: Ints | Mask | slice) -> Reports:
        if isinstance(rows, np.ndarray) and rows.dtype == bool:
            if rows.all():
                return self
            rows = np.flatnonzero(rows)
        return Reports(*(column[rows] for column in vars(self).values()))

    @staticmethod
    def joined(parts: Sequence[Reports]) -> Reports:
        if len(parts) == 1:
            return parts[0]
        return Reports(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))

    @property
    def discrete_code(self) -> Ints:
        """Codes that end in 00 are shared by many aircraft."""
        return np.where(self.code & 0o77 == 0, NONE, self.code)


Columns = dict[str, np.ndarray]


def _says(table: Table, flags: dict[str, dict[str, int]]) -> Mask:
    found = np.zeros(len(table), bool)
    for name, value in flags.get(table.protocol, {}).items():
        found |= table.numbers(f"{table.protocol}.{name}") == value
    return found


def _is_doubtful(table: Table, role: str) -> Mask:
    """ASTERIX puts the bits for "not validated" and "garbled" beside a code."""
    found = np.zeros(len(table), bool)
    for name in table.role_names(role)[:1]:
        for flag in ("v", "g"):
            found |= table.numbers(f"{name.rpartition('.')[0]}.{flag}") == 1
    if table.protocol == "dabs" and role == "code":  # a substitution repeats the last code
        found |= table.numbers("dabs.mode3a_present") == 0
    return found


def _times(table: Table) -> Columns:
    batch, never = table.batch, np.full(len(table), np.nan)
    arrived = never if clock_of(batch) == "records" else batch.seconds()[table.payload]
    if table.protocol == "dabs":
        arrived = arrived - np.nan_to_num(table.numbers("dabs.time_in_storage"))
    utc = never if table.utc is None else np.where(table.utc == NO_TIME, np.nan, table.utc / SECOND)
    return {"tod": times_of_day(table), "utc": utc, "arrived": arrived}


def _targets(table: Table, found: Positions) -> Columns:
    code, level = role_integers(table, "code"), in_si(table, "level") / FLIGHT_LEVEL
    address = role_integers(table, "address")
    return {
        **vars(found),
        "address": np.where(address == 0, NONE, address),  # which no aircraft has
        "track": track_numbers(table),
        "code": np.where(_is_doubtful(table, "code"), NONE, code),
        "level": np.where(_is_doubtful(table, "level"), np.nan, level),
        "has_code": code != NONE,
        "has_level": ~np.isnan(level),
        "on_ground": _says(table, ON_GROUND),
    }


def _services(table: Table) -> Columns:
    size = len(table)
    return {
        **dict.fromkeys(("lat", "lon", "distance", "level"), np.full(size, np.nan)),
        **dict.fromkeys(("source", "address", "track", "code"), np.full(size, NONE)),
        **dict.fromkeys(("slant", "has_code", "has_level", "on_ground"), np.zeros(size, bool)),
        "azimuth": table.role_numbers("azimuth"),
    }


def is_evaluated(table: Table) -> bool:
    has_position = any(map(table.role_names, ("lat", "range", "x")))
    is_marker = getattr(table.layer, "type_name", "") == "rtqc"  # comes once in every scan
    is_report = has_targets(table) and has_position and table.protocol not in NOT_SENSORS
    return is_report or is_marker or table.protocol in SERVICE_OF


def by_sensor(
    table: Table, sensors: Ints, selected: Mask
) -> Iterator[tuple[int, Columns, Counter[str]]]:
    """Each sensor's detections and service messages, and counts of its other reports."""
    is_service = table.protocol in SERVICE_OF or not has_targets(table)
    columns = {"order": table.order, "frame": table.frame, "selected": selected, **_times(table)}
    columns["is_service"] = kept = np.full(len(table), is_service)
    left_out: dict[str, Mask] = {}
    if is_service:
        columns |= _services(table)
    else:
        found = positions(table)
        columns |= _targets(table, found)
        placed, is_test = found.placed, _says(table, TEST_TARGET)
        left_out = {"test": placed & is_test}
        left_out["predicted"] = placed & ~is_test & _says(table, PREDICTED)
        kept = placed & ~is_test & ~left_out["predicted"]
    for sensor, rows in groups(sensors):
        if sensor != NONE:
            counts = Counter({why: int(mask[rows].sum()) for why, mask in left_out.items()})
            rows = rows[kept[rows]]
            whole = len(rows) == len(table)
            yield sensor, columns if whole else {n: c[rows] for n, c in columns.items()}, counts
