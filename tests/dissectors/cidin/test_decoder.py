import io
import random

import polars as pl
import pytest
from dpkt.pcap import Reader as PcapReader

import atcap as api
from captures.batch import Batch, Flow
from captures.diagnoses import Diagnoses
from dissectors.cidin.layers.frames import FRAMES as FRAME_LAYERS
from dissectors.cidin.layers.frames import CidinI
from dissectors.cidin.layers.ldf import LAYOUTS, DataRelayMode
from dissectors.decoding.decoder import Decoder
from dissectors.decoding.reader import Reader
from dissectors.decoding.settings import Settings
from tests.dissectors.cidin.vectors import FLAG, FRAMES, RECORDS, contents, framed, line
from tests.support import pcap, saved, tcp_frame, udp_pcap

LINE = line(FRAMES, FLAG * 2, "101")


def pieces(data, size):
    return [data[at : at + size] for at in range(0, len(data), size)]


def segments(data, size):
    return [tcp_frame(piece, 1000 + size * n) for n, piece in enumerate(pieces(data, size))]


def mirrored(frame):
    if frame[1] & 1:
        return frame
    return framed(frame[:2] + bytes(int(f"{octet:08b}"[::-1], 2) for octet in frame[2:-2]))


CARRIERS = {
    "datagrams": lambda frames: udp_pcap(frames, 5000),
    "hex text": lambda frames: "\n".join(frame.hex(" ") for frame in frames).encode(),
    "line in UDP": lambda frames: udp_pcap(pieces(line(frames, before="101"), 23), 5000),
    "line in padded UDP": lambda frames: udp_pcap([line([frame]) for frame in frames], 5000),
    "line in TCP": lambda frames: pcap(segments(line(frames, FLAG * 3, "1"), 9)),
    "line in a file": lambda frames: line(frames, before="0010110"),
    "link type 207": lambda frames: pcap([b"\x01" + frame[:-2] for frame in frames], 207),
    "link type 196": lambda frames: pcap([b"\0\0\0\0\1" + frame[:-2] for frame in frames], 196),
}


def expected(carrier, frames=FRAMES):
    records = [record | {"cidin": dict(record["cidin"])} for record in RECORDS]
    for record, frame in zip(records, frames, strict=True):
        record["cidin"]["fcs"] = int.from_bytes(frame[-2:], "little")
        if carrier.startswith("link"):
            del record["cidin"]["fcs"]
            record["cidin"]["sent"] = 1
    return records


@pytest.mark.parametrize("carrier", CARRIERS)
def test_every_type_in_every_carrier_without_flags(atcap, tmp_path, carrier):
    run = atcap("read", saved(tmp_path, CARRIERS[carrier](FRAMES)), "-T", "json")
    assert (run.code, run.err) == (0, "")
    assert contents(run.records) == expected(carrier)


@pytest.mark.parametrize("carrier", ["datagrams", "line in a file", "link type 196"])
def test_the_other_bit_order(atcap, tmp_path, carrier):
    frames = list(map(mirrored, FRAMES))
    path, copy = saved(tmp_path, CARRIERS[carrier](frames)), tmp_path / "copy.pcap"
    assert "it fits the other bit order: try --reverse-ldf-bits" in atcap("read", path).err
    assert atcap("read", path, "--reverse-ldf-bits", "-w", copy).code == 0
    for source in (path, copy):
        run = atcap("read", source, "--reverse-ldf-bits", "-T", "json")
        assert contents(run.records) == expected(carrier, frames)
    tree = atcap("read", path, "--reverse-ldf-bits", "-V", "-x", "-Y", "ldf.type == 0x99").out
    assert "2 (Recovery from failure)" in tree and "03 d6 99 01" in tree


