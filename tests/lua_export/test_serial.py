"""DABS and CIDIN in Wireshark."""

import itertools
import random
from functools import partial
from xml.etree import ElementTree

import pytest

from atcap import layers as cidin
from captures.diagnoses import Diagnoses
from dissectors import registry
from dissectors.cidin.fcs import with_fcs
from dissectors.cidin.layers.frames import FRAMES
from dissectors.cidin.layers.ldf import DECLARED, layout_for
from dissectors.cidin.line import encode_line
from dissectors.cidin.links import encode_link
from dissectors.dabs.packings import encode, pack_words, with_idles
from dissectors.decoding.reader import Reader
from dissectors.decoding.settings import Settings
from dissectors.vocabulary import Spare
from lua_export.verify import atcap_records, compare
from tests import support
from tests.dissectors.dabs.dabs_support import made_possible
from tests.support import pcap, saved, udp_frame, udp_pcap

# Wireshark 4.4 gives the usual source port to another protocol, and ports outrank heuristics.
tcp_frame = partial(support.tcp_frame, sport=50123)

# Encoded from the report. A1B2C3 at 42.5 NM, 90°, 35,000 ft; then a Tactical Uplink to it.
REPORT = bytes.fromhex("0f85 0551 0100 0007 1437 0586 02bd")
UPLINK = bytes.fromhex("034221a1b2c35a0123456789abcd3b58")
CARRIERS = ("dabs", "dabs16", "dabs12", "cidin", "cidin_line")
DECODE_AS = [
    word
    for port, name in enumerate(CARRIERS, 45001)
    for transport in ("udp", "tcp")
    for word in ("-d", f"{transport}.port=={port},atcap_{name}")
]


def dabs_messages():
    messages = [layer.random() for layer in registry.layers("dabs") for _ in range(2)]
    for message in messages:
        message.fields |= {f.name: 0 for f in message.declared if isinstance(f, Spare)}
    random.shuffle(messages)
    return list(map(made_possible, messages))


def cidin_frames():
    frames = [layer(address="A", pf=1) for layer in FRAMES[1:]]
    for layout in DECLARED:
        message = layout() if layout.fixed_bits is None else layout.random()
        assert layout_for(bytes(message))
        frames.append(cidin.CidinI(ns=random.randrange(8), nr=random.randrange(8)) / message)
    return [bytes(frame) for frame in frames]


def pieces(line, longest=24):
    at = 0
    while at < len(line):
        size = random.randint(1, longest) if at else 80
        yield at, line[at : at + size]
        at += size


def cut_flows(line, port):
    """The line in UDP and in TCP."""
    datagrams = [udp_frame(piece, port) for _, piece in pieces(line)]
    return datagrams + [tcp_frame(piece, 1 + at, port) for at, piece in pieces(line)]


def assert_same_as_atcap(wireshark, capture, count, *options):
    path = saved(wireshark.folder, capture)
    ours = atcap_records(Reader([path], Settings(), Diagnoses()))
    differences = []
    comparison = compare(ours, iter(wireshark.records(capture, *options)), differences.append)
    assert list(map(str, differences)) == []
    assert comparison.records == count


@pytest.mark.parametrize("passes", [[], ["-2"]])
def test_every_dabs_message_in_every_packing(wireshark, passes):
    messages = dabs_messages()
    words = [message.line_words() for message in messages]
    frames = cut_flows(pack_words(with_idles(words, 1), "dabs", offset=5), 45001)
    frames += cut_flows(encode(messages, "dabs16", idles=1), 45002)
    frames += [tcp_frame(p, 1 + at, 45003) for at, p in pieces(encode(messages, "dabs12"))]
    groups = [messages[:8], *([message] for message in messages[8:])]
    for port, packing in enumerate(CARRIERS[:3], 45011):
        frames += [udp_frame(encode(group, packing), port) for group in groups]
    frames += [udp_frame(pack_words(with_idles([each], 1), "dabs"), 45014) for each in words]
    # A single pass cannot wait for a flow to be recognised.
    stated = [] if passes else [*DECODE_AS, "-d", "udp.port==45014,atcap_dabs"]
    assert_same_as_atcap(wireshark, pcap(frames), 9 * len(messages), *passes, *stated)


@pytest.mark.parametrize("passes", [[], ["-2"]])
def test_every_cidin_frame_and_link_data_field(wireshark, passes):
    frames = cidin_frames()
    packets = [udp_frame(frame, 45004) for frame in frames]
    packets += cut_flows(encode_line(frames, offset=3), 45005)
    records = 2 * len(frames) - len(FRAMES[1:])
    assert_same_as_atcap(wireshark, pcap(packets), 3 * records, *passes)


