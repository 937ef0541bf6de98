"""From a name in a filter to its values."""

from collections.abc import Callable

import numpy as np
import polars as pl

from captures.arrays import Mask
from captures.diagnoses import InputError
from dissectors import registry
from dissectors.columns.roles import ROLE_FIELDS
from dissectors.columns.table import CONTEXT, Table
from dissectors.filters import packets
from dissectors.filters.operands import Kind, Operand, Values

# Wireshark's names that people try, and for which nothing is kept.
NOT_KEPT = ("eth", "vlan", "data")


def _check_packet_name(name: str) -> None:
    head, dot, _ = name.partition(".")
    if head in NOT_KEPT or (dot and head in ("frame", *packets.LAYERS)):
        known = [each for each in packets.FIELDS if each.startswith(f"{head}.")]
        hint = ", ".join(known or ["frame.*", *(f"{layer}.*" for layer in packets.LAYERS)])
        raise InputError(f"there is no field {name!r}; of the packet, filters know {hint}")


def _read(name: str, dtype: pl.DataType, table: Table) -> Values:
    if name in CONTEXT or name in ROLE_FIELDS:
        column = table.context(name) if name in CONTEXT else table.role_column(name)
        return Values.of_column(column.cast(dtype))
    shown = (each for each in table.instances(name) if each.field.shown)
    parts = [Values(each.records, each.series().cast(dtype)).present() for each in shown]
    return Values.joined(parts or [Values(np.zeros(0, np.int64), pl.Series(dtype=dtype))])


def field(name: str) -> Operand:
    if name in packets.FIELDS:
        return packets.FIELDS[name]
    _check_packet_name(name)
    if name in packets.LAYERS:
        raise InputError(f"{name} holds other fields and no value")
    dtype = registry.column_type(name)
    if dtype is None:
        raise InputError(f"{name} holds other fields and no value; see `atcap fields {name}`")
    dtype = getattr(dtype, "inner", dtype)
    held: pl.DataType
    if dtype == pl.String:
        kind, held = Kind.TEXT, pl.String()
    elif dtype.is_float():
        kind, held = Kind.REAL, pl.Float64()
    else:
        kind, held = Kind.TIME if dtype.is_temporal() else Kind.INTEGER, pl.Int64()
    meanings = registry.named_fields(name.partition(".")[0]).get(name, [])
    declared = [named.field for named in meanings if named.kind]
    return Operand(name, kind, lambda table: _read(name, held, table), declared)


def presence(name: str) -> Callable[[Table], Mask]:
    if name in packets.FIELDS or name in packets.LAYERS:
        read = packets.layer_values(name) if name in packets.LAYERS else packets.FIELDS[name].read
        return lambda table: np.bincount(read(table).records, minlength=len(table)) > 0
    _check_packet_name(name)
    registry.column_type(name)
    return lambda table: table.matches(name)


def count(name: str) -> Callable[[Table], Values]:
    """How many values, or entries of a list, each record has that has the field at all."""
    has = presence(name)
    holds_others = name not in packets.FIELDS and (
        name in packets.LAYERS or registry.column_type(name) is None
    )
    values = None if holds_others else field(name).read

    def read(table: Table) -> Values:
        if values:
            counts = np.bincount(values(table).records, minlength=len(table))
        else:
            counts = np.zeros(len(table), np.int64)
            lists = [each for each in table.instances(name, True) if each.counts is not None]
            for each in lists:
                np.add.at(counts, each.records, each.counts)  # type: ignore[arg-type]
            counts += 0 if lists else 1
        records = np.flatnonzero(has(table))
        return Values(records, pl.Series(counts[records]))

    return read
