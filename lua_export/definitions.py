"""Every family's layers and constants, as the tables that the Lua runtime works from."""

from collections.abc import Iterable

from captures.headers import FOREIGN_SAPS, IP_SAP, SNAP_SAP
from dissectors import registry
from dissectors.columns.roles import ANY_PROTOCOL, PER_FLIGHT_LEVEL, ROLE_FIELDS
from dissectors.decoding import decoder
from dissectors.decoding.contract import Family
from dissectors.decoding.description import Description
from dissectors.decoding.settings import Settings
from lua_export.literals import lines
from lua_export.nodes import Nodes, Shared, own_type


def families() -> list[Family]:
    """Those that the runtime has a folder for; the others do not describe themselves."""
    return [family for family in registry.FAMILIES if family.describe]


def format_keys() -> dict[str, str]:
    """In the order of trial: each format as Wireshark's protocols and preferences spell it."""
    return {name: name.replace("-", "_") for family in families() for name in family.formats}


def definitions(settings: Settings) -> dict[str, object]:
    described = {f.name: f.describe(settings) for f in registry.FAMILIES if f.describe}
    titles = {name: title for its in described.values() for name, title in its.formats.items()}
    shared = Shared()
    exported = [_framing(described.values(), shared)]
    for description in described.values():
        exported += [Nodes.of(name, description, shared) for name in description.protocols]
    return {
        "families": list(described),
        "formats": [
            {"name": name, "key": key, "title": titles[name]} for name, key in format_keys().items()
        ],
        "sample": {"payloads": decoder.SAMPLE_PAYLOADS, "telling_bytes": decoder.TELLING_BYTES},
        "foreign_saps": dict.fromkeys([*FOREIGN_SAPS, IP_SAP, SNAP_SAP], True),
        "roles": {
            "fields": [field.role for field in ROLE_FIELDS.values()],
            "per_flight_level": PER_FLIGHT_LEVEL,
        },
        **{name: description.constants for name, description in described.items()},
        "protocols": lines([nodes.written() for nodes in exported]),
        **shared.written(),
    }


def _framing(descriptions: Iterable[Description], shared: Shared) -> Nodes:
    """What belongs to no one protocol."""
    rows = {key: row for description in descriptions for key, row in description.framing.items()}
    nodes = Nodes(ANY_PROTOCOL, "Air-traffic surveillance (atcap)", rows.values(), shared)
    for key, row in rows.items():
        nodes.add_row(key, row)
    nodes.add_field("block", "Data block", "group")
    nodes.add_field("edition", "Edition", "string")
    nodes.add_field("header", "Header", "bytes")
    nodes.add_field("trailer", "Trailer", "bytes")
    nodes.add_field("skipped", "Undecoded bytes", "bytes")
    for field in ROLE_FIELDS.values():
        kind = "address" if field.role == "address" else own_type(field)
        nodes.add_field(field.name, field.title, kind)
    return nodes
