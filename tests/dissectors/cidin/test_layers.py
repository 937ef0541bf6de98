import pytest
from scapy.layers.inet import IP, UDP
from scapy.packet import Raw, fuzz

from atcap import layers
from atcap.layers import *  # noqa: F403
from dissectors.cidin.layers.frames import BY_CONTROL, FRAMES
from dissectors.cidin.layers.ldf import LAYOUTS, TYPE_NAMES
from dissectors.vocabulary.wire import FieldError
from tests.dissectors.cidin.vectors import CONTROLS, MESSAGES, framed, information, octets

# ruff: noqa: F405

UPLINK = bytes.fromhex("03 42 21 a1 b2 c3 5a 01 23 45 67 89 ab cd 3b 58")
CORRECTION = bytes.fromhex("03 00 9b 01 12 f9 9b 43")
ALL_LAYOUTS = [layout for layouts in LAYOUTS.values() for layout in layouts]


def test_worked_examples_build():
    uplink = TacticalUplink(
        address="A1B2C3", msg_no=5, priority="urgent", exp=2, ma="0123456789ABCD"
    )
    assert bytes(CidinI(address="A", ns=1, nr=2) / uplink) == UPLINK
    assert bytes(CidinI() / AltimeterCorrection(alt_cor=[1200, -7900])) == CORRECTION
    assert bytes(CidinSABM(pf=1)) == bytes.fromhex("03 3F 5B EC")


def test_worked_examples_dissect():
    frame = CidinFrame(UPLINK)
    assert (frame.address, frame.ns, frame.nr, frame.pf, frame.fcs) == (3, 1, 2, 0, 0x583B)
    assert frame[TacticalUplink].to_dict() == {
        "type": 0x21, "address": "A1B2C3", "msg_no": 5, "priority": 1, "exp": 2,
        "ma": "0123456789abcd",
    }  # fmt: skip
    assert CidinFrame(CORRECTION).alt_cor == [1200, -7900]


def test_the_names_are_those_of_table_5_1():
    assert {fields["type"]: name for name, (_, fields) in MESSAGES.items()} == TYPE_NAMES


@pytest.mark.parametrize("name", [name for name in MESSAGES if name != "Data Relay Mode"])
def test_each_message_both_ways(name):
    bits, fields = MESSAGES[name]
    message = LinkDataField(octets(bits))
    assert (message.name, message.to_dict()) == (name, fields)
    counts = ("length", "n", "ip", "is", "iu", "ica", "iua")
    given = {key: value for key, value in fields.items() if key not in (*counts, "type")}
    assert bytes(type(message)(**given)) == octets(bits)


@pytest.mark.parametrize("name", CONTROLS)
def test_each_control_type_both_ways(name):
    bits, fields = CONTROLS[name]
    wire = framed(octets(bits))
    frame = CidinFrame(wire)
    assert frame.to_dict() == fields | {"fcs": int.from_bytes(wire[-2:], "little")}
    assert bytes(getattr(layers, f"Cidin{name}")(**fields)) == wire


def test_the_assigned_control_octets():
    assert [BY_CONTROL.count(layer) for layer in FRAMES] == [128, 16, 16, 16, 2, 2, 2, 2, 2]


def test_a_relayed_message_is_the_payload_of_the_relay():
    wire = octets(MESSAGES["Data Relay Mode"][0])
    relay = LinkDataField(wire)
    assert (relay.sensor, relay[AtcrbsIdCode].mode3a) == (130, "7601")
    assert bytes(DataRelayMode(sensor=130) / AtcrbsIdCode(address="A1B2C3", mode3a="7601")) == wire


def test_relays_do_not_nest():
    assert LinkDataField(b"\x03" * 250).layers() == [DataRelayMode, UndecodedLinkData]


def test_a_duplicate_uplink_of_another_length_stays_bytes():
    assert LinkDataField(b"\xc1\x01\x02").to_dict() == {"type": 0xC1, "body": "0102"}


@pytest.mark.parametrize("status", range(4))
def test_the_control_status_decides_what_an_identity_is(status):
    alert = LinkDataField(
        octets(f"1000 0011 {'001010000000000001001101' * 2} {status:02b} {'0' * 38}")
    )
    atcrbs = {"mode3a": "1200", "file_number": 77}
    assert alert.acid1.to_dict() == ({"address": "28004D"} if status in (1, 3) else atcrbs)
    assert alert.acid2.to_dict() == atcrbs


def test_an_identity_that_contradicts_its_status_is_refused():
    with pytest.raises(FieldError, match=r"ldf\.acid1 has no field 'address'"):
        bytes(ControllerAlert(cs1="Controlled ATCRBS", acid1={"address": "A1B2C3"}))


def test_the_longest_messages_have_the_sizes_that_the_report_gives():
    addresses, tracks = ["A1B2C3"] * 7, [{"mode3a": "1200"}] * 15
    dabs = DabsControlState(primary=addresses, secondary=addresses, uncontrolled=addresses[:3])
    assert 8 * len(dabs) == 424
    assert 8 * len(AtcrbsControlState(controlled_tracks=tracks, uncontrolled_tracks=tracks)) == 736
    assert 8 * len(ElmUplink(segments=[bytes(10)] * 16)) == 48 + 1280
    with pytest.raises(FieldError, match=r"ldf\.length cannot hold 16"):
        bytes(ElmUplink(segments=[bytes(10)] * 17))


