"""Faults in CIDIN frames and their messages."""

import io

import dpkt

from dissectors.cidin.layers.frames import (
    CidinDISC,
    CidinDM,
    CidinFRMR,
    CidinREJ,
    CidinRR,
    CidinSABM,
    CidinUA,
)
from dissectors.cidin.line import Aborted, encode_line
from dissectors.cidin.links import encode_link
from tests.atcap.checks.planting import datagram, planter, timed_pcap
from tests.support import pcap, udp_pcap

CASES = []
planted = planter(CASES)
ATC, SENSOR = 1, 2  # their hosts
AS_CIDIN = ["--format", "cidin"]


def with_fcs(content):
    """CRC-16/X-25, bit by bit."""
    crc = 0xFFFF
    for bit in (octet >> place & 1 for octet in content for place in range(8)):
        crc = crc >> 1 ^ 0x8408 * (crc & 1 ^ bit)
    return content + (crc ^ 0xFFFF).to_bytes(2, "little")


def up(data, ns=None, address=0x03):
    return ATC, address, ns, bytes.fromhex(data)


def down(data, ns=None, address=0x01):
    return SENSOR, address, ns, bytes.fromhex(data)


def link(*items, after=120, step=0.1, sensor_port=5000):
    """Messages numbered in turn unless they have an N(S), or whole frames with their sender."""
    frames, due = [], {ATC: 0, SENSOR: 0}
    for number, (sender, *rest) in enumerate(filter(None, items)):
        if len(rest) > 1:
            address, ns, data = rest
            ns = due[sender] if ns is None else ns
            due[sender] = (ns + 1) % 8
            rest = [with_fcs(bytes([address, ns << 1]) + data)]
        frames.append((number * step, sender, bytes(rest[0])))
    end = frames[-1][0] + after
    frames += [(end, ATC, bytes(CidinRR())), (end, SENSOR, bytes(CidinRR(address=1)))] * 4
    ports = {ATC: 5000, SENSOR: sensor_port}
    return timed_pcap(
        (s, datagram(f, sender, 3 - sender, ports[sender])) for s, sender, f in frames
    )


def one(faulty_item, sound_item):
    return lambda faulty: link(faulty_item if faulty else sound_item)


def pair(rule, field, faulty_item, sound_item, options=()):
    planted(rule, [1], field, [*AS_CIDIN, *options])(one(faulty_item, sound_item))


RECOVERY, READY = up("99 80"), (ATC, CidinRR())
pair("cidin-bad-fcs", "cidin.fcs", (ATC, CidinRR(fcs=0)), READY)
pair("cidin-frame-size", None, (ATC, b"\x03\x01\x00"), READY)
pair("cidin-frame-size", None, down("64" + "00" * 251), down("64" + "00" * 250))
pair("cidin-unassigned-control", None, (ATC, with_fcs(b"\x03\x0d")), READY)
pair("cidin-wrong-length", None, (ATC, with_fcs(b"\x03\x01\x00")), READY)
pair("cidin-unassigned-type", None, up("77 80"), RECOVERY)
pair("cidin-message-length", None, up("99 80 00"), RECOVERY)
pair("cidin-altimeter-digit", "ldf.alt_cor", up("9b 00 0a"), up("9b 00 09"))
pair("cidin-address", "cidin.address", up("99 80", address=5), RECOVERY)
pair("cidin-direction", "cidin.address", up("99 80", address=1), RECOVERY)
pair("cidin-spare-bits", "ldf.spare", up("99 81"), RECOVERY)
pair("cidin-unassigned-value", "ldf.state", up("99 00"), RECOVERY)
pair("cidin-unassigned-value", "ldf.qual", down("31 a1b2c3 1a"), down("31 a1b2c3 18"))
pair("cidin-message-number-zero", "ldf.msg_no", up("25 a1b2c3 02 21"), up("25 a1b2c3 12 21"))
pair("cidin-empty-message", "ldf.body", down("64"), down("64 00"))
pair("cidin-empty-message", "ldf.body", down("03 02 9c"), down("03 02 9c 00"))
pair(
    "cidin-frame-rejected", "cidin.type", (SENSOR, CidinFRMR(address=1, rejected=0x0D, w=1)), READY
)
pair("cidin-message-number-zero", "ldf.ref_msg_no", down("32 a1b2c3 00"), down("32 a1b2c3 10"))
pair("cidin-not-relayable", "ldf.relayed_type", down("03 02 62" + "00" * 6), down("03 02 64 00"))


