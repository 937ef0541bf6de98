"""The link data fields that a sensor sends to ATC (FAA-RD-80-14, Figure 5-2 with its errata)."""

from typing import Any

from dissectors.cidin.layers import blocks
from dissectors.cidin.layers.ldf import ATC, SENSOR, LinkDataField
from dissectors.cidin.layers.to_sensor import AtcrbsIdRequest, CapabilityRequest, TestMessage
from dissectors.vocabulary import (
    Address,
    Choice,
    Code,
    Group,
    Integer,
    LayerField,
    Octal,
    Opaque,
    Spare,
)


class ToAtc(LinkDataField):
    sender = SENSOR


class Notice(ToAtc):
    """It answers the message from ATC that has its aircraft and its number."""

    def answers(self, other: Any) -> bool:
        if not isinstance(other, LinkDataField) or other.sender != ATC:
            return False
        sent = other.find_value("address"), other.find_value("msg_no")
        return sent == (self.address, self.ref_msg_no)


class RejectionNotice(Notice):
    name = "Message Rejection/Delay Notice"
    type_code = 0x31
    fields_desc = [
        blocks.address(),
        blocks.referenced_number(),
        Code("qual", "Qualifier", 3, {
            0: "Rejected: target not on file",
            1: "Delayed: target not in roll-call mode",
            2: "Delayed: relayed delivery being attempted",
            3: "Rejected: sensor not primary for an ELM uplink",
            4: "Rejected: target lacks ELM capability",
        }, role="detail"),
        Spare(1),
    ]  # fmt: skip


class DeliveryNotice(Notice):
    name = "Uplink Delivery Notice"
    type_code = 0x32
    fields_desc = [
        blocks.address(),
        blocks.referenced_number(),
        Code("di", "Delivery Indicator", 1, {0: "Delivered", 1: "Expired"}, role="detail"),
        Spare(3),
    ]


class TacticalDownlink(ToAtc):
    name = "Tactical Downlink"
    type_code = 0x41
    fields_desc = [blocks.address(), Opaque("mb", "Comm-B Message Text", 56)]


class ElmDownlink(ToAtc):
    name = "ELM Downlink"
    type_code = 0x42
    # The figure ends this one at bit 120, after one segment, and the uplink after two.
    fields_desc = [blocks.address(), Spare(4), *blocks.elm_text(fewest=1)]


class DataLinkCapability(ToAtc):
    name = "Data Link Capability"
    type_code = 0x44
    fields_desc = [
        blocks.address(),
        Integer("ca", "Basic Capability", 3, role="detail"),
        Integer("aca", "Additional Capability", 6),
        Opaque("eca", "Extended Capability", 52),
        Spare(3),
    ]

    def answers(self, other: Any) -> bool:
        return isinstance(other, CapabilityRequest) and other.address == self.address


class AtcrbsIdCode(ToAtc):
    name = "ATCRBS ID Code"
    type_code = 0x45
    fields_desc = [blocks.address(), Spare(4), Octal("mode3a", "ATCRBS ID", role="code")]

    def answers(self, other: Any) -> bool:
        return isinstance(other, AtcrbsIdRequest) and other.address == self.address


class UtilityMessage(ToAtc):
    name = "Utility Message"
    type_code = 0x43
    fields_desc = [
        blocks.address(),
        Spare(2),
        Integer("um", "Utility Message Text", 6, role="detail"),
    ]


CONTROL_STATUS = {
    0b00: "Uncontrolled ATCRBS",
    0b01: "Uncontrolled DABS",
    0b10: "Controlled ATCRBS",
    0b11: "Controlled DABS",
}
MANOEUVRES = {
    "turn_right": "Turn right",
    "turn_left": "Turn left",
    "climb": "Climb",
    "descend": "Descend",
    "dont_turn_right": "Don't turn right",
    "dont_turn_left": "Don't turn left",
    "dont_climb": "Don't climb",
    "dont_descend": "Don't descend",
}
SPEED_LIMITS = {
    0: "No vertical speed limit",
    1: "Limit climb to 500 ft/min",
    2: "Limit climb to 1000 ft/min",
    3: "Limit climb to 2000 ft/min",
    4: "Limit descent to 500 ft/min",
    5: "Limit descent to 1000 ft/min",
    6: "Limit descent to 2000 ft/min",
}
DELIVERY_STATUS = {
    0: "No delivery attempted: not equipped for ATARS",
    1: "No delivery attempted: controller alert with conflict resolution data",
    2: "Delivery being attempted",
    3: "Delivered",
    4: "No delivery attempted: controller alert",
    5: "Delivered by BCAS",
}
VOICE = {0: "Not needed", 1: "Consider compatible voice instructions"}


def _identity(number: int, address_role: str, code_role: str) -> Choice:
    name, title = f"acid{number}", f"Aircraft Identity {number}"
    dabs = Group(name, title, [Address("address", "DABS Address", role=address_role)])
    atcrbs = Group(name, title, blocks.atcrbs_track(code_role))
    cases = {status: dabs if status & 1 else atcrbs for status in CONTROL_STATUS}
    return Choice(name, title, f"cs{number}", cases)


def _resolution(number: int) -> list[LayerField]:
    advisory = [Code(name, title, 1, {0: "No", 1: "Yes"}) for name, title in MANOEUVRES.items()]
    advisory.append(Code("vsl", "Vertical Speed Limit", 3, SPEED_LIMITS))
    return [
        Code(f"cs{number}", f"Control Status {number}", 2, CONTROL_STATUS, default=0b11),
        Group(f"ra{number}", f"Resolution Advisory {number}", advisory),
        Code(f"del{number}", f"Delivery Status {number}", 3, DELIVERY_STATUS),
    ]


class ControllerAlert(ToAtc):
    name = "Controller Alert"
    type_code = 0x83
    fields_desc = [
        _identity(1, "address", "code"),
        _identity(2, "detail", "detail"),
        *_resolution(1),
        *_resolution(2),
        Code("v1", "Controller Voice Communications 1", 1, VOICE),
        Code("v2", "Controller Voice Communications 2", 1, VOICE),
        Spare(6),  # 90 bits, filled to whole octets
    ]


class TestResponse(ToAtc):
    __test__ = False  # for pytest, which users write their own tests in
    name = "Test Response"
    type_code = 0x62
    relayable = False
    fields_desc = [blocks.test_data()]

    def answers(self, other: Any) -> bool:
        return isinstance(other, TestMessage) and other.test_data == self.test_data


# The drawings of the remaining four are lost, and their prose gives no order of fields.


class SensorStatus(ToAtc):
    name = "Status"
    type_code = 0x64
    fields_desc = blocks.lost_layout()


class TrackAlert(ToAtc):
    name = "Track Alert"
    type_code = 0x9C
    fields_desc = blocks.lost_layout()


class DuplicateAtarsUplink(ToAtc):
    """Inferred: 5.3.3.2 lists MA, Message Number, EXP and P among the blocks sent to ATC."""

    name = "Duplicate ATARS Uplink"
    type_code = 0xC1
    relayable = False
    fields_desc = blocks.tactical_uplink()


class DuplicateAtarsUplinkBytes(ToAtc):
    """One of any other length."""

    name = DuplicateAtarsUplink._name
    type_code = DuplicateAtarsUplink.type_code
    relayable = False
    fields_desc = blocks.lost_layout()


class DuplicateAtarsNotice(ToAtc):
    name = "Duplicate ATARS Message Delivery Notice"
    type_code = 0xC2
    relayable = False
    fields_desc = blocks.lost_layout()
