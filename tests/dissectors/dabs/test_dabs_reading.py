"""DABS through the command line: recognition, diagnoses and outputs."""

import math
import random
import struct

import dpkt
import polars as pl
import pytest

from captures.batch import Flow
from dissectors.dabs import recognise
from dissectors.dabs.carriers import Dabs12, Dabs16, DabsLine
from dissectors.dabs.layers.reports import DabsCdSubstitution, DabsReport, DabsSearch
from tests.dissectors.dabs.dabs_support import FILE, PACKINGS, TCP, UDP, Fed, packed, traffic
from tests.support import pcap, saved, tcp_frame, udp_pcap, values

CARRIERS = {"dabs": DabsLine, "dabs16": Dabs16, "dabs12": Dabs12}
FIRST = DabsReport(address="A1B2C3", range=42.5, azimuth=33.3, altitude=35000)
LAST = DabsReport(address="3C660C", range=7.25, azimuth=200.1, altitude=900)
PLACE = {"range": 60.5, "azimuth": 123.4}


def carried(messages, packing, transport):
    if transport == "udp":
        groups = [messages[at : at + 3] for at in range(0, len(messages), 3)]
        return udp_pcap([packed(group, packing) for group in groups], port=5000)
    data = packed(messages, packing)
    if transport == "file":
        return data
    frames = [tcp_frame(data[at : at + 37], at) for at in range(0, len(data), 37)]
    frames[3:5] = frames[4], frames[3], frames[3]  # out of order, and repeated
    return pcap(frames)


@pytest.mark.parametrize("transport", ["udp", "tcp", "file"])
@pytest.mark.parametrize("packing", PACKINGS)
def test_columns_agree_with_layers_without_flags(packing, transport, atcap, tmp_path):
    messages = (FIRST.__class__(bytes(FIRST)), *traffic(320, usual=False))
    run = atcap("read", "-T", "json", saved(tmp_path, carried(messages, packing, transport)))
    assert (run.code, run.err) == (0, "")
    assert values(run.records, "dabs") == [message.to_dict() for message in messages]


@pytest.mark.parametrize("suffix", [".pcap", ".raw"])
@pytest.mark.parametrize("transport", ["udp", "tcp", "file"])
@pytest.mark.parametrize("packing", PACKINGS)
def test_selected_messages_are_written_in_their_packing(
    packing, transport, suffix, atcap, tmp_path
):
    source, out = saved(tmp_path, carried(traffic(48), packing, transport)), tmp_path / f"o{suffix}"
    assert atcap("read", source, "-Y", "dabs.range > 100", "-w", out).code == 0
    run = atcap("read", "-T", "json", "--format", packing, out)
    far = [m.to_dict() for m in traffic(48) if m.to_dict().get("range", 0) > 100]
    assert (run.code, run.err, values(run.records, "dabs")) == (0, "", far)


def test_parquet_has_one_table_and_one_unit(atcap, tmp_path):
    source = saved(tmp_path, packed(traffic(48), "dabs"))
    assert atcap("read", source, "-T", "parquet", "-o", tmp_path / "out").code == 0
    table = pl.read_parquet(tmp_path / "out" / "dabs.parquet")
    for name in ("type", "range", "azimuth", "altitude", "mode3a", "address"):
        assert table[f"dabs.{name}"].to_list() == [m.to_dict().get(name) for m in traffic(48)]


def test_filter_by_type_and_summary(atcap, tmp_path):
    source = saved(tmp_path, packed([FIRST, DabsSearch(range=12.5, azimuth=90), LAST], "dabs"))
    assert atcap("read", source, "-Y", 'dabs.type == "search"').out.split() == [
        "2", "DABS", "search", "12.50NM", "90.00°", "run_length=0",
    ]  # fmt: skip


FAULTS = {
    "parity error in word 3 of a 91-bit message": (DabsReport(bad_parity=[3], **PLACE), 2),
    "parity error in words 1, 4 of a 52-bit message": (DabsSearch(bad_parity=[1, 4], **PLACE), 0),
    "unassigned message format: bits 2-10 are 001111111": (DabsSearch(format=0x7F, **PLACE), 0),
    "unassigned message format: bits 2-10 are 010000000": (DabsReport(format=0b010, **PLACE), 0),
    "unassigned message format: bits 88-90 are 010": (
        DabsCdSubstitution(radar_format=2, **PLACE),
        6,
    ),
    "a message of 7 words has 5 words": (DabsReport(word_count=5, **PLACE), 0),
    "a message of 4 words has 5 words": (DabsSearch(word_count=5, **PLACE), 0),
}


@pytest.mark.parametrize(
    ("text", "packing"),
    [(t, p) for t in FAULTS for p in PACKINGS if not (p == "dabs12" and "parity" in t)],
)
def test_a_crafted_fault_is_placed_and_its_neighbours_decode(text, packing, atcap, tmp_path):
    (faulty, word), carrier = FAULTS[text], CARRIERS[packing]
    sound, damaged = (bytes(carrier(messages=m)) for m in ([FIRST], [FIRST, faulty, LAST]))
    run = atcap("read", "-T", "json", saved(tmp_path, udp_pcap([sound, damaged], port=5000)))
    byte = (9 + word) * 13 // 8 if packing == "dabs" else (7 + word) * 2
    assert (run.code, values(run.records, "dabs.address")) == (1, ["A1B2C3", "A1B2C3", "3C660C"])
    assert f"frame 2, byte {byte}: {text}" in run.err

    run = atcap("read", "-T", "json", saved(tmp_path, damaged))
    assert (run.code, values(run.records, "frame")) == (1, [1, 3])
    assert f"frame 2: file offset {byte}: {text}" in run.err


