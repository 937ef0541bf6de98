"""The keys that stand beside a record's own fields."""

from datetime import datetime

from captures.batch import NO_TIME

TIME_LAYOUT = "%Y-%m-%dT%H:%M:%S%.6fZ"
# Keys that records have only if they are looked up.
LOOKED_UP: dict[str, tuple[type, str]] = {
    "sender": (str, "With --map: the name of the node with the record's SAC and SIC"),
    "receiver": (str, "With --map: the name of the node in I017/012"),
    "node_list": (str, "With --map: the names of the nodes in I017/350"),
    "cluster_state": (str, "With --map: the state in I017/360, with its stations"),
}
# Keys that say where a record came from, and the types of their values.
CONTEXT: dict[str, tuple[type, str]] = {
    "file": (str, "Input, when there are several"),
    "frame": (int, "Packet, recorded payload, text line or raw message, from 1"),
    "time": (datetime, "Capture time"),
    "clock": (float, "The recorder's own time in seconds, where it gives no date"),
    "line": (int, "The recorder's line number"),
    "src": (str, "Source address and port"),
    "dst": (str, "Destination address and port"),
    "edition": (str, "Edition that the record was decoded in"),
    "tod": (float, "The record's own time of day in seconds, completed if truncated"),
    "utc": (datetime, "The record's own time, with the date"),
    **LOOKED_UP,
}
# What stands for no value in arrays of whole numbers. In the others it is NaN.
ABSENT_AS = {"time": NO_TIME, "utc": NO_TIME, "line": -1}
