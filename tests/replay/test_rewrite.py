"""--set, -Y, routes and faults. Expected bytes are written out, or built by the Scapy layers."""

from collections import Counter

import numpy as np
import pytest

from captures.batch import Batch
from captures.diagnoses import InputError
from captures.endpoints import parse_endpoint
from captures.frames import UNADDRESSED
from dissectors.cidin.layers.frames import CidinI, CidinRR
from dissectors.cidin.layers.to_atc import SensorStatus
from dissectors.cidin.line import decode_line, encode_line
from dissectors.dabs.layers.reports import DabsReport, DabsSearch
from dissectors.dabs.packings import encode, pack_words, with_idles
from dissectors.decoding.settings import Settings
from replay.edits import Edit
from replay.faults import Faults, Saboteur
from replay.parcel import Parcel
from replay.routes import Routing, Selector
from replay.schedule import Pace
from tests.replay.support import START_TOD, Played, block, plot, plots, timed_pcap
from tests.support import pcap, udp_frame, udp_pcap

FOREIGN = block(b"\x80\x01\x02\x03", category=99)
UPLINK = bytes.fromhex("03 42 21 a1b2c3 5a 0123456789abcd 3b58")


def edits(*words):
    return [Edit.parse(word) for word in words]


def oradis(*blocks):
    body = b"".join(blocks)
    return (6 + len(body)).to_bytes(2) + (START_TOD * 1000).to_bytes(4) + body


def test_set_changes_only_its_own_bits():
    def payload(sic, number):
        return block(plot(sic=sic, number=0xA000 | number)) + FOREIGN

    changes = edits("cat048.i010.sic=5", "cat048.i161.trn=0x123", "cat048.i240=ABSENT")
    played = Played(udp_pcap([payload(1, 7), b"\x30\xff"]), edits=changes)
    assert played.payloads == [payload(5, 0x123), b"\x30\xff"]
    assert played.totals.undecodable == 2
    assert "no record has cat048.i240, so --set changed nothing" in played.said


def test_set_recomputes_lengths_and_retime_finds_the_moved_fields():
    def payload(tod, special):
        record = b"\xc1\x01\x01\x04\x19\x01" + round(tod * 128).to_bytes(3)
        return block(record + bytes([1 + len(special)]) + special, plot(tod)) + FOREIGN

    capture = udp_pcap([payload(START_TOD, b"\x01")])
    played = Played(capture, edits=edits("cat048.sp=aabbcc"), retime=True)
    assert played.payloads == [payload(43200, b"\xaa\xbb\xcc")]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("cat048.i010.sic", "write it as in"),
        ("cat048.i010.sic=256", "from 0 to 255"),
        ("cat048.i010.sik=1", "did you mean"),
        ("cat048.i010=1", "holds other fields"),
        ("cat048.i070.mode3a=7800", "'0000' to '7777'"),
        ("cat001.i020.typ=1", "cannot be set"),
        ("cidin.fcs=0", "cannot be set"),
        ("frame=1", "cannot be set"),
    ],
)
def test_a_bad_set_is_refused(words, cause):
    with pytest.raises(InputError, match=cause):
        Edit.parse(words)


@pytest.mark.parametrize(
    ("wrap", "settings"),
    [
        (lambda *blocks: b"".join(blocks), Settings()),
        (lambda *blocks: b"HEAD" + b"".join(blocks) + b"TL", Settings(header=4, trailer=2)),
        (lambda *blocks: b"".join(map(oradis, blocks)), Settings(format="oradis")),
    ],
)
def test_a_filter_takes_records_out_of_blocks_and_keeps_the_wrapping(wrap, settings):
    one, two = plot(sic=1), plot(sic=2)
    payloads = [wrap(block(one, two, one), block(one), FOREIGN), wrap(block(one)), wrap(block(two))]
    played = Played(udp_pcap(payloads), display_filter="cat048.i010.sic == 2", settings=settings)
    assert played.payloads == [wrap(block(two))] * 2
    assert played.times == pytest.approx([0, 0.02], abs=2e-6)


def test_a_cat001_record_gets_the_source_of_one_that_is_filtered_out():
    def code(number):
        return b"\x20" + number.to_bytes(2)

    records = b"\xd0\x19\x01" + code(1), b"\x50" + code(2), b"\x50" + code(3)
    played = Played(
        udp_pcap([block(*records, category=1)]), display_filter="cat001.i070.mode3a > 1"
    )
    assert played.payloads == [block(b"\xd0\x19\x01" + code(2), records[2], category=1)]


def messages(address):
    return [DabsReport(address=address, range=n, altitude=100 * n) for n in range(1, 9)] + [
        DabsSearch(range=12.5)
    ]


@pytest.mark.parametrize(
    ("packing", "idles", "size"), [("dabs", 2, 11), ("dabs16", 1, 16), ("dabs12", 0, 28)]
)
def test_set_mends_dabs_parity_and_leaves_the_line_as_it_was(packing, idles, size):
    def pieces(address):
        words = with_idles([message.line_words() for message in messages(address)], idles)
        line = pack_words(words, packing, offset=3)
        return [line[at : at + size] for at in range(0, len(line), size)]

    capture, stated = udp_pcap(pieces("A1B2C3")), Settings(format=packing)
    played = Played(capture, edits=edits("dabs.address=3C660D"), settings=stated)
    assert played.payloads == pieces("3C660D")


