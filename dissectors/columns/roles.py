"""The few things that readers ask of any record, whatever its protocol.

A field takes a role with `role=`. Summaries, statistics and the Info column use the first
field of a role that a record has.
"""

from collections.abc import Iterable

from captures.diagnoses import InputError
from dissectors.columns.names import walk
from dissectors.vocabulary import Address, Integer, LayerField, Octal, Quantity, Text
from dissectors.vocabulary.elements import Element

ROLES = {
    "sac": "system area code of the sender",
    "sic": "system identification code of the sender",
    "time": "time of day that the record is about",
    "type": "message type",
    "track": "track or file number",
    "address": "aircraft address",
    "callsign": "aircraft identification",
    "code": "Mode 3/A code",
    "lat": "latitude of the target",
    "lon": "longitude of the target",
    "range": "range from the sensor",
    "azimuth": "azimuth from the sensor",
    "x": "Cartesian position, east",
    "y": "Cartesian position, north",
    "level": "flight level or altitude",
    "speed": "ground speed",
    "heading": "direction of movement, clockwise from north",
    "vx": "velocity, east",
    "vy": "velocity, north",
    "climb": "rate of climb",
    "detail": "worth a place in a one-line summary; unlike other roles, all such fields are shown",
}
# One-line summaries leave these out.
MOTION = ("speed", "heading", "vx", "vy", "climb")

# The role fields stand under this name, as if it were a protocol that every record has.
ANY_PROTOCOL = "atcap"
ROLE_FIELDS: dict[str, Element] = {
    f"{ANY_PROTOCOL}.{field.name}": field
    for field in (
        Integer("sac", "System Area Code of the sender", 8, role="sac"),
        Integer("sic", "System Identification Code of the sender", 8, role="sic"),
        Integer("address", "Aircraft address, as a number", 24, role="address"),
        Text("callsign", "Call sign", 64, role="callsign"),
        Octal("code", "Mode 3/A code", role="code"),
        Integer("track", "Track or file number", 32, role="track"),
        Quantity("level", "Flight level", 16, 1 / 4, "FL", signed=True, role="level"),
    )
}
PER_FLIGHT_LEVEL = {"FL": 1, "ft": 100, "m": 30.48}


def serves(field: Element) -> bool:
    """Whether a field with a role gives the role field a value: a loaded one may be of any kind."""
    match field.role:
        case "level":
            return field.unit in PER_FLIGHT_LEVEL
        case "code":
            return isinstance(field, Octal)
        case "callsign":
            return isinstance(field, Text)
    return field.kind is int or (field.role == "address" and isinstance(field, Address))


def role_names(fields: Iterable[LayerField], prefix: str) -> dict[str, list[str]]:
    """For each role, the dotted names of the fields that have it, in declared order."""
    names: dict[str, list[str]] = {}
    for named in walk(fields, prefix):
        if named.field.role and named.field.role not in ROLES:
            raise InputError(
                f"{named.name} has the role {named.field.role!r}, not one of {', '.join(ROLES)}"
            )
        if named.field.role and not named.repeated:
            names.setdefault(named.field.role, []).append(named.name)
    return names
