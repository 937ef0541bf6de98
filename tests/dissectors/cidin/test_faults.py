import random

import pytest

import atcap as api
from tests.dissectors.cidin.vectors import (
    FLAG,
    FRAMES,
    RECORDS,
    contents,
    framed,
    information,
    line,
    packed,
    sent_bits,
)
from tests.support import pcap, saved, tcp_frame, udp_frame, udp_pcap

BEFORE, AFTER = FRAMES[8:10]
NEIGHBOURS = RECORDS[8:10]

# A frame, its diagnosis, the byte that this names, and some of its words.
FAULTS = [
    (b"\x03\x3f\x5b\xed", "cidin-bad-fcs", 2, "cidin.fcs is 0xED5B, but the frame gives 0xEC5B"),
    (b"\x03", "cidin-frame-size", 0, "has 8 bits, and a frame has 32 to 2040"),
    (framed(b"\x03"), "cidin-frame-size", 0, "has 24 bits"),
    (information(b"\x64" + bytes(251)), "cidin-frame-size", 0, "has 2,048 bits"),
    (framed(b"\x03\x0d"), "cidin-unassigned-control", 1, "control octet 0x0D"),
    (framed(b"\x03\x03"), "cidin-unassigned-control", 1, "control octet 0x03"),
    (framed(b"\x03\x3f\x00"), "cidin-wrong-length", 2, "SABM frame has 1 byte of data"),
    (framed(b"\x03\x87\x00\x00"), "cidin-wrong-length", 2, "2 bytes of data, but takes 3"),
    (information(b""), "ldf-wrong-length", 2, "no link data field"),
    (information(b"\x77\x00"), "ldf-unassigned-type", 2, "ldf.type 0x77 is unassigned"),
    (information(b"\x85\x00"), "ldf-unassigned-type", 2, "ATARS Operational Messages"),
    (information(b"\x21" + bytes(10)), "ldf-wrong-length", 2, "11 bytes, but needs 12"),
    (information(b"\x21" + bytes(12)), "ldf-wrong-length", 2, "13 bytes, but needs 12"),
    (information(b"\x9a\x20" + bytes(6)), "ldf-wrong-length", 2, "8 bytes, but needs 5"),
    (information(b"\x9b\x02\x00"), "ldf-wrong-length", 2, "ldf.alt_cor needs 3 bytes, 1 left"),
    (information(b"\x9b\x01\x01\x1a"), "ldf-invalid-value", 2, "entry 2 of ldf.alt_cor is 0x1A"),
    (information(b"\x03\x01"), "ldf-wrong-length", 2, "holds no message"),
    (information(b"\x03\x01\x77"), "ldf-unassigned-type", 4, "ldf.relayed_type 0x77"),
    (information(b"\x03\x01\x03\x01\x64"), "ldf-unassigned-type", 4, "a relay inside a relay"),
    (information(b"\x03\x01\x41\x00"), "ldf-wrong-length", 4, "Tactical Downlink has 2 bytes"),
]


def read(data, **options):
    diagnoses = []
    return contents(api.read(data, on_diagnosis=diagnoses.append, **options)), diagnoses


def kinds(diagnoses):
    return [diagnosis.kind for diagnosis in diagnoses]


@pytest.mark.parametrize(("frame", "kind", "byte", "words"), FAULTS, ids=[f[3] for f in FAULTS])
def test_a_fault_is_placed_and_its_neighbours_decode(frame, kind, byte, words):
    records, (found,) = read(udp_pcap([BEFORE, frame, AFTER], 5000))
    assert (records, found.kind, found.frame, found.byte) == (NEIGHBOURS, kind, 2, byte)
    assert found.error and words in found.text
    records, (found,) = read(line([BEFORE, frame, AFTER]))
    assert (records, found.kind, found.frame) == (NEIGHBOURS, kind, 2)
    assert found.text.startswith(f"file offset {(16 + len(sent_bits(BEFORE))) // 8}: ")


def test_a_tree_shows_what_can_be_read_and_the_exit_code_is_1(atcap, tmp_path):
    path = saved(tmp_path, udp_pcap([BEFORE, AFTER, *(fault[0] for fault in FAULTS)], 5000))
    run = atcap("read", path, "-V")
    assert run.code == 1 and run.out.count("DAMAGED") == len(FAULTS) - 1  # one has no address
    assert "?       Frame Type: SABM [cidin.type]" in run.out


def test_the_longest_frame_is_sound():
    records, diagnoses = read(line([information(b"\x64" + b"\xff" * 250)]))
    assert (records[0]["ldf"]["body"], diagnoses) == ("ff" * 250, [])


