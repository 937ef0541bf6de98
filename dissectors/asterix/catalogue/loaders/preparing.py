"""From a parsed file to a definition that is checked, and has our names and roles."""

import copy
import re
from functools import cache
from itertools import takewhile

from dissectors.asterix import catalogue
from dissectors.asterix.catalogue import conversion, definitions
from dissectors.asterix.catalogue.conversion import field_name
from dissectors.asterix.catalogue.definitions import Definition
from dissectors.asterix.catalogue.loaders.adoption import Adopter, layout
from dissectors.asterix.catalogue.loaders.checking import as_item, check_item
from dissectors.asterix.catalogue.loaders.naming import Columns, final_path, settle, settle_inside
from dissectors.asterix.catalogue.loaders.parsed import DefinitionError, Parsed
from dissectors.asterix.catalogue.loaders.shapes import HOLDERS, members, walk
from dissectors.asterix.layers.record import Record
from dissectors.columns import names

# A private category's items are compared with those of these that have the same title.
MODELS = (48, 62, 21, 34)
FILLERS = {"a", "co", "code", "in", "octal", "of", "ordinates", "coordinates", "representation"}


def _as_declared(items: Definition, layer: type[Record]) -> Definition:
    """The items with the roles and signs of our layer, which for CAT017 is not made from them."""
    declared = {named.name: named.field for named in names.walk(layer.declared, "")}
    items = copy.deepcopy(items)
    for number, item in items.items():
        for name, field, _ in walk(item, "." + field_name(number)):
            twin = declared.get(name)
            field["role"] = twin.role if twin else ""
            if "signed" in field and not layer.from_catalogue:
                field["signed"] = getattr(twin, "signed", field["signed"])
    return items


def _file(category: int) -> Definition:
    if str(category) in definitions.load("index"):
        return definitions.load(str(category))
    return {"editions": {}, "expansions": {}}


@cache
def _our_items(category: int) -> dict[str, dict[str, Definition]]:
    """By edition, newest first, and by number."""
    layers = {layer.edition: layer for layer in reversed(catalogue.built_in_classes(category))}
    editions = reversed(_file(category)["editions"].items())
    return {edition: _as_declared(its["items"], layers[edition]) for edition, its in editions}


@cache
def _our_columns(category: int) -> Columns:
    columns: Columns = {}
    for layer in catalogue.built_in_classes(category):
        for named in names.walk(layer.declared, ""):
            columns.setdefault(named.name, []).append(named)
    return columns


def _title_words(item: Definition) -> set[str]:
    return set(re.findall("[a-z0-9]+", item.get("title", "").lower())) - FILLERS


def _scales(item: Definition) -> list[float]:
    return [float(f"{field['lsb']:.2g}") for _, field, _ in walk(item, "") if "lsb" in field]


def _private_item(item: Definition, adopter: Adopter) -> Definition:
    """A number means nothing across categories, but for 010: title, layout and scale must agree."""
    models = [
        ours
        for category in MODELS
        for ours in next(iter(_our_items(category).values())).values()
        if (ours["name"] == item["name"] == "010" or _title_words(ours) == _title_words(item))
        and (layout(ours), _scales(ours)) == (layout(item), _scales(item))
    ]
    item = adopter.best(item, models) | {"title": item["title"]}
    if (item.get("bits"), item.get("lsb")) == (24, 1 / 128) and "time" in _title_words(item):
        return item | {"role": "time", "unit": "s"}
    return item | {"role": "type"} if item["name"] == "000" and "bits" in item else item


def _adopted_item(item: Definition, parsed: Parsed, adopter: Adopter) -> Definition:
    editions = _our_items(parsed.category)
    if item["kind"] == "rfs":
        return item
    if not editions:
        return _private_item(item, adopter)
    candidates: list[Definition] = []
    for items in (editions.get(parsed.edition, {}), *editions.values()):
        if item["name"] in items and items[item["name"]] not in candidates:
            candidates.append(items[item["name"]])
    adopted = adopter.best(item, candidates)
    return adopted | {"adopted": True} if candidates else adopted


