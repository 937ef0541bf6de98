"""What the records of one category hold: editions, message types and items."""

from collections import Counter
from collections.abc import Sequence

from atcap.analysis.measures import Json, Rate, tally
from atcap.analysis.records import NONE, Kind, Records, item_names
from captures.arrays import groups
from dissectors.columns.names import walk
from dissectors.vocabulary import Code


def type_name(kind: Kind, number: int) -> str | None:
    """None for ASTERIX records that have no message type."""
    if not getattr(kind.layer, "edition", None):
        return str((kind.layer, *kind.inner)[-1]._name)
    if number == NONE:
        return None
    for named in walk(kind.layer.declared, ""):
        if named.field.role == "type" and isinstance(named.field, Code):
            return named.field.meanings.get(number, f"Type {number}")
    return f"Type {number}"


class Contents:
    def __init__(self) -> None:
        self.rate = Rate()
        self._types: dict[int, Counter[int]] = {}  # by kind
        self._items: Counter[tuple[int, int]] = Counter()  # by kind and bit

    def __len__(self) -> int:
        return sum(types.total() for types in self._types.values())

    def add(self, records: Records) -> None:
        self.rate.add(records.when)
        for kind, rows in groups(records.kind):
            tally(self._types.setdefault(kind, Counter()), records.type[rows])
            patterns: Counter[int] = Counter()
            tally(patterns, records.items[rows])
            for bits, count in patterns.items():
                self._items.update(
                    {(kind, n): count for n in range(bits.bit_length()) if bits >> n & 1}
                )

    def summary(self, kinds: Sequence[Kind], duration: float | None) -> Json:
        editions: Counter[str] = Counter()
        types: Counter[tuple[int, str]] = Counter()
        for kind, numbers in self._types.items():
            if edition := getattr(kinds[kind].layer, "edition", None):
                editions[edition] += numbers.total()
            for number, count in numbers.items():
                if name := type_name(kinds[kind], number):
                    types[number if edition else NONE, name] += count
        items: Counter[str] = Counter()
        for (kind, bit), count in self._items.items():
            items[item_names(kinds[kind].layer)[bit]] += count
        return {
            "records": len(self),
            "rate": self.rate.summary(duration),
            "editions": dict(editions.most_common()),
            "types": [
                {"type": None if number == NONE else number, "name": name, "records": count}
                for (number, name), count in sorted(types.items())
            ],
            "items": dict(sorted(items.items())),
        }
