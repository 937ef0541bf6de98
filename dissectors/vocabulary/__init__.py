"""The fields that every protocol is declared with."""

from dissectors.vocabulary.dependent import Choice, Count, Status, View
from dissectors.vocabulary.elements import (
    Address,
    Code,
    Constant,
    Element,
    Integer,
    Label,
    Octal,
    Opaque,
    Quantity,
    Spare,
    Tabulated,
    Text,
    TimeOfDay,
)
from dissectors.vocabulary.field import LayerField
from dissectors.vocabulary.layer import Layer
from dissectors.vocabulary.sequences import Explicit, Group, Repetitive, Rest
from dissectors.vocabulary.sparse import Compound, Expansion, Extended, Reading
from dissectors.vocabulary.wire import DecodeError

__all__ = [
    "Address",
    "Choice",
    "Code",
    "Compound",
    "Constant",
    "Count",
    "DecodeError",
    "Element",
    "Expansion",
    "Explicit",
    "Extended",
    "Group",
    "Integer",
    "Label",
    "Layer",
    "LayerField",
    "Octal",
    "Opaque",
    "Quantity",
    "Reading",
    "Repetitive",
    "Rest",
    "Spare",
    "Status",
    "Tabulated",
    "Text",
    "TimeOfDay",
    "View",
]
