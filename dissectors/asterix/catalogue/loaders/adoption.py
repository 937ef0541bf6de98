"""Giving a file's items the names and roles of those of ours that have their layout."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import SequenceMatcher

from dissectors.asterix.catalogue.definitions import Definition
from dissectors.asterix.catalogue.loaders import units
from dissectors.asterix.catalogue.loaders.shapes import (
    HOLDERS,
    NUMBERS,
    RANGE,
    members,
    row_size,
    size,
    value_type,
    walk,
)

# Narrower fields are flags. Editions reuse their bits, so a place alone does not identify one.
TELLING_BITS = 7
NAMING = ("name", "title", "was", "alias", "line")


def _plain(text: str) -> str:
    return re.sub("[^a-z0-9]", "", text.lower())


def _same_name(field: Definition, ours: Definition) -> bool:
    words = {_plain(field.get(key, "")) for key in ("name", "title", "alias")} - {""}
    return not words.isdisjoint(_plain(ours.get(key, "")) for key in ("name", "title"))


def _alike(field: Definition, ours: Definition, key: str) -> bool:
    one, other = _plain(field.get(key, "")), _plain(ours.get(key, ""))
    if min(len(one), len(other)) < 4:
        return False
    return one in other or other in one or SequenceMatcher(None, one, other).ratio() >= 0.8


def _parts(field: Definition) -> list[list[Definition]]:
    return field.get("parts") or [field.get("fields") or [field]]


def _places(field: Definition) -> dict[tuple[int, int, int | None], Definition]:
    """A row's fields but the spare ones, by their part, offset and size."""
    places = {}
    for number, part in enumerate(_parts(field)):
        offset = 0
        for each in part:
            if each["kind"] != "spare":
                places[number, offset, size(each)] = each
            offset += size(each) or 0
    return places


def layout(field: Definition | None) -> object:
    """Equal for fields whose bits are divided alike."""
    if field is None or field["kind"] == "explicit":
        return field and field["kind"]
    if field["kind"] == "compound":
        return [layout(slot) for slot in field["slots"]]
    if field["kind"] == "repetitive":
        return field["count"], layout(field["entry"])
    return list(_places(field)), [row_size(part) for part in _parts(field)]


def _renamed(field: Definition, ours: Definition) -> Definition:
    was = field.get("name") or field.get("alias", "")
    return field | {"name": ours["name"], "title": ours["title"], "was": was, "adopted": True}


def _in_place_of(field: Definition, ours: Definition) -> Definition:
    """Our field under the file's naming."""
    body = {key: value for key, value in ours.items() if key not in NAMING}
    return body | {key: field[key] for key in NAMING if key in field}


