"""Finding the time-of-day fields of payloads, and moving them to another time."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from captures.arrays import Floats, Ints, groups, places
from captures.batch import SECOND
from captures.recordings import DAY
from dissectors.asterix.table import RecordTable
from dissectors.asterix.times import completed
from dissectors.asterix.wrapping import oradis_parts
from dissectors.columns.names import walk
from dissectors.columns.nodes import Node, Values
from dissectors.columns.table import Table
from dissectors.columns.values import as_numbers
from dissectors.decoding.chunk import Chunk
from dissectors.vocabulary import Layer, TimeOfDay
from replay.bits import put_bits
from replay.blocks import wrapping_columns
from replay.parcel import STAMP, Parcel, Stamps
from replay.timeline import wrapped

# Shifts are whole steps of ASTERIX's clock, so that the times in a payload keep their distances.
STEP = SECOND // 128
# Items that give a finer reading of another's time, as a full second indication and a fraction.
FRACTIONS = {"cat021.i074": "cat021.i073", "cat021.i076": "cat021.i075"}
FSI_SECONDS = np.array([0, 1, -1])  # what each FSI adds to the other's whole seconds; 3 is reserved
ORADIS_TIME_AT, ORADIS_TIME_BITS, ORADIS_LSB = 2, 32, 0.001

Found = tuple[Ints, Stamps]  # each field's payload, and the field with its bit in the buffer


@cache
def _time_names(layer: type[Layer]) -> list[str]:
    named = walk(layer.declared, layer.protocol)
    return list(dict.fromkeys(each.name for each in named if isinstance(each.field, TimeOfDay)))


def _stamps(bit: Ints, bits: int, lsb: float, value: Floats) -> Stamps:
    stamps = np.empty(len(bit), STAMP)
    stamps["bit"], stamps["bits"], stamps["lsb"] = bit, bits, lsb
    stamps["value"], stamps["tied_to"] = value, np.nan
    return stamps


def _records(node: Node) -> Ints:
    return np.arange(len(node)) if node.records is None else node.records


def _times(table: Table, captured: Ints) -> Iterator[Found]:
    for node in (node for name in _time_names(table.layer) for node in table.leaves(name)):
        if not isinstance(node, Values) or not isinstance(field := node.field, TimeOfDay):
            continue
        payload, value = table.payload[_records(node)], as_numbers(node)
        if field.period < DAY:
            near = captured[payload] % (DAY * SECOND) / SECOND
            if table.tod is not None:
                near = np.where(np.isnan(own := table.tod[_records(node)]), near, own)
            value = completed(value, near, field.period)
        yield payload, _stamps(node.at * 8 + node.place.shift, field.bits, field.lsb, value)


def _fractions(table: Table) -> Iterator[Found]:
    for name, refined in FRACTIONS.items():
        for item in table.nodes(name):
            fsi, fraction = item.children
            assert isinstance(fsi, Values) and isinstance(fraction, Values)
            # Without the other item, only the fraction says anything.
            tied_to = np.nan_to_num(table.numbers(refined)[_records(item)], nan=-1)
            whole = np.floor(np.maximum(tied_to, 0)) + FSI_SECONDS.take(fsi.raw, mode="clip")
            lsb, bits = 1 / (1 << fraction.field.bits), fsi.field.bits + fraction.field.bits
            stamps = _stamps(item.at * 8, bits, lsb, whole + as_numbers(fraction))
            stamps["tied_to"] = np.where(tied_to < 0, stamps["value"] % 1, tied_to)
            usable = (fsi.raw < len(FSI_SECONDS)) & (tied_to < DAY + 1)
            yield table.payload[_records(item)][usable], stamps[usable]


def _oradis_times(chunk: Chunk) -> Iterator[Found]:
    header, trailer, oradis = wrapping_columns(chunk)
    if len(rows := places(oradis)):
        batch = chunk.batch
        start, end = (batch.start + header)[rows], (batch.end - trailer)[rows]
        parts, times = oradis_parts(batch.data, start, end)
        bit = (parts.start + ORADIS_TIME_AT) * 8
        yield rows[parts.span], _stamps(bit, ORADIS_TIME_BITS, ORADIS_LSB, times)


def with_stamps(parcel: Parcel, chunk: Chunk) -> Parcel:
    """The parcel of the chunk's payloads, knowing its time fields."""
    found = list(_oradis_times(chunk))
    for table in chunk.tables:
        if isinstance(table, RecordTable):  # DABS and CIDIN carry no time of day
            found += [*_times(table, parcel.captured), *_fractions(table)]
    if not found:
        return parcel
    payload, stamps = (np.concatenate(column) for column in zip(*found, strict=True))
    # A value past the end of the day is no time, often a mark for "unknown", and stays as it is.
    order = places(stamps["value"] < DAY + 1)
    order = order[np.argsort(payload[order], kind="stable")]
    payload, stamps = payload[order], stamps.take(order)
    stamps["bit"] -= parcel.batch.start[payload] * 8
    count = np.bincount(payload, minlength=len(parcel))
    return replace(parcel, stamps=stamps, stamp=np.cumsum(count) - count, stamp_count=count)


def _steps(seconds: Floats, lsb: Floats) -> Ints:
    steps: Ints = np.rint(seconds / lsb).astype(np.int64) % np.rint(DAY / lsb).astype(np.int64)
    return steps


def _as_fractions(stamps: Stamps, shift: Floats) -> Ints:
    value, tied_to = stamps["value"] + shift, stamps["tied_to"] + shift
    fsi = wrapped(np.floor(value) - np.floor(tied_to)).astype(np.int64) % len(FSI_SECONDS)
    per_second = np.rint(1 / stamps["lsb"]).astype(np.int64)
    fraction = np.rint((stamps["value"] % 1 + shift % 1) * per_second).astype(np.int64)
    return np.asarray(fsi * per_second + fraction % per_second)


def retimed(parcel: Parcel, sent: Ints) -> Parcel:
    """The payloads as if captured at those times, in nanoseconds since 1970."""
    if not parcel.stamp_count.any():
        return parcel
    parcel = parcel.copied()
    stamps, count = parcel.stamps, parcel.stamp_count
    steps = (sent - parcel.captured + STEP // 2) % (DAY * SECOND) // STEP
    shift = np.repeat(steps * (STEP / SECOND), count)
    raw = _steps(stamps["value"] + shift, stamps["lsb"])
    if len(tied := places(~np.isnan(stamps["tied_to"]))):
        raw[tied] = _as_fractions(stamps[tied], shift[tied])
    bit = np.repeat(parcel.batch.start * 8, count) + stamps["bit"]
    for bits, rows in groups(stamps["bits"]):
        put_bits(parcel.batch.data, bit[rows], bits, raw[rows] & (1 << bits) - 1)
    return parcel
