"""Link layers, tunnels and kinds of capture file, each also put to Wireshark."""

import struct
import subprocess

import pytest
from scapy.layers.inet import IP, UDP, fragment
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import Dot1Q

from tests.blocks import plots
from tests.captures.test_forms import ETHER, PAYLOADS, RANGES, V4, V6, under
from tests.support import START, pcap, saved, tool, udp_frame, udp_pcap, values

MACS = bytes(ETHER)[:12]
OUTER = ETHER / IP(src="198.51.100.1", dst="198.51.100.2")
LABEL, LAST_LABEL = b"\x00\x01\x00\x40", b"\x00\x02\x01\x40"
TAIL = b"\x22\0\x07\xc0\1\2\1"  # a north marker, so short that Ethernet pads it
VXLAN = b"\x08\0\0\0\0\0\x07\0"


def wrapped(wrap, link_type=1, inner=V4):
    return pcap(
        [wrap(bytes(inner / UDP(sport=40000, dport=5000) / p)) for p in PAYLOADS], link_type
    )


def sized(body, macs=MACS):
    return (macs + len(body).to_bytes(2) + body).ljust(60, b"\0")


def nflog(order):
    def attribute(kind, value):
        return struct.pack(order + "HH", len(value) + 4, kind) + value + bytes(-len(value) % 4)

    before = b"\2\0\0\0" + attribute(1, b"\x08\0\1\0") + attribute(10, b"radar\0")
    return wrapped(lambda ip: before + attribute(9, ip), 239)


def pppoe(ip):
    return b"\x11\0\0\1" + (len(ip) + 2).to_bytes(2) + b"\0\x21" + ip


def hsr(ip, lane=0):
    return MACS + b"\x89\x2f" + struct.pack(">HH", lane << 12 | len(ip) + 6, 1) + b"\x08\0" + ip


def records(magic, extra):
    frames = [udp_frame(payload, 5000) for payload in PAYLOADS]
    return struct.pack("<IHH8xII", magic, 2, 4, 65535, 1) + b"".join(
        struct.pack("<4I", START, n * 10000, len(frame), len(frame)) + bytes(extra) + frame
        for n, frame in enumerate(frames)
    )


def snoop(link=4):
    data = b"snoop\0\0\0" + struct.pack(">II", 2, link)
    for n, frame in enumerate(udp_frame(payload, 5000) for payload in PAYLOADS):
        body = frame + bytes(-len(frame) % 4)
        data += (
            struct.pack(">6I", len(frame), len(frame), len(body) + 24, 0, START, n * 10000) + body
        )
    return data


AH = b"\x11\x04\0\0" + bytes(range(1, 21))
OVER_IP = {
    "snap": lambda: wrapped(lambda ip: sized(b"\xaa\xaa\3\0\0\0\x08\0" + ip)),
    "ip over llc": lambda: wrapped(lambda ip: sized(b"\6\6\3" + ip)),
    "mpls": lambda: under(V4, before=MACS + b"\x88\x47" + LABEL + LAST_LABEL),
    "mpls ipv6": lambda: under(V6, before=MACS + b"\x88\x47" + LAST_LABEL),
    "pseudowire": lambda: under(ETHER / V4, before=MACS + b"\x88\x47" + b"\0\3\1\x40" + bytes(4)),
    "bare pseudowire": lambda: under(ETHER / V4, before=MACS + b"\x88\x47\0\4\1\x40"),
    "pppoe": lambda: wrapped(lambda ip: MACS + b"\x88\x64" + pppoe(ip)),
    "pppoe alone": lambda: wrapped(pppoe, 51),
    "ppp": lambda: under(V4, 9, before=b"\xff\3\0\x21"),
    "ppp compressed": lambda: under(V6, 9, before=b"\x57"),
    "ppp in hdlc": lambda: under(V4, 50, before=b"\xff\3\0\x21"),
    "ppp with direction": lambda: under(V4, 204, before=b"\1\xff\3\0\x21"),
    "cisco hdlc": lambda: under(V4, 104, before=b"\x0f\0\x08\0"),
    "cisco hdlc called ppp": lambda: under(V4, 50, before=b"\x8f\0\x08\0"),
    "hsr": lambda: wrapped(hsr),
    "ah": lambda: under(ETHER / IP(src=V4.src, dst=V4.dst, proto=51) / AH),
    "nflog": lambda: nflog("<"),
    "big-endian nflog": lambda: nflog(">"),
    "vxlan": lambda: under(OUTER / UDP(sport=50000, dport=4789) / VXLAN / ETHER / Dot1Q() / V4),
    "ipv6 of length 0": lambda: under(ETHER / IPv6(src=V6.src, dst=V6.dst, plen=0)),
    "nokia": lambda: records(0xA1B2C3D4, 4),
    "red hat": lambda: records(0xA1B2C3D4, 8),
    "modified": lambda: records(0xA1B2CD34, 8),
    "suse": lambda: records(0xA1B2CD34, 12),
    "snoop": snoop,
}
# Wireshark needs a preference for these, or takes the byte order from the file's header.
NOT_BY_DEFAULT = {"ipv6 of length 0", "big-endian nflog"}


