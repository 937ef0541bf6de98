"""Which format a message's data words are in, worked out from the layers' Constant fields."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from dissectors.dabs.layers.message import DabsMessage
from dissectors.dabs.layers.reports import MESSAGES, DabsMap
from dissectors.dabs.words import DATA_BITS, LONG
from dissectors.vocabulary import Constant, LayerField, Spare
from dissectors.vocabulary.layer import signature

UNASSIGNED = -1
TAIL_BITS = 3  # bits 88-90; all other Constant fields lie in the first word
# Flags that seldom differ from their defaults. They help only to find the place again.
STEADY = ("faa", "spi", "code_7700", "code_7600", "relay")


def size_of(layer: type[DabsMessage]) -> int:
    """In words."""
    return (layer.fixed_bits or 0) // DATA_BITS


@cache
def formats() -> NDArray[np.int8]:
    """By first word and bits 88-90: the place in MESSAGES, or UNASSIGNED."""
    table = np.full((1 << DATA_BITS, 1 << TAIL_BITS), UNASSIGNED, np.int8)
    firsts, tails = np.arange(1 << DATA_BITS), np.arange(1 << TAIL_BITS)
    for number, layer in enumerate(MESSAGES):
        mask, value = signature(layer)
        after = (size_of(layer) - 1) * DATA_BITS
        begins = firsts & mask >> after == value >> after
        table[np.ix_(begins, tails & mask % len(tails) == value % len(tails))] = number
    return table


@cache
def openers() -> NDArray[np.bool_]:
    """By data word: whether some format begins with it."""
    return np.asarray((formats() != UNASSIGNED).any(axis=1))


def layer_of(words: Sequence[int]) -> type[DabsMessage] | None:
    """The format of a whole message's data words."""
    number = formats()[words[0], words[-1] % (1 << TAIL_BITS)]
    return (
        None
        if number == UNASSIGNED or size_of(MESSAGES[number]) != len(words)
        else MESSAGES[number]
    )


def _joined(words: Sequence[int]) -> int:
    return sum(word << DATA_BITS * place for place, word in enumerate(reversed(words)))


def dissect(words: Sequence[int]) -> DabsMessage | None:
    layer, bits = layer_of(words), len(words) * DATA_BITS
    return layer((_joined(words) << -bits % 8).to_bytes((bits + 7) // 8)) if layer else None


def _is_fixed(field: LayerField) -> bool:
    return isinstance(field, Constant | Spare)


def _is_steady(field: LayerField) -> bool:
    return _is_fixed(field) or field.name in STEADY


@cache
def _patterns(chosen: Callable[[LayerField], bool]) -> list[tuple[type[DabsMessage], int, int]]:
    """For each format, the mask of the chosen fields and their defaults, over seven words."""
    patterns = []
    for layer in MESSAGES:
        mask, value, left = 0, 0, LONG * DATA_BITS
        for field in layer.declared:
            bits = field.bits or 0
            left -= bits
            if chosen(field):
                mask, value = mask | (1 << bits) - 1 << left, value | (field.default or 0) << left
        patterns.append((layer, mask, value))
    return patterns


def _fitting(words: Sequence[int], chosen: Callable[[LayerField], bool]) -> list[type[DabsMessage]]:
    missing = (LONG - len(words)) * DATA_BITS
    given = _joined(words)
    return [
        layer
        for layer, mask, value in _patterns(chosen)
        if words and given & mask >> missing == value >> missing
    ]


def is_regular(words: Sequence[int]) -> bool:
    """Whether the words begin a message whose spare bits are zero."""
    return bool(_fitting(words, _is_fixed))


@cache
def spare_bits() -> NDArray[np.int16]:
    """A row for each word, and a column for each format."""
    shifts = range((LONG - 1) * DATA_BITS, -1, -DATA_BITS)
    masks = [mask for _, mask, _ in _patterns(lambda field: isinstance(field, Spare))]
    return np.array(
        [[mask >> by & (1 << DATA_BITS) - 1 for mask in masks] for by in shifts], np.int16
    )


def may_open_a_stream(words: Sequence[int]) -> bool:
    """Whether a first message is likelier to be one than the end of one that began earlier."""
    return bool(_fitting(words, _is_steady if layer_of(words) is DabsMap else _is_fixed))


def is_usual(words: Sequence[int]) -> bool:
    """Whether a message has neither spare bits nor rare flags."""
    return bool(_fitting(words, _is_steady))


def is_typical(words: Sequence[int]) -> bool:
    """Whether the words begin a message in a way that words out of step seldom do.

    A map message never does: its identifier is all zeros, as the fourth word of a report often is.
    """
    return any(layer is not DabsMap for layer in _fitting(words, _is_steady))


SIZES = np.array([size_of(layer) for layer in MESSAGES])