@planted("cidin-abort")
def aborted(faulty):
    sound = [encode_line([CidinRR()] * 2)] * 12
    frame = Aborted(CidinRR(), octets=3) if faulty else CidinRR()
    return udp_pcap([*sound, encode_line([frame]), *sound], port=5000)


@planted("cidin-line-error", [2])
def interface_error(faulty):
    sound = encode_link(CidinRR(), 196)
    return pcap([sound, sound[:2] + bytes([faulty]) + sound[3:]], link_type=196)


def uplink(number=1, exp=2, ns=None, aircraft="a1b2c3"):
    return up(f"21 {aircraft} {number:x}{exp:x} 0123456789abcd", ns)


def delivered(number=1, aircraft="a1b2c3"):
    return down(f"32 {aircraft} {number:x}0")


def unless(faulty, item):
    return None if faulty else item


@planted("cidin-expiry-zero", [1], "ldf.exp")
def never_to_be_tried(faulty):
    return link(uplink(exp=0 if faulty else 1), delivered())


@planted("cidin-one-segment-elm", [1], "ldf.length")
def one_segment(faulty):
    length = 0 if faulty else 1
    short_downlink = down("42 a1b2c3 00" + "00" * 10)
    elm = up(f"22 a1b2c3 12 0{length}" + "00" * 10 * (length + 1))
    return link(elm, delivered(), short_downlink)


def numbered(*numbers):
    """Frames of different content; a pair gives N(S) and the content apart."""
    pairs = [each if isinstance(each, tuple) else (each % 8, each) for each in numbers]
    return [down(f"43 0000{content:02x} 00", ns) for ns, content in pairs]


@planted("cidin-sequence-gap", [11], "cidin.ns")
def frame_lost(faulty):
    return link(*numbered(*range(10), *range(10 + faulty, 20)))


@planted("cidin-sequence-gap", [11], "cidin.ns")
def seven_lost_or_a_retransmission(faulty):
    return link(*numbered(*range(10), 17 if faulty else 9, 18 if faulty else 10))


@planted("cidin-sequence-gap", [3], "cidin.ns")
def numbering_after_a_reset(faulty):
    return link((ATC, CidinSABM()), (SENSOR, CidinUA(address=1)), *numbered(int(faulty)))


@planted("cidin-sequence-gap", [4], "cidin.ns")
def restart_without_a_reset(faulty):
    reset = [] if faulty else [(ATC, CidinSABM()), (SENSOR, CidinUA(address=1))]
    return link(*numbered(0, 1, 2), *reset, *numbered((0, 30), (1, 31)))


@planted("cidin-sequence-gap", [3], "cidin.ns")
def gap_or_a_step_back_to_before_the_capture(faulty):
    return link(*numbered(5, 6, *((9, 10) if faulty else (4, 5, 6, 7))))


@planted("cidin-gap-recovered", [3], "cidin.ns")
def frame_sent_again(faulty):
    first = numbered(0, 1, 3) if faulty else numbered(0, 1, 2, 3)
    return link(*first, (ATC, CidinREJ(nr=2)), *numbered(2, 3, 4))


@planted("cidin-bad-fcs", [2], options=AS_CIDIN)
def a_damaged_frame_is_not_a_gap_too(faulty):
    second = with_fcs(bytes.fromhex("01 02 43 000001 00"))
    return link(*numbered(0), (SENSOR, second[:-1] + bytes([second[-1] ^ faulty])), *numbered(2))


