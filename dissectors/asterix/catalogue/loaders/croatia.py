"""The XML files of CroatiaControl's decoder, in which FX and presence bits are fields."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any
from xml.parsers import expat

from dissectors.asterix.catalogue.definitions import Definition
from dissectors.asterix.catalogue.loaders.parsed import (
    DEEPEST_NESTING,
    LONGEST_ROW,
    MOST_SLOTS,
    DefinitionError,
    Parsed,
    edition,
    profile,
    scale,
    whole_number,
)
from dissectors.asterix.catalogue.loaders.rows import Placed, as_one, in_a_row, is_spare_name, spare

ENCODINGS = {"6bitschar": "icao", "ascii": "ascii", "octal": "octal", "hex": "raw"}


@dataclass
class Tag:
    name: str
    attributes: dict[str, str]
    line: int
    children: list[Tag] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return " ".join("".join(self.pieces).split())

    def all(self, name: str) -> list[Tag]:
        return [child for child in self.children if child.name == name]

    def text_of(self, name: str) -> str:
        return next((child.text for child in self.all(name)), "")

    def number(self, attribute: str, lowest: int, highest: int, default: Any = None) -> int:
        value = self.attributes.get(attribute, default)
        return whole_number(value, f"{self.name} {attribute}", self.line, lowest, highest)

    def formats(self) -> list[Tag]:
        inside = [child for child in self.children if child.name != "DataItemNote"]
        if not inside:
            raise DefinitionError(f"expected a format in {self.name}", self.line)
        return inside

    def format(self) -> Tag:
        first, *others = self.formats()
        if others:
            raise DefinitionError(f"expected one format in {self.name}", others[0].line)
        return first


def _tree(text: str) -> Tag:
    """Expat fetches nothing unless it is given a handler for that."""
    parser = expat.ParserCreate()
    stack = [Tag("", {}, 0)]

    def refuse(cause: str) -> DefinitionError:
        item = next((tag.attributes.get("id", "") for tag in stack if tag.name == "DataItem"), "")
        return DefinitionError(cause, parser.CurrentLineNumber, item)

    def start(name: str, attributes: dict[str, str]) -> None:
        if len(stack) > DEEPEST_NESTING:
            raise refuse(f"nested more than {DEEPEST_NESTING} deep")
        tag = Tag(name, attributes, parser.CurrentLineNumber)
        stack[-1].children.append(tag)
        stack.append(tag)

    def entity(name: str, *_: object) -> None:
        raise refuse(f"entities are not expanded, and {name} is one")

    parser.buffer_text = parser.specified_attributes = True
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: stack.pop()
    parser.CharacterDataHandler = lambda data: stack[-1].pieces.append(data)
    parser.EntityDeclHandler = parser.SkippedEntityHandler = entity
    # XML allows nothing before its declaration, but pasted files have empty lines there.
    declaration = re.match(r"\s*<\?xml[^>]*>", text)
    if declaration:
        text = "\n" * declaration[0].count("\n") + text[declaration.end() :]
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise refuse(f"not well-formed XML: {expat.ErrorString(error.code)}") from None
    return stack[0].children[0]


def _span(bits: Tag) -> tuple[int, int]:
    """The highest bit, and how many there are. Files count in either direction."""
    names = ("from", "to") if bits.attributes.get("from", "0") != "0" else ("bit", "bit")
    low, high = sorted(bits.number(name, 1, 8 * LONGEST_ROW) for name in names)
    return high, high - low + 1


def _is_fx(bits: Tag) -> bool:
    return bits.attributes.get("fx") == "1"


def _names(bits: Tag) -> Definition:
    name, title = bits.text_of("BitsShortName"), bits.text_of("BitsName")
    return {"name": name or title, "title": title or name, "line": bits.line}


def _element(bits: Tag, size: int) -> Definition:
    names = _names(bits)
    if _is_fx(bits) or not names["name"] or is_spare_name(names["name"]):
        return spare(size)
    element = names | {"kind": "raw", "bits": size}
    encoding = bits.attributes.get("encode")
    if encoding in ENCODINGS:
        return element | {"kind": ENCODINGS[encoding]}
    if encoding not in (None, "signed", "unsigned"):
        raise DefinitionError(f"the encoding {encoding!r:.40} is not supported", bits.line)
    if encoding:
        element["signed"] = encoding == "signed"
    if values := bits.all("BitsValue"):
        meanings = [[each.number("val", -(1 << 56), 1 << 56, 0), each.text] for each in values]
        if encoding != "signed" and not bits.all("BitsUnit"):
            return element | {"kind": "table", "meanings": meanings}
    for unit in bits.all("BitsUnit"):
        element |= {"kind": "quantity", "unit": unit.text}
        element["lsb"] = scale(unit.attributes.get("scale", 1), unit.line)
        for attribute, bound in (("min", "minimum"), ("max", "maximum")):
            with suppress(KeyError, DefinitionError):  # 0 stands for no bound
                element[bound] = scale(unit.attributes[attribute], unit.line)
        return element
    return element | {"kind": "integer"} if encoding == "signed" else element


def _size(fixed: Tag) -> int:
    if fixed.name != "Fixed":
        raise DefinitionError(f"expected Fixed, found {fixed.name}", fixed.line)
    return 8 * fixed.number("length", 1, LONGEST_ROW, 1)


def _row(fixed: Tag, ends_in_fx: bool = False) -> list[Definition]:
    size, placed = _size(fixed), []
    for bits in fixed.all("Bits"):
        high, count = _span(bits)
        placed.append(Placed(high, _element(bits, count), bits.line))
    return in_a_row(placed, size, ends_in_fx)


def _continues(fixed: Tag, is_last: bool) -> bool:
    """Whether a part of a Variable ends in an FX bit."""
    spans = {_span(bits) for bits in fixed.all("Bits") if _is_fx(bits)}
    if spans != {(1, 1)} and (spans or not is_last):
        raise DefinitionError("the FX bit must be the last bit of each part", fixed.line)
    return bool(spans)


def _variable(variable: Tag) -> Definition:
    tags = variable.formats()
    continuing = [_continues(tag, tag is tags[-1]) for tag in tags]
    parts = [_row(tag, fx) for tag, fx in zip(tags, continuing, strict=True)]
    if len(parts) > 1:
        return {"kind": "extended", "parts": parts}
    entry = as_one(parts[0])
    return {"kind": "repetitive", "count": "fx", "entry": entry} if continuing[0] else entry


def _compound(compound: Tag) -> Definition:
    """Its `slots`, and `fspec_octets` if the primary subfield has no FX bit."""
    primary, *subfields = compound.formats()
    parts = primary.formats() if primary.name == "Variable" else [primary]
    slots: list[Definition | None] = []
    fixed_size, unclaimed = 0, dict(enumerate(subfields, 1))
    for part in parts:
        size = _size(part)
        if not _continues(part, part is parts[-1]) and len(parts) == 1:
            fixed_size = size
        elif size != 8:
            raise DefinitionError("a primary subfield must extend by single octets", part.line)
        its: list[Definition | None] = [None] * (fixed_size or 7)
        for bits in part.all("Bits"):
            for presence in bits.all("BitsPresence"):
                number = whole_number(presence.text, "BitsPresence", presence.line, 0, MOST_SLOTS)
                if not 1 <= number <= len(subfields):
                    continue
                place = size - _span(bits)[0]
                if number not in unclaimed or not 0 <= place < len(its) or its[place]:
                    raise DefinitionError("a subfield needs one presence bit of its own", bits.line)
                its[place] = _names(bits) | _format(unclaimed.pop(number))
        slots += its
    if not any(slots):
        raise DefinitionError("a subfield needs one presence bit of its own", compound.line)
    while not slots[-1]:
        slots.pop()
    return {"slots": slots, "fspec_octets": fixed_size // 8}


def _explicit(tag: Tag) -> Definition:
    item: Definition = {"kind": "explicit", "expands": False}
    if not tag.children:
        return item
    inside = tag.format()
    if inside.name == "Compound":
        return item | {"reading": _compound(inside)}
    content = _format(inside)
    fields = content.get("fields") or [
        {"name": content.get("alias", "data"), "title": "", "line": inside.line} | content
    ]
    # The format cannot say "any bytes", so files declare one plain octet for that.
    if len(fields) == 1 and fields[0]["kind"] in ("raw", "spare") and fields[0]["bits"] == 8:
        return item
    return item | {"reading": {"fields": fields}}


def _format(tag: Tag) -> Definition:
    match tag.name:
        case "Fixed":
            return as_one(_row(tag))
        case "Variable":
            return _variable(tag)
        case "Repetitive":
            inside = tag.formats()
            if len(inside) == 1 and inside[0].name == "BDS":
                return {"kind": "repetitive", "count": 1, "entry": _format(inside[0])}
            entry = as_one([each for fixed in inside for each in _row(fixed)])
            return {"kind": "repetitive", "count": 1, "entry": entry}
        case "Compound":
            return {"kind": "compound", **_compound(tag)}
        case "Explicit":
            return _explicit(tag)
        case "BDS":
            return {"kind": "bds", "bits": 64}
    raise DefinitionError(f"the format {tag.name} is not supported", tag.line)


def _uap(uap: Tag, items: dict[str, Definition]) -> list[str | None]:
    names: dict[int, str] = {}
    for entry in uap.all("UAPItem"):
        if entry.text not in ("-", "FX", "") and entry.attributes.get("frn") != "FX":
            frn = entry.number("frn", 1, MOST_SLOTS)
            if names.setdefault(frn, entry.text) != entry.text:
                raise DefinitionError(f"the UAP has two items at FRN {frn}", entry.line, entry.text)
    last = max(names, default=0)
    return profile([names.get(frn) for frn in range(1, last + 1)], items, uap.line)


def _field_at(items: list[Definition | None], offset: int, bits: int) -> list[str] | None:
    """The path of the field at that bit of a record which has all its first items."""
    for item in items:
        if item is None:
            return None
        entry = item["entry"] if item.get("count") == "fx" else item
        for each in entry.get("fields") or entry.get("parts", [[entry]])[0]:
            if (offset, each.get("bits")) == (0, bits) and "name" in each and entry is item:
                return [item["name"]] if each is item else [item["name"], each["name"]]
            offset -= each.get("bits", 1 << 30)
        if item["kind"] == "extended" or entry is not item:
            return None
    return None


def _edition(tags: list[Tag], items: dict[str, Definition]) -> Definition:
    """The first UAP whose condition holds applies; one without a condition takes the rest."""
    uaps: dict[str, list[str | None]] = {}
    cases: dict[int, str] = {}
    place: tuple[int, int] | None = None  # the selector's offset and size, in bits
    for number, tag in enumerate(tags, 1):
        name = f"uap{number}"
        uaps[name] = _uap(tag, items)
        bit, octet = (tag.number(key, 0, 9999, 0) for key in ("use_if_bit_set", "use_if_byte_nr"))
        if not bit and not octet:
            if place is None:
                return edition(items, {"": uaps[name]})
            cases = dict.fromkeys(range(1 << place[1]), name) | cases
            break
        its = (bit - 1, 1) if bit else (8 * octet - 8, 8)
        if place not in (None, its):
            raise DefinitionError("all UAPs must be selected by one field", tag.line)
        place = its
        cases.setdefault(1 if bit else tag.number("is_set_to", 0, 255, 0), name)
    assert place
    path = _field_at([items[name] if name else None for name in uaps["uap1"]], *place)
    if not path:
        raise DefinitionError("all UAPs must be selected by one field", tags[0].line)
    return edition(items, uaps, [path, [list(case) for case in sorted(cases.items())]])


def parse(text: str, stem: str) -> Parsed | None:
    """None for other XML, and for the file of Mode S registers, which atcap has itself."""
    root = _tree(text)
    if root.name != "Category" or root.attributes.get("id") == "BDS":
        return None
    category = root.number("id", 0, 255)
    # Files are copied from an older edition without a change of `ver`; their names are right.
    named = re.match(rf"asterix_cat{category:03}_(\d+)_(\d+)", stem, re.IGNORECASE)
    version = f"{named[1]}.{named[2]}" if named else root.attributes.get("ver", "1.0")
    parsed = Parsed("CroatiaControl", category, version, title=root.attributes.get("name", ""))
    items: dict[str, Definition] = {}
    for tag in root.all("DataItem"):
        name = tag.attributes.get("id", "").strip()
        with parsed.reading(name):
            if name in items:
                raise DefinitionError("is defined twice", tag.line)
            if not name or not tag.all("DataItemFormat"):
                raise DefinitionError("expected an id and a DataItemFormat", tag.line)
            item = {"name": name, "title": tag.text_of("DataItemName"), "line": tag.line}
            items[name] = item | _format(tag.all("DataItemFormat")[0].format())
            if name == "RE" and items[name]["kind"] == "explicit":
                items[name]["expands"] = True
    if not root.all("UAP"):
        raise DefinitionError("expected a UAP", root.line)
    parsed.definition = edition(items, {"": list(items)})
    with parsed.reading(""):
        parsed.definition = _edition(root.all("UAP"), items)
    return parsed