def test_sita_captures(wireshark):
    link_type = 196
    frames = [bytes(cidin.CidinSABM(pf=1)), UPLINK, bytes(cidin.CidinRR(nr=2))]
    packets = [encode_link(frame, link_type, sent=n != 1) for n, frame in enumerate(frames)]
    rows = wireshark.fields(pcap(packets, link_type), "cidin.type cidin.sent ldf.address")
    assert rows == [["SABM", "1", ""], ["I", "0", "A1B2C3"], ["RR", "1", ""]]
    x25_call = encode_link(bytes.fromhex("0300 10010b0000 0000"), link_type)
    assert wireshark.fields(pcap([x25_call], link_type), "cidin x25.lcn") == [["", "1"]]


def test_packets_visited_out_of_order(wireshark):
    """A read filter makes the second pass jump over packets that the first one saw."""
    line = pack_words(with_idles([message.line_words() for message in dabs_messages()], 1), "dabs")
    frames = cut_flows(line, 45001) + cut_flows(encode_line(cidin_frames()), 45005)
    names = "udp.payload tcp.payload dabs.azimuth cidin.fcs"
    in_order = wireshark.fields(pcap(frames), names, *DECODE_AS)
    jumping = wireshark.fields(pcap(frames), names, *DECODE_AS, "-2", "-R", "frame.len & 1")
    odd = [row for row, frame in zip(in_order, frames, strict=True) if len(frame) & 1]
    assert jumping == odd
    assert min(sum(bool(row[column]) for row in odd) for column in (2, 3)) > 10


def test_dabs_fields_highlight_their_words(wireshark):
    document = ElementTree.fromstring(wireshark.run(udp_pcap([REPORT], 45678), "-T", "pdml"))
    shown = {
        field.get("name"): (int(field.get("pos")) - 42, int(field.get("size")), field.get("show"))
        for field in document.iter("field")
        if field.get("name").startswith("dabs.")
    }
    assert shown["dabs.range"] == (2, 3, "42.5")
    assert shown["dabs.address"] == (8, 4, "A1B2C3")
    assert shown["dabs.altitude"] == (12, 2, "35000")


def test_bad_parity_and_fcs_name_the_field_and_give_no_values(wireshark):
    frames = [
        udp_frame(data, 45002) for data in (REPORT, REPORT[:-1] + b"\xbc", REPORT[:6], REPORT)
    ]
    frames += [udp_frame(data, 45004) for data in (UPLINK[:-1] + b"\0", UPLINK)]
    frames.append(udp_frame(bytes(cidin.CidinI() / b"\x77\0"), 45004))
    names = "dabs.address ldf.address atcap.bad_parity atcap.bad_fcs _ws.col.Info"
    rows = wireshark.fields(pcap(frames), names, *DECODE_AS)
    assert [row[0] or row[1] for row in rows] == ["A1B2C3", "", "", "A1B2C3", "", "A1B2C3", ""]
    assert rows[1][2] and "word 7 (dabs.altitude)" in rows[1][4]
    assert rows[4][3] and "cidin.fcs is 0x003B, should be 0x583B" in rows[4][4]
    assert "ldf.type 0x77 is unassigned" in rows[6][4]


def test_messages_are_not_spliced_across_a_tcp_gap(wireshark):
    other = encode([registry.layers("dabs")[0](address="123456", range=10)], "dabs16")
    line = REPORT * 3 + other + REPORT * 3
    frames = [tcp_frame(line[:36], 1, 45002), tcp_frame(line[50:], 51, 45002)]
    rows = wireshark.fields(pcap(frames), "dabs.address", *DECODE_AS)
    # The fourth word of the first whole report reads as the first of a map message.
    assert rows == [["A1B2C3,A1B2C3"], ["A1B2C3,A1B2C3"]]


def test_reversed_link_data_bits(wireshark):
    capture = udp_pcap([cidin.reverse_ldf_bits(UPLINK)], 45678)
    rows = wireshark.fields(capture, "ldf.address ldf.ma", "-o", "atcap.reverse_ldf_bits:TRUE")
    assert rows == [["A1B2C3", "0123456789abcd"]]


def test_damaged_lines_raise_no_lua_error(wireshark):
    messages, frames, packets = dabs_messages(), cidin_frames(), []
    lines = [encode(messages, packing) * 3 for packing in CARRIERS[:3]]
    lines += [b"".join(frames), encode_line(frames)]
    for (port, line), damage in itertools.product(enumerate(lines, 45001), (20, 200)):
        spoilt = bytearray(line)
        for _ in range(damage):
            at = random.randrange(len(spoilt))
            spoilt[at : at + random.randint(0, 1)] = random.randbytes(random.randint(0, 1))
        packets += [packet for packet in cut_flows(bytes(spoilt), port) if random.random() < 0.95]
        packets += [udp_frame(fill * 400, port) for fill in (b"\0", b"\xff", b"\x7e", b"\x55")]
    for frame in frames:
        content = frame[: random.randint(2, len(frame))] + random.randbytes(random.randint(0, 2))
        packets.append(udp_frame(with_fcs(content), 45004))
    names = "atcap.bad_parity atcap.bad_fcs atcap.malformed atcap.bytes_skipped dabs cidin"
    rows = wireshark.fields(pcap(packets), names, *DECODE_AS)
    assert all(map(any, zip(*rows, strict=True)))
