"""Every known category and edition, declared or converted, as a Record class."""

import re
from functools import cache

from dissectors.asterix.catalogue import definitions
from dissectors.asterix.catalogue.conversion import convert
from dissectors.asterix.layers import (
    cat017,  # noqa: F401 - they register themselves
    cat242,  # noqa: F401 - they register themselves
)
from dissectors.asterix.layers.record import DECLARED, Record

# "1.32+re1.11" is edition 1.32 with edition 1.11 of its expansion field.
EXPANSION_MARK = "+re"


def _age(edition: str) -> tuple[list[int], bool]:
    number, _, variant = edition.partition("-")
    return [int(part) for part in re.findall(r"\d+", number)], not variant


def categories() -> list[int]:
    return sorted({*DECLARED, *map(int, definitions.load("index"))})


def editions(category: int) -> list[str]:
    """Newest first; empty for an unknown category."""
    known = {*DECLARED.get(category, ()), *definitions.load("index").get(str(category), ())}
    return sorted(sorted(known), key=_age, reverse=True)


def expansions(category: int) -> list[str]:
    """The editions of the category's expansion field, newest first."""
    if str(category) not in definitions.load("index"):
        return []
    return list(reversed(definitions.load(str(category))["expansions"]))


def record_class(category: int, edition: str | None = None) -> type[Record]:
    """The layer of one category, by default in its newest edition."""
    known = editions(category)
    if not known:
        raise ValueError(f"category {category} is not known; declare it and use --load")
    base, _, expansion = (edition or known[0]).partition(EXPANSION_MARK)
    if base not in known:
        raise ValueError(f"CAT{category:03} has no edition {base}, only {', '.join(known)}")
    if expansion and expansion not in expansions(category):
        have = ", ".join(expansions(category)) or "none"
        raise ValueError(f"CAT{category:03} has no expansion {expansion}; it has {have}")
    return DECLARED.get(category, {}).get(base) or _converted(category, base, expansion)


def edition_names(category: int) -> list[str]:
    """All editions, newest first, then the newest with each older expansion."""
    names = editions(category)
    return names + [names[0] + EXPANSION_MARK + older for older in expansions(category)[1:]]


def record_classes(category: int) -> list[type[Record]]:
    return [record_class(category, name) for name in edition_names(category)]


def class_name(category: int, edition: str) -> str:
    return f"CAT{category:03}_" + re.sub(r"\W", "_", edition)


@cache
def _converted(category: int, edition: str, expansion: str) -> type[Record]:
    file = definitions.load(str(category))
    chosen = file["expansions"].get(expansion or next(iter(expansions(category)), ""))
    full = edition + (EXPANSION_MARK + expansion if expansion else "")
    return convert(class_name(category, full), category, full, file["editions"][edition], chosen)