def llc():
    return pcap([sized(b"\x88\x8c\3" + payload) for payload in PAYLOADS])


def tshark(path, *arguments):
    command = [tool("tshark"), "-n", "-r", path, "-T", "fields", *arguments]
    return subprocess.check_output(command, text=True).split()


@pytest.mark.parametrize("form", OVER_IP)
def test_same_records_under_the_inner_addresses(atcap, tmp_path, form):
    run = atcap("read", saved(tmp_path, OVER_IP[form]()), "-T", "json")
    assert (run.code, run.err, values(run.records, "cat048.i040.rho")) == (0, "", RANGES)
    assert set(values(run.records, "dst")) in ({"192.0.2.2:5000"}, {"[2001:db8::2]:5000"})
    times = {record["frame"]: record["time"] for record in run.records}
    assert times == {n + 1: f"2023-11-14T22:13:20.0{n}0000Z" for n in range(8)}


def test_wireshark_finds_the_same_payloads_in_those(tmp_path):
    paths = [saved(tmp_path, OVER_IP[form](), form) for form in OVER_IP.keys() - NOT_BY_DEFAULT]
    subprocess.run([tool("mergecap"), "-a", "-w", tmp_path / "all", *paths], check=True)
    labels = "-d", "mpls.label==48,pwethcw", "-d", "mpls.label==64,pwethnocw"
    shown = tshark(tmp_path / "all", *labels, "-e", "udp.payload", "-E", "occurrence=l")
    assert shown == [payload.hex() for payload in PAYLOADS] * len(paths)


def test_asterix_straight_over_llc(atcap, tmp_path):
    tagged = sized(b"\x80\x80\3" + TAIL, MACS[6:] + MACS[:6] + b"\x81\0\0\5")
    spanning_tree = sized(b"\x42\x42\3" + bytes(35))
    path = saved(tmp_path, llc() + pcap([tagged, spanning_tree])[24:])
    run = atcap("read", path, "-T", "json")
    assert (run.code, run.err) == (0, "ignored 1 packet of other traffic\n")
    assert values(run.records, "cat048.i040.rho") == RANGES
    assert [(r["src"], r["dst"]) for r in (run.records[0], run.records[-1])] == [
        ("02:00:00:00:00:01", "02:00:00:00:00:02"),
        ("02:00:00:00:00:02", "02:00:00:00:00:01"),
    ]


@pytest.mark.parametrize("command", ["read", "replay"])
def test_llc_is_written_as_llc(atcap, tmp_path, command):
    assert atcap(command, saved(tmp_path, llc()), "-w", tmp_path / "copy.pcap").code == 0
    shown = tshark(tmp_path / "copy.pcap", "-e", "eth.src", "-e", "llc.dsap", "-e", "data.data")
    assert shown == [word for p in PAYLOADS for word in (ETHER.src, "0x88", p.hex())]


def test_asterix_on_vxlans_port_is_still_asterix(atcap, tmp_path):
    run = atcap("read", saved(tmp_path, udp_pcap(PAYLOADS, 4789)), "-T", "json")
    assert values(run.records, "cat048.i040.rho") == RANGES


def test_dedupe_drops_what_came_the_other_way_round_an_hsr_ring(atcap, tmp_path):
    frames = [hsr(udp_frame(payload)[14:], lane) for payload in PAYLOADS for lane in (0, 1)]
    run = atcap("read", saved(tmp_path, pcap(frames)), "-T", "json", "--dedupe")
    assert values(run.records, "cat048.i040.rho") == RANGES


def test_a_damaged_pcap_is_not_taken_for_nokias(atcap, tmp_path):
    run = atcap("read", saved(tmp_path, udp_pcap(plots(1)) + b"junk"), "-T", "json")
    assert run.code == 1 and run.err.startswith("frame ")


@pytest.mark.parametrize(
    ("order", "ranges", "code"),
    [
        ("a0 a0 a1 a1 a2 a2", [1], 0),
        ("a0 a1 a0 a2 a1 a2", [1], 0),
        ("a0 a1 a0 a2 a1 a2 b0 b1 b2", [1, 2], 0),
        ("a0 a1 a2 a0 a1 a2", [1, 1], 0),  # as any other datagram that was captured twice
        ("a0 a0 a1 a1 a2 a2 b0 b0 b2 b2", [1], 1),
    ],
)
def test_fragments_seen_twice(atcap, tmp_path, order, ranges, code):
    """Both datagrams have the same identification."""
    pieces = {
        f"{name}{number}": bytes(piece)
        for name, payload in zip("ab", plots(2), strict=True)
        for number, piece in enumerate(fragment(V4 / UDP(dport=8600) / (payload + TAIL), 16))
    }
    assert len(pieces) == 6
    run = atcap("read", saved(tmp_path, pcap(map(pieces.get, order.split()), 101)), "-T", "json")
    assert (run.code, values(run.records, "cat048.i040.rho")) == (code, ranges)


