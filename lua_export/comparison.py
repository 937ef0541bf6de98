"""Records from atcap and from Wireshark, side by side."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any

from captures.text import printable
from dissectors import registry
from dissectors.columns.roles import ROLE_FIELDS
from lua_export.nodes import NUL
from lua_export.tshark import Tree

# tshark prints 15 digits.
TOLERANCE = 1e-14
# In a stream, the two may put a message down to packets this far apart.
WINDOW = 200


@dataclass(frozen=True)
class Values:
    """One record: the values under each dotted name, in order."""

    frame: int
    protocol: str
    values: dict[str, list[Any]]
    in_stream: bool = False

    def __len__(self) -> int:
        """Role fields only repeat others, so they are compared and not counted."""
        return sum(len(its) for name, its in self.values.items() if name not in ROLE_FIELDS)


@dataclass(frozen=True)
class Difference:
    frame: int
    name: str
    ours: object
    theirs: object

    def __str__(self) -> str:
        return printable(
            f"frame {self.frame}: {self.name}: atcap has {self.ours}, Wireshark has {self.theirs}"
        )


def from_json(protocol: str, record: dict[str, Any]) -> dict[str, list[Any]]:
    """The values of a record as `atcap read -T json` gives it."""
    values: dict[str, list[Any]] = defaultdict(list)

    def add(name: str, value: Any) -> None:
        if isinstance(value, dict):
            for key, member in value.items():
                add(f"{name}.{key}", member)
        elif isinstance(value, list):
            for entry in value:
                add(name, entry)
        elif value is not None:
            values[name].append(value)

    add(protocol, record)
    return values


class TreeReader:
    """Finds the records in Wireshark's trees, and the errors that the plugin itself raised."""

    def __init__(self, with_roles: bool = False) -> None:
        self._roles = set(ROLE_FIELDS if with_roles else ())
        self._protocols = set(registry.protocols())
        self._value_names: dict[str, set[str]] = {}

    def records(self, frame: int, tree: Tree) -> Iterator[Values]:
        for key, held in tree.items():
            for each in held if isinstance(held, list) else [held]:
                if key in self._protocols:
                    values: dict[str, list[Any]] = defaultdict(list)
                    self._add(each or {}, self._names(key), values)
                    yield Values(frame, key, values)
                elif key == "_ws.lua.error":
                    yield Values(frame, "Lua error", {})
                elif isinstance(each, dict):
                    yield from self.records(frame, each)

    def _names(self, protocol: str) -> set[str]:
        if protocol not in self._value_names:
            fields = registry.named_fields(protocol).items()
            self._value_names[protocol] = {n for n, its in fields if any(m.kind for m in its)}
            self._value_names[protocol] |= self._roles
        return self._value_names[protocol]

    def _add(self, tree: Tree, names: set[str], values: dict[str, list[Any]]) -> None:
        for key, held in tree.items():
            for each in held if isinstance(held, list) else (held,):
                if isinstance(each, dict):
                    self._add(each, names, values)
                elif key in names:
                    values[key].append(each)


def _equal(ours: Any, theirs: str | None) -> bool:
    if ours is None or theirs is None:
        return False
    if isinstance(ours, str):
        return ours.replace("\0", NUL) == theirs
    try:
        if isinstance(ours, int):
            return ours == int(theirs, 16) if theirs.startswith("0x") else str(ours) == theirs
        return math.isclose(ours, float(theirs), rel_tol=TOLERANCE)
    except ValueError:
        return False


def _differences(ours: Values, theirs: Values) -> Iterator[Difference]:
    for name in ours.values | theirs.values:
        for mine, other in zip_longest(ours.values.get(name, ()), theirs.values.get(name, ())):
            if not _equal(mine, other):
                spelt = ("nothing" if value is None else value for value in (mine, other))
                yield Difference(ours.frame, name, *spelt)


@dataclass
class Comparison:
    """Takes both sides frame by frame. A record waits a while for its equal on the other side."""

    report: Callable[[Difference], None]
    records: int = 0
    fields: int = 0
    differences: int = 0
    _ours: list[Values] = field(default_factory=list)
    _theirs: list[Values] = field(default_factory=list)

    def add(self, frame: int, ours: list[Values], theirs: list[Values]) -> None:
        self.records += len(ours)
        self.fields += sum(map(len, ours))
        for mine in ours:
            equal = (n for n, other in enumerate(self._theirs) if self._are_one(mine, other))
            if (place := next(equal, None)) is None:
                self._ours.append(mine)
            else:
                del self._theirs[place]
        for other in theirs:
            equal = (n for n, mine in enumerate(self._ours) if self._are_one(mine, other))
            if (place := next(equal, None)) is None:
                self._theirs.append(other)
            else:
                del self._ours[place]
        self._settle(frame - WINDOW)

    def finish(self) -> None:
        self._settle(math.inf)

    @staticmethod
    def _are_one(ours: Values, theirs: Values) -> bool:
        near = ours.in_stream or ours.frame == theirs.frame
        return near and ours.protocol == theirs.protocol and not any(_differences(ours, theirs))

    def _settle(self, last_frame: float) -> None:
        """Pair the records that have no equal, within each frame up to that one."""
        due: dict[tuple[int, str], tuple[list[Values], list[Values]]] = {}
        for side, waiting in enumerate((self._ours, self._theirs)):
            while waiting and waiting[0].frame <= last_frame:
                record = waiting.pop(0)
                due.setdefault((record.frame, record.protocol), ([], []))[side].append(record)
        for (frame, protocol), sides in sorted(due.items(), key=lambda pair: pair[0]):
            for ours, theirs in zip_longest(*sides):
                if ours is not None and theirs is not None:
                    found = list(_differences(ours, theirs))
                else:
                    has = ("none" if side is None else "one" for side in (ours, theirs))
                    found = [Difference(frame, protocol, *has)]
                self.differences += len(found)
                for difference in found:
                    self.report(difference)