TEST = up("61 0102030405 06")


@planted("cidin-test-response-differs", [2], "ldf.test_data")
def wrong_echo(faulty):
    return link(TEST, down(f"62 0102030405 0{6 + faulty}"))


@planted("cidin-test-response-differs", [2], "ldf.test_data")
def wrong_echo_unless_it_answers_an_earlier_test(faulty):
    return link(TEST, down("62 ffffffffffff"), unless(faulty, down("62 0102030405 06")))


@planted("cidin-test-unanswered", [1], "ldf.test_data")
def no_echo(faulty):
    return link(TEST, unless(faulty, down("62 0102030405 06")))


@planted("cidin-test-unanswered", [1], "ldf.test_data")
def only_the_next_periodic_test_echoed(faulty):
    return link(TEST, TEST, down("62 0102030405 06"), step=10 if faulty else 1)


def without_notice(make):
    return planted("cidin-uplink-without-notice", [1], "ldf.msg_no")(make)


@without_notice
def notice_of_another_number(faulty):
    return link(uplink(), delivered(1 + faulty))


@without_notice
def notice_of_another_aircraft(faulty):
    return link(uplink(), delivered(aircraft="000001" if faulty else "a1b2c3"))


@without_notice
def delayed_or_rejected(faulty):
    return link(uplink(), down("31 a1b2c3 12" if faulty else "31 a1b2c3 10"))


@without_notice
def cancelled_or_not(faulty):
    return link(uplink(), unless(faulty, up("25 a1b2c3 21 21")))


@without_notice
def notice_relayed(faulty):
    return link(uplink(), unless(faulty, down("03 02 32 a1b2c3 10")))


@without_notice
def notice_on_another_port(faulty):
    return link(uplink(), delivered(1 + faulty), sensor_port=5001)


@without_notice
def unless_the_capture_ends_within_its_scans(faulty):
    return link(uplink(exp=2), after=30 if faulty else 28)


@planted("cidin-message-number-reused", [1], "ldf.msg_no")
def number_reused_or_a_retransmission(faulty):
    return link(uplink(ns=0), uplink(ns=int(faulty)), delivered())


@planted("exchange-one-sided", [1], "ldf.msg_no")
def only_the_uplinks_captured(faulty):
    frame = datagram(with_fcs(b"\x03\x00" + uplink()[3]), port=5000)
    ready = datagram(bytes(CidinRR()), port=5000)
    return timed_pcap([(0, frame), *[(100 if faulty else 1, ready)] * 8])


@planted("cidin-correction-count", [2], "ldf.n")
def an_area_more(faulty):
    return link(up("9b 00 01"), up("9b 01 02 03" if faulty else "9b 00 02"))


SABM, DISC = (ATC, CidinSABM()), (ATC, CidinDISC())
UA, DM = (SENSOR, CidinUA(address=1)), (SENSOR, CidinDM(address=1))


def as_text(*items):
    """Hex lines, which have no times. The messages of each end are numbered in turn."""
    packets = dpkt.pcap.Reader(io.BytesIO(link(*items)))
    frames = (dpkt.ethernet.Ethernet(packet).ip.udp.data for _, packet in packets)
    return "\n".join(frame.hex(" ") for frame in frames).encode()


def unanswered_command(make):
    return planted("cidin-command-unanswered", [1], "cidin.type")(make)


@unanswered_command
def sabm_repeated(faulty):
    return link(SABM, SABM, unless(faulty, UA))


@unanswered_command
def sabm_refused(faulty):
    return link(SABM, unless(faulty, DM))


@unanswered_command
def sabm_answered_on_another_port(faulty):
    return link(SABM, unless(faulty, UA), sensor_port=5001)


@unanswered_command
def disc_unless_the_capture_ends(faulty):
    return link(DISC, after=6 if faulty else 4)


