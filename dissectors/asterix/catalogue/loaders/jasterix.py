"""The JSON files of jASTERIX: records, and the layouts of RE and SP fields."""

import json
import re
from bisect import bisect
from typing import Any

from dissectors.asterix.catalogue.definitions import Definition
from dissectors.asterix.catalogue.loaders.parsed import (
    DEEPEST_NESTING,
    LONGEST_ROW,
    MOST_SLOTS,
    DefinitionError,
    Parsed,
    Part,
    edition,
    profile,
    scale,
    whole_number,
)
from dissectors.asterix.catalogue.loaders.rows import Placed, as_one, in_a_row, is_spare_name, spare

PARTS: dict[str, Part] = {
    "record": "record",
    "ReservedExpansionField": "re",
    "ComplexSpecialPurposeField": "sp",
    "SimpleSpecialPurposeField": "sp",
}
KINDS = {"string": "ascii", "ascii_characters": "ascii", "icao_characters": "icao", "bin": "raw"}
FX = re.compile(r"FX\d*|extend")
STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]|\\.)*+"?|[][{}]', re.DOTALL)


class Node(dict[str, Any]):
    """A JSON object that knows its line."""

    line = 1

    def error(self, cause: str) -> DefinitionError:
        return DefinitionError(cause, self.line)

    def text(self, key: str) -> str:
        return str(self.get(key) or "").strip()

    def number(self, key: str, lowest: int, highest: int) -> int:
        return whole_number(self.get(key), key, self.line, lowest, highest)

    def listed(self, key: str, kind: type) -> list[Any]:
        values = self.get(key)
        if not values or not isinstance(values, list) or {type(v) for v in values} != {kind}:
            raise self.error(f"expected {key}, a list of {'names' if kind is str else 'objects'}")
        return values


def _tree(text: str) -> Any:
    text = re.sub(r"(?m)^[ \t]*//.*", "", text)  # people comment their files
    breaks = [match.start() for match in re.finditer("\n", text)]
    opened: list[int] = []
    lines = []  # of the objects, in the order in which they end
    for token in STRING_OR_BRACKET.finditer(text):
        if token[0] in "[{":
            opened.append(bisect(breaks, token.start()) + 1)
            if len(opened) > DEEPEST_NESTING:
                raise DefinitionError(f"nested more than {DEEPEST_NESTING} deep", opened[-1])
        elif token[0] == "}" and opened:
            lines.append(opened.pop())
        elif token[0] == "]" and opened:
            opened.pop()
    ending = iter(lines)

    def node(pairs: list[tuple[str, Any]]) -> Node:
        made = Node(pairs)
        made.line = next(ending)
        return made

    try:
        return json.loads(text, object_pairs_hook=node, strict=False)
    except ValueError as error:
        cause = getattr(error, "msg", "a number is too long")
        raise DefinitionError(
            f"not well-formed JSON: {cause}", getattr(error, "lineno", 1)
        ) from None


def _names(node: Node) -> Definition:
    return {"name": node.text("name"), "title": node.text("name"), "line": node.line}


def _meanings(node: Node, bits: int) -> list[list[Any]]:
    """Comments list a code's values, one to a line, in decimal or with all their bits."""
    comment = node.text("comment").replace("\xa0", " ")
    entries = re.findall(r"^[ =]*([0-9]{1,16}) *[:=] *(\S.*)$", comment, re.MULTILINE)
    binary = all(len(key) == bits and set(key) <= {"0", "1"} for key, _ in entries)
    meanings = {int(key, 2 if binary else 10): text.strip() for key, text in entries}
    sound = len(meanings) == len(entries) > 1 and max(meanings) < 1 << bits
    return [list(entry) for entry in meanings.items()] if sound else []


