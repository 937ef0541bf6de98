"""The layers behave as a Scapy user expects."""

import copy
import json

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether
from scapy.packet import Raw, fuzz
from scapy.utils import rdpcap

from atcap.layers import CAT001, CAT017, CAT021, CAT048, CAT062, CAT242, AsterixBlock, use_edition
from tests.support import saved, udp_frame, udp_pcap

TRACK_DATA = bytes.fromhex(
    "11 00 1e eb f0 08 0b 08 0c 0a 3c 66 0c 58 78 00 22 be 13 fe 54 32 0f 11 05 78 08 00 40 00"
)
VERSIONS = bytes.fromhex("f2 00 10 e0 08 0b 58 78 00 02 11 01 03 30 01 15")
# FSPEC with FRN 1 and 10; 1/2; one register, 4,0, with a selected altitude of 2063 * 16 ft.
WITH_REGISTER = bytes.fromhex("30 0010 8120 0102 01 c0780000000000 40")


def test_cat017_example():
    built = CAT017(
        i010={"sac": 8, "sic": 11},
        i012={"sac": 8, "sic": 12},
        i000="Track data",
        i220="3C660C",
        i140=45296,
        i045={"lat": 48.85661, "lon": -2.35},
        i070={"mode3a": "7421"},
        i050={"alt": 350},
        i200={"gsp": 0.125, "hdg": 90},
    )
    assert bytes(AsterixBlock(records=[built])) == TRACK_DATA
    record = AsterixBlock(TRACK_DATA).records[0]
    assert (record.i045.lat, record.i045.lon) == pytest.approx((48.85661, -2.35), abs=2e-5)
    assert (record.i220, record.i070.mode3a, record.i050.alt) == ("3C660C", "7421", 350)
    assert record.i221 is None


def test_the_literal_reading_of_cat017_is_a_quarter():
    record = AsterixBlock(TRACK_DATA, edition="1.3-literal").records[0]
    assert record.i045.lat == pytest.approx(48.85661 / 4, abs=1e-5)


def test_cat242_example():
    versions = [{"cat": 17, "main": 1, "sub": 3}, {"cat": 48, "main": 1, "sub": 21}]
    items = {"i010": {"sac": 8, "sic": 11}, "i140": 45296, "i550": versions}
    assert bytes(AsterixBlock(records=[CAT242(**items)])) == VERSIONS
    assert AsterixBlock(VERSIONS).records[0].to_dict() == items


def test_special_fields_stand_at_their_frns():
    assert bytes(CAT017(i210=[], sp=b"\xaa")).hex(" ") == "01 03 02 00 02 aa"
    assert bytes(CAT242(sp=b"", re=b"\x01")).hex(" ") == "06 01 02 01"


def test_rdpcap_dissects_port_8600(tmp_path):
    (packet,) = rdpcap(str(saved(tmp_path, udp_pcap([TRACK_DATA + VERSIONS]))))
    assert packet[CAT017].i220 == "3C660C"
    assert packet[CAT242].i550[1].sub == 21
    assert "address=3C660C" in packet.summary() or "CAT242" in packet.summary()
    assert bytes(packet) == udp_frame(TRACK_DATA + VERSIONS)


def test_a_built_packet_comes_back_as_asterix():
    packet = IP(bytes(IP() / UDP() / AsterixBlock(records=[CAT048(i140=1)])))
    assert packet[CAT048].i140 == 1


def test_show_gives_units_and_meanings_and_no_absent_items():
    shown = AsterixBlock(TRACK_DATA).show(dump=True)
    assert "10 (Track data)" in shown
    assert "350.0 FL" in shown
    assert "i221" not in shown


def test_json_and_copies():
    block = AsterixBlock(VERSIONS)
    assert json.loads(block.json())["records"][0]["i140"] == 45296
    twin = copy.deepcopy(block)
    twin.records[0].i550[0].cat = 62
    assert bytes(block) == VERSIONS != bytes(twin)


@pytest.mark.parametrize(
    ("edit", "wanted"),
    [
        (lambda r: setattr(r.i010, "sic", 9), "30 0010 8120 0109 01 c0780000000000 40"),
        (lambda r: setattr(r, "i140", 1), "30 0013 c120 0102 000080 01 c0780000000000 40"),
        (lambda r: setattr(r, "i250", None), "30 0006 80 0102"),
        (lambda r: delattr(r, "i250"), "30 0006 80 0102"),
        (
            lambda r: setattr(r.i250[0].bds40, "fms_altitude", 16),
            "30 0010 8120 0102 01 c07c0040000000 40",
        ),
        (
            lambda r: setattr(r.i250[0], "mbdata", "80080000000000"),
            "30 0010 8120 0102 01 80080000000000 40",
        ),
        (
            lambda r: r.i250.append({"bds20": {"callsign": "A"}}),
            "30 0018 8120 0102 02 c0780000000000 40 20060820820820 20",
        ),
    ],
)
def test_an_edit_gives_new_lengths_and_checksums(edit, wanted):
    packet = Ether(udp_frame(WITH_REGISTER))
    edit(packet[CAT048])
    assert bytes(packet) == udp_frame(bytes.fromhex(wanted))


