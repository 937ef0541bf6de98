"""CAT017 edition 1.3: Mode S Surveillance Coordination Function messages."""

from typing import Any

from dissectors.asterix.layers.record import Record
from dissectors.vocabulary import (
    Address,
    Code,
    Explicit,
    Group,
    Integer,
    Octal,
    Quantity,
    Repetitive,
    Spare,
    TimeOfDay,
)

MESSAGE_TYPES = {
    0: "Network information",
    10: "Track data",
    20: "Track data request",
    21: "Track data stop",
    22: "Cancel track data request",
    23: "Track data stop acknowledgement",
    30: "New node / change-over, initial or intermediate segment",
    31: "New node / change-over, final or only segment",
    32: "New node / change-over, initial or intermediate segment reply",
    33: "New node / change-over, final or only segment reply",
    110: "Move node to new cluster state",
    111: "Move node to new cluster state acknowledgement",
}

CAPABILITIES = {
    0: "Surveillance only; cannot set CA 7; airborne or on the ground",
    1: "Reserved",
    2: "Reserved",
    3: "Reserved",
    4: "At least Comm-A and Comm-B; can set CA 7; on the ground",
    5: "At least Comm-A and Comm-B; can set CA 7; airborne",
    6: "At least Comm-A and Comm-B; can set CA 7; airborne or on the ground",
    7: "DR is not 0, or FS is 2 to 5; airborne or on the ground",
}

VALIDATED = {0: "Code validated", 1: "Code not validated"}


def node(name: str, title: str, sender: bool = False) -> Group:
    return Group(name, title, [
        Integer("sac", "System Area Code", 8, role="sac" if sender else ""),
        Integer("sic", "System Identification Code", 8, role="sic" if sender else ""),
    ])  # fmt: skip


def items(position_lsb: float) -> list[Any]:
    """The items in the order of their FRNs."""
    return [
        node("i010", "Data Source Identifier", sender=True),
        node("i012", "Data Destination Identifier"),
        Code("i000", "Message Type", 8, MESSAGE_TYPES, role="type"),
        Repetitive("i350", "Cluster Station/Node List", node("entry", "Node")),
        Address("i220", "Aircraft Address", role="address"),
        Integer("i221", "Duplicate Address Reference Number (DRN)", 16),
        TimeOfDay("i140", "Time of Day", role="time"),
        # FRN 8
        Group("i045", "Calculated Position in WGS-84 Coordinates", [
            Quantity("lat", "Latitude", 24, position_lsb, "°", signed=True,
                     minimum=-90, maximum=90, role="lat"),
            Quantity("lon", "Longitude", 24, position_lsb, "°", signed=True,
                     minimum=-180, below=180, role="lon"),
        ]),
        Group("i070", "Mode 3/A Code in Octal Representation", [
            Code("v", "Validated", 1, VALIDATED),
            Code("g", "Garbled", 1, {0: "Default", 1: "Garbled code"}),
            Code("l", "Origin", 1, {0: "From the transponder's reply",
                                    1: "Smoothed, not extracted in the last scan"}),
            Spare(1),
            Octal("mode3a", "Mode 3/A Reply", role="code"),
        ]),
        Group("i050", "Flight Level in Binary Representation", [
            Code("v", "Validated", 1, VALIDATED),
            Code("g", "Garbled", 1, {0: "Default", 1: "Garbled code / error correction applied"}),
            Quantity("alt", "Altitude", 14, 1 / 4, "FL", role="level"),
        ]),
        Group("i200", "Track Velocity in Polar Co-ordinates", [
            Quantity("gsp", "Calculated Groundspeed", 16, 1 / 2**14, "NM/s", role="speed"),
            Quantity("hdg", "Calculated Heading", 16, 360 / 2**16, "°", role="heading"),
        ]),
        Group("i230", "Transponder Capability", [
            Code("ca", "Communications Capability", 3, CAPABILITIES),
            Code("si", "SI/II Capability", 1, {0: "SI capable", 1: "Not SI capable"}),
            Spare(4),
        ]),
        Group("i240", "Track Status", [
            Code("cst", "Track Coasted", 1, {0: "Measured position",
                                             1: "No measured position (coasted)"}),
            Code("flt", "Flight Level Tracking", 1, {0: "Last measured flight level",
                                                     1: "Predicted flight level"}),
            Spare(6),
        ]),
        Repetitive("i210", "Mode S Address List", Address("entry", "Aircraft Address")),
        # FRN 15
        Integer("i360", "Cluster Controller Command State", 8),
        None, None, None, None, None,
        Explicit("sp", "Special Purpose Field"),
    ]  # fmt: skip


class CAT017(Record):
    """The text's LSB for I017/045 spans only 45 degrees; this one spans its stated ranges."""

    name = "Mode S Surveillance Coordination Function Messages"
    category = 17
    edition = "1.3"
    fields_desc = items(position_lsb=180 / 2**23)


class CAT017_1_3_literal(Record):
    """I017/045 as printed, which is how libasterix and Wireshark read it."""

    name = "Mode S Surveillance Coordination Function Messages"
    category = 17
    edition = "1.3-literal"
    fields_desc = items(position_lsb=180 / 2**25)
