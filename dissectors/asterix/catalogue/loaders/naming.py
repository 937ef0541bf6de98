"""Names that every output can use, and that change no column of ours."""

import math
import re
import unicodedata

from dissectors.asterix.catalogue.conversion import field_name
from dissectors.asterix.catalogue.definitions import Definition
from dissectors.asterix.catalogue.loaders import units
from dissectors.asterix.catalogue.loaders.parsed import DefinitionError
from dissectors.asterix.catalogue.loaders.rows import spare
from dissectors.asterix.catalogue.loaders.shapes import HOLDERS, RANGE, forms, members, value_type
from dissectors.asterix.layers.record import Record
from dissectors.columns.names import NamedField
from dissectors.vocabulary.elements import WIDEST_NUMBER

LONGEST_NAME = 64
LONGEST_TEXT = 500
# The layers give these names to fields of their own.
TAKEN = re.compile(r"fspec|extra|undecoded|rfs|spare\d*|bds[0-9a-f]{2}")

Columns = dict[str, list[NamedField]]


def _identifier(name: str) -> str:
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    word = field_name("_".join(re.findall("[A-Za-z0-9]+", letters))[:LONGEST_NAME] or "value")
    return word + "_" if hasattr(Record, word) or TAKEN.fullmatch(word) else word


def _text(text: str) -> str:
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:LONGEST_TEXT])
    return shown.strip()


def _has_signed_range(field: Definition) -> bool:
    """Old files forget the sign, but give a minimum below 0, or a maximum that spares a bit."""
    half = field.get("lsb", 1) * 2 ** (field["bits"] - 1)
    if "minimum" in field:
        return bool(field["minimum"] < 0)
    return math.isclose(field.get("maximum", 0), half, rel_tol=0.01)


def _settle_element(field: Definition, title: str) -> None:
    """Fill in what neither the file nor an item of ours has said."""
    bits = field["bits"]
    if field["kind"] == "raw" and "role" not in field and bits <= WIDEST_NUMBER:
        words = f"{title} {field.get('alias', '')}".lower()
        if (bits == 24 and "addr" not in words) or (bits > 32 and "signed" in field):
            field["kind"] = "integer"  # not hex text
    field.setdefault("role", "")
    if field["kind"] in ("integer", "quantity"):
        field.setdefault("signed", _has_signed_range(field))
    else:
        field.pop("signed", None)
    if field["kind"] == "quantity":
        unit = _text(field["unit"])
        field["unit"] = unit if "agrees" in field else units.spelt(unit)
    if field["kind"] == "table":
        meanings = dict(field["meanings"]).items()
        field["meanings"] = [[raw, _text(text)] for raw, text in meanings if 0 <= raw < 1 << bits]
    if "above" in field:
        field["minimum"] = field.pop("above") + field.get("lsb", 1)
    highest = field.get("maximum", field.get("below"))
    if highest is not None and field.get("minimum", highest - 1) >= highest:
        for bound in RANGE:
            field.pop(bound, None)


def _leaves(field: Definition, repeated: bool) -> list[tuple[Definition, bool]]:
    """The fields that give the column of this name its values, and whether in a list."""
    inner = repeated or field["kind"] == "repetitive"
    below = [leaf for form in forms(field) for leaf in _leaves(form, inner)]
    return [(field, repeated)] if value_type(field) and not field.get("expands") else below


def _clashes(field: Definition, repeated: bool, ours: list[NamedField]) -> bool:
    """Whether our column of that name would get another type or unit, or a group a value."""
    types = {(named.kind, named.repeated) for named in ours}
    our_units = {getattr(named.field, "unit", "") for named in ours}
    return bool(ours) and any(
        (value_type(leaf), in_list) not in types or leaf.get("unit", "") not in {"", *our_units}
        for leaf, in_list in _leaves(field, repeated)
        if leaf["kind"] != "explicit"
    )


def _under_its_own_name(field: Definition) -> None:
    """Make a lone field the one member of a group: i210.cla, where our i210 is another thing."""
    if field["kind"] not in HOLDERS and field.get("alias"):
        outer: Definition = {
            key: field.pop(key) for key in ("name", "title", "was") if key in field
        }
        lone = field | {"name": field["alias"], "title": outer.get("title", ""), "adopted": False}
        field.clear()
        field.update(outer, kind="group", fields=[lone])


def settle(fields: list[Definition], parent: str, ours: Columns, repeated: bool = False) -> None:
    """Give fields that stand side by side, and all below them, their final names."""
    taken: set[str] = set()
    named = [field for field in fields if field["kind"] not in ("spare", "rfs")]
    for field in sorted(named, key=lambda field: not field.get("adopted")):
        field.setdefault("was", field["name"])
        field["title"] = _text(field["title"] or field["name"])
        stem = field_name(field["name"]) if field.get("adopted") else _identifier(field["name"])
        for leaf, _ in _leaves(field, repeated):
            if leaf["kind"] not in HOLDERS:
                _settle_element(leaf, f"{field['name']} {field['title']}")
        if _clashes(field, repeated, ours.get(f"{parent}.{stem}", [])):
            _under_its_own_name(field.get("entry", field))
        name, count = stem, 1
        while name in taken or _clashes(field, repeated, ours.get(f"{parent}.{name}", [])):
            count += 1
            name = f"{stem}_{count}"
        taken.add(name)
        field["name"] = name
        settle_inside(field, f"{parent}.{name}", ours, repeated)


def _split_spares(field: Definition) -> None:
    """Spare bits are kept as numbers, which have a greatest width."""
    for row in (field.get("fields", []), *field.get("parts", ())):
        for place, each in reversed(list(enumerate(row))):
            if each["kind"] == "spare":
                starts = range(0, each["bits"], WIDEST_NUMBER)
                row[place : place + 1] = [
                    spare(min(each["bits"] - at, WIDEST_NUMBER)) for at in starts
                ]


def settle_inside(field: Definition, path: str, ours: Columns, repeated: bool = False) -> None:
    """Settle all below a field that has its name."""
    settle(members(field), path, ours, repeated)
    _split_spares(field)
    for form in forms(field):
        settle_inside(form, path, ours, repeated or field["kind"] == "repetitive")


def final_path(path: list[str], items: list[Definition], line: int, item: str) -> list[str]:
    """The settled names of the number that a file calls by that path."""
    found: list[Definition] = []
    fields = items
    for word in path:
        if found and word == found[-1].get("alias") and not fields:
            continue
        matching = [f for f in fields if word == f.get("was")]
        matching += [f for f in fields if field_name(word) == f.get("name")]
        if not matching:
            break
        found.append(matching[0])
        fields = members(found[-1])
    else:
        if found and len(fields) == 1:  # a lone field that took a name of ours
            found.append(fields[0])
        if found and value_type(found[-1]) is int:
            return [field["name"] for field in found]
    cause = f"a case or a UAP depends on {'/'.join(path):.80}, which is no whole number of the file"
    raise DefinitionError(cause, line, item)
