"""Where the times of day lie in payloads, so that a replay can move them."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.typing import NDArray

from captures.arrays import Floats, Ints
from captures.times import DAY, SECOND
from dissectors.columns.names import walk
from dissectors.columns.table import Table
from dissectors.decoding.calendar import completed
from dissectors.vocabulary import Layer, TimeOfDay

# A time field: its place in its payload, its coding, and its value in seconds since midnight.
# `tied_to` is the time that a fraction of a second refines, and NaN for all other fields.
STAMP = np.dtype([("bit", "i8"), ("bits", "i8"), ("lsb", "f8"), ("value", "f8"), ("tied_to", "f8")])
Stamps = NDArray[np.void]
Stamped = tuple[Ints, Stamps]  # each field's payload, and the field with its bit in the buffer
# A fraction of a second has two bits before it, which say what to add to the whole seconds of the
# time that it refines. The fourth value is reserved.
FULL_SECONDS = np.array([0, 1, -1])


@cache
def _time_names(layer: type[Layer]) -> list[str]:
    named = walk(layer.declared, layer.protocol)
    return list(dict.fromkeys(each.name for each in named if isinstance(each.field, TimeOfDay)))


def stamps_at(bit: Ints, bits: int, lsb: float, value: Floats) -> Stamps:
    stamps = np.empty(len(bit), STAMP)
    stamps["bit"], stamps["bits"], stamps["lsb"] = bit, bits, lsb
    stamps["value"], stamps["tied_to"] = value, np.nan
    return stamps


def field_stamps(table: Table, captured: Ints) -> Iterator[Stamped]:
    for found in (each for name in _time_names(table.layer) for each in table.instances(name)):
        if not isinstance(field := found.field, TimeOfDay):
            continue
        payload, value = table.payload[found.records], found.numbers
        if field.period < DAY:
            near = captured[payload] % (DAY * SECOND) / SECOND
            if table.tod is not None:
                near = np.where(np.isnan(own := table.tod[found.records]), near, own)
            value = completed(value, near, field.period)
        yield payload, stamps_at(found.bit, field.bits, field.lsb, value)
