"""Laying corrections.toml and ranges.toml over libasterix's definitions."""

import copy
import tomllib
from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Any

from dissectors.asterix.catalogue.definitions import CORRECTIONS, RANGES, Definition

EXPANSION = "re"  # before the number of an expansion field's edition


@cache
def table(path: Path) -> dict[str, Any]:
    return tomllib.loads(path.read_text(encoding="utf-8"))


def number(text: str) -> float:
    """From "-90", "1/4" or "180/2^31"."""

    def power(part: str) -> Fraction:
        base, _, exponent = part.partition("^")
        return Fraction(base) ** int(exponent or 1)

    above, _, below = text.partition("/")
    return float(power(above) / power(below or "1"))


def members(holder: Definition) -> list[Definition]:
    """The named fields right inside an edition, an expansion or a field."""
    inside = [*holder.get("items", {}).values(), *holder.get("slots", ())]
    inside += holder.get("fields", ())
    inside += [field for part in holder.get("parts", ()) for field in part]
    return [field for field in inside if field and "name" in field]


def forms(field: Definition) -> Iterator[Definition]:
    """The field, and those under its name: a list's entry and a choice's cases."""
    yield field
    cases = [case for _, case in field.get("cases", ())]
    for form in filter(None, [field.get("entry"), *cases, field.get("else")]):
        yield from forms(form)


def fields_at(holder: Definition, path: str) -> list[Definition]:
    """At a path such as "500/SDP/XY"."""
    found = [holder]
    for name in path.split("/"):
        inside = (m for field in found for form in forms(field) for m in members(form))
        found = [member for member in inside if member["name"] == name]
    return found


def editions_of(file: Definition) -> dict[str, Definition]:
    """A category's editions and those of its expansion field, as corrections name them."""
    expansions = {EXPANSION + name: each for name, each in file["expansions"].items()}
    return {**file["editions"], **expansions}


def _change(field: Definition, changes: Mapping[str, Any]) -> None:
    entry = field.get("entry", field)
    for key, value in changes.items():
        if key == "title":
            field[key] = value
        elif key == "lsb":
            entry[key] = number(value)
        elif key == "meanings":
            entry[key] = [list(pair) for pair in enumerate(value)]
        elif key == "order":
            by_name = {member["name"]: member for member in entry["fields"]}
            entry["fields"] = [by_name[name] for name in value]
        else:
            entry[key] = value


def corrected(
    category: int, file: Definition, corrections: Mapping[str, Any] | None = None
) -> Definition:
    """A copy of a category's definitions, with its ranges and by default every correction."""
    file = copy.deepcopy(file)
    for correction in (table(CORRECTIONS) if corrections is None else corrections).values():
        if correction["category"] != category:
            continue
        for name, edition in editions_of(file).items():
            if name in correction.get("editions", [name]):
                for path, changes in correction["set"].items():
                    for field in fields_at(edition, path):
                        _change(field, changes)
    for path, limits in table(RANGES).get(str(category), {}).items():
        for edition in editions_of(file).values():
            for field in fields_at(edition, path):
                _change(field, limits)
    return file
