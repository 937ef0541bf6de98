"""The keys that stand beside a record's own fields."""

import polars as pl

TIME_LAYOUT = "%Y-%m-%dT%H:%M:%S%.6fZ"
# Keys that records have only if they are looked up.
LOOKED_UP: dict[str, tuple[pl.DataType, str]] = {
    "sender": (pl.String(), "With --map: the name of the node with the record's SAC and SIC"),
    "receiver": (pl.String(), "With --map: the name of the node in I017/012"),
    "node_list": (pl.String(), "With --map: the names of the nodes in I017/350"),
    "cluster_state": (pl.String(), "With --map: the state in I017/360, with its stations"),
}
# Keys that say where a record came from, and their types in tables.
CONTEXT: dict[str, tuple[pl.DataType, str]] = {
    "file": (pl.String(), "Input, when there are several"),
    "frame": (pl.Int64(), "Packet, recorded payload, text line or raw message, from 1"),
    "time": (pl.Datetime("ns", "UTC"), "Capture time"),
    "clock": (pl.Float64(), "The recorder's own time in seconds, where it gives no date"),
    "line": (pl.Int64(), "The recorder's line number"),
    "src": (pl.String(), "Source address and port"),
    "dst": (pl.String(), "Destination address and port"),
    "edition": (pl.String(), "Edition that the record was decoded in"),
    "tod": (pl.Float64(), "The record's own time of day in seconds, completed if truncated"),
    "utc": (pl.Datetime("ns", "UTC"), "The record's own time, with the date"),
    **LOOKED_UP,
}
