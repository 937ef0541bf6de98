"""The link data fields that ATC sends to a sensor (FAA-RD-80-14, Figure 5-1 with its errata)."""

from dissectors.cidin.layers import blocks
from dissectors.cidin.layers.ldf import ATC, TYPE_NAMES, LinkDataField
from dissectors.vocabulary import Address, Code, Count, Group, Integer, Repetitive, Spare, Tabulated


class ToSensor(LinkDataField):
    sender = ATC
    relayable = False


class TacticalUplink(ToSensor):
    name = "Tactical Uplink"
    type_code = 0x21
    fields_desc = blocks.tactical_uplink()


class ElmUplink(ToSensor):
    name = "ELM Uplink"
    type_code = 0x22
    fields_desc = [*blocks.uplink_header(), Spare(4), *blocks.elm_text(fewest=2)]


class DownlinkRequest(ToSensor):
    name = "Request for Downlink Data"
    type_code = 0x23
    fields_desc = [
        *blocks.uplink_header(),
        Code("msrc", "Requested Data", 4, {1: "Extended capability report"}, default=1),
        Spare(4),
    ]


class AtcrbsIdRequest(ToSensor):
    name = "ATCRBS ID Request"
    type_code = 0x24
    fields_desc = [blocks.address(), blocks.message_number(), Spare(4)]


class CancellationRequest(ToSensor):
    name = "Message Cancellation Request"
    type_code = 0x25
    fields_desc = [
        blocks.address(),
        blocks.message_number(),
        blocks.referenced_number(),
        Code("ref_type", "Referenced Type Code", 8, TYPE_NAMES, default=TacticalUplink.type_code),
    ]


class TestMessage(ToSensor):
    __test__ = False  # for pytest, which users write their own tests in
    name = "Test"
    type_code = 0x61
    fields_desc = [blocks.test_data()]


def correction_feet(raw: int) -> int | None:
    """A sign, three bits of thousands, and a decimal digit of hundreds."""
    thousands, hundreds = raw >> 4 & 7, raw & 15
    if hundreds > 9:
        return None
    return (-1 if raw >> 7 else 1) * (1000 * thousands + 100 * hundreds)


class AltimeterCorrection(ToSensor):
    name = "Altimeter Correction"
    type_code = 0x9B
    fields_desc = [
        Spare(4),
        Count("n", "Index Number (corrections less one)", 4, of="alt_cor", plus=1),
        blocks.AtLeast(
            "alt_cor",
            "Altimeter Corrections",
            Tabulated("entry", "Correction", 8, correction_feet, "ft"),
            "n",
        ),
    ]


class AtcFailureRecovery(ToSensor):
    name = "ATC Failure/Recovery"
    type_code = 0x99
    fields_desc = [
        Code("state", "State of the ATC Facility", 2, {
            1: "Failure",
            2: "Recovery from failure",
            3: "Recovery from failure with loss of data base",
        }, default=1, role="detail"),
        Spare(6),
    ]  # fmt: skip


class CapabilityRequest(ToSensor):
    name = "Data Link Capability Request"
    type_code = 0x02
    fields_desc = [blocks.address(), blocks.message_number(), Spare(4)]


class SensorFailureRecovery(ToSensor):
    name = "Sensor Failure/Recovery"
    type_code = 0x65
    fields_desc = [
        Integer("sid", "DABS Sensor ID", 4, role="detail"),
        Spare(2),
        Code("sstat", "Sensor Status", 2, {
            1: "Sensor not failed",
            2: "Sensor failed",
            3: "Sensor communications failed",
        }, default=1, role="detail"),
        Spare(8),
    ]  # fmt: skip


def _addresses(name: str, title: str, count: str) -> Repetitive:
    return Repetitive(name, title, Address("entry", "DABS Address"), count)


class DabsControlState(ToSensor):
    name = "DABS Aircraft Control State"
    type_code = 0x9A
    fields_desc = [
        Count("ip", "Primary Index", 3, of="primary", role="detail"),
        Count("is", "Secondary Index", 3, of="secondary", role="detail"),
        Count("iu", "Uncontrolled Index", 2, of="uncontrolled", role="detail"),
        _addresses("primary", "Controlled Aircraft, Sensor Primary", "ip"),
        _addresses("secondary", "Controlled Aircraft, Sensor Secondary", "is"),
        _addresses("uncontrolled", "Uncontrolled DABS Aircraft", "iu"),
    ]


def _tracks(name: str, title: str, count: str) -> Repetitive:
    entry = Group("entry", "ATCRBS Track Identifier", blocks.atcrbs_track())
    return Repetitive(name, title, entry, count)


class AtcrbsControlState(ToSensor):
    name = "ATCRBS Aircraft Control State"
    type_code = 0x96
    fields_desc = [
        Count("ica", "Controlled ATCRBS Index", 4, of="controlled_tracks", role="detail"),
        Count("iua", "Uncontrolled ATCRBS Index", 4, of="uncontrolled_tracks", role="detail"),
        _tracks("controlled_tracks", "Controlled ATCRBS Aircraft", "ica"),
        _tracks("uncontrolled_tracks", "Uncontrolled ATCRBS Aircraft", "iua"),
    ]