def _element(node: Node, bits: int) -> Definition:
    if FX.fullmatch(node.text("name")) or is_spare_name(node.text("name")):
        return spare(bits)
    if node.get("reverse_bits") or (node.get("reverse_bytes") and bits > 8):
        raise node.error("reversed bits or bytes are not supported")
    element = _names(node) | {"kind": "raw", "bits": bits}
    data_type = node.text("data_type")
    if data_type in KINDS:
        return element | {"kind": KINDS[data_type]}
    if data_type == "digits" and node.text("digit_bit_length") == "3":
        return element | {"kind": "octal"}
    if data_type not in ("", "int", "uint"):
        raise node.error(f"the data type {data_type!r:.40} is not supported")
    if data_type:
        element["signed"] = data_type == "int"
    if "lsb" in node:
        return element | {"kind": "quantity", "lsb": scale(node["lsb"], node.line), "unit": ""}
    if data_type == "int":
        return element | {"kind": "integer"}
    meanings = _meanings(node, bits)
    return element | {"kind": "table", "meanings": meanings} if meanings else element


def _fx_name(node: Node) -> str | None:
    """The name of a bitfield's last bit, if that is an FX bit."""
    if node.get("type") == "fixed_bitfield":
        for bits in node.listed("items", Node):
            if FX.fullmatch(bits.text("name")) and str(bits.get("start_bit")) == "0":
                return str(bits.text("name"))
    return None


def _bitfield(node: Node, ends_in_fx: bool) -> list[Definition]:
    placed = []
    for bits in node.listed("items", Node):
        if bits.get("type") != "fixed_bits":
            raise bits.error(f"expected fixed_bits, found {bits.text('type')!r:.40}")
        size = bits.number("bit_length", 1, 8 * LONGEST_ROW)
        high = bits.number("start_bit", 0, 8 * LONGEST_ROW) + size
        placed.append(Placed(high, _element(bits, size), bits.line))
    return in_a_row(placed, 8 * node.number("length", 1, LONGEST_ROW), ends_in_fx)


def _compound(node: Node) -> Definition:
    slots: dict[int, Definition] = {}
    for each in node.listed("items", Node):
        octet, bit = divmod(each.number("optional_bitfield_index", 0, MOST_SLOTS), 8)
        if bit == 7 or 7 * octet + bit in slots:
            raise each.error("a subfield needs one presence bit of its own")
        slots[7 * octet + bit] = _names(each) | _sequence(each.listed("data_fields", Node))
    return {"kind": "compound", "slots": [slots.get(place) for place in range(max(slots) + 1)]}


def _extendable(node: Node) -> Definition:
    *first, last = node.listed("items", Node)
    if last.get("type") != "fixed_bitfield":
        raise last.error("the FX bit must be the last bit of each part")
    if first and not _fx_name(last):
        return {"kind": "extended", "parts": [_bitfield(part, True) for part in (*first, last)]}
    fields = [field for each in first for field in _fields(each)] + _bitfield(last, True)
    return {"kind": "repetitive", "count": "fx", "entry": as_one(fields)}


def _fields(node: Node, ends_in_fx: bool = False) -> list[Definition]:
    match node.get("type"):
        case "fixed_bytes":
            return [_element(node, 8 * node.number("length", 1, LONGEST_ROW))]
        case "skip_bytes":
            return [spare(8 * node.number("length", 1, LONGEST_ROW))]
        case "fixed_bitfield":
            return _bitfield(node, ends_in_fx)
        case "repetitive":
            entry = _sequence(node.listed("items", Node))
            return [_names(node) | {"kind": "repetitive", "count": 1, "entry": entry}]
        case "extendable":
            return [_names(node) | _extendable(node)]
        case "compound":
            return [_names(node) | _compound(node)]
    raise node.error(f"the type {node.text('type')!r:.40} is not supported")