@pytest.mark.parametrize("carrier", CARRIERS)
def test_selected_frames_are_written_in_their_carrier(atcap, tmp_path, carrier):
    path, copy = saved(tmp_path, CARRIERS[carrier](FRAMES)), tmp_path / "copy.pcapng"
    assert atcap("read", path, "-Y", "ldf.address == A1B2C3", "-w", copy).code == 0
    run = atcap("read", copy, "-T", "json")
    wanted = [r for r in expected(carrier) if r.get("ldf", {}).get("address") == "A1B2C3"]
    assert (run.err, len(wanted), contents(run.records)) == ("", 13, wanted)


def test_a_datagram_is_written_as_it_came(atcap, tmp_path):
    copy = tmp_path / "copy.pcap"
    atcap("read", saved(tmp_path, udp_pcap(FRAMES, 5000)), "-w", copy)
    assert [packet[42:] for _, packet in PcapReader(io.BytesIO(copy.read_bytes()))] == FRAMES


def test_frames_are_numbered_in_a_file_and_take_their_last_packet_elsewhere():
    assert [record["frame"] for record in api.read(LINE)] == list(range(1, len(FRAMES) + 1))
    example = bytes.fromhex("7e c0 fa 6d 1b bf 60 67 66 13 3f 00")
    assert [record["frame"] for record in api.read(pcap(segments(example, 2)))] == [4, 6]


def test_the_direction_on_link_types():
    sita = pcap([bytes([direction, 0, 0, 0, 1, 3, 1]) for direction in (0, 1)], 196)
    lapb = pcap([bytes([direction, 3, 1]) for direction in (1, 0, 0xFF)], 207)
    assert [record["cidin"]["sent"] for record in api.read(sita)] == [1, 0]
    assert [record["cidin"]["sent"] for record in api.read(lapb)] == [1, 0, 1]


def test_tcp_that_is_reordered_repeated_and_begun_late(atcap, tmp_path):
    packets = segments(LINE, 11)[1:]
    packets[20:23] = [packets[22], packets[20], packets[20], packets[21]]
    run = atcap("read", saved(tmp_path, pcap(packets)), "-T", "json")
    assert (run.code, contents(run.records)) == (0, RECORDS[2:])


@pytest.mark.parametrize("transport", ["udp", "tcp"])
def test_batches_may_end_at_any_byte(transport):
    frames, flow = FRAMES[7:11], Flow(transport, "192.0.2.1", 1, "192.0.2.2", 2)
    wire, diagnoses = line(frames, before="11010"), Diagnoses()
    for at in range(1, len(wire)):
        decoder = Decoder(Settings(format="cidin-line"), diagnoses)
        chunks = [
            decoder.feed(Batch.of_payloads([piece], [flow], frame=1), last)
            for piece, last in ((wire[:at], False), (wire[at:], True))
        ]
        assert [t.record_bytes(row) for chunk in chunks for t, row in chunk.records()] == frames
    assert not diagnoses.tallies


def test_a_line_in_tiny_datagrams():
    frames = [FRAMES[23], *FRAMES[:3]]  # the first needs more than 32 of them
    assert contents(api.read(udp_pcap(pieces(line(frames), 1), 5000))) == [
        RECORDS[23],
        *RECORDS[:3],
    ]


def test_two_lines_in_one_capture_stay_apart():
    ours, theirs = pieces(LINE, 10), pieces(line(FRAMES[::-1], FLAG * 2), 10)
    packets = [
        tcp_frame(piece, 10 * number, port)
        for number, pair in enumerate(zip(ours, theirs, strict=True))
        for piece, port in zip(pair, (5000, 5001), strict=True)
    ]
    records = list(api.read(pcap(packets)))
    assert contents(r for r in records if r["dst"].endswith("5000")) == RECORDS
    assert contents(r for r in records if r["dst"].endswith("5001")) == RECORDS[::-1]


