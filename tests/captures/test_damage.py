"""Damaged inputs give all that is sound, say what is not, and keep within the limits."""

import gzip
import random
import struct

import pytest
from scapy.layers.inet import IP, UDP, fragment

import atcap
from captures.diagnoses import Diagnoses
from captures.fragments import Fragments
from tests.blocks import block, plot, plots
from tests.captures.test_forms import final
from tests.support import pcap, saved, tcp_frame, udp_frame, udp_pcap, values

BLOCKS = plots(40)
SIZE = len(BLOCKS[0])
ALL = list(range(1, 41))


@pytest.fixture
def read(atcap, tmp_path):
    def run(data, *flags):
        result = atcap("read", saved(tmp_path, data), "-T", "json", *flags)
        return result.code, values(result.records, "cat048.i040.rho"), result.err

    return run


def without(*ranges):
    return [n for n in ALL if n not in ranges]


@pytest.mark.parametrize("form", [udp_pcap, final, b"".join])
@pytest.mark.parametrize("lost", [1, SIZE - 2])
def test_a_file_cut_short(read, form, lost):
    code, ranges, err = read(form(BLOCKS)[:-lost])
    assert (code, ranges) == (1, ALL[:-1])
    assert err.startswith("frame 40: ")


def test_compressed_data_cut_short(read):
    code, ranges, err = read(gzip.compress(udp_pcap(BLOCKS), 0)[:-30])
    assert (code, ranges) == (1, ALL[:-1])
    assert "compressed data ends early" in err


@pytest.mark.parametrize("form", [udp_pcap, final, b"".join])
@pytest.mark.parametrize("size", [1, 2, 7, 300])
def test_bytes_inserted_between_records(read, form, size):
    data, at = form(BLOCKS), len(form(BLOCKS[:20]))
    code, ranges, err = read(data[:at] + random.randbytes(size) + data[at:])
    assert (code, ranges) == (1, ALL)
    assert f"skipped {size} byte" in err


@pytest.mark.parametrize("form", [final, b"".join])
def test_a_byte_lost_anywhere_in_a_record(read, form):
    data, first, last = form(BLOCKS), len(form(BLOCKS[:20])), len(form(BLOCKS[:21]))
    for at in range(first, last):
        code, ranges, err = read(data[:at] + data[at + 1 :])
        assert (code, ranges) == (1, without(21)), at - first
        assert f"skipped {last - first - 1} bytes" in err


def rply(blocks):
    return b"".join(struct.pack("<II", len(each), 10) + each for each in blocks)


def gps(blocks):
    return b" " * 2200 + b"".join(each + bytes(6) + b"\x38\x40\0\0" for each in blocks)


@pytest.mark.parametrize(("form", "after"), [(udp_pcap, 0), (rply, 0), (gps, 10)])
def test_a_payload_that_lost_a_byte_does_not_borrow_from_the_next_record(read, form, after):
    data, at = form(BLOCKS), len(form(BLOCKS[:21])) - after - 10
    code, ranges, err = read(data[:at] + data[at + 1 :])
    assert (code, ranges) == (1, without(21))
    assert err.startswith("frame 21: ")


@pytest.mark.parametrize("name", ["radar-048-mode-s.ast", "tracker-062-063-065.ff"])
def test_real_traffic_with_many_bytes_lost_gives_no_invented_records(recordings, name):
    def records(data):
        found = atcap.read(bytes(data), on_diagnosis=lambda diagnosis: None)
        return [repr([record[key] for key in record if key.startswith("cat")]) for record in found]

    data = bytearray((recordings / name).read_bytes()[:300_000])
    sound = records(data)
    for at in range(len(data) - 2000, 2000, -2999):
        del data[at]
    left = records(data)
    assert set(left) <= set(sound)
    assert len(left) > 0.85 * len(sound)


def test_a_raw_file_that_begins_inside_a_block(read):
    code, ranges, err = read(b"".join(BLOCKS)[5:])
    assert (code, ranges) == (1, without(1))
    assert f"skipped {SIZE - 5} bytes" in err


def test_an_unknown_category_among_raw_blocks(read):
    unknown = block(199, bytes(range(40)))
    code, ranges, err = read(unknown + unknown.join(BLOCKS) + unknown)
    assert (code, ranges) == (1, ALL)
    hint = "--load takes its definition as .ast, XML, JSON or Python"
    assert err == f"category 199 is not known: 41 blocks not decoded; {hint}\n"


def test_the_snap_length_is_named(read):
    data = udp_pcap(BLOCKS[:3], 5000)
    frame = udp_frame(BLOCKS[3] + BLOCKS[4], 5000)
    code, ranges, err = read(
        data + struct.pack("<4I", 2**30, 0, len(frame) - 9, len(frame)) + frame[:-9]
    )
    assert (code, ranges) == (1, [1, 2, 3, 4])
    assert err == f"frame 4, byte {SIZE}: the snap length cut 9 bytes off\n"