def _sequence(nodes: list[Node]) -> Definition:
    """Fields in a row. Those that depend on the FX bit before them make an extended item."""
    parts: list[list[Definition]] = [[]]
    condition = fx = None
    for node in nodes:
        wanted = node.text("optional_variable_name") if node.get("optional") else None
        if fx and wanted == fx and node.get("optional_variable_value") in (1, "1"):
            parts.append([])
            condition = wanted
        elif wanted != condition or fx:
            raise node.error("a field may depend only on the FX bit before it")
        fx = _fx_name(node)
        parts[-1] += _fields(node, bool(fx))
    last = parts[-1][-1]
    if parts[1:] and not fx and last["kind"] == "spare":  # files leave the last FX bit out
        parts[-1][-1:] = [spare(last["bits"] - 1)] if last["bits"] > 1 else []
    return {"kind": "extended", "parts": parts} if fx or parts[1:] else as_one(parts[0])


def _items(root: Node, parsed: Parsed) -> dict[str, Definition]:
    items: dict[str, Definition] = {}
    for node in root.listed("items", Node):
        name = node.text("number")
        with parsed.reading(name):
            if name in items or not name:
                raise node.error("is defined twice" if name else "expected the item's number")
            items[name] = _names(node) | _sequence(node.listed("data_fields", Node))
            items[name]["name"] = name
    return items


def _without_fx(names: list[str], node: Node) -> list[str | None]:
    if any(name not in ("FX", "-") for name in names[7::8]) or "FX" in (
        slots := [name for place, name in enumerate(names) if place % 8 != 7]
    ):
        raise node.error("the FX bit must be the last bit of each part")
    return list(slots)


def _edition(root: Node, items: dict[str, Definition]) -> Definition:
    common = root.listed("uap", str)
    if "conditional_uaps" not in root:
        return edition(items, {"": profile(_without_fx(common, root), items, root.line)})
    conditional = root["conditional_uaps"]
    if not isinstance(conditional, Node) or not isinstance(conditional.get("values"), Node):
        raise root.error("expected conditional_uaps with a key and values")
    values, uaps, cases = conditional["values"], {}, []
    for key in values:
        names = _without_fx(common + values.listed(key, str), values)
        uaps[f"uap{key}"] = profile(names, items, values.line)
        cases.append([whole_number(key, "the value", values.line, 0, 1 << 56), f"uap{key}"])
    return edition(items, uaps, [conditional.text("key").split(".", 1), cases])


def _layout(root: Node, parsed: Parsed) -> Definition:
    if root["type"] == "SimpleSpecialPurposeField":
        return {"fields": [field for node in root.listed("items", Node) for field in _fields(node)]}
    names, items = root.listed("items_indicator", str), _items(root, parsed)
    if "FX" in names:
        return {"slots": [items.get(n or "") for n in _without_fx(names, root)], "fspec_octets": 0}
    return {"slots": [items.get(name) for name in names], "fspec_octets": -(-len(names) // 8)}


def _identity(root: Node, stem: str) -> tuple[int, str]:
    """Only names say what a file defines, and the one inside is often that of another edition."""
    for name in (stem, root.text("name")):
        if match := re.search(r"cat_?([0-9]{1,3})(?![0-9])(.*)", name, re.IGNORECASE):
            words = [
                w for w in re.split(r"[_ ]", match[2]) if w not in ("", "record", "ref", "spf")
            ]
            if words or name != stem or not re.search("(?i)cat_?[0-9]", root.text("name")):
                return whole_number(match[1], "the category", 1, 0, 255), "_".join(words) or "1.0"
    raise root.error("expected the category in the file's name, as in cat062_1.18.json")


def parse(text: str, stem: str) -> Parsed | None:
    """None for other JSON, such as jASTERIX's mappings and its list of categories."""
    root = _tree(text)
    if not isinstance(root, Node) or root.text("type") not in PARTS:
        return None
    parsed = Parsed("jASTERIX", *_identity(root, stem), PARTS[root.text("type")])
    if parsed.part == "record":
        parsed.definition = _edition(root, _items(root, parsed))
    else:
        parsed.definition = _layout(root, parsed)
    return parsed