def test_a_file_longer_than_a_batch():
    wire = line(FRAMES, FLAG * 900) * 80
    assert len(wire) > 1 << 21
    table = api.tables(wire, fields=["frame", "cidin.fcs"])["cidin"]
    assert table["cidin.fcs"].to_list() == [record["cidin"]["fcs"] for record in RECORDS] * 80
    assert table["frame"].to_list() == list(range(1, 80 * len(FRAMES) + 1))


def test_columns_equal_the_layers_on_random_frames():
    messages = [layout.random() for layouts in LAYOUTS.values() for layout in layouts * 6]
    frames = [layer.random() for layer in FRAME_LAYERS[1:] * 4]
    frames += [CidinI.random() / message for message in messages]
    frames += [CidinI.random() / DataRelayMode.random() / message for message in messages[::2]]
    wire = [bytes(frame) for frame in frames]
    random.shuffle(wire)
    capture = udp_pcap(wire, 5000)
    chunks = list(Reader([capture], Settings(format="cidin"), Diagnoses()))
    packets = [table.packet(row) for chunk in chunks for table, row in chunk.records()]
    assert [bytes(packet) for packet in packets] == wire
    dissected = [{p.protocol: p.to_dict() for p in packet.iterpayloads()} for packet in packets]
    assert contents(api.read(capture, format="cidin")) == dissected


def test_one_parquet_table_holds_frames_and_messages(atcap, tmp_path):
    assert atcap("read", saved(tmp_path, LINE), "-T", "parquet", "-o", tmp_path / "out").code == 0
    table = pl.read_parquet(tmp_path / "out" / "cidin.parquet")
    assert table["cidin.type"].to_list() == [record["cidin"]["type"] for record in RECORDS]
    assert table["ldf.type"].to_list() == [r.get("ldf", {}).get("type") for r in RECORDS]
    assert table["ldf.alt_cor"].drop_nulls().to_list() == [[3400, -100, -7900]]
    assert table["ldf.secondary"].drop_nulls().to_list() == [[]]
    assert table["ldf.uncontrolled_tracks.mode3a"].drop_nulls().to_list() == [["1200", "0007"]]
    assert table["ldf.acid2.file_number"].drop_nulls().to_list() == [77]
    assert table["ldf.acid2.address"].null_count() == len(table)


@pytest.mark.parametrize(
    ("text", "types"),
    [
        ("ldf.mode3a == 7601", [0x45, 0x03]),
        ('ldf.type == "Test Response" or ldf.relayed_type', [0x62, 0x03]),
        ("ldf.alt_cor < -5000", [0x9B]),
        ("ldf.primary == 00FF01", [0x9A]),
        ("ldf.ra1.climb == 1 and ldf.acid1.address == A1B2C3", [0x83]),
        ('cidin.type == "FRMR"', [None]),
        ("cidin and not ldf and cidin.address == A", [None] * 3),
    ],
)
def test_filters(text, types):
    assert [record.get("ldf", {}).get("type") for record in api.read(LINE, filter=text)] == types


def test_summaries_and_trees_give_meanings_and_units(atcap, tmp_path):
    path = saved(tmp_path, LINE)
    lines = [" ".join(text.split()) for text in atcap("read", path).out.splitlines()]
    assert lines[3] == "4 CIDIN SABM address=A pf=1"
    assert lines[8] == "9 CIDIN Tactical Uplink A1B2C3 address=A nr=6 pf=1 ns=3 msg_no=5"
    tree = atcap("read", path, "-V").out
    for text in ("-7900.0 ft", "2 scans", "1 (Urgent)", "6 (Limit descent to 2000 ft/min)"):
        assert text in tree


def test_a_stated_cidin_stream_is_a_line_or_else_a_frame_a_segment():
    assert contents(api.read(LINE, format="cidin")) == RECORDS
    starts = [sum(map(len, FRAMES[:number])) for number in range(len(FRAMES))]
    capture = pcap([tcp_frame(frame, at) for frame, at in zip(FRAMES, starts, strict=True)])
    assert contents(api.read(capture, decode_as=["tcp.port==5000,cidin"])) == RECORDS