def test_the_tree_marks_a_damaged_message_in_its_place(atcap, tmp_path):
    data = bytes(Dabs16(messages=[FIRST, DabsSearch(bad_parity=[3], **PLACE), LAST]))
    out = atcap("read", "-V", saved(tmp_path, udp_pcap([data], port=5000))).out
    doubtful = out.index("?       Range: 60.5 NM")
    assert out.index("A1B2C3") < out.index("DAMAGED: parity error") < doubtful < out.index("3C660C")


@pytest.mark.parametrize("packing", PACKINGS)
def test_a_file_cut_short(packing, atcap, tmp_path):
    source = saved(tmp_path, packed([FIRST, LAST, FIRST], packing)[:-6])
    run = atcap("read", "-T", "json", source)
    assert (run.code, values(run.records, "frame")) == (1, [1, 2])
    assert "frame 3: file offset" in run.err and "of an unfinished message" in run.err


def test_decode_as_overrides_recognition(atcap, tmp_path):
    source = saved(tmp_path, udp_pcap([bytes(8)], port=5000))
    assert atcap("read", source).out == ""
    run = atcap("read", "-T", "json", "-d", "udp.port==5000,dabs12", source)
    assert values(run.records, "dabs.type") == ["map"]


@pytest.mark.parametrize("flow", [UDP, TCP, FILE], ids=lambda flow: flow.transport)
@pytest.mark.parametrize("packing", PACKINGS)
def test_one_message_is_enough_to_recognise(packing, flow):
    for message in traffic(32):
        fed = Fed([packed([message], packing)], flow)
        assert [decoder.name for decoder in fed.decoder.flows.values()] == [packing]


def test_an_idle_line_is_recognised():
    assert recognise.recognises("dabs", UDP, [packed([], "dabs", idles=16)])


def claimed(sample):
    flows = [(UDP, sample), (TCP, [b"".join(sample)]), (Flow("file"), [b"".join(sample)])]
    return [p for p in PACKINGS for flow, given in flows if recognise.recognises(p, flow, given)]


def words(numbers):
    return b"".join(struct.pack(">H", int(number)) for number in numbers)


def dns(number):
    question = dpkt.dns.DNS.Q(name=f"host{number}.example.org")
    return bytes(dpkt.dns.DNS(id=random.getrandbits(random.choice([4, 12, 16])), qd=[question]))


FOREIGN = {
    "random": lambda n: random.randbytes(random.choice([2, 8, 14, 23, 100, 1400])),
    "dns": dns,
    "zeros": lambda n: bytes(56),
    "ones": lambda n: b"\xff" * 56,
    "text": lambda n: b"GET /%d HTTP/1.1\r\nHost: example.org\r\n\r\n" % n,
    "16-bit ones": lambda n: words([1] * 28),
    "counter": lambda n: words(range(n * 28 % 4000, n * 28 % 4000 + 28)),
    "small numbers": lambda n: words(random.choices(range(16), k=28)),
    "32-bit numbers": lambda n: struct.pack(">14I", *random.choices(range(3000), k=14)),
    "12-bit noise": lambda n: words(random.choices(range(4096), k=140)),
    "12-bit signal": lambda n: words(1800 + 200 * math.sin((n + t) / 30) for t in range(140)),
    "hdlc line": lambda n: bytes.fromhex("7ec0fa6d1bbf606766133f00") + b"\xff" * (n % 5),
    "cidin": lambda n: bytes.fromhex("03009b0112f99b43"),
}


@pytest.mark.parametrize("name", FOREIGN)
def test_other_traffic_is_not_claimed(name):
    for number in range(1500 if name == "random" else 25):
        sample = [FOREIGN[name](number + n) for n in range(random.choice([1, 1, 8]))]
        assert claimed(sample) == [], [payload.hex() for payload in sample]


def test_real_asterix_is_not_claimed(recordings):
    files = [path for path in recordings.rglob("*") if path.is_file()]
    assert files
    for path in files:
        data = path.read_bytes()[:20000]
        assert claimed([data]) == [], path
        for at in range(0, min(len(data), 2000), 40):
            assert claimed([data[at : at + 56]]) == [], (path, at)


def test_a_line_without_idle_words_is_recognised():
    assert claimed([packed(traffic(32), "dabs", idles=0)]) == ["dabs"] * 3


def test_no_repeated_byte_is_claimed():
    assert [octet for octet in range(256) if claimed([bytes([octet]) * 182])] == []


@pytest.mark.parametrize(
    ("bits", "feet"),
    [
        (0x801, -100), (0x80C, -1200), (0xFFF, -100), (0xFF4, -1200), (0x800, 0), (0x4F3, 126_700),
        (0x80D, -1300), (0xFF3, -203_500),
    ],
)  # fmt: skip
def test_negative_altitudes_in_both_conventions(bits, feet, atcap, tmp_path):
    data = packed([FIRST], "dabs12")[:-2] + bits.to_bytes(2)
    run = atcap("read", "-T", "json", "--format", "dabs12", saved(tmp_path, data))
    assert (run.code, values(run.records, "dabs.altitude")) == (0, [feet])
    read = Dabs12(data)
    assert read.messages[0].altitude == feet
    read.messages[0].primary = 1
    assert bytes(read)[-2:] == data[-2:]
