"""Finding what the layers, the column decoder or the plugin could not express."""

from dissectors.asterix.catalogue.definitions import Definition
from dissectors.asterix.catalogue.loaders.parsed import MOST_SLOTS, DefinitionError
from dissectors.asterix.catalogue.loaders.shapes import forms, members, row_size, size
from dissectors.vocabulary.elements import WIDEST_NUMBER

CHARACTER_BITS = {"ascii": 8, "icao": 6}


def _row_fault(fields: list[Definition]) -> str:
    offset = 0
    for field in fields:
        if size(field) is None and offset % 8:
            return "the fields do not fill whole octets"
        offset += size(field) or 0
    return "the fields do not fill whole octets" if row_size(fields) is None and offset % 8 else ""


def _fault(field: Definition) -> str:
    bits, slots = field.get("bits", 0), field.get("slots", ())
    match field["kind"]:
        case "quantity" | "integer" | "table" | "octal" if bits > WIDEST_NUMBER:
            return f"a number has more than {WIDEST_NUMBER} bits"
        case "ascii" | "icao" as alphabet if bits % CHARACTER_BITS[alphabet]:
            return "a text does not hold whole characters"
        case "bds" if bits != (56 if "number" in field else 64):
            return "a Mode S register has 56 bits, or 64 with its number"
        case "group":
            return _row_fault(field["fields"])
        case "extended":
            sizes = [row_size(part) for part in field["parts"]]
            if None in sizes:
                return "a list entry, a case or a part has no fixed size"
            *first, last = ((each or 1) % 8 for each in sizes)
            if set(first) - {7} or last not in (0, 7):
                return "the fields do not fill whole octets"
        case "repetitive" | "choice":
            sizes = [size(form) for form in forms(field)]
            if None in sizes or len(set(sizes)) > 1:
                return "a list entry, a case or a part has no fixed size"
            if "count" in field and ((sizes[0] or 0) + (field["count"] == "fx")) % 8:
                return "the fields do not fill whole octets"
        case "compound" if len(slots) > (8 * field.get("fspec_octets", 0) or MOST_SLOTS):
            return "there are more subfields than presence bits"
        case "compound" if any((size(slot) or 0) % 8 for slot in slots if slot):
            return "the fields do not fill whole octets"
    return ""


def _check(field: Definition, line: int, item: str) -> None:
    line = field.get("line", line)
    for each in (*members(field), *forms(field)):
        _check(each, line, item)
    if "reading" in field:
        check_item(as_item(field["reading"]) | {"line": line}, item)
    if fault := _fault(field):
        raise DefinitionError(fault, line, item)


def as_item(layout: Definition) -> Definition:
    """The content of an RE or SP field as an ordinary item."""
    return layout | {"kind": "compound" if "slots" in layout else "group"}


def check_item(item: Definition, name: str) -> None:
    line = item.get("line", 1)
    _check(item, line, name)
    if (size(item) or 0) % 8:
        raise DefinitionError("the fields do not fill whole octets", line, name)
