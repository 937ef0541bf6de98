"""Every known category and edition, declared, converted or loaded, as a Record class."""

import re
from collections.abc import Iterable
from functools import cache

from dissectors.asterix.catalogue import definitions
from dissectors.asterix.catalogue.conversion import RE_STAYS_HEX, convert, with_layout
from dissectors.asterix.catalogue.definitions import Definition
from dissectors.asterix.catalogue.loaders import loaded
from dissectors.asterix.catalogue.loaders.stored import Source
from dissectors.asterix.layers import (
    cat017,  # noqa: F401 - they register themselves
    cat242,  # noqa: F401 - they register themselves
)
from dissectors.asterix.layers.record import DECLARED, Record

# "1.32+re1.11" is edition 1.32 with edition 1.11 of its expansion field.
EXPANSION_MARK = "+re"
HOW_TO_LOAD = "--load takes its definition as .ast, XML, JSON or Python"

_OUR_DECLARED = {category: dict(classes) for category, classes in DECLARED.items()}


def _age(edition: str) -> tuple[list[int], bool]:
    number, _, variant = edition.partition("-")
    return [int(part) for part in re.findall(r"\d+", number)], not variant


def _newest_first(names: Iterable[str]) -> list[str]:
    return sorted(sorted(names), key=_age, reverse=True)


def _in_order(category: int, part: str, ours: Iterable[str]) -> list[str]:
    """Those of named files, ours, and those that folders add; the newest of each first."""
    its = loaded.of(category)
    groups = its.editions(part, named=True), ours, its.editions(part, named=False)
    return list(dict.fromkeys(name for group in groups for name in _newest_first(group)))


def categories() -> list[int]:
    return sorted(
        {*DECLARED, *map(int, definitions.load("index")), *filter(editions, loaded.LOADED)}
    )


def built_in_editions(category: int) -> set[str]:
    return {*_OUR_DECLARED.get(category, ()), *definitions.load("index").get(str(category), ())}


def _our_editions(category: int) -> set[str]:
    """Those that are built in, or declared in Python."""
    return {*DECLARED.get(category, ()), *definitions.load("index").get(str(category), ())}


def _our_expansions(category: int) -> Definition:
    if str(category) not in definitions.load("index"):
        return {}
    return dict(definitions.load(str(category))["expansions"])


def editions(category: int) -> list[str]:
    """In the order in which they are tried, which is by age unless files are loaded."""
    return _in_order(category, "record", _our_editions(category))


def fallbacks(category: int) -> list[str]:
    """Editions that a folder added to a known category: only for data that no other fits."""
    its = loaded.of(category)
    others = {*_our_editions(category), *its.editions("record", named=True)}
    return [name for name in editions(category) if name not in others] if others else []


def expansions(category: int) -> list[str]:
    """The editions of an expansion field that is decoded under `re`, the default first."""
    ours = _our_expansions(category)
    return _in_order(category, "re", ours) if ours else []


def has(source: Source) -> bool:
    """Whether atcap has that edition without any data file."""
    if source.part == "record":
        return source.edition in _our_editions(source.category)
    return source.part == "re" and (
        source.category == RE_STAYS_HEX or source.edition in _our_expansions(source.category)
    )


def _layout_source(category: int, part: str) -> tuple[Source | None, bool]:
    """The RE or SP layout that applies to all editions, and whether its file was named."""
    its = loaded.of(category)
    if named := its.editions(part, named=True):
        return list(named.values())[-1], True
    found = its.editions(part, named=False)
    return (found[_newest_first(found)[0]] if found else None), False


def record_class(category: int, edition: str | None = None) -> type[Record]:
    """The layer of one category, by default in the first of its editions."""
    known = editions(category)
    if not known:
        raise ValueError(f"category {category} is not known; {HOW_TO_LOAD}")
    base, _, expansion = (edition or known[0]).partition(EXPANSION_MARK)
    if base not in known:
        only = ", ".join(known)
        raise ValueError(f"CAT{category:03} has no edition {base}, only {only}; {HOW_TO_LOAD}")
    if expansion and expansion not in expansions(category):
        have = ", ".join(expansions(category)) or "none"
        raise ValueError(f"CAT{category:03} has no expansion {expansion}; it has {have}")
    if category in loaded.LOADED:
        return _with_loaded(category, base, expansion)
    return DECLARED.get(category, {}).get(base) or _converted(category, base, expansion)


def _with_loaded(category: int, base: str, expansion: str) -> type[Record]:
    its = loaded.of(category)
    named = ("record", base) in its.named
    layer = None if named else DECLARED.get(category, {}).get(base)
    default = next(iter(expansions(category)), "")
    if not layer:
        source, re_source = its.source("record", base), its.source("re", expansion or default)
        # An edition's own RE layout gives way to one that is asked for, and in a folder to ours.
        asked = bool(expansion or its.editions("re", named=True))
        has_ours = bool(default) or category == RE_STAYS_HEX
        own_re = not asked and (named or not has_ours)
        if source or re_source:
            layer = _converted(category, base, expansion, source, re_source, own_re)
        else:
            layer = _converted(category, base, expansion)
    for part in ("sp",) if default else ("sp", "re"):
        source, replaces = _layout_source(category, part)
        if source:
            layer = _with_layout(layer, source, replaces)
    return layer


def definition(category: int, edition: str) -> Definition | None:
    """The plain data that an edition is made from; None if it is declared in Python."""
    its = loaded.of(category)
    if edition in DECLARED.get(category, ()) and ("record", edition) not in its.named:
        return None
    source = its.source("record", edition)
    return source.definition() if source else definitions.load(str(category))["editions"][edition]


def edition_names(category: int) -> list[str]:
    """All editions, then the first with each other expansion."""
    names = editions(category)
    return names + [names[0] + EXPANSION_MARK + older for older in expansions(category)[1:]]


def record_classes(category: int) -> list[type[Record]]:
    return [record_class(category, name) for name in edition_names(category)]


def built_in_classes(category: int) -> list[type[Record]]:
    """Those that `record_classes` gives when nothing is loaded."""
    names = definitions.load("index").get(str(category), [])
    return [
        *_OUR_DECLARED.get(category, {}).values(),
        *(_converted(category, name, "") for name in names),
        *(_converted(category, names[-1], name) for name in list(_our_expansions(category))[:-1]),
    ]


def class_name(category: int, edition: str) -> str:
    return f"CAT{category:03}_" + re.sub(r"\W", "_", edition)


@cache
def _converted(
    category: int,
    edition: str,
    expansion: str,
    source: Source | None = None,
    re_source: Source | None = None,
    own_re: bool = False,
) -> type[Record]:
    ours = _our_expansions(category)
    chosen = (
        re_source.definition() if re_source else ours.get(expansion or next(reversed(ours), ""))
    )
    if source:
        data = source.definition()
        if not own_re:
            data["items"].get("RE", {}).pop("reading", None)
    else:
        data = definitions.load(str(category))["editions"][edition]
    full = edition + (EXPANSION_MARK + expansion if expansion else "")
    return convert(class_name(category, full), category, full, data, chosen)


@cache
def _with_layout(layer: type[Record], source: Source, replaces: bool) -> type[Record]:
    return with_layout(layer, source.part, source.definition(), replaces)