def test_a_fragment_that_never_came(read):
    pieces = fragment(IP(src="192.0.2.1", dst="192.0.2.2") / UDP(dport=8600) / BLOCKS[1], 8)
    code, ranges, err = read(pcap([udp_frame(BLOCKS[0])[14:], *map(bytes, pieces[:-1])], 101))
    assert (code, ranges) == (1, [1])
    assert err.startswith("frame 2: the fragments of an IP datagram never all came")


def segments(size=50):
    stream = b"".join(BLOCKS)
    return [tcp_frame(stream[at : at + size], at) for at in range(0, len(stream), size)]


def test_a_missing_tcp_segment(read):
    frames = segments()
    code, ranges, err = read(pcap(frames[:5] + frames[6:]))
    touched = range(250 // SIZE + 1, 299 // SIZE + 2)
    assert (code, ranges) == (1, without(*touched))
    assert "lost 50 bytes of the stream" in err


def test_a_capture_that_starts_mid_stream_is_no_fault(read):
    code, ranges, err = read(pcap(segments()[1:]))
    assert (code, ranges) == (0, ALL[50 // SIZE + 1 :])
    assert "begins inside a block" in err


def test_a_connection_opened_again_on_the_same_ports(read):
    frames = [tcp_frame(b"", 9000, flags=2), tcp_frame(BLOCKS[0], 9001)]
    frames += [tcp_frame(b"", 70, flags=2), tcp_frame(BLOCKS[1], 71)]
    assert read(pcap(frames)) == (0, [1, 2], "")


def test_a_bad_line_of_hex(read):
    text = [payload.hex() for payload in BLOCKS[:4]]
    text[1], text[2] = text[1][:-1], text[2].replace("0", "O", 1)
    code, ranges, err = read("\n".join(text).encode())
    assert (code, ranges) == (1, [1, 4])
    assert "line 2 is not read" in err
    assert "line 3 is not read: 'O' is not a hex digit" in err


def test_repeated_diagnoses_fold(read):
    short = block(48, plot()[:-1])
    code, ranges, err = read(udp_pcap([*BLOCKS[:2], short] * 300))
    assert (code, len(ranges)) == (1, 600)
    assert len(err.splitlines()) < 10
    assert "300 in all" in err


@pytest.mark.parametrize("size", [256 * 1024 + 1, 2**32 - 1])
def test_the_limit_on_packets(read, size):
    giant = struct.pack("<4I", 2**30, 0, size, size) + bytes(min(size, 300_000))
    code, ranges, err = read(udp_pcap(BLOCKS[:20]) + giant + udp_pcap(BLOCKS[20:])[24:])
    assert (code, ranges) == (1, ALL)
    assert "limit of 256 KiB" in err


def test_a_packet_at_the_limit(read):
    assert read(pcap([udp_frame(BLOCKS[0]).ljust(256 * 1024)])) == (0, [1], "")


def test_the_limit_on_fragments_held():
    said = []
    fragments, piece = Fragments(Diagnoses(said.append)), bytes(1 << 15)
    for number in range(2100):
        fragments.add(number, 0, len(piece), piece, False, number, 0)
        assert number > 2000 or not said
    assert "limit of 64 MiB" in said[0].text


def test_the_limit_on_segments_held(read):
    frame = bytearray(tcp_frame(bytes(60000), 0, port=443))
    frames = [udp_frame(BLOCKS[0]), bytes(frame)]
    for number in range(2, 1150):
        frame[38:42] = (number * 60000).to_bytes(4)
        frames.append(bytes(frame))
    code, ranges, err = read(pcap(frames, step=0))
    assert (code, ranges) == (0, [1])
    assert "limit of 64 MiB" in err


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (None, "No such file"),
        (b"", "empty"),
        (gzip.compress(b""), "empty"),
        (b"Dear colleague,\nhere is the file.\n", "not a capture"),
        (b"\x89PNG\r\n\x1a\n" + random.Random(1).randbytes(9000), "not a capture"),
        (random.Random(2).randbytes(300_000), "not a capture"),
        (bytes(5000), "not a capture"),
        (b"deadbeef\ncafebabe\n", "no format"),
        (udp_pcap([])[:20], "cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_inputs_that_cannot_be_read(atcap, tmp_path, data, cause):
    run = atcap("read", tmp_path / "input" if data is None else saved(tmp_path, data))
    assert (run.code, run.out) == (2, "")
    (line,) = run.err.splitlines()
    assert "input: " in line
    assert cause in line


def test_a_long_run_of_one_byte_loses_no_block_around_it(read):
    """Each of its bytes begins what looks like a block of 12 KB."""
    code, ranges, _ = read(b"".join(BLOCKS) + b"\x30" * 80_000 + b"".join(BLOCKS))
    assert code == 1
    assert ranges[:40] == ranges[-40:] == ALL
