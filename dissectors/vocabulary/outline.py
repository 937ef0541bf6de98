"""A layer as an outline: a line for each field, with its title, value and dotted name."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from captures.times import DAY
from dissectors.vocabulary.dependent import Choice
from dissectors.vocabulary.elements import Spare, TimeOfDay
from dissectors.vocabulary.field import LayerField, unwrap
from dissectors.vocabulary.layer import Layer
from dissectors.vocabulary.sequences import Repetitive

INDENT = "    "
# What else is known of a value, by its field's name. A group's value maps its members to theirs.
Gloss = Callable[[str, Any], str | None]


def no_gloss(name: str, value: Any) -> None:
    return None


def _clock(seconds: float) -> str:
    whole, milliseconds = divmod(int(seconds * 1000 + 0.5), 1000)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}.{milliseconds:03}"


def heading(layer: type[Layer]) -> str:
    return f"{INDENT}{layer.protocol.upper()}: {layer._name or layer.__name__}"


@dataclass(frozen=True)
class Line:
    """A field's place in an outline, and how its line is worded there."""

    name: str
    title: str
    depth: int
    numbers: Mapping[str, str]  # the layer's item numbers
    gloss: Gloss

    @classmethod
    def top(cls, layer: type[Layer], gloss: Gloss) -> Line:
        return cls(layer.protocol, "", 1, layer.item_numbers(), gloss)

    def member(self, field: LayerField) -> Line:
        name, title = f"{self.name}.{field.name}", field.title
        if (number := self.numbers.get(name)) and not title.startswith(number):
            title = f"{number} {title}".rstrip()
        return Line(name, title, self.depth + 1, self.numbers, self.gloss)

    def entry(self, place: int) -> Line:
        return Line(self.name, f"Entry {place}", self.depth + 1, self.numbers, self.gloss)

    def _saying(self, text: str | None) -> str:
        said = self.title if text is None else f"{self.title}: {text}"
        return f"{INDENT * self.depth}{said} [{self.name}]"

    def of_group(self, members: Mapping[str, Any]) -> str:
        return self._saying(self.gloss(self.name, members) or None)

    def of_list(self, count: int) -> str:
        return self._saying(f"{count} {'entry' if count == 1 else 'entries'}")

    def of_value(self, owner: Layer, field: LayerField, value: Any) -> str | None:
        """None where there is nothing to show: no value, framing, or spare bits that are clear."""
        if unwrap(value) is None or not (field.shown or (isinstance(field, Spare) and value)):
            return None
        text = self.gloss(self.name, value) or field.describe(owner, value)
        if isinstance(field, TimeOfDay) and field.period == DAY and value < DAY:
            text += f" ({_clock(value)})"
        return self._saying(text)


def _field_lines(owner: Layer, field: LayerField, value: Any, line: Line) -> Iterator[str]:
    if isinstance(field, Choice):
        field = field.case(owner)
    if isinstance(value, Layer):
        yield line.of_group(value.fields)
        yield from _member_lines(value, line)
    elif isinstance(field, Repetitive):
        yield line.of_list(len(value))
        for place, entry in enumerate(value, 1):
            yield from _field_lines(owner, field.entry, entry, line.entry(place))
    elif text := line.of_value(owner, field, value):
        yield text


def _member_lines(layer: Layer, line: Line) -> Iterator[str]:
    for field, value in layer.present_fields():
        if field.name in layer.fields:  # after damage, the others were never read
            yield from _field_lines(layer, field, value, line.member(field))


def outline(layer: Any, gloss: Gloss = no_gloss) -> Iterator[str]:
    """The lines of a dissected layer, and of those that it carries."""
    while isinstance(layer, Layer):
        yield heading(type(layer))
        yield from _member_lines(layer, Line.top(type(layer), gloss))
        layer = layer.payload
