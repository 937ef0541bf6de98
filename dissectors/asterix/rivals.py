"""Editions that can fit the same blocks and give other values for them."""

import numpy as np

from captures.arrays import Bytes, Ints, Mask, octets
from dissectors.asterix import catalogue
from dissectors.asterix.catalogue.layout import read_otherwise
from dissectors.asterix.layers.record import Record
from dissectors.asterix.table import RecordItems, find_records
from dissectors.columns.chains import Chains, fx_run_end
from dissectors.columns.nodes import Values
from dissectors.columns.values import as_numbers
from dissectors.vocabulary.elements import WIDEST_NUMBER


def contested(layer: type[Record], editions: list[str]) -> dict[str, set[str]]:
    """For each of those editions that reads any of the layer's fields otherwise, their names."""
    own = catalogue.definition(layer.category, layer.edition)
    others = {name: catalogue.definition(layer.category, name) for name in editions}
    names = {name: read_otherwise(own, other) for name, other in others.items() if own and other}
    return {name: its for name, its in names.items() if its}


def blocks_with(layer: type[Record], names: set[str], data: Bytes, records: Chains) -> Mask:
    """The blocks in which an FSPEC announces the item of any of those fields."""
    items = {name.partition(".")[0] for name in names}
    uaps = layer.profiles.values()
    slots = {n for uap in uaps for n, item in enumerate(uap) if item and item.name in items}
    size = fx_run_end(data, records.start) - records.start
    found = np.zeros(len(records.fits), bool)
    for octet, bit in (divmod(slot, 7) for slot in slots):
        announced = (size > octet) & (octets(data, records.start + octet) & 0x80 >> bit != 0)
        found[records.span[announced]] = True
    return found


def _sums(layer: type[Record], names: set[str], data: Bytes, records: Chains) -> dict[str, Ints]:
    """For each of those fields that occurs: its count and its sum in each block."""
    sums: dict[str, Ints] = {}
    items = RecordItems(layer, data, records.start)
    for name in names:
        for node in items.find(name.split(".")):
            if isinstance(node, Values) and node.field.bits <= WIDEST_NUMBER:
                span = records.span if node.records is None else records.span[node.records]
                both = [np.bincount(span, w, len(records.fits)) for w in (None, as_numbers(node))]
                sums[name] = sums.get(name, 0) + np.array(both)
    return sums


def differences(
    layer: type[Record], rival: type[Record], names: set[str], data: Bytes, start: Ints, end: Ints
) -> dict[str, Mask]:
    """For each field that they read differently in a block that both fit: those blocks."""
    ours, theirs = (find_records(each, data, start, end) for each in (layer, rival))
    others = _sums(rival, names, data, theirs)
    differing = {
        name: (sums != others.get(name, 0)).any(axis=0) & ours.fits & theirs.fits
        for name, sums in sorted(_sums(layer, names, data, ours).items())
    }
    return {name: blocks for name, blocks in differing.items() if blocks.any()}
