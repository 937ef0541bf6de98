"""Declared fields as the nodes that the Lua interpreter reads by, and as Wireshark fields."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

from captures.diagnoses import InputError
from captures.text import printable
from captures.times import DAY
from dissectors import vocabulary as v
from dissectors.columns.names import walk
from dissectors.columns.roles import ANY_PROTOCOL, MOTION, ROLE_FIELDS, serves
from dissectors.decoding.description import Description, Profiles, bit_places
from dissectors.vocabulary.elements import ICAO_ALPHABET, Digits
from dissectors.vocabulary.layer import fixed_bits
from dissectors.vocabulary.sparse import Slots
from lua_export.literals import Expression, deferred, lines, literal

# A Wireshark string ends at a zero byte.
NUL = "\\x00"
WIDEST_TABLE = 16

Node = dict[str, Any]


def _names(field: v.Code) -> dict[int, str]:
    return {int(raw): printable(name) for raw, name in field.meanings.items()}


class Shared:
    """The value names and look-up tables of all protocols; equal ones are written once."""

    def __init__(self) -> None:
        self._meanings: dict[str, int] = {}
        self._tables: dict[str, int] = {}
        self._tabulated: dict[object, int] = {}

    def meanings(self, field: v.Code) -> int:
        text = literal(_names(field))
        return self._meanings.setdefault(text, len(self._meanings) + 1)

    def table(self, field: v.Element) -> int:
        key = (field.rule, field.bits) if type(field) is v.Tabulated else id(field)
        if key not in self._tabulated:
            values = (field.decode(raw) for raw in range(1 << field.bits))
            text = literal([each.hex() if isinstance(each, bytes) else each for each in values])
            self._tabulated[key] = self._tables.setdefault(text, len(self._tables) + 1)
        return self._tabulated[key]

    def written(self) -> dict[str, object]:
        return {
            "meanings": lines([Expression(text) for text in self._meanings]),
            "tables": lines([deferred(f"return {text}") for text in self._tables]),
        }


def own_type(field: v.LayerField) -> str:
    kind = getattr(field, "kind", None)
    if kind is not int:
        return "string" if kind is str else "double"
    if (field.bits or 0) > 32:
        return "int64"
    return "int32" if getattr(field, "signed", False) else "uint32"


def _value_types(fields: Iterable[tuple[str, v.LayerField]]) -> dict[str, str]:
    """One type for each name that is a value anywhere: a filter on two types aborts Wireshark."""
    seen: dict[str, set[str]] = {}
    for name, field in fields:
        seen.setdefault(name, set()).add(own_type(field))
    return {
        name: min(types)
        if len(types) == 1
        else next((wide for wide in ("string", "double") if wide in types), "int64")
        for name, types in seen.items()
    }


class Nodes:
    """The nodes and fields under one first name. What editions share is written once."""

    def __init__(
        self, name: str, title: str, declared: Iterable[Sequence[v.LayerField]], shared: Shared
    ) -> None:
        self.name, self.title = name, printable(title)
        self.roots: dict[str, Expression] = {}
        self._shared = shared
        self._numbers: Mapping[str, str] = {}
        self._kinds: Mapping[type[v.LayerField], str] = {}
        self._fields: dict[str, int] = {}
        self._nodes: dict[str, int] = {}
        named = (each for fields in declared for each in walk(fields, name))
        self._types = _value_types((each.name, each.field) for each in named if each.kind)

    @classmethod
    def of(cls, name: str, description: Description, shared: Shared) -> Self:
        protocol = description.protocols[name]
        nodes = cls(
            name, protocol.title, [its.declared for its in protocol.layers.values()], shared
        )
        nodes._numbers, nodes._kinds = protocol.numbers, description.kinds
        for key, layer in protocol.layers.items():
            nodes._add_layer(key, layer, protocol.profiles.get(key))
        return nodes

    def written(self) -> dict[str, object]:
        steps = "".join(f"n[{number}]={text}\n" for text, number in self._nodes.items())
        return {
            "name": self.name,
            "title": self.title,
            "fields": lines([Expression(text) for text in self._fields]),
            "nodes": deferred(f"local n,f=...\n{steps}return {literal(self.roots)}"),
        }

    def _add_layer(self, key: str, layer: type[v.Layer], profiles: Profiles | None) -> None:
        node: Node = {"name": self.name, "title": printable(layer._name or layer.__name__)}
        if profiles:
            node |= self._record(layer, profiles)
        else:
            node |= self._row(layer.declared, self.name)
        self.roots[key] = self._add(node)

    def add_row(self, key: str, fields: Sequence[v.LayerField]) -> None:
        self.roots[key] = self._add({"name": self.name, **self._row(fields, self.name)})

    def add_field(self, key: str, title: str, kind: str) -> None:
        """A field that the runtime adds by itself."""
        self.roots[key] = self._add({"field": self._field(kind, f"{self.name}.{key}", title)})

    def _field(self, kind: str, name: str, title: str, extra: object = None) -> Expression:
        if not re.fullmatch(r"[\w-]+(\.[\w-]+)+", name, re.ASCII):
            raise InputError(f"{name!r}: Wireshark takes only letters, digits, _ and - in a name")
        text = literal([kind, name.removeprefix(self.name), title, *([extra] if extra else [])])
        return Expression(f"f[{self._fields.setdefault(text, len(self._fields) + 1)}]")

    def _add(self, node: Node) -> Expression:
        return Expression(f"n[{self._nodes.setdefault(literal(node), len(self._nodes) + 1)}]")

    def _members(self, fields: Sequence[v.LayerField], parent: str) -> dict[str, Expression]:
        return {f.name: self._node(f, f"{parent}.{f.name}", f.title, fields) for f in fields}

    def _node(
        self, field: v.LayerField, name: str, title: str, siblings: Sequence[v.LayerField]
    ) -> Expression:
        key = name.rpartition(".")[2]
        title = printable(title) or key
        if (number := self._numbers.get(name)) and not title.startswith(number):
            title = f"{number} {title}"
        own_kind = next((its for of, its in self._kinds.items() if isinstance(field, of)), None)
        node: Node = {"key": key, "name": name, "title": title, "bits": field.bits}
        if own_kind:
            members = list(self._members(field.members, name).values())
            node |= {"kind": own_kind, "members": members or None}
        elif isinstance(field, v.Element):
            node |= _element(field, name)
            node["table"] = self._shared.table(field) if node["kind"] == "tabulated" else None
        else:
            node |= self._structure(field, name, title, siblings)
        if field.name == "fspec":
            node["field"] = self._field("bytes", f"{self.name}.fspec", title)
        elif field.shown and hasattr(field, "kind"):
            node |= self._value_field(field, name, title)
        elif field.shown and name not in self._types and not isinstance(field, v.Choice):
            node["field"] = self._field("group", name, title)
        return self._add(node)

    def _value_field(self, field: v.LayerField, name: str, title: str) -> Node:
        kind, own = self._types[name], own_type(field)
        unit = printable(getattr(field, "unit", ""))
        unit = unit if unit in ("", "°") else " " + unit
        meanings = self._shared.meanings(field) if isinstance(field, v.Code) else None
        extra = None if kind in ("double", "string") else meanings
        return {
            "field": self._field(kind, name, title, extra),
            "convert": kind if kind != own and (kind != "double" or own == "int64") else None,
            "role": _role(field),
            "clock": (isinstance(field, v.TimeOfDay) and field.period == DAY) or None,
            "unit": unit or None,
            "bare_unit": unit.lstrip() if unit and field.role else None,
            "meanings": _names(field) if isinstance(field, v.Code) and field.role else None,
        }

    def _structure(
        self, field: v.LayerField, name: str, title: str, siblings: Sequence[v.LayerField]
    ) -> Node:
        match field:
            case v.View():
                return self._row(field.members, name) | _view(field)
            case v.Group():
                return self._row(field.members, name)
            case v.Extended():
                return self._extended(field, name)
            case v.Compound():
                return self._compound(field, self._members(field.members, name), field.slots)
            case v.Repetitive():
                entry = self._node(field.entry, name, title, siblings)
                return {
                    "kind": "repetitive",
                    "entry": entry,
                    "forms": [entry],
                    **_count(field, siblings),
                }
            case v.Choice():
                return self._choice(field, name, title, siblings)
            case v.Explicit():
                reading = getattr(field, "reading", None)
                return {"kind": "explicit", "reading": reading and reading.name}
            case v.Rest():
                return {"kind": "rest"}
        raise InputError(f"{name}: a {type(field).__name__} cannot be exported to Wireshark")

    def _row(self, fields: Sequence[v.LayerField], name: str) -> Node:
        return {"kind": "group", "bits": fixed_bits(fields)} | _held(
            fields, self._members(fields, name)
        )

    def _extended(self, field: v.Extended, name: str) -> Node:
        members = self._members(field.members, name)
        return {
            "kind": "extended",
            **_held(field.members, members),
            "parts": [
                {"bits": fixed_bits(part), "members": [members[f.name] for f in part]}
                for part in field.parts
            ],
            "surplus": members.get("extra"),
        }

    def _compound(self, field: v.Compound, members: dict[str, Expression], slots: Slots) -> Node:
        return {
            "kind": "expansion" if isinstance(field, v.Expansion) else "compound",
            **_held(field.members, members),
            "fspec": members.get("fspec"),
            "fspec_octets": field.fspec_octets or None,
            "slots": [slot and members[slot.name] for slot in slots],
            "surplus": members.get("undecoded"),
        }

    def _record(self, layer: type[v.Layer], profiles: Profiles) -> Node:
        members = self._members(layer.declared, self.name)
        node = self._compound(profiles.structure, members, profiles.slots) | {"kind": "record"}
        if profiles.selector:
            node["selector"] = profiles.selector.split(".")
            node["profiles"] = {
                value: [slot and members[slot.name] for slot in slots]
                for value, slots in profiles.by_value.items()
            }
        return node

    def _choice(
        self, field: v.Choice, name: str, title: str, siblings: Sequence[v.LayerField]
    ) -> Node:
        *forms, otherwise = [self._node(f, name, title, siblings) for f in field.forms]
        return {
            "kind": "choice",
            **_cases(field.on, dict(zip(field.cases, forms, strict=True))),
            "otherwise": otherwise,
            "forms": [*forms, otherwise],
        }


def _role(field: v.LayerField) -> str | None:
    """The role, if the runtime has a use for it and the field can fill it."""
    if not field.role or field.role in (*MOTION, "time") or not isinstance(field, v.Element):
        return None
    return (
        field.role if f"{ANY_PROTOCOL}.{field.role}" not in ROLE_FIELDS or serves(field) else None
    )


def _cases(on: Sequence[str], cases: Mapping[tuple[Any, ...], object]) -> Node:
    """The cases nested one level for each field that they depend on."""
    nested: dict[Any, Any] = {}
    for values, case in cases.items():
        level = nested
        for value in values[:-1]:
            level = level.setdefault(value, {})
        level |= dict.fromkeys(values[-1:], case)
    return {"on": [path.split(".") for path in on], "cases": nested if on else cases[()]}


def _held(fields: Sequence[v.LayerField], members: Mapping[str, Expression]) -> Node:
    """A holder's members, with its views indexed by their conditions."""
    views: dict[tuple[str, ...], dict[tuple[int, ...], list[Expression]]] = {}
    for field in fields:
        if isinstance(field, v.View):
            cases = views.setdefault(tuple(field.conditions), {})
            cases.setdefault(tuple(field.conditions.values()), []).append(members[field.name])
    indexed = [_cases(on, cases) for on, cases in views.items()]
    return {"members": list(members.values()), "views": indexed or None}