@unanswered_command
def data_follow_sabm_without_times(faulty):
    return as_text(SABM, unless(faulty, UA), RECOVERY)


def while_disconnected(frame):
    return planted("cidin-data-while-disconnected", [frame], "cidin.type")


@while_disconnected(3)
def data_after_disc(faulty):
    return link(DISC, UA, unless(faulty, SABM), unless(faulty, UA), down("64 00"))


@while_disconnected(3)
def data_after_disc_without_times(faulty):
    return as_text(DISC, UA, unless(faulty, SABM), unless(faulty, UA), RECOVERY)


@while_disconnected(2)
def own_data_or_data_that_cross_the_disc(faulty):
    return link(DISC, RECOVERY if faulty else down("64 00"), UA)


@while_disconnected(3)
def data_after_a_refusal(faulty):
    return link(SABM, DM if faulty else UA, RECOVERY)


@planted("cidin-cancellation-mismatch", [2], "ldf.ref_type", also=["cidin-uplink-without-notice"])
def cancellation_of_an_elm_for_a_tactical_uplink(faulty):
    return link(uplink(), up("25 a1b2c3 21 22" if faulty else "25 a1b2c3 21 21"))


@planted("cidin-rejection-mismatch", [2], "ldf.qual")
def not_primary_for_a_tactical_uplink(faulty):
    elm = up("22 a1b2c3 12 01" + "00" * 20)
    return link(uplink() if faulty else elm, down("31 a1b2c3 16"))


@planted("cidin-rejection-mismatch", [2], "ldf.qual")
def no_elm_capability_or_not_on_file(faulty):
    return link(uplink(), down("31 a1b2c3 18" if faulty else "31 a1b2c3 10"))


ASK_CODE, CODE = up("24 a1b2c3 10"), down("45 a1b2c3 0123")
ASK_CAPABILITY, CAPABILITY = up("02 a1b2c3 10"), down("44 a1b2c3" + "00" * 8)


def reused(make):
    return planted("cidin-message-number-reused", [1], "ldf.msg_no")(make)


@reused
def request_with_the_number_of_an_uplink(faulty):
    return link(uplink(2 - faulty), ASK_CODE, CODE, delivered(2 - faulty))


@reused
def uplink_with_the_number_of_a_request(faulty):
    items = (uplink(), CAPABILITY) if faulty else (CAPABILITY, uplink())
    return link(ASK_CAPABILITY, *items, delivered())


@reused
def cancellation_with_the_number_of_its_uplink(faulty):
    return link(uplink(), up(f"25 a1b2c3 {2 - faulty}1 21"))


@reused
def number_free_once_cancelled(faulty):
    return link(uplink(), unless(faulty, up("25 a1b2c3 21 21")), uplink(exp=3), delivered())


@reused
def reused_without_times(faulty):
    return as_text(uplink(), unless(faulty, delivered()), uplink(exp=3), delivered())


def unanswered_request(make):
    return planted("cidin-request-unanswered", [1], "ldf.msg_no")(make)


@unanswered_request
def code_for_a_capability(faulty):
    return link(ASK_CAPABILITY, CODE if faulty else CAPABILITY)


@unanswered_request
def code_of_another_aircraft(faulty):
    return link(ASK_CODE, down("45 000001 0123") if faulty else CODE, sensor_port=5001)


@unanswered_request
def request_delayed_or_rejected(faulty):
    return link(ASK_CODE, down("31 a1b2c3 12" if faulty else "31 a1b2c3 10"))


@unanswered_request
def request_cancelled(faulty):
    return link(ASK_CODE, up("25 a1b2c3 21 21" if faulty else "25 a1b2c3 21 24"))


@unanswered_request
def a_retry_or_a_later_request_answered(faulty):
    return link(ASK_CODE, up("24 a1b2c3 20"), CODE, step=100 if faulty else 10)


@unanswered_request
def request_unless_the_capture_ends(faulty):
    return link(ASK_CODE, after=30 if faulty else 28)