@pytest.mark.parametrize("layout", ALL_LAYOUTS, ids=lambda layout: layout.__name__)
def test_defaults_and_fuzzed_messages_come_back(layout):
    for wire in [bytes(CidinI() / layout()), *(bytes(fuzz(CidinI() / layout())) for _ in range(8))]:
        frame = CidinFrame(wire)
        assert type(frame.payload) is layout
        assert wire == framed(wire[:-2]) == bytes(frame) == bytes(eval(frame.command()))


def test_an_edit_renews_counts_and_the_fcs():
    frame = CidinFrame(CORRECTION)
    frame.alt_cor = [1200, -7900, 500]
    assert bytes(frame) == framed(bytes.fromhex("03 00 9b 02 12 f9 05"))


def test_an_edit_two_levels_down_is_built():
    wire = information(octets(MESSAGES["Controller Alert"][0]))
    frame = CidinFrame(wire)
    untouched = frame.copy()
    frame.acid1.address = "FFFFFF"
    assert bytes(frame) == framed(wire[:3] + b"\xff\xff\xff" + wire[6:-2])
    assert bytes(untouched) == wire


def test_a_frame_travels_in_a_datagram():
    packet = IP(bytes(IP() / UDP(sport=5000, dport=5000) / CidinFrame(UPLINK)))
    assert packet[Raw].load == UPLINK


def test_faults_are_built_as_asked_and_rebuilt_as_found():
    crafted = {
        b"\x03\x01\x34\x12": CidinRR(fcs=0x1234),
        framed(b"\x03\x0d"): CidinUndecoded(control=0x0D),
        framed(b"\x03\x01x"): CidinRR() / b"x",
        framed(b"\x03\x87\x01"): CidinUndecoded(control=0x87) / b"\x01",
        framed(b"\x03\x00\x77\x01"): CidinI() / UndecodedLinkData(type=0x77, body="01"),
        framed(b"\x03\x00\x99\x40\x00"): CidinI() / AtcFailureRecovery() / b"\0",
        framed(b"\x03\x00\x9b\x05\x00"): CidinI() / AltimeterCorrection(n=5),
    }
    for wire, frame in crafted.items():
        assert bytes(frame) == wire == bytes(CidinFrame(wire))


def test_too_few_bytes_are_no_frame():
    with pytest.raises(FieldError, match=r"^cidin needs 4 bytes, 3 left"):
        CidinFrame(b"\x03\x01\x00")


def test_the_other_bit_order():
    wire = framed(bytes.fromhex("03 00 d9 80 48 9f"))
    assert reverse_ldf_bits(CidinFrame(CORRECTION)) == wire
    assert reverse_ldf_bits(wire) == CORRECTION
    assert reverse_ldf_bits(CORRECTION[:-1] + b"\0") != wire
    rejection = framed(octets(CONTROLS["FRMR"][0]))
    assert reverse_ldf_bits(rejection) == rejection


@pytest.mark.parametrize("notice", [RejectionNotice, DeliveryNotice])
@pytest.mark.parametrize(
    "uplink", [TacticalUplink, ElmUplink, DownlinkRequest, AtcrbsIdRequest, CancellationRequest]
)
def test_a_notice_answers_the_uplink_with_its_address_and_number(notice, uplink):
    sent = CidinFrame(bytes(CidinI() / uplink(address="A1B2C3", msg_no=5)))

    def reply(**fields):
        return CidinFrame(bytes(CidinI(address="B") / notice(**fields)))

    assert reply(address="A1B2C3", ref_msg_no=5).answers(sent)
    assert reply(address="A1B2C3", ref_msg_no=5).payload.answers(sent.payload)
    assert not reply(address="A1B2C3", ref_msg_no=6).answers(sent)
    assert not reply(address="A1B2C4", ref_msg_no=5).answers(sent)
    assert not sent.answers(reply(address="A1B2C3", ref_msg_no=5))


def test_what_else_answers_what():
    uplink, notice = TacticalUplink(), DeliveryNotice()
    relayed = DataRelayMode(sensor=2) / notice
    assert relayed.answers(uplink) and DeliveryNotice.relayed(bytes(relayed)).answers(uplink)
    assert not notice.answers(DuplicateAtarsUplink()) and not uplink.answers(uplink)
    assert TestResponse(test_data=7).answers(TestMessage(test_data=7))
    assert not TestResponse(test_data=7).answers(TestMessage(test_data=8))
    assert not TestMessage().answers(TestResponse())
    assert DataLinkCapability().answers(CapabilityRequest())
    assert not AtcrbsIdCode(address="000001").answers(AtcrbsIdRequest())
    assert CidinUA(pf=1).answers(CidinSABM(pf=1)) and CidinDM().answers(CidinDISC())
    assert not CidinUA().answers(CidinSABM(pf=1)) and not CidinRR().answers(CidinI() / uplink)