@pytest.mark.parametrize(
    ("bits", "kind", "words"),
    [
        (sent_bits(BEFORE)[:40] + "1" * 7, "cidin-abort", "aborted"),
        (sent_bits(BEFORE)[:40] + "1" * 9 + sent_bits(BEFORE)[49:], "cidin-abort", "aborted"),
        (sent_bits(BEFORE) + "0", "cidin-frame-size", "129 bits, which are not whole octets"),
        ("01" * 5000, "cidin-frame-size", "10,000 bits"),
        ("1" * 8 + "0" + sent_bits(BEFORE), "bytes-skipped", "between no two flags"),
    ],
    ids=["abort", "abort by a bit error", "extra bit", "no flag for long", "no opening flag"],
)
def test_faults_of_the_line(bits, kind, words):
    wire = packed(FLAG + FLAG.join([sent_bits(BEFORE), bits, sent_bits(AFTER)]) + FLAG)
    records, (found,) = read(wire)
    assert (records, found.kind, found.frame, found.error) == (NEIGHBOURS, kind, 2, True)
    assert words in found.text


def test_no_flipped_or_slipped_bit_goes_unnoticed_or_spreads():
    first, hit, last = (sent_bits(frame) for frame in (BEFORE, FRAMES[13], AFTER))
    flips = (hit[:at] + "10"[int(hit[at])] + hit[at + 1 :] for at in range(len(hit)))
    slips = (hit[:at] + hit[at + 1 :] for at in range(len(hit)))
    damaged = [*flips, *slips]
    packets = [
        udp_frame(packed(FLAG + FLAG.join([first, bits, last]) + FLAG), 5000) for bits in damaged
    ]
    for packet in packets[::3]:
        records, diagnoses = read(pcap([packet]), format="cidin-line")
        assert records == NEIGHBOURS and any(found.error for found in diagnoses)
    assert read(pcap(packets), format="cidin-line")[0] == NEIGHBOURS * len(packets)


def test_a_file_that_ends_inside_a_frame_is_an_error_and_a_capture_is_not():
    wire = line([BEFORE, AFTER, AFTER])[:-5]
    for data, kind, error in (
        (wire, "file-cut-short", True),
        (pcap([tcp_frame(wire, 1)]), "ends-mid-stream", False),
    ):
        records, (found,) = read(data)
        assert (records, found.kind, found.error) == (NEIGHBOURS, kind, error)


def test_a_line_may_begin_inside_a_frame_and_end_with_padding():
    records, (found,) = read(line([AFTER, BEFORE, AFTER])[5:] + bytes(3))
    assert (records, found.kind, found.error) == (NEIGHBOURS, "starts-mid-stream", False)


def test_a_lost_tcp_segment_costs_only_its_frame():
    wire = line([BEFORE, BEFORE, AFTER])
    records, (found,) = read(pcap([tcp_frame(wire[:22], 0), tcp_frame(wire[26:], 26)]))
    assert (records, found.kind, found.frame) == (NEIGHBOURS, "stream-gap", 2)
    assert "lost 4 bytes" in found.text


@pytest.mark.parametrize("carry", [bytes, lambda frame: line([frame])], ids=["datagram", "line"])
def test_the_snap_length(carry):
    packets = [udp_frame(carry(frame), 5000) for frame in (BEFORE, BEFORE, AFTER)]
    capture = bytearray(pcap([packets[0], packets[1][:-4], packets[2]]))
    capture[24 + 16 + len(packets[0]) + 12] += 4  # the second packet's original length
    records, diagnoses = read(bytes(capture))
    assert (records, kinds(diagnoses)) == (NEIGHBOURS, ["snap-length"])


def test_the_sita_header_is_heeded():
    headers = ["01 00 00 00 01", "01 00 00 40 01", "01 00 00 00 05", "81 00 00 00 01"]
    packets = [bytes.fromhex(header) + BEFORE[:-2] for header in headers]
    records, diagnoses = read(pcap([*packets, bytes.fromhex(headers[0]), b"\x01"], 196))
    assert len(records) == 2
    assert [(found.frame, found.kind, found.error) for found in diagnoses] == [
        (2, "cidin-line-error", True),
        (3, "other-traffic", False),
        (4, "stream-gap", True),
        (6, "cidin-frame-size", True),
    ]


def test_every_mutated_frame_gives_a_record_or_a_diagnosis(atcap, tmp_path):
    def mutated(frame):
        content = bytearray(frame[:-2] + random.randbytes(2))[: len(frame) - random.randrange(4)]
        content[random.randrange(min(len(content), 5))] = random.randrange(256)
        return framed(bytes(content))

    frames = [mutated(frame) for frame in FRAMES * 20]
    run = atcap("read", saved(tmp_path, udp_pcap(frames, 5000)), "--format", "cidin", "-V")
    paragraphs = run.out.split("\n\n")[:-1]
    assert [int(text.split()[0]) for text in paragraphs] == list(range(1, len(frames) + 1))
    assert 0 < run.out.count("DAMAGED") < len(frames)


@pytest.mark.parametrize("name", ["cidin", "cidin-line"])
def test_noise_in_a_stated_format_gives_no_records(atcap, tmp_path, name):
    noise = [random.randbytes(random.randrange(300)) for _ in range(50)]
    for data in (udp_pcap(noise, 5000), b"".join(noise)):
        run = atcap("read", saved(tmp_path, data), "--format", name, "-T", "json")
        assert (run.code, run.records) == (1, [])
