"""Where each value of a definition lies, so that two definitions can be compared bit by bit."""

from collections.abc import Iterator
from typing import NamedTuple

from dissectors.asterix.catalogue.conversion import field_name, parts_of
from dissectors.asterix.catalogue.definitions import Definition


class Leaf(NamedTuple):
    """A field that holds no others. The cases of a choice are leaves in one place."""

    row: tuple[int | str, ...]  # the FSPEC slots and lists that lead to its run of fixed fields
    at: int  # its first bit in that run
    bits: int
    name: str  # dotted, from the item on
    field: Definition

    @property
    def coding(self) -> tuple[object, ...]:
        """All that decides which value its bits give."""
        kind = self.field["kind"] if self.field["kind"] in ("ascii", "icao", "octal") else ""
        scale = self.field.get("signed", False), self.field.get("lsb", 1)
        return self.row, self.at, self.bits, kind, *scale

    def overlaps(self, other: "Leaf") -> bool:
        meet = self.at < other.at + other.bits and other.at < self.at + self.bits
        return meet and self.row == other.row


def fixed_bits(field: Definition) -> int:
    """0 if its size depends on the data."""
    if field["kind"] == "choice":
        return fixed_bits(field["else"])
    return int(field.get("bits") or sum(map(fixed_bits, field.get("fields", ()))))


def leaves(
    field: Definition, name: str, row: tuple[int | str, ...] = (), at: int = 0
) -> Iterator[Leaf]:
    """The values and spare bits of an item or an expansion field."""

    def below(member: Definition) -> str:
        return f"{name}.{field_name(member.get('name', 'spare'))}"

    if "slots" in field:
        for slot, member in enumerate(field["slots"]):
            if member:
                yield from leaves(member, below(member), (*row, slot))
    elif "entry" in field:
        yield from leaves(field["entry"], name, (*row, "list"))
    elif "cases" in field:
        for case in [*(case for _, case in field["cases"]), field["else"]]:
            yield from leaves(case, name, row, at)
    elif "bits" in field:
        yield Leaf(row, at, field["bits"], name, field)
    else:
        for part in parts_of(field) if "parts" in field else [field.get("fields", ())]:
            for member in part:
                yield from leaves(member, below(member), row, at)
                at += fixed_bits(member)
            at += 1  # FX


def _values(item: Definition) -> list[Leaf]:
    found = leaves(item, field_name(item["name"]))
    return [leaf for leaf in found if leaf.field["kind"] != "spare"]


def read_otherwise(edition: Definition, other: Definition) -> set[str]:
    """The names of an edition's values that the other takes from other bits, or scales otherwise.

    A value in bits that the other leaves spare, or lacks, contradicts nothing.
    """
    names: set[str] = set()
    for uap, keys in edition["uaps"].items():
        for key, its in zip(keys, other["uaps"].get(uap, ()), strict=False):
            if not key or not its or edition["items"][key] == other["items"][its]:
                continue
            ours, theirs = _values(edition["items"][key]), _values(other["items"][its])
            alike = {leaf.coding for leaf in theirs} if key == its else ()
            names |= {
                leaf.name
                for leaf in ours
                if leaf.coding not in alike
                and (key != its or any(leaf.overlaps(t) or leaf.name == t.name for t in theirs))
            }
    return names