def test_set_reaches_dabs_messages_that_straddle_chunks(monkeypatch):
    monkeypatch.setattr("captures.framing.MOST_RECORDS", 5)

    def pieces(address):
        line = encode(messages(address), "dabs")
        return [line[at : at + 7] for at in range(0, len(line), 7)]

    capture, stated = udp_pcap(pieces("A1B2C3")), Settings(format="dabs")
    played = Played(capture, edits=edits("dabs.address=FFFFFE"), settings=stated)
    assert played.payloads == pieces("FFFFFE")


def test_a_filter_and_set_on_dabs():
    capture = udp_pcap([encode(messages("A1B2C3"), "dabs16")] * 2)
    played = Played(capture, display_filter="dabs.range == 2", edits=edits("dabs.address=000001"))
    assert played.payloads == [encode(messages("000001")[1:2], "dabs16")] * 2


def test_set_gives_cidin_frames_a_new_fcs():
    wanted = CidinI(UPLINK)
    wanted.payload.address, wanted.fcs = "000001", None
    damaged, ready = UPLINK[:-1] + b"\0", bytes(CidinRR(nr=2))
    changes, frames = edits("ldf.address=000001"), [UPLINK, ready, damaged, UPLINK]
    expected = [bytes(wanted), ready, damaged, bytes(wanted)]
    assert Played(udp_pcap(frames), edits=changes).payloads == expected
    played = Played(encode_line(frames), edits=changes, settings=Settings(format="cidin-line"))
    assert decode_line(b"".join(played.payloads)) == expected


def test_set_changes_the_length_of_a_link_data_field():
    capture = udp_pcap([bytes(CidinI() / SensorStatus(body=b"\1"))] * 3)
    played = Played(capture, edits=edits("ldf.body=010203"))
    assert played.payloads == [bytes(CidinI() / SensorStatus(body=b"\1\2\3"))] * 3


def test_a_line_in_a_plain_file_goes_in_small_pieces_of_the_same_bytes():
    line = encode_line([UPLINK] * 40)
    played = Played(line, pace=Pace(line_rate=4800))
    assert b"".join(played.payloads) == line
    assert played.times[:3] == pytest.approx([0, 512 / 4800, 1024 / 4800])


def test_link_types_become_frames_with_an_fcs_at_the_line_rate():
    sabm = bytes.fromhex("03 3f 5b ec")  # 32 bits, one inserted zero and a flag
    capture = pcap([b"\x01" + sabm[:2], b"\x00" + UPLINK[:-2]], link_type=207, step=0)
    played = Played(capture, pace=Pace(line_rate=4800))
    assert played.payloads == [sabm, UPLINK]
    assert played.times == pytest.approx([0, 41 / 4800])


def test_flows_are_selected_and_routed():
    frames = [
        udp_frame(payload, port, src=src)
        for payload in plots(2)
        for port, src in ((8600, "192.0.2.1"), (8601, "192.0.2.1"), (8602, "192.0.2.9"))
    ]

    def ports(to=(), routes=(), flows=()):
        routing = Routing(
            [parse_endpoint(f"udp://127.0.0.1:{port}") for port in to],
            [(Selector.parse(f), parse_endpoint(f"udp://127.0.0.1:{port}")) for f, port in routes],
            [Selector.parse(flow) for flow in flows],
        )
        return [flow.dport for flow in Played(pcap(frames), routing=routing).flows]

    assert ports(flows=["192.0.2.2:8601", "from:192.0.2.9"]) == [8601, 8602] * 2
    assert ports(to=[1], routes=[("8601", 2)]) == [1, 2, 1] * 2
    assert ports(routes=[("from:192.0.2.1,8600", 3)]) == [3] * 2
    assert ports(to=[1, 2], flows=["8602"]) == [1, 2] * 2


def faulty(**faults):
    return Played(timed_pcap(np.arange(1000) / 100), faults=Faults(**faults))


def test_each_fault_does_what_it_says_and_no_more():
    clean = plots(1000)
    dropped = faulty(drop=0.2)
    assert 750 < len(dropped.payloads) == 1000 - dropped.totals.events["dropped"] < 850
    assert dropped.payloads == sorted(set(dropped.payloads) & set(clean))

    doubled = faulty(duplicate=0.2).payloads
    assert doubled == sorted(doubled) and set(doubled) == set(clean) and 1150 < len(doubled) < 1250

    swapped = faulty(reorder=0.2)
    moves = Counter(clean.index(payload) - n for n, payload in enumerate(swapped.payloads))
    assert moves.keys() == {-1, 0, 1} and moves[1] == swapped.totals.events["reordered"]
    assert sorted(swapped.payloads) == clean

    pairs = zip(faulty(corrupt=0.2).payloads, clean, strict=True)
    flips = Counter((int.from_bytes(a) ^ int.from_bytes(b)).bit_count() for a, b in pairs)
    assert flips.keys() == {0, 1} and 150 < flips[1] < 250

    delayed = faulty(jitter=0.005)
    delays = np.array(delayed.times) - np.arange(1000) / 100
    assert (
        delayed.payloads == clean and -2e-6 < delays.min() < 0.001 < 0.004 < delays.max() < 0.0051
    )


def test_faults_depend_on_the_seed_alone():
    parcel = Parcel.of(Batch.of_payloads(plots(300), [UNADDRESSED]), moment=np.arange(300) * 10**6)

    def outcome(seed, size):
        saboteur = Saboteur(Faults(0.2, 0.2, 0.2, 0.2, 0.01, seed), Counter())
        whole = Parcel.concatenate(list(saboteur.over(parcel.pieces(size, 10**6))))
        return whole.batch.payloads(), whole.moment.tolist()

    assert outcome(1, 300) == outcome(1, 7) == outcome(1, 1) != outcome(2, 300)