def _layout(content: Definition, category: int, part: str, adopter: Adopter) -> Definition:
    """The layout of an RE or SP field, which is decoded under `re`, `ref` or `spf`."""
    item = as_item(content)
    expansions = reversed(_file(category)["expansions"].values()) if part == "re" else ()
    models = [as_item(each) for each in expansions]
    item = copy.deepcopy(adopter.best(item, models))
    name = "spf" if part == "sp" else "re" if models else "ref"
    settle_inside(item, f".{name}", _our_columns(category))
    return item | {"name": name}


def _settle_cases(items: list[Definition]) -> None:
    for item in items:
        for _, field, _ in walk(item, ""):
            if field["kind"] == "choice":
                line = field.get("line") or item["line"]
                field["on"] = [final_path(path, items, line, item["was"]) for path in field["on"]]


def _selector(parsed: Parsed, items: dict[str, Definition]) -> list[object]:
    path, cases = parsed.definition["selector"]
    uaps = parsed.definition["uaps"]
    line = items.get(path[0], {}).get("line", 1)
    common = takewhile(lambda slots: len(set(slots)) == 1, zip(*uaps.values(), strict=False))
    if path[0] not in (slots[0] for slots in common) or not {uap for _, uap in cases} <= set(uaps):
        raise DefinitionError("all UAPs must be selected by one field", line, path[0])
    return [final_path(path, list(items.values()), line, path[0]), cases]


def _edition(parsed: Parsed, adopter: Adopter) -> Definition:
    items = {}
    for name, item in parsed.definition["items"].items():
        check_item(item, name)
        items[name] = item = copy.deepcopy(_adopted_item(item, parsed, adopter))
        if "reading" in item and name in ("RE", "SP"):
            item["reading"] = _layout(item["reading"], parsed.category, name.lower(), adopter)
    if not items:
        raise DefinitionError("expected a UAP that names an item", 1)
    settle(list(items.values()), "", _our_columns(parsed.category))
    for item in items.values():
        _settle_other_readings(item)
    _settle_cases(list(items.values()))
    selector = parsed.definition["selector"] and _selector(parsed, items)
    title = "".join(filter(str.isprintable, parsed.title[:100]))
    return parsed.definition | {"items": items, "selector": selector, "title": title}


def _settle_other_readings(holder: Definition) -> None:
    """Explicit items other than RE and SP are decoded in place."""
    for _, field, _ in walk(holder, ""):
        if "reading" in field and "name" not in field["reading"]:
            field["reading"] = as_item(field["reading"]) | {"name": ""}
            settle_inside(field["reading"], "", {})
            _settle_other_readings(field["reading"])


def _disagreements(definition: Definition, parsed: Parsed) -> list[str]:
    """The numbers to which the file gives another scale or sign than that edition of ours does."""
    ours = {
        path: (field.get("lsb", 1), field.get("signed", False))
        for name, item in _our_items(parsed.category).get(parsed.edition, {}).items()
        for path, field, _ in walk(item, field_name(name))
        if field["kind"] not in HOLDERS
    }
    theirs = {
        path: (field.get("lsb", 1), field.get("signed", False))
        for item in definition["items"].values()
        for path, field, _ in walk(item, item["name"])
        if field["kind"] not in HOLDERS
    }
    return [path for path, coding in theirs.items() if ours.get(path, coding) != coding]


def prepare(parsed: Parsed) -> Definition:
    """The definition for `conversion`; an edition also lists its `disagreements` with ours."""
    if parsed.faults:
        raise parsed.faults[0]
    # jASTERIX marks many unsigned fields as int.
    adopter = Adopter(parsed.format == "asterix-specs", parsed.format != "jASTERIX")
    if parsed.part == "record":
        definition = _edition(parsed, adopter)
        conversion.convert("Trial", parsed.category, parsed.edition, definition, None)
        return definition | {"disagreements": _disagreements(definition, parsed)}
    for item in filter(None, parsed.definition.get("slots", ())):
        check_item(item, item["name"])
    check_item(as_item(parsed.definition), parsed.part.upper())
    content = _layout(parsed.definition, parsed.category, parsed.part, adopter)
    _settle_other_readings(content)
    _settle_cases(members(content))
    return content