def unit(kind, body):
    body += bytes(-len(body) % 4)
    return struct.pack("<II", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12)


def section(snap_length=0):
    header = unit(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))
    return header + unit(1, struct.pack("<H2xI", 1, snap_length))


def with_other_blocks():
    journal = b"__REALTIME_TIMESTAMP=1700000000000000\nMESSAGE=up\n\n"
    event = struct.pack("<HQQIHI", 0, 1, 1, 26, 0, 0)
    others = [
        unit(0xBAD, struct.pack("<I", 32473) + b"note"), unit(0x40000BAD, struct.pack("<I", 32473)),
        unit(9, journal), unit(4, bytes(4)), unit(5, bytes(12)), unit(0x80000001, b"mine"),
        unit(0x204, event), unit(0x216, event),
    ]  # fmt: skip
    return section() + b"".join(
        other + unit(6, struct.pack("<5I", 0, 0x60000, 0, len(frame), len(frame)) + frame)
        for other, frame in zip(others, map(udp_frame, plots(8)), strict=True)
    )


def test_frames_are_numbered_as_in_wireshark(atcap, tmp_path):
    path = saved(tmp_path, with_other_blocks())
    frames = values(atcap("read", path, "-T", "json").records, "frame")
    assert frames == [2, 4, 6, 7, 8, 9, 11, 13]
    assert frames == list(map(int, tshark(path, "-Y", "udp", "-e", "frame.number")))


def test_the_padding_of_a_simple_block_is_not_data(atcap, tmp_path):
    frame = udp_frame(b"".join(plots(2)))
    kept = len(frame) - 1
    assert kept % 4
    data = section(kept) + unit(3, struct.pack("<I", len(frame)) + frame[:kept])
    run = atcap("read", saved(tmp_path, data), "-T", "json")
    assert (run.code, values(run.records, "cat048.i040.rho")) == (1, [1])
    assert "the snap length cut 1 byte off" in run.err


READ = {
    "pcap", "pcapng", "modpcap", "nokiapcap", "nsecpcap", "rh6_1pcap", "snoop", "suse6_3pcap",
    "k12text",
}  # fmt: skip
NAMED = {
    "5views": "5View", "commview-ncf": "NCF capture", "commview-ncfx": "NCFX",
    "lanalyzer": "LANalyzer", "netmon1": "Network Monitor", "netmon2": "Network Monitor",
    "nettl": "nettl", "ngsniffer": "Sniffer (DOS)", "ngwsniffer_1_1": "NetXray",
    "ngwsniffer_2_0": "NetXray", "observer": "Observer", "visual": "Visual Networks",
}  # fmt: skip


@pytest.mark.parametrize("kind", [*sorted(READ), *NAMED])
def test_what_editcap_writes_is_read_or_named(atcap, tmp_path, kind):
    path = tmp_path / "old capture"
    subprocess.run(
        [tool("editcap"), "-F", kind, saved(tmp_path, udp_pcap(PAYLOADS)), path], check=True
    )
    run = atcap("read", path, "-T", "json")
    if kind in READ:
        assert (run.code, run.err, values(run.records, "cat048.i040.rho")) == (0, "", RANGES)
    else:
        assert (run.code, run.out) == (2, "")
        assert NAMED[kind] in run.err
        assert f'editcap -F pcapng "{path}" converted.pcapng' in run.err


def erf():
    return b"".join(
        struct.pack("<Q", START << 32)
        + struct.pack(">BBHHH2x", 2, 4, len(f) + 18, 0, len(f) + 4)
        + f
        for f in map(udp_frame, PAYLOADS)
    )


LOG_ENTRY = b"\4radar\0started\0"
# editcap writes these only from files of their own kind.
OTHER_KINDS = {
    "ERF": erf(),
    "Logcat file": (struct.pack("<HH4I", len(LOG_ENTRY), 0, 1, 1, START, 0) + LOG_ENTRY) * 4,
    "Logcat text": b"11-14 22:13:20.000   123   123 I radar   : started\n",
    "btsnoop": b"btsnoop\0" + struct.pack(">II", 1, 1002),
    "MPEG": (b"\x47\x1f\xff\x10" + b"\xff" * 184) * 12,
    "NetScaler": b"\1\1\x24\0NetScaler V20 Performance Data\0".ljust(8192, b"\0"),
    "DCT2000": b"Session Transcript (format 3.1)\nNovember 14, 2023     22:13:20.0000\n",
    "EyeSDN": b"EyeSDN\xff" + bytes(12),
    "BLF": b"LOGG\x90\0\0\0".ljust(144, b"\0"),
    "rf5": b"\0\0\2\0\x12\5\0\x10".ljust(512, b"\0"),
    "link type 8": snoop(8),
}


@pytest.mark.parametrize("kind", OTHER_KINDS)
def test_other_formats_are_named(atcap, tmp_path, kind):
    run = atcap("read", saved(tmp_path, OTHER_KINDS[kind]))
    assert run.code == 2 and kind in run.err and "editcap -F pcapng" in run.err
