"""Walking over definitions as plain data."""

from collections.abc import Iterator

from dissectors.asterix.catalogue.conversion import field_name
from dissectors.asterix.catalogue.definitions import Definition

HOLDERS = ("group", "extended", "repetitive", "compound", "explicit", "choice", "rfs", "bds")
NUMBERS = ("raw", "integer", "table")
RANGE = ("minimum", "above", "maximum", "below")


def members(field: Definition) -> list[Definition]:
    """The fields whose names continue this one's, and the spare bits between them."""
    parts = [field.get("fields", ()), field.get("slots", ()), *field.get("parts", ())]
    return [member for part in parts for member in part if member]


def forms(field: Definition) -> list[Definition]:
    """The fields that stand under this same name: a list's entry, a choice's cases."""
    if field["kind"] == "choice":
        return [*(case for _, case in field["cases"]), field["else"]]
    return [field["entry"]] if field["kind"] == "repetitive" else []


def size(field: Definition) -> int | None:
    """In bits; None if that depends on the data."""
    if field["kind"] == "group":
        return row_size(field["fields"])
    return size(field["else"]) if field["kind"] == "choice" else field.get("bits")


def row_size(fields: list[Definition]) -> int | None:
    sizes = [size(field) for field in fields]
    return None if None in sizes else sum(filter(None, sizes))


def value_type(field: Definition) -> type | None:
    """The type of its column; None for a field that only holds others."""
    if field["kind"] in HOLDERS:
        return str if field["kind"] == "explicit" else None
    if field["kind"] == "raw" and (field["bits"] == 24 or field["bits"] > 32):
        return str
    return int if field["kind"] in NUMBERS else float if field["kind"] == "quantity" else str


def walk(
    field: Definition, path: str, repeated: bool = False
) -> Iterator[tuple[str, Definition, bool]]:
    """Every field from this one down, with its dotted name and whether it is in a list."""
    yield path, field, repeated
    for form in forms(field):
        yield from walk(form, path, repeated or field["kind"] == "repetitive")
    for member in members(field):
        if "name" in member:
            yield from walk(member, f"{path}.{field_name(member['name'])}", repeated)
