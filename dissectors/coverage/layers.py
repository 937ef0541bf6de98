"""The two kinds of file, as sections 4.2.2 and 4.2.3 of the ICD lay them out."""

from dissectors.coverage.fields import Angle, Checksum, Counted, String, Strings, Trailing
from dissectors.vocabulary import (
    Code,
    Constant,
    Group,
    Integer,
    Layer,
    LayerField,
    Quantity,
    Spare,
    Text,
)

__all__ = ["ClusterFile", "SystemMapFile"]

STATIONS = 6  # node reference numbers 0 to 5
CONTROLLER = 6
FIRST_CENTRALISED, LAST_STATE = 64, 127
LAST_MAP = 127
NO_PARAMETER_SET = 255
MOST_SLICES = 255
DATE_LAYOUT = "%d%m%Y%H%M%S"
NORMAL, INTERMITTENT = 1, 2
LOCKOUTS = {0: "Not affected", NORMAL: "Normal", INTERMITTENT: "Intermittent"}
AFFECTED = {0: "Not affected", 1: "Responsible"}
# The ICD names CL without its values; these are those of ICAO Annex 10, volume IV.
CODE_LABELS = {0: "II", 1: "SI 1 to 15", 2: "SI 16 to 31", 3: "SI 32 to 47", 4: "SI 48 to 63"}


def header(magic: bytes, version: int) -> list[LayerField]:
    return [
        Constant("magic", "Magic number", 24, int.from_bytes(magic)),
        Constant("format_version", "Format version", 8, version),
        Checksum(),
        *file_header(),
    ]


def file_header() -> list[LayerField]:
    return [
        Integer("main_version", "Main version", 8),
        Integer("sub_version", "Sub version", 8),
        Text("cluster_date", "Cluster modification date", 14 * 8),
        Text("local_date", "Local modification date", 14 * 8),
        String("file_comment", "Comment"),
    ]


def position() -> list[LayerField]:
    return [
        Angle("lat", "WGS84 latitude", minimum=-90, maximum=90),
        Angle("lon", "WGS84 longitude", minimum=-180, maximum=180),
    ]


NODE = Group("entry", "Node description", [
    String("node_name", "Name", width=16),
    Integer("node", "Node reference number", 8, maximum=CONTROLLER),
    Integer("sac", "System Area Code", 8),
    Integer("sic", "System Identification Code", 8),
    Strings("addresses", "Network addresses", width=40, most=4),
    *position(),
    Quantity("height", "WGS84 height", 32, 1, "m", signed=True, minimum=-500, maximum=9000),
])  # fmt: skip

PRIME_CODE = Group("entry", "Prime II/SI code", [
    Integer("node", "Node reference number", 8, maximum=STATIONS - 1),
    Spare(1),
    Code("cl", "Code label", 3, CODE_LABELS),
    Integer("ic", "Interrogator code", 4),
])  # fmt: skip

STATE = Group("entry", "Solution list entry", [
    Integer("state", "Solution list entry number", 8, maximum=LAST_STATE),
    Counted("codes", "Prime II/SI code list", PRIME_CODE, 1, STATIONS),
    Integer("map_ref", "Map reference", 8, maximum=LAST_MAP),
    Integer("parameter_set", "Radar Parameter Set reference", 8, default=NO_PARAMETER_SET),
])  # fmt: skip

ALTITUDE_STEP = 200  # feet
BAND = Group("entry", "Altitude band", [
    Integer("node", "Node reference number", 8, maximum=STATIONS - 1),
    Spare(4),
    Code("lo", "Lockout", 2, LOCKOUTS),
    Code("dl", "Data link", 1, AFFECTED),
    Code("sr", "Surveillance", 1, AFFECTED),
    Quantity("low", "Low altitude; 0 is no limit", 8, ALTITUDE_STEP, "ft"),
    Quantity("high", "High altitude; 51,000 is no limit", 8, ALTITUDE_STEP, "ft"),
])  # fmt: skip

BANDS = Counted("bands", "Altitude bands", BAND, 1, 8)
CELL = Group("entry", "Cell definition", [
    Integer("row", "Latitude slice number", 8, maximum=MOST_SLICES - 1),
    Integer("column", "Longitude cell number", 8, maximum=MOST_SLICES - 1),
    BANDS,
])  # fmt: skip
CELLS = Counted("cells", "Coverage grid", CELL, 0, MOST_SLICES**2, count=2)


class ClusterFile(Layer):
    """cluster.dat: the nodes of a cluster and the states that it can be in."""

    name = "Mode S cluster file"
    protocol = "cluster"
    fields_desc = [
        *header(b"CLU", 1),
        Counted("nodes", "Node descriptions", NODE, 1, STATIONS + 1),
        Counted("states", "Solution list", STATE, 1, LAST_STATE + 1),
        Trailing(),
    ]


class SystemMapFile(Layer):
    """sysmpXXX.dat: the cells that differ from their neighbour to the west."""

    name = "Mode S system map file"
    protocol = "sysmp"
    fields_desc = [
        *header(b"MAP", 2),
        Integer("map_ref", "Map reference", 8, maximum=LAST_MAP),
        *position(),
        Angle("delta_lat", "Latitude width of a cell"),
        Angle("delta_lon", "Longitude width of a cell"),
        Integer("rows", "Number of latitude rows", 8, minimum=1),
        Integer("columns", "Number of longitude columns", 8, minimum=1),
        CELLS,
        Trailing(),
    ]


class SystemMapHeader(Layer):
    """What comes before the cells, of which there can be too many for a layer each."""

    name = "Mode S system map header"
    protocol = SystemMapFile.protocol
    fields_desc = list(SystemMapFile.declared[:-2])
