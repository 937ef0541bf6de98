"""ASTERIX in Wireshark."""

import random
from functools import partial
from itertools import pairwise
from xml.etree import ElementTree

import pytest

from captures.batch import Flow
from dissectors.asterix import catalogue
from dissectors.asterix.layers.block import read_records
from dissectors.asterix.wrapping import Wrapping
from lua_export.comparison import Values, from_json
from lua_export.presets import Chosen, FlowPreset, Presets
from lua_export.verify import compare
from tests import support
from tests.support import pcap, udp_frame, udp_pcap

# Wireshark 4.4 gives the usual source port to another protocol, and ports outrank heuristics.
tcp_frame = partial(support.tcp_frame, sport=50123)

# Encoded from the specification: track data for 3C660C at 48.85661°, -2.35°, code 7421, FL 350.
TRACK = bytes.fromhex("11001eebf0080b080c0a3c660c58780022be13fe54320f11057808004000")


def block(category, *records):
    body = b"".join(bytes(record) for record in records)
    return bytes([category]) + (3 + len(body)).to_bytes(2) + body


def plot(rho, sic=1):
    """CAT048: I048/010 and I048/040, at 90°."""
    return block(48, bytes([0x90, 0, sic]) + int(rho * 256).to_bytes(2) + b"\x40\x00")


def random_blocks():
    """A block of each category and edition, with its layer."""
    for category in catalogue.categories():
        for layer in catalogue.record_classes(category):
            for _ in range(4):
                yield layer, block(category, layer.random())


def test_random_records_of_every_category_and_edition(wireshark):
    frames, flows, expected = [], {}, []
    for number, (layer, data) in enumerate(random_blocks(), 1):
        frames.append(udp_frame(data, sport=20000 + number))
        first = next(at for at in range(3, len(data)) if not data[at] & 1) + 1
        sources = (-1, int.from_bytes(data[first : first + 2]))
        editions = {(layer.category, source): [Chosen(layer.edition)] for source in sources}
        flow = Flow("udp", "192.0.2.1", 20000 + number, "192.0.2.2", 8600)
        flows[flow] = FlowPreset("asterix", Wrapping(), editions)
        (record,) = read_records(layer, data).records
        expected.append(Values(number, layer.protocol, from_json(layer.protocol, record.to_dict())))
    found = wireshark.records(pcap(frames), presets=Presets(flows=flows, exact=True))
    differences = []
    comparison = compare(iter(expected), iter(found), differences.append)
    assert list(map(str, differences)) == []
    assert comparison.fields > 10_000


def test_damaged_packets_raise_no_lua_error(wireshark):
    payloads = []
    for _, data in random_blocks():
        spoilt = bytearray(data)
        for _ in range(random.randint(1, 4)):
            spoilt[random.randrange(3, len(spoilt))] = random.getrandbits(8)
        cut = spoilt[: random.randint(3, len(spoilt))]
        payloads.append(random.choice([spoilt, cut, block(cut[0], cut[3:]), spoilt + cut[:2]]))
    payloads += [random.randbytes(size) for size in range(1, 20)]
    frames = [udp_frame(bytes(payload), port) for payload in payloads for port in (8600, 8601)]
    frames += [frame[:-3] for frame in frames[:40]]
    place = 1
    for payload in payloads[::4]:
        frames.append(tcp_frame(bytes(payload), place, 8600))
        place += len(payload)
    rows = wireshark.fields(pcap(frames), "atcap.malformed", "-d", "udp.port==8601,atcap_oradis")
    assert sum(row != [""] for row in rows) > len(payloads)


def test_tree_has_units_meanings_and_exact_bytes(wireshark):
    document = ElementTree.fromstring(wireshark.run(udp_pcap([TRACK]), "-T", "pdml"))
    shown = {
        field.get("name"): (
            int(field.get("pos")) - 42,
            int(field.get("size")),
            field.get("showname"),
        )
        for field in document.iter("field")
        if field.get("name").startswith("cat017")
    }
    assert shown["cat017.i000"] == (9, 1, "I017/000 Message Type: Track data (10)")
    assert shown["cat017.i220"] == (10, 3, "I017/220 Aircraft Address: 3C660C")
    assert shown["cat017.i045"][:2] == (16, 6)
    assert shown["cat017.i045.lon"][:2] == (19, 3)
    assert shown["cat017.i070.g"] == (22, 1, "Garbled: Default (0)")
    assert shown["cat017.i050.alt"] == (24, 2, "Altitude: 350 FL")
    assert shown["cat017.i200.hdg"] == (28, 2, "Calculated Heading: 90°")


def test_filters_and_info_column_on_any_port(wireshark):
    capture = udp_pcap([plot(50), plot(150), TRACK], port=45678)
    lines = wireshark.run(capture, "-Y", 'cat048.i040.rho > 100 or cat017.i220 == "3C660C"')
    first, second = lines.splitlines()
    assert first.endswith("CAT048 0/1 150.00NM 90.00°")
    assert second.endswith("CAT017 8/11 Track data 3C660C 7421 48.85661° -2.35000° FL350")


