"""Values that no sensor sends, and so betray a message made from parts of two."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from captures.arrays import Ints, Mask, places
from dissectors.dabs.layers.message import DabsMessage
from dissectors.dabs.layers.reports import (
    HIGHEST_ALTITUDE,
    LOWEST_ALTITUDE,
    MESSAGES,
    RTQC_RANGE,
    DabsAtcrbsReport,
    DabsMap,
    DabsReport,
    DabsRtqc,
)
from dissectors.dabs.words import DATA_BITS
from dissectors.decoding.description import bit_places
from dissectors.vocabulary import Element

Words = NDArray[np.int16]  # a row for each word, and a column for each message


def _bits(layer: type[DabsMessage], name: str, words: Words) -> Ints:
    """Of a field that lies within one word."""
    place = bit_places(layer.declared)[name]
    word, at = divmod(place["at"], DATA_BITS)
    shifted: Ints = words[word].astype(np.int64) >> DATA_BITS - at - place["bits"]
    return shifted % (1 << place["bits"])


@dataclass(frozen=True)
class Bounded:
    layer: type[DabsMessage]
    name: str
    lowest: float
    highest: float

    @property
    def field(self) -> Element:
        field = next(field for field in self.layer.declared if field.name == self.name)
        assert isinstance(field, Element)
        return field

    def is_broken(self, words: Words) -> Mask:
        broken: Mask = ~_allowed(self)[_bits(self.layer, self.name, words)]
        if self.field.when:
            broken &= _bits(self.layer, self.field.when, words) == 1
        return broken

    def shared(self) -> dict[str, object]:
        at = bit_places(self.layer.declared)
        spans = places(np.diff(_allowed(self), prepend=False, append=False)).reshape(-1, 2)
        condition = {"when": at[self.field.when]} if self.field.when else {}
        return {"name": self.name, "field": at[self.name], "spans": spans.tolist(), **condition}


@cache
def _allowed(rule: Bounded) -> Mask:
    """By the field's bits."""
    values = np.array(list(map(rule.field.decode, range(1 << rule.field.bits))))
    return np.asarray((rule.lowest <= values) & (values <= rule.highest))


@dataclass(frozen=True)
class AtLeast:
    layer: type[DabsMessage]
    name: str
    least: str  # another field, with the same scale

    def is_broken(self, words: Words) -> Mask:
        return _bits(self.layer, self.name, words) < _bits(self.layer, self.least, words)

    def shared(self) -> dict[str, object]:
        at = bit_places(self.layer.declared)
        return {"name": self.name, "field": at[self.name], "least": at[self.least]}


RULES: tuple[Bounded | AtLeast, ...] = (
    Bounded(DabsReport, "altitude", LOWEST_ALTITUDE, HIGHEST_ALTITUDE),
    Bounded(DabsAtcrbsReport, "altitude", LOWEST_ALTITUDE, HIGHEST_ALTITUDE),
    Bounded(DabsRtqc, "range", RTQC_RANGE, RTQC_RANGE),
    AtLeast(DabsMap, "range_stop", "range"),
)


def impossible(kind: NDArray[np.int8], words: Words) -> dict[int, str]:
    """By the number of each message that has an impossible value: the field."""
    found: dict[int, str] = {}
    for rule in RULES:
        if len(its := places(kind == MESSAGES.index(rule.layer))):
            found |= dict.fromkeys(its[rule.is_broken(words[:, its])].tolist(), rule.name)
    return found
