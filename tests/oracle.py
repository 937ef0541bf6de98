"""libasterix's own parser, made to give its values in the shape of our JSON."""

import sys
from functools import cache

from dissectors.asterix.catalogue.definitions import import_libasterix


@cache
def library():
    return import_libasterix()


def kind(node):
    return type(node).__mro__[1].__name__


def parse_records(category, edition, body):
    """Each record's items, with numbers for all but quantities, texts and bytes."""
    base, _, expansion = edition.partition("+re")
    lib = library()

    def named(specs, name):
        return next((s for s in specs if "{}.{}".format(*s.cv_edition) == name), None)

    expansions = lib.manifest["REFS"].get(category, [None])
    expansion = named(expansions, expansion) if expansion else expansions[-1]
    uap = named(lib.manifest["CATS"][category], base.removesuffix("-literal")).cv_uap
    bits, records = lib.Bits.from_bytes(body), []
    while len(bits):
        record, bits = _record(uap, bits, expansion)
        records.append(record)
    return records


def _record(uap, bits, expansion):
    layouts = getattr(uap, "cv_uaps", None) or {"": uap.cv_record}
    for name, layout in layouts.items():
        result = layout._parse(library().ParsingMode.StrictParsing, bits)
        if isinstance(result, ValueError):
            continue
        items = result[0].items_regular
        record = {_name(key): _Reader(items, expansion).item(item) for key, item in items.items()}
        for sequence in result[0].items_rfs:
            reader = _Reader(items, expansion)
            record["rfs"] = [{_name(key): reader.item(item)} for key, item in sequence]
        if not name or uap.cv_selector[1].get(_raw(items, uap.cv_selector[0])) == name:
            return record, result[1]
    raise AssertionError("libasterix cannot parse the record")


def _name(mnemonic):
    return "i" + mnemonic if mnemonic.isdigit() else mnemonic.lower()


def _members(variation):
    if kind(variation) == "Compound":
        return variation.arg
    parts = variation.arg if kind(variation) == "Extended" else [variation.arg]
    return {i.arg.cv_name: i.arg for part in parts for i in part if i and kind(i) == "Item"}


def _raw(items, path):
    if path[0] not in items:
        return None
    item = items[path[0]]
    return _raw(_members(item.arg.arg), path[1:]) if path[1:] else item.as_uint()


class _Reader:
    def __init__(self, record, expansion):
        self.record, self.expansion = record, expansion

    def case(self, rule):
        key = [_raw(self.record, path) for path in rule.cv_depends_on]
        return key if any(key == known for known, _ in rule.cv_cases) else None

    def item(self, item):
        rule = item.arg
        dependent = kind(rule) == "RuleVariationDependent"
        return self.variation(rule._variation(self.case(rule)) if dependent else rule.arg)

    def variation(self, variation):
        if kind(variation) == "Element":
            rule = variation._get_rule()
            dependent = kind(rule) == "RuleContentDependent"
            content = rule._get_content(self.case(rule)) if dependent else rule._get_content()
            return _content(content)
        if kind(variation) == "Repetitive":
            return [self.variation(entry) for entry in variation.arg]
        if kind(variation) != "Explicit":
            return {_name(key): self.item(item) for key, item in _members(variation).items()}
        expands = getattr(variation.cv_explicit_type, "__name__", "") == "ReservedExpansion"
        if not (expands and self.expansion):
            return variation.get_bytes()
        parsed, left = self.expansion.cv_expansion._parse(
            library().Bits.from_bytes(variation.get_bytes())
        )
        assert not len(left)
        return {_name(key): self.item(item) for key, item in parsed.arg.items()}


def _content(content):
    match kind(content):
        case "ContentQuantity":
            return float(content._as_quantity())
        case "ContentString":
            return content.as_string()
        case "ContentInteger":
            return content.as_integer()
    return content.as_uint()


def assert_agrees(ours, theirs, path=""):
    """Our JSON against libasterix's values, allowing only for differences of notation."""
    if isinstance(ours, dict):
        ours = {k: v for k, v in ours.items() if not (k[:3] == "bds" and isinstance(v, dict))}
        if not isinstance(theirs, dict):  # it leaves a register with its number as one number
            number = "".join(f"{ours[k]:x}" for k in ("bds1", "bds2") if k in ours)
            assert int(ours["mbdata"] + number, 16) == theirs, path
            return
        assert ours.keys() == theirs.keys(), f"{path}: {ours.keys() ^ theirs.keys()}"
        for key in ours:
            assert_agrees(ours[key], theirs[key], f"{path}.{key}")
    elif isinstance(ours, list):
        for mine, other in zip(ours, theirs, strict=True):
            assert_agrees(mine, other, path)
    elif isinstance(theirs, bytes):
        assert ours == theirs.hex(), path
    elif isinstance(theirs, str):  # it keeps padding, and drops what is outside the ICAO alphabet
        mine, other = (text.replace("?", "").strip(" \0") for text in (ours, theirs))
        assert mine == other, path
    elif isinstance(ours, str):
        assert int(ours, 16) == theirs, path
    else:
        assert type(ours) is type(theirs), path
        assert abs(ours - theirs) <= 4 * sys.float_info.epsilon * abs(theirs), path