def test_other_traffic_is_left_alone(wireshark):
    payloads = [random.randbytes(random.randint(1, 300)) for _ in range(300)]
    payloads += [bytes(size) for size in (8, 14, 56, 200)] + [b"GET / HTTP/1.1\r\n\r\n"]
    frames = [udp_frame(data, 45000 + n // 3) for n, data in enumerate(payloads)]
    frames += [tcp_frame(data, 1, 45000 + n) for n, data in enumerate(payloads)]
    assert "atcap" not in str(wireshark.fields(pcap(frames), "frame.protocols"))


def test_faults_name_the_field_and_give_no_values(wireshark):
    extended = block(48, bytes.fromhex("a0 0001 21 01 01 01 01 01 01 80"))
    payloads = [
        block(48, plot(1)[3:], plot(2)[3:-1]),
        plot(3) + b"\xaa\xbb",
        plot(4)[:-1],
        extended,
    ]
    payloads.append(block(200, b"\x80\0\0"))
    names = "cat048.i040.rho atcap.trailer cat048.i020.extra _ws.col.Info"
    rows = wireshark.fields(udp_pcap(payloads), names, "-o", "atcap.cat048_edition:1.31")
    assert [row[:3] for row in rows] == [
        ["", "", ""], ["3", "aabb", ""], ["", "", ""], ["", "", "0101010180"], ["", "", ""],
    ]  # fmt: skip
    assert "cat048.i040 needs 4 bytes, 3 left (edition 1.31)" in rows[0][3]
    assert "atcap.len is 10 for category 48, 9 bytes left" in rows[2][3]
    assert "CAT200 is not known" in rows[4][3]


def test_wrappings_are_found_for_each_flow(wireshark):
    def oradis(data):
        return (6 + len(data)).to_bytes(2) + (45_296_000).to_bytes(4) + data

    wrappers = [lambda d: b"\xfe" * 5 + d, lambda d: d + b"\xee" * 8, lambda d: oradis(d) * 2]
    frames = [
        udp_frame(wrap(plot(rho)), 45000 + n) for rho in (1, 2) for n, wrap in enumerate(wrappers)
    ]
    names = "cat048.i040.rho atcap.header atcap.trailer atcap.oradis_time atcap.bytes_skipped"
    assert wireshark.fields(pcap(frames), names, "-2") == [
        row
        for rho in "12"
        for row in (
            [rho, "fe" * 5, "", "", ""],
            [rho, "", "ee" * 8, "", ""],
            [f"{rho},{rho}", "", "", "45296,45296", ""],
        )
    ]


@pytest.mark.parametrize("passes", [[], ["-2"]])
def test_blocks_that_straddle_tcp_segments(wireshark, passes):
    stream = b"".join(plot(rho) for rho in range(1, 41))[4:]
    cuts = [0, 30, *sorted(random.sample(range(31, len(stream)), 40)), len(stream)]
    frames = [tcp_frame(stream[a:b], 1 + a, 45678) for a, b in pairwise(cuts)]
    rows = wireshark.fields(pcap(frames), "cat048.i040.rho", *passes)
    assert ",".join(row[0] for row in rows if row[0]) == ",".join(map(str, range(2, 41)))


def test_cat001_takes_an_omitted_source_from_its_block(wireshark):
    data = block(1, bytes.fromhex("c0 0708 20"), bytes.fromhex("40 20"))
    assert wireshark.fields(udp_pcap([data]), "cat001.i010.sic") == [["8,8"]]


def test_each_sender_gets_the_edition_that_fits_it(wireshark):
    def blocks(edition, sic):
        layer = catalogue.record_class(21, edition)
        for _ in range(12):
            record = layer.random()
            record.i010 = {"sac": 0, "sic": sic}
            yield block(21, record)

    newest = catalogue.editions(21)[0]
    payloads = [
        data for pair in zip(blocks("0.26", 1), blocks(newest, 2), strict=True) for data in pair
    ]
    rows = wireshark.fields(udp_pcap(payloads), "cat021.i010.sic atcap.edition", "-2")
    assert rows == [["1", "0.26"], ["2", newest]] * 12
    replaced = list(blocks(newest, 1)) * 17 + list(blocks("0.26", 1)) * 2
    rows = wireshark.fields(udp_pcap(replaced), "atcap.edition", "-2")
    assert rows == [[newest]] * 204 + [["0.26"]] * 24


def test_an_announced_edition_is_taken(wireshark):
    announcement = bytes.fromhex("f2000de0 0001 587800 01 30011b")  # 0/1 sends CAT048 1.27
    rows = wireshark.fields(udp_pcap([announcement, plot(1), plot(1, sic=2)]), "atcap.edition")
    assert rows[1:] == [["1.27"], [catalogue.editions(48)[0]]]


def test_accidental_fits_are_not_shown_as_good(wireshark, recordings):
    capture = (recordings / "tracker-062-old-edition.pcap").read_bytes()
    rows = wireshark.fields(capture, "cat062 atcap.no_edition_fits atcap.malformed", "-2")
    assert [sum(map(bool, column)) for column in zip(*rows, strict=True)] == [
        0,
        13,
        87,
    ]  # as atcap counts


def test_preferences_and_the_built_in_dissector(wireshark):
    capture = pcap([udp_frame(TRACK), udp_frame(b"\0\0" + TRACK, 45678)])
    ours = wireshark.fields(capture, "cat017.i045.lat asterix.category")
    assert (round(float(ours[0][0]), 5), ours[0][1], ours[1]) == (48.85661, "", ["", ""])
    options = ("asterix_ports:45670-45680", "header:2", "cat017_edition:1.3-literal")
    stated = [word for option in options for word in ("-o", f"atcap.{option}")]
    theirs, literal = wireshark.fields(capture, "cat017.i045.lat asterix.category", *stated)
    assert theirs == ["", "17"]
    assert round(4 * float(literal[0]), 5) == 48.85661
    decoded_as = wireshark.fields(capture, "asterix.category", "-d", "udp.port==8600,asterix")
    assert decoded_as[0] == ["17"]