@dataclass(frozen=True)
class Adopter:
    """A `literal` format can say all that ours does, so what it leaves unsaid is meant."""

    literal: bool
    trusts_signed: bool = True

    def best(self, item: Definition, candidates: Iterable[Definition]) -> Definition:
        """The item under the names of the first candidate that it has most in common with."""
        best, most = item, 0.0
        for ours in candidates:
            exact = layout(item) == layout(ours)
            related = exact or _alike(item, ours, "title") or len(members(item)) > 1
            if related and (adopted := self.field(item, ours)):
                fields = [field for _, field, _ in walk(adopted, "")]
                score = 1.0 + exact + sum(field.get("adopted", False) for field in fields)
                score += sum(field.get("agrees", False) for field in fields) / len(fields)
                if score > most:
                    best, most = (
                        adopted | {"title": ours.get("title", "")} if exact else adopted,
                        score,
                    )
        return best

    def field(self, field: Definition, ours: Definition) -> Definition | None:
        """The field with our names inside it, or None if it is something else."""
        kinds = field["kind"], ours["kind"]
        if kinds[1] in ("choice", "bds") and not self.literal and size(field) == size(ours):
            return _in_place_of(field, ours)
        if kinds == ("compound", "compound"):
            return field | {"slots": self.slots(field["slots"], ours["slots"])}
        if kinds == ("repetitive", "repetitive"):
            entry = self.field(field["entry"], ours["entry"])
            return entry and field | {"entry": entry}
        if kinds == ("repetitive", "extended") and field["count"] == "fx" and not self.literal:
            # XML has one way to say both a list and a first part with undefined extents.
            entry = {"name": field["entry"].get("alias", ""), "title": ""} | field["entry"]
            if size(entry) == row_size(ours["parts"][0]) == 7:
                extended = {"kind": "extended", "parts": _parts(entry)}
                return self._row(_in_place_of(field, extended), ours)
        if {"compound", "repetitive", "explicit", "rfs", "choice", "bds"} & set(kinds):
            return field if kinds[0] == kinds[1] else None
        return self._row(field, ours) if set(kinds) & set(HOLDERS) else self._element(field, ours)

    def slots(
        self, slots: list[Definition | None], ours: list[Definition | None]
    ) -> list[Definition | None]:
        """Editions reorder subfields of one layout, so a name counts for more than a place."""
        named = {
            place: twin
            for place, slot in enumerate(slots)
            for twin in reversed(ours)
            if slot and twin and _same_name(slot, twin)
        }
        for place, (slot, twin) in enumerate(zip(slots, ours, strict=False)):
            if slot and twin and _same_name(slot, twin):
                named[place] = twin
        in_place = all(place < len(ours) and ours[place] is twin for place, twin in named.items())
        exact = in_place and list(map(layout, slots)) == list(map(layout, ours[: len(slots)]))
        adopted = list(slots)
        for place, slot in enumerate(slots):
            twin = named.get(place) or (ours[place] if place < len(ours) else None)
            if slot and twin and (place in named or exact or self._resembles(slot, twin, in_place)):
                inside = self.field(slot, twin)
                adopted[place] = _renamed(inside, twin) if inside else slot
        return adopted

    @staticmethod
    def _resembles(field: Definition, ours: Definition, in_place: bool) -> bool:
        alike = _alike(field, ours, "name") or _alike(field, ours, "title")
        return in_place and alike and layout(field) == layout(ours)

    def _twins(self, field: Definition, ours: Definition) -> dict[int, Definition]:
        """Our field for each of a row's that has one, by the id of the row's."""
        theirs, known = _places(field), _places(ours)
        if len(theirs) == len(known) == 1:
            return {id(*theirs.values()): next(iter(known.values()))}
        twins: dict[int, Definition] = {}
        for place, each in theirs.items():
            order = [known[place], *known.values()] if place in known else known.values()
            if twin := next((twin for twin in order if _same_name(each, twin)), None):
                twins[id(each)] = twin
        has_value = layout(field) == layout(ours) and any(
            (bits or 0) >= TELLING_BITS for _, _, bits in theirs
        )
        for place, each in theirs.items():
            twin = known.get(place)
            if id(each) in twins or not twin or any(twin is taken for taken in twins.values()):
                continue
            telling = (place[2] or 0) >= TELLING_BITS and each["kind"] == twin["kind"] != "raw"
            if has_value or telling or self._resembles(each, twin, True):
                twins[id(each)] = twin
        return twins

    def _row(self, field: Definition, ours: Definition) -> Definition | None:
        if field["kind"] not in HOLDERS:
            if len(_places(ours)) > 1 or not field.get("alias"):
                return None
            lone = field | {"name": field["alias"], "title": field.get("title", "")}
            field = _in_place_of(field, {"kind": "group", "fields": [lone]})
        twins = self._twins(field, ours)

        def member(each: Definition) -> Definition:
            twin = twins.get(id(each))
            inside = twin and self.field(each, twin)
            if not twin or not inside:
                return each
            return inside if twin is ours else _renamed(inside, twin)

        parts = [[member(each) for each in part] for part in _parts(field)]
        return field | ({"parts": parts} if "parts" in field else {"fields": parts[0]})

    def _element(self, field: Definition, ours: Definition) -> Definition | None:
        """The file's scale and meanings hold. What it leaves unsaid comes from ours."""
        same_size = field["bits"] == ours["bits"]
        unscaled = field["kind"] in NUMBERS or (field.get("lsb") == 1 and "lsb" not in ours)
        if field["kind"] == ours["kind"] == "quantity":
            scales = field["lsb"], field["unit"], ours["lsb"], ours["unit"]
            lsb = units.converted(*scales, rounded=not self.literal)
            if lsb is None:
                return None if field["unit"] else field
            factor = lsb / field["lsb"]
            adopted = field | {key: field[key] * factor for key in RANGE if key in field}
            adopted |= {"lsb": lsb, "unit": ours["unit"]}
        elif same_size and not self.literal and (unscaled or field["kind"] == "octal"):
            adopted = _in_place_of(field, ours)
            if "meanings" in field and value_type(ours) is int:
                meanings = dict(ours.get("meanings", ())) | dict(field["meanings"])
                adopted |= {"kind": "table", "meanings": [list(m) for m in meanings.items()]}
        elif field["kind"] == ours["kind"] or value_type(field) is value_type(ours) is int:
            adopted = dict(field)
        else:
            return None
        stated = field.get("signed")
        if stated and not self.trusts_signed:
            stated = None
        if adopted["kind"] in ("integer", "quantity"):
            adopted["signed"] = ours.get("signed", False) if stated is None else stated
        adopted["agrees"] = all(adopted.get(k) == ours.get(k) for k in ("bits", "lsb", "signed"))
        if adopted["agrees"] and not self.literal:
            adopted = {key: value for key, value in adopted.items() if key not in RANGE}
            adopted |= {key: ours[key] for key in RANGE if key in ours}
        return adopted | {"role": ours.get("role", "")}
