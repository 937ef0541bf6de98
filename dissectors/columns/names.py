"""The dotted names of declared fields."""

import difflib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from dissectors.vocabulary import LayerField, Repetitive


@dataclass(frozen=True, slots=True)
class NamedField:
    """A field under its full name. One name can stand for several, by edition or by case."""

    name: str
    field: LayerField
    title: str
    repeated: bool  # whether it lies inside a list

    @property
    def kind(self) -> type | None:
        """The type of its value; None for a field that only holds others."""
        return getattr(self.field, "kind", None)


def walk(
    fields: Iterable[LayerField], prefix: str, repeated: bool = False, hidden: bool = False
) -> Iterator[NamedField]:
    """Every field at or below `fields`, outermost first; spares and framing only if `hidden`."""
    for field in fields:
        yield from _walk(field, f"{prefix}.{field.name}", field.title, repeated, hidden)


def _walk(
    field: LayerField, name: str, title: str, repeated: bool, hidden: bool
) -> Iterator[NamedField]:
    if field.shown or hidden:
        yield NamedField(name, field, title, repeated)
        repeated = repeated or isinstance(field, Repetitive)
        for form in field.forms:
            yield from _walk(form, name, title, repeated, hidden)
        yield from walk(field.members, name, repeated, hidden)


def nearest(name: str, known: Iterable[str]) -> list[str]:
    """The known names that a mistyped one most likely meant."""
    known = list(known)
    endings = [candidate for candidate in known if candidate.endswith("." + name)]
    return endings[:3] or difflib.get_close_matches(name, known, 3)