def test_wrong_lengths_stay_craftable():
    assert bytes(AsterixBlock(len=99, records=[CAT048(fspec=b"\xff", i140=1)])).hex() == (
        "300063ff000080"
    )
    packet = Ether(udp_frame(WITH_REGISTER))
    packet[CAT048].i140 = 1
    packet[UDP].len = 7
    assert Ether(bytes(packet))[UDP].len == 7


@pytest.mark.parametrize(
    ("items", "message"),
    [
        ({"i040": {"rho": 256}}, "cat048.i040.rho cannot hold 256"),
        ({"i040": {"rho": float("nan")}}, "cat048.i040.rho cannot hold nan"),
        ({"i040": {"range": 1}}, "cat048.i040 has no field 'range'"),
        ({"i010": {"sic": -1}}, "cat048.i010.sic cannot hold -1"),
        ({"i070": {"mode3a": "7800"}}, "cat048.i070.mode3a cannot hold '7800'"),
        ({"i240": "TOO LONG 1"}, "cat048.i240 cannot hold"),
        ({"i240": "dlh"}, "cat048.i240 cannot hold"),
        ({"i030": [1, 128]}, "cat048.i030 cannot hold 128"),
        ({"i030": []}, "cat048.i030 needs at least one"),
        ({"i250": [{}] * 256}, "cat048.i250 cannot count 256"),
        ({"sp": bytes(255)}, "cat048.sp cannot hold 255 bytes"),
    ],
)
def test_a_value_that_does_not_fit_names_its_field(items, message):
    with pytest.raises(ValueError, match=message):
        bytes(CAT048(**items))


def test_names_that_python_forbids():
    assert bytes(CAT048(i110={"3dh": 50})) == bytes(CAT048(i110={"_3dh": 50})) == b"\1\1\x08\0\2"
    record = CAT021(bytes(CAT021(i150={"im": 1, "as": 0.78})))
    assert record.i150.as_ == getattr(record.i150, "as") == 0.78


def test_a_unit_that_depends_on_another_field():
    for im, word in ((0, 0x2000), (1, 0x8000 + 500)):
        record = CAT062(i380={"ias": {"im": im, "ias": 0.5}})
        assert bytes(record) == b"\x01\x10\x10" + word.to_bytes(2)


def test_the_uap_follows_its_selector():
    assert bytes(CAT001(i020={"typ": 0}, i040={"rho": 1})).hex() == "600000800000"
    assert bytes(CAT001(i020={"typ": 1}, i040={"rho": 1})).hex() == "508000800000"
    with pytest.raises(ValueError, match=r"cat001\.i161 is not in the plot UAP"):
        bytes(CAT001(i020={"typ": 0}, i161=5))


def test_a_block_that_misfits_keeps_its_bytes_and_says_why():
    short = b"\x11\x00\x1d" + TRACK_DATA[3:-1]
    block = AsterixBlock(short)
    assert block.records == []
    assert str(block.error) == "cat017.i200 needs 4 bytes, 3 left"
    assert bytes(block) == short


def test_bytes_after_the_last_block_are_raw():
    assert AsterixBlock(VERSIONS + b"\xff" * 8)[Raw].load == b"\xff" * 8


def test_more_than_a_hundred_records():
    assert len(AsterixBlock(b"\x30\x02\x5b" + b"\x80\1\2" * 200).records) == 200


def test_use_edition():
    use_edition(17, "1.3-literal")
    try:
        assert AsterixBlock(TRACK_DATA).records[0].edition == "1.3-literal"
    finally:
        use_edition(17, None)


def test_fuzz_under_udp_keeps_what_was_set():
    fuzzed = IP() / UDP() / fuzz(AsterixBlock(records=[CAT001(i010={"sac": 1, "sic": 2})]))
    records = [IP(bytes(fuzzed))[CAT001] for _ in range(20)]
    assert {record.i010.sic for record in records} == {2}
    assert {record.i020.typ for record in records} == {0, 1}


def test_scapy_sets_make_several_packets():
    packets = IP() / UDP() / AsterixBlock(cat=[1, 2])
    assert [bytes(packet)[28] for packet in packets] == [1, 2]
