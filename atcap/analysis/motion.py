"""What a report says of its target's place and movement, in metres and seconds, by roles."""

import numpy as np

from atcap.analysis.records import SERVICE_MESSAGES
from captures.arrays import Floats
from dissectors.columns.table import Table
from dissectors.vocabulary.units import LENGTHS, SPEEDS

IN_SI = LENGTHS | SPEEDS
NOT_TARGETS = ("map", "strobe", "rtqc")  # values of dabs.type
UNSCALED_XY = "cat001"  # its x and y are on a scale that the record does not name


def has_targets(table: Table) -> bool:
    """False for records whose range and azimuth are not those of an aircraft or vehicle."""
    kind = getattr(table.layer, "type_name", "")
    return table.protocol not in SERVICE_MESSAGES and kind not in NOT_TARGETS


def field_in_si(table: Table, name: str) -> Floats:
    """Each record's value in metres or metres a second; NaN without one, or without a unit."""
    found = table.instances(name)
    scale = IN_SI.get(getattr(found[0].field, "unit", "")) if found else None
    if scale is None:
        return np.full(len(table), np.nan)
    values = table.numbers(name)
    values *= scale
    return values


def in_si(table: Table, role: str) -> Floats:
    """Each record's first field of that role, as `field_in_si` gives it."""
    fields = (field_in_si(table, name) for name in table.role_names(role))
    values = next(fields, None)
    if values is None:
        return np.full(len(table), np.nan)
    for others in fields:
        values = np.where(np.isnan(values), others, values)
    return values


def east_and_north(length: Floats, degrees: Floats) -> tuple[Floats, Floats]:
    """Good to a few parts in ten million: sines are many times quicker in single precision."""
    angle = np.radians(degrees, dtype=np.float32)
    return length * np.sin(angle), length * np.cos(angle)


def polar_velocity(table: Table) -> tuple[Floats, Floats]:
    """East and north, from ground speed and heading."""
    return east_and_north(in_si(table, "speed"), table.role_numbers("heading"))


def velocity(table: Table) -> tuple[Floats, Floats]:
    """East and north, from whichever form each record has."""
    east, north = polar_velocity(table)
    lacking = np.isnan(east)
    return np.where(lacking, in_si(table, "vx"), east), np.where(lacking, in_si(table, "vy"), north)
