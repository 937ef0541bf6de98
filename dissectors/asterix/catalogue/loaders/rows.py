"""Fields given by their bit numbers, as XML and JSON give them, put in a row."""

from typing import NamedTuple

from dissectors.asterix.catalogue.definitions import Definition
from dissectors.asterix.catalogue.loaders.parsed import DefinitionError


class Placed(NamedTuple):
    high: int  # its first bit; the row's last bit is 1
    field: Definition
    line: int


def spare(bits: int) -> Definition:
    return {"kind": "spare", "bits": bits}


def is_spare_name(name: str) -> bool:
    word = name.lower().strip(" _-()0123456789")
    return word in ("sb", "spares", "unused") or word.startswith("spare")


def in_a_row(placed: list[Placed], bits: int, ends_in_fx: bool = False) -> list[Definition]:
    """The fields from the first bit to the last. Bits that no field has are spare."""
    fields: list[Definition] = []
    last = 1 + ends_in_fx
    free = bits  # the highest bit not yet taken
    for high, field, line in sorted(placed, key=lambda each: -each.high):
        if field["kind"] == "spare":
            continue
        low = high - field["bits"] + 1
        if high > bits or low < 1:
            raise DefinitionError(f"{field['name']} lies outside the {bits} bits of its part", line)
        if high > free or low < last:
            other = fields[-1]["name"] if high > free else "the FX bit"
            raise DefinitionError(f"{field['name']} overlaps {other}", line)
        if high < free:
            fields.append(spare(free - high))
        fields.append(field)
        free = low - 1
    return [*fields, spare(free - last + 1)] if free >= last else fields


def as_one(fields: list[Definition]) -> Definition:
    """A row as one nameless field. A lone field is its item's value, and `alias` its own name."""
    if len(fields) > 1 or fields[0]["kind"] == "spare":
        return {"kind": "group", "fields": fields}
    lone = {key: value for key, value in fields[0].items() if key not in ("name", "title")}
    return lone | {"alias": fields[0]["name"]}
