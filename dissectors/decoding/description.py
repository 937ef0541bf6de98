"""A family as data, for a decoder in another language that is to judge and read as atcap does."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from dissectors.vocabulary import Compound, Layer, LayerField
from dissectors.vocabulary.sparse import Slots


@dataclass(frozen=True)
class Profiles:
    """A layer whose fields come as a field specification announces them."""

    structure: Compound
    slots: Slots  # with a selector, only those that all profiles begin with
    selector: str | None = None  # the field whose value picks one of `by_value`
    by_value: Mapping[int, Slots] = field(default_factory=dict)


@dataclass(frozen=True)
class Protocol:
    """The layers under one first name, by the keys that the family's constants know them by."""

    title: str
    layers: Mapping[str, type[Layer]]
    profiles: Mapping[str, Profiles] = field(default_factory=dict)  # by the same keys
    numbers: Mapping[str, str] = field(default_factory=dict)  # of items, by dotted name


@dataclass(frozen=True)
class Description:
    formats: Mapping[str, str]  # a title for each
    protocols: Mapping[str, Protocol]
    constants: Mapping[str, object]  # numbers, texts, and lists and mappings of them
    # Rows of fields that belong to no record, such as headers.
    framing: Mapping[str, Sequence[LayerField]] = field(default_factory=dict)
    # Classes of field that are not in the vocabulary, and what the other decoder calls them.
    kinds: Mapping[type[LayerField], str] = field(default_factory=dict)


@dataclass
class Choices:
    """What a format has worked out about one flow."""

    wrapping: object = None  # a dataclass, whose text is for the user
    # By category and source: the edition, and whether it fits or is only the nearest.
    editions: dict[tuple[int, int], tuple[str, bool]] = field(default_factory=dict)


def keyed(layers: Iterable[type[Layer]]) -> dict[str, type[Layer]]:
    """A key for each layer. Classes from different files may share a name."""
    return {f"{number} {layer.__name__}": layer for number, layer in enumerate(layers)}


def bit_places(fields: Iterable[LayerField]) -> dict[str, dict[str, int]]:
    """Where each of some fixed fields in a row lies."""
    places, at = {}, 0
    for each in fields:
        places[each.name] = {"at": at, "bits": each.bits or 0}
        at += each.bits or 0
    return places
