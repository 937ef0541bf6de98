"""Record classes from definitions as plain data."""

from dataclasses import dataclass
from typing import Any

from dissectors import vocabulary as v
from dissectors.asterix.catalogue import annotations
from dissectors.asterix.catalogue.definitions import Definition
from dissectors.asterix.layers.record import RandomFieldSequence, Record
from dissectors.asterix.layers.registers import REGISTERS, register_view

# CAT018 sends the number of the register in I018/029 as an item of its own.
REGISTER_NUMBER_ITEM = "i027"
# Users were promised cat020.re as hex text before it had a definition.
RE_STAYS_HEX = 20


def field_name(mnemonic: str) -> str:
    return "i" + mnemonic if mnemonic.isdigit() else mnemonic.lower()


def _dotted(mnemonics: list[str]) -> str:
    return ".".join(map(field_name, mnemonics))


def _with_registers(fields: list[v.LayerField]) -> list[v.LayerField]:
    """A group's fields, and views of its register if it has one with a number."""
    data = next((f.name for f in fields if isinstance(f, v.Opaque) and f.bits == 56), None)
    if not data or not {"bds1", "bds2"} <= {field.name for field in fields}:
        return fields
    return fields + [register_view(n, data, {"bds1": n >> 4, "bds2": n & 15}) for n in REGISTERS]


def _register(name: str, title: str, definition: Definition) -> v.Group:
    fields: list[v.LayerField] = [v.Opaque("mbdata", "Register data", 56)]
    if "number" not in definition:
        fields.append(v.Integer("bds1", "Register number, first digit", 4))
        fields.append(v.Integer("bds2", "Register number, second digit", 4))
    elif definition["number"] is None:
        fields += [register_view(n, "mbdata", {REGISTER_NUMBER_ITEM: n}) for n in REGISTERS]
    elif definition["number"] in REGISTERS:
        fields.append(register_view(definition["number"], "mbdata", {}))
    return v.Group(name, title, _with_registers(fields))


def parts_of(definition: Definition) -> list[list[Definition]]:
    """An extended field's parts. The last may come `repeats` times more, its names numbered."""
    parts = list(definition["parts"])
    for count in range(2, 2 + definition.get("repeats", 0)):
        again = definition["parts"][-1]
        parts.append([f | {"name": f"{f['name']}{count}"} if "name" in f else f for f in again])
    return parts


@dataclass(frozen=True)
class _Converter:
    category: int
    expansion: Definition | None

    def member(self, definition: Definition, parent: str) -> v.LayerField:
        if definition["kind"] == "spare":
            return v.Spare(definition["bits"])
        if definition["kind"] == "rfs":
            return RandomFieldSequence()
        path = f"{parent}.{field_name(definition['name'])}".lstrip(".")
        return self.field(definition, path, definition["title"] or definition["name"])

    def members(self, definitions: list[Any], parent: str) -> list[Any]:
        return [definition and self.member(definition, parent) for definition in definitions]

    def field(self, definition: Definition, path: str, title: str) -> v.LayerField:
        parent, _, name = path.rpartition(".")
        match definition["kind"]:
            case "group":
                fields = self.members(definition["fields"], path)
                return v.Group(name, title, _with_registers(fields))
            case "extended":
                parts = [self.members(part, path) for part in parts_of(definition)]
                return v.Extended(name, title, *parts)
            case "repetitive":
                entry = self.field(definition["entry"], path, title)
                return v.Repetitive(name, title, entry, definition["count"])
            case "compound":
                slots = self.members(definition["slots"], path)
                return v.Compound(name, title, slots, definition.get("fspec_octets", 0))
            case "explicit":
                return self.explicit(definition, path, title)
            case "choice":
                on = [_dotted(other).removeprefix(parent + ".") for other in definition["on"]]
                cases = {tuple(k): self.field(case, path, title) for k, case in definition["cases"]}
                return v.Choice(name, title, on, cases, self.field(definition["else"], path, title))
            case "bds":
                return _register(name, title, definition)
        return self.element(definition, path, title)

    def explicit(self, definition: Definition, path: str, title: str) -> v.LayerField:
        """With a `reading` of another name, the item stays hex text and is decoded beside that."""
        name, layout = path.rpartition(".")[2], definition.get("reading")
        if definition["expands"] and not layout:
            if self.category == RE_STAYS_HEX:
                from dissectors.asterix.layers.cat020_ref import SLOTS

                return v.Reading("ref", title, SLOTS, of=name).beside(title)
            layout = self.expansion and self.expansion | {"name": name}
        if not layout:
            return v.Explicit(name, title)
        twin = field_name(layout["name"]) or name
        slots = self.members(
            layout.get("slots") or layout["fields"], path.removesuffix(name) + twin
        )
        if twin == name:
            return v.Expansion(name, title, slots, layout.get("fspec_octets"))
        return v.Reading(twin, title, slots, layout.get("fspec_octets"), of=name).beside(title)

    def element(self, definition: Definition, path: str, title: str) -> v.Element:
        name, bits = path.rpartition(".")[2], definition["bits"]
        role = definition.get("role", annotations.role(self.category, path))
        signed = definition.get("signed", False)
        limits = annotations.limits(name, definition)
        limits["role"] = role
        match definition["kind"]:
            case "quantity" if role == "time" or annotations.is_other_time(self.category, path):
                return v.TimeOfDay(name, title, bits, definition["lsb"], role=role)
            case "quantity":
                lsb, unit = definition["lsb"], definition["unit"]
                return v.Quantity(name, title, bits, lsb, unit, signed=signed, **limits)
            case "table":
                return v.Code(name, title, bits, dict(definition["meanings"]), role=role)
            case "octal":
                return v.Octal(name, title, bits, role=role)
            case "ascii" | "icao" as alphabet:
                return v.Text(name, title, bits, icao=alphabet == "icao", role=role)
            case "raw" if bits == 24:  # in every category, these are aircraft addresses
                return v.Address(name, title, role=role)
            case "raw" if bits > 32:
                return v.Opaque(name, title, bits)
        return v.Integer(name, title, bits, signed=signed, **limits)


def convert(
    name: str, category: int, edition: str, definition: Definition, expansion: Definition | None
) -> type[Record]:
    converter = _Converter(category, expansion)
    items = {key: converter.member(item, "") for key, item in definition["items"].items()}
    attributes: dict[str, Any] = {"category": category, "edition": edition, "from_catalogue": True}
    if definition["selector"]:
        path, uap_of = definition["selector"]
        attributes["uap_selector"] = _dotted(path), dict(uap_of)
        attributes["uaps"] = {
            uap: [key and items[key].name for key in keys]
            for uap, keys in definition["uaps"].items()
        }
        attributes["fields_desc"] = list(items.values())
    else:
        attributes["fields_desc"] = [key and items[key] for key in definition["uaps"][""]]
    title = annotations.CATEGORY_TITLES.get(category) or definition.get("title")
    return Record.subclass(name, title or f"Category {category}", **attributes)


def with_layout(layer: type[Record], part: str, layout: Definition, replaces: bool) -> type[Record]:
    """The layer with its "re" or "sp" item decoded, under the other of the item's two names."""
    twins = {part: part + "f", part + "f": part}
    slots = list(layer.structure.slots)
    for place, item in enumerate(slots):
        if isinstance(item, v.Explicit) and item.name in twins and (replaces or not item.reading):
            definition = {"expands": False, "reading": layout | {"name": twins[item.name]}}
            slots[place] = _Converter(layer.category, None).explicit(
                definition, item.name, item.title
            )
    return layer.subclass(layer.__name__, layer._name, fields_desc=slots, from_catalogue=True)
