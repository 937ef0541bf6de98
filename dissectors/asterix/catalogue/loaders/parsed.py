"""What a definition file gives, how it can fail, and the limits of all three formats."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from dissectors.asterix.catalogue.definitions import Definition

LARGEST_FILE = 4 << 20
DEEPEST_NESTING = 40
MOST_SLOTS = 448  # of a UAP or a compound item: an FSPEC of 64 octets
LONGEST_ROW = 4096  # octets of fixed fields

SUFFIXES = (".ast", ".xml", ".json")
NO_DEFINITION = "no asterix-specs, CroatiaControl or jASTERIX definition"

Part = Literal["record", "re", "sp"]


class DefinitionError(Exception):
    """A fault of a file, or a construct that the layers cannot express."""

    def __init__(self, cause: str, line: int, item: str = "") -> None:
        super().__init__(cause)
        self.cause, self.line, self.item = cause, line, item

    def __str__(self) -> str:
        item = f", item {self.item}" if self.item else ""
        return f"line {self.line}{item}: {self.cause}"


@dataclass
class Parsed:
    """One file, under its own names.

    `definition` is an edition as in `definitions`, or the layout of an RE or SP field: `slots`
    and `fspec_octets`, or `fields` if it has no FSPEC. Items carry their `line`. An element
    has `signed` only if the file says so, and its range as `minimum`, `above`, `maximum`, `below`.
    """

    format: Literal["asterix-specs", "CroatiaControl", "jASTERIX"]
    category: int
    edition: str
    part: Part = "record"
    title: str = ""
    definition: Definition = field(default_factory=dict)
    faults: list[DefinitionError] = field(default_factory=list)  # their items are left out

    @contextmanager
    def reading(self, item: str) -> Iterator[None]:
        """Note a fault of this item, so that the others can still be compared."""
        try:
            yield
        except DefinitionError as error:
            error.item = error.item or item
            self.faults.append(error)


def read(path: Path) -> bytes:
    """Enough of the file to tell that it is too large."""
    with path.open("rb") as file:
        return file.read(LARGEST_FILE + 1)


def whole_number(value: Any, what: str, line: int, lowest: int, highest: int) -> int:
    text = str(value).strip().removesuffix(".0")
    if not re.fullmatch(r"-?[0-9]{1,18}", text) or not lowest <= int(text) <= highest:
        found = "missing" if value is None else f"{text!r:.40}"
        raise DefinitionError(f"{what} is {found}, not a number from {lowest} to {highest}", line)
    return int(text)


def scale(value: Any, line: int) -> float:
    try:
        number = float(str(value).replace(",", "."))
    except ValueError:
        number = math.nan
    if not 1e-30 < abs(number) < 1e30:
        raise DefinitionError(f"the scale {value!r:.40} is no usable number", line)
    return number


def explicit(name: str, line: int) -> Definition:
    """An SP or RE item that a UAP names and the file does not define."""
    title = "Reserved Expansion Field" if name == "RE" else "Special Purpose Field"
    return {"name": name, "title": title, "line": line, "kind": "explicit", "expands": name == "RE"}


def profile(names: list[str | None], items: dict[str, Definition], line: int) -> list[str | None]:
    """A UAP of defined items. SP, RE and RFS need no definition; any other is taken as spare."""
    if len(names) > MOST_SLOTS:
        raise DefinitionError(f"a UAP has more than {MOST_SLOTS} items", line)
    slots: list[str | None] = []
    for name in names:
        if name in ("SP", "RE"):
            items.setdefault(name, explicit(name, line))
        elif name == "RFS":
            items[name] = {"name": name, "kind": "rfs", "line": line}
        if name in items and name in slots:
            if items[name]["kind"] != "explicit":
                raise DefinitionError("the UAP has this item twice", line, name)
            name = f"{name}{len(slots) + 1}"
            items[name] = explicit("SP", line) | {"name": name, "title": "Further explicit field"}
        slots.append(name if name in items else None)
    return slots


def edition(
    items: dict[str, Definition], uaps: dict[str, list[str | None]], selector: Any = None
) -> Definition:
    """The items that some UAP has, in the order of the UAPs."""
    used = {name: items[name] for names in uaps.values() for name in names if name}
    return {"items": used, "uaps": uaps, "selector": selector}