def _count(field: v.Repetitive, siblings: Sequence[v.LayerField]) -> Node:
    if isinstance(field.count, int):
        return {"count_bits": 8 * field.count}
    if field.count == "fx":
        return {"fx": True}
    counter = next(sibling for sibling in siblings if sibling.name == field.count)
    return {"counter": [field.count], "plus": getattr(counter, "plus", 0)}


def _view(field: v.View) -> Node:
    places = bit_places(field.members)
    constants = [member for member in field.members if isinstance(member, v.Constant)]
    return {
        "kind": "view",
        "of": field.of.split("."),
        "constants": [places[member.name] | {"value": member.value} for member in constants],
    }


def _element(field: v.Element, name: str) -> Node:
    return _coding(field, name) | {
        "when": field.when.split(".") if field.when else None,
        "minimum": field.minimum,
        "maximum": field.maximum,
        "below": field.below,
        "spare": isinstance(field, v.Spare) or None,
    }


def _coding(field: v.Element, name: str) -> Node:
    """How bits become a value. A class with a `decode` of its own is tabulated."""
    decoding = next(kind for kind in type(field).__mro__ if "decode" in vars(kind))
    match field:
        case v.Quantity() if decoding is v.Quantity:
            scale = {"multiplier": field.multiplier, "divisor": field.divisor}
            return {
                "kind": "number",
                "signed": field.signed or None,
                "offset": field.offset,
            } | scale
        case v.Integer() if decoding is v.Integer:
            return {"kind": "number", "signed": field.signed or None}
        case Digits() if decoding is Digits:
            return _digits(len(field.decode(0)), field.digit_bits, field.notation)
        case v.Opaque() if decoding is v.Opaque:
            return _digits(2 * len(field.decode(0)), 4, "x")
        case v.Text() if decoding is v.Text:
            return {
                "kind": "text",
                "count": field.length,
                "character_bits": field.character_bits,
                "alphabet": ICAO_ALPHABET if field.icao else None,
                "padding": dict.fromkeys(map(ord, field.padding), True),
                "nul": "?" if field.icao else NUL,
            }
    if field.bits > WIDEST_TABLE:
        raise InputError(
            f"{name}: a field with a decode of its own can be exported to Wireshark only up to"
            f" {WIDEST_TABLE} bits"
        )
    return {"kind": "tabulated"}


def _digits(count: int, digit_bits: int, notation: str) -> Node:
    return {
        "kind": "digits",
        "count": count,
        "digit_bits": digit_bits,
        "digit": f"%{notation}",
        "layout": f"%0{count}{notation}",
    }
