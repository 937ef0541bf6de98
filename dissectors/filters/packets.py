"""Wireshark's names for what is known of the packet that brought a record."""

from collections.abc import Callable
from ipaddress import ip_address

import numpy as np
import polars as pl

from captures.arrays import Ints
from captures.batch import NO_TIME, Flow, host_text
from captures.times import SECOND
from dissectors.columns.table import Table
from dissectors.filters.operands import Kind, Operand, Values, each_distinct

Read = Callable[[Table], Values]
OfFlow = Callable[[Flow], int | str | None]

PROTOCOL_NUMBERS = {"tcp": 6, "udp": 17}
LAYERS: dict[str, Callable[[Flow], bool]] = {
    "ip": lambda flow: bool(flow.src) and ":" not in flow.src,
    "ipv6": lambda flow: ":" in flow.src,
    "udp": lambda flow: flow.transport == "udp",
    "tcp": lambda flow: flow.transport == "tcp",
}


def _of_flows(layer: str, dtype: type[pl.DataType], *getters: OfFlow) -> Read:
    def one_end(table: Table, get: OfFlow) -> Values:
        each = [get(flow) if LAYERS[layer](flow) else None for flow in table.batch.flows]
        return Values.of_column(
            pl.Series(each, dtype=dtype).gather(table.batch.flow[table.payload])
        )

    return lambda table: Values.joined([one_end(table, get) for get in getters])


def _digits(host: str) -> str | None:
    return ip_address(host).packed.hex() if host else None


def _seconds(nanoseconds: Ints, known: np.ndarray) -> Values:
    """The nearest float, so that it equals the same time written in a filter."""
    nanoseconds = nanoseconds[known]
    whole, part = np.divmod(nanoseconds, SECOND)
    seconds = np.where(np.abs(nanoseconds) < 1 << 53, nanoseconds / SECOND, whole + part / SECOND)
    return Values(np.flatnonzero(known), pl.Series(seconds))


def _time(table: Table) -> Values:
    return Values.of_column(table.context("time").cast(pl.Int64))


def _epoch(table: Table) -> Values:
    time = table.batch.time[table.payload]
    return _seconds(time, time != NO_TIME)


def _relative(table: Table) -> Values:
    time, began = table.batch.nanoseconds()[table.payload], table.batch.began
    return _seconds(time - began, (time != NO_TIME) & (began != NO_TIME))


def _fields() -> dict[str, tuple[Kind, Read]]:
    fields: dict[str, tuple[Kind, Read]] = {
        "frame.number": (Kind.INTEGER, lambda table: Values.of_column(table.context("frame"))),
        "frame.time": (Kind.TIME, _time),
        "frame.time_utc": (Kind.TIME, _time),
        "frame.time_epoch": (Kind.REAL, _epoch),
        "frame.time_relative": (Kind.REAL, _relative),
    }
    hosts: list[OfFlow] = [lambda flow: _digits(flow.src), lambda flow: _digits(flow.dst)]
    ports: list[OfFlow] = [lambda flow: flow.sport, lambda flow: flow.dport]
    for layer, kind in (("ip", Kind.IPV4), ("ipv6", Kind.IPV6)):
        for name, getters in (("src", hosts[:1]), ("dst", hosts[1:]), ("addr", hosts)):
            fields[f"{layer}.{name}"] = kind, _of_flows(layer, pl.String, *getters)
    for layer in PROTOCOL_NUMBERS:
        for name, getters in (("srcport", ports[:1]), ("dstport", ports[1:]), ("port", ports)):
            fields[f"{layer}.{name}"] = Kind.INTEGER, _of_flows(layer, pl.Int64, *getters)
    carried = _of_flows("ip", pl.Int64, lambda flow: PROTOCOL_NUMBERS.get(flow.transport))
    return fields | {"ip.proto": (Kind.INTEGER, carried)}


FIELDS = {
    name: Operand(name, kind, read, is_of_packet=True) for name, (kind, read) in _fields().items()
}


def column(table: Table, name: str) -> pl.Series:
    """One of the FIELDS, to be shown. That of both ends is a list."""
    field = FIELDS[name]
    values = field.read(table)
    series = values.series
    if field.kind is Kind.TIME:
        series = series.cast(pl.Datetime("ns", "UTC"))
    elif field.kind in (Kind.IPV4, Kind.IPV6):
        series = each_distinct(series, lambda digits: host_text(bytes.fromhex(digits)))
    found = pl.DataFrame({"row": values.records, name: series})
    if name.endswith((".addr", ".port")):
        found = found.group_by("row").agg(name)
    rows = pl.DataFrame({"row": np.arange(len(table))})
    return rows.join(found, "row", "left", maintain_order="left")[name]


def layer_values(layer: str) -> Read:
    """A value for each record that came in that protocol."""
    return _of_flows(layer, pl.Int64, lambda flow: 1)
