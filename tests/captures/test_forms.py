"""One capture, rewritten into every form that we read, gives the same records."""

import gzip
import lzma
import random
import struct
import subprocess
import sys

import pytest
from scapy.layers.inet import IP, UDP, fragment
from scapy.layers.inet6 import IPv6, IPv6ExtHdrFragment, IPv6ExtHdrHopByHop, fragment6
from scapy.layers.l2 import GRE, CookedLinux, CookedLinuxV2, Dot1AD, Dot1Q, Ether

from tests.blocks import block, north, plot
from tests.support import ATCAP, START, pcap, saved, tcp_frame, tool, udp_frame, udp_pcap, values

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

PAYLOADS = [
    block(48, *(plot(80000 + n, n + k + 1) for k in range(n % 4 + 1)))
    + block(34, north(n)) * (n % 2)
    for n in range(8)
]
RANGES = [n + k + 1 for n in range(8) for k in range(n % 4 + 1)]
BLOCKS = [b for p in PAYLOADS for b in (p[: p[2]], p[p[2] :]) if b]
ETHER = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
V4, V6 = IP(src="192.0.2.1", dst="192.0.2.2"), IPv6(src="2001:db8::1", dst="2001:db8::2")
PORTS = UDP(sport=40000, dport=5000)


def under(headers, link_type=1, before=b"", after=b""):
    return pcap([before + bytes(headers / PORTS / p) + after for p in PAYLOADS], link_type)


def erspan(protocol, header, **gre):
    return under(ETHER / V4 / GRE(proto=protocol, **gre) / header / ETHER / V4)


def fragmented(cut):
    frames = []
    for number, payload in enumerate(PAYLOADS):
        pieces = [bytes(ETHER / piece) for piece in cut(number, payload)]
        assert len(pieces) > 1
        frames += random.sample(pieces, len(pieces))
    return pcap(frames)


def classic(order, magic, ticks):
    records = (
        struct.pack(order + "4I", START, n * ticks // 100, len(frame), len(frame)) + frame
        for n, frame in enumerate(map(udp_frame, PAYLOADS))
    )
    return struct.pack(order + "IHH8xII", magic, 2, 4, 65535, 1) + b"".join(records)


def pcapng():
    """Two sections of different byte orders, each with an Ethernet and a raw IP interface."""

    def unit(order, kind, body):
        body += bytes(-len(body) % 4)
        size = struct.pack(order + "I", len(body) + 12)
        return struct.pack(order + "I", kind) + size + body + size

    data = b""
    for order, numbers in (("<", range(4)), (">", range(4, 8))):
        data += unit(order, 0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1))
        data += unit(order, 1, struct.pack(order + "H2xI", 1, 0))
        options = struct.pack(order + "HHB3xHHq", 9, 1, 9, 14, 8, START)
        data += unit(order, 1, struct.pack(order + "H2xI", 101, 0) + options + bytes(4))
        data += unit(order, 5, bytes(12))
        for n in numbers:
            frame = udp_frame(PAYLOADS[n])[14 * (n % 2) :]
            ticks = n * 10**7 if n % 2 else START * 10**6 + n * 10**4
            header = struct.pack(order + "5I", n % 2, *divmod(ticks, 2**32), len(frame), len(frame))
            data += unit(order, 6, header + frame)
    return data


def final(payloads=PAYLOADS, line=3):
    return b"".join(
        struct.pack(">HBBB", len(p) + 12, 0, line, 7) + (8000000 + n).to_bytes(3) + p + b"\xa5" * 4
        for n, p in enumerate(payloads)
    )


def rff(start):
    records = (struct.pack("<IH", 10 * n, len(p)) + p for n, p in enumerate(PAYLOADS))
    return start.ljust(128, b"\0") + b"".join(records)


def gps(filler):
    return filler * 2200 + b"".join(
        b + bytes(6) + (80000 * 128).to_bytes(3) + b"\0" for b in BLOCKS
    )


def oradis(payload):
    return struct.pack(">HI", len(payload) + 6, 80000500) + payload


def lines(spell, end="\n", before=""):
    return before + end.join(map(spell, PAYLOADS)) + end


def over_tcp():
    stream = b"".join(PAYLOADS)
    frames = [tcp_frame(stream[at : at + 7], 2**32 - 50 + at) for at in range(0, len(stream), 7)]
    frames[0], frames[2], frames[20], frames[25] = frames[2], frames[0], frames[25], frames[20]
    return pcap([*frames[:9], frames[4], tcp_frame(stream[10:80], 2**32 - 40), *frames[9:]])


DATED = {
    "pcap": lambda: udp_pcap(PAYLOADS, 5000),
    "big-endian": lambda: classic(">", 0xA1B2C3D4, 10**6),
    "nanoseconds": lambda: classic("<", 0xA1B23C4D, 10**9),
    "big-endian nanoseconds": lambda: classic(">", 0xA1B23C4D, 10**9),
    "pcapng": pcapng,
    "vlan": lambda: under(ETHER / Dot1Q() / V4),
    "qinq": lambda: under(ETHER / Dot1AD() / Dot1Q() / V4),
    "cooked": lambda: under(CookedLinux() / V4, 113),
    "cooked 2": lambda: under(CookedLinuxV2() / V4, 276),
    "raw ip": lambda: under(V4, 101),
    "raw ipv6": lambda: under(V6, 101),
    "loopback": lambda: under(V4, 0, before=b"\2\0\0\0"),
    "loopback ipv6": lambda: under(V6, 0, before=b"\x1e\0\0\0"),
    "ipv6": lambda: under(ETHER / V6 / IPv6ExtHdrHopByHop()),
    "ip options": lambda: under(ETHER / IP(dst="192.0.2.2", src="192.0.2.1", options=b"\1" * 8)),
    "gre": lambda: under(ETHER / V4 / GRE(key_present=1) / V4),
    "erspan 1": lambda: erspan(0x88BE, b""),
    "erspan 2": lambda: erspan(0x88BE, bytes(8), seqnum_present=1),
    "erspan 3": lambda: erspan(0x22EB, bytes(12), seqnum_present=1),
    "padding and fcs": lambda: under(ETHER / V4, after=bytes(9) + b"\x30\x00\x04\x80"),
    "vendor header": lambda: udp_pcap([random.randbytes(12) + p for p in PAYLOADS], 5000),
    "vendor trailer": lambda: udp_pcap([p + random.randbytes(5) for p in PAYLOADS], 5000),
    "vendor both": lambda: udp_pcap([b"\1\2\3" + p + b"\4\5" for p in PAYLOADS]),
    "oradis": lambda: udp_pcap(map(oradis, PAYLOADS), 5000),
    "rff american": lambda: rff(b" 11/14/23 22:13:20"),
    "rff european": lambda: rff(b"14/11/23 22:13:20"),
    "rff iso": lambda: rff(b"2023-11-14 22:13:20"),
    "gzip": lambda: gzip.compress(pcapng()),
}
OTHERS = {
    "fragments": lambda: fragmented(
        lambda n, p: fragment(IP(src=V4.src, dst=V4.dst, id=n) / PORTS / p, 16)
    ),
    "ipv6 fragments": lambda: fragmented(
        lambda n, p: fragment6(V6 / IPv6ExtHdrFragment(id=n) / PORTS / p, 64)
    ),
    "tcp": over_tcp,
    "raw": lambda: b"".join(PAYLOADS),
    "final": final,
    "gps": lambda: gps(b"\xcd"),
    "gps with spaces": lambda: gps(b" "),
    "rply": lambda: b"".join(struct.pack("<II", len(p), 10) + p for p in PAYLOADS),
    "hex": lambda: lines(bytes.hex).encode(),
    "hex with spaces": lambda: lines(lambda p: p.hex(" ").upper(), "\r\n\r\n").encode("utf-8-sig"),
    "hex with colons": lambda: lines(lambda p: p.hex(":"), before="Radar 2\n# é\n").encode(
        "cp1252"
    ),
    "hex with 0x": lambda: lines(lambda p: ", ".join(map(hex, p)) + " // a plot").encode(),
    "hex in utf-16": lambda: lines(lambda p: "0x" + p.hex(), before="2023-11-14\n").encode(
        "utf-16"
    ),
    "hex in bare utf-16": lambda: lines(bytes.hex, "\r").encode("utf-16-be"),
    "xz": lambda: lzma.compress(final()[:50]) + lzma.compress(final()[50:]),
    "zstd": lambda: zstd.compress(b"".join(PAYLOADS)),
    "gzipped hex": lambda: gzip.compress(lines(bytes.hex).encode()),
}


@pytest.mark.parametrize("form", [*DATED, *OTHERS])
def test_same_records(atcap, tmp_path, form):
    run = atcap("read", saved(tmp_path, {**DATED, **OTHERS}[form](), "any.txt"), "-T", "json")
    assert run.code == 0, run.err
    assert values(run.records, "cat048.i040.rho") == RANGES
    assert values(run.records, "cat034.i030") == [1, 3, 5, 7]
    assert set(values(run.records, "cat048.i240")) == {"DLH65A"}
    assert len(run.err.splitlines()) == form.startswith(("vendor", "oradis"))
    if form in DATED:
        times = {record["frame"]: record["time"] for record in run.records}
        assert times == {n + 1: f"2023-11-14T22:13:20.0{n}0000Z" for n in range(8)}


@pytest.mark.parametrize(
    "form", ["pcap", "pcapng", "tcp", "raw", "final", "hex with spaces", "gps"]
)
def test_chunk_boundaries_change_nothing(atcap, tmp_path, monkeypatch, form):
    from captures.source import Source

    path = saved(tmp_path, {**DATED, **OTHERS}[form]())
    whole = atcap("read", path, "-T", "json")
    read = Source.read
    monkeypatch.setattr(Source, "skip", lambda source, size: read(source, size))
    monkeypatch.setattr(
        Source, "read", lambda source, size=0: read(source, 500 if form == "tcp" else 13)
    )
    assert atcap("read", path, "-T", "json") == whole


def test_recorders_times_and_lines_are_kept(atcap, tmp_path):
    def first(form, *flags):
        data = {**DATED, **OTHERS}[form]()
        return atcap("read", saved(tmp_path, data), "-T", "json", *flags).records[1]

    assert [first("final").get(key) for key in ("time", "clock", "line")] == [None, 80000.01, 3]
    assert first("final", "--date", "2023-11-14")["time"] == "2023-11-14T22:13:20.010000Z"
    assert first("gps")["clock"] == 80000
    assert first("rply")["clock"] == 0.02
    assert first("oradis")["clock"] == 80000.5
    assert first("hex with colons")["frame"] == 4


@pytest.mark.parametrize("suffix", ["pcap", "pcapng", "ast", "ff"])
@pytest.mark.parametrize("form", ["vlan", "ipv6", "tcp", "oradis", "final", "raw"])
def test_converting(atcap, tmp_path, form, suffix):
    copy = tmp_path / f"copy.{suffix}"
    run = atcap("read", saved(tmp_path, {**DATED, **OTHERS}[form]()), "-w", copy)
    assert (run.code, run.out) == (0, "")
    again = atcap("read", copy, "-T", "json")
    assert (again.code, again.err) == (0, "")
    assert values(again.records, "cat048.i040.rho") == RANGES
    if suffix == "ast":
        assert copy.read_bytes() == b"".join(PAYLOADS)
    elif suffix == "ff" and form == "final":
        assert copy.read_bytes() == final().replace(b"\0\3\7", b"\0\3\0")


@pytest.mark.parametrize(
    ("form", "suffix"), [("vlan", "pcap"), ("ipv6", "pcapng"), ("tcp", "pcap")]
)
def test_wireshark_finds_written_captures_sound(atcap, tmp_path, form, suffix):
    copy = tmp_path / f"copy.{suffix}"
    atcap("read", saved(tmp_path, {**DATED, **OTHERS}[form]()), "-w", copy, "-Y", "cat034")
    checks = [word for p in ("ip", "udp", "tcp") for word in ("-o", f"{p}.check_checksum:TRUE")]
    fields = [
        "-T",
        "fields",
        "-e",
        "data.data",
        "-e",
        "_ws.expert.message",
        "-d",
        "udp.port==5000,data",
        "-d",
        "tcp.port==5000,data",
    ]
    shown = subprocess.check_output([tool("tshark"), "-r", copy, *checks, *fields], text=True)
    assert shown.splitlines() == [block(34, north(n)).hex() + "\t" for n in (1, 3, 5, 7)]


def test_a_pipe():
    run = subprocess.run(
        [*ATCAP, "read", "-", "-e", "cat048.i040.rho", "-Y", "cat048"],
        input=gzip.compress(pcapng()),
        capture_output=True,
        check=True,
    )
    assert list(map(float, run.stdout.split())) == RANGES


def test_a_final_file_of_one_record_that_uses_the_last_frn(atcap, tmp_path):
    # FRN 1 and 28; the expansion holds only an extended range of 300 NM.
    record = b"\x81\x01\x01\x02\1\2" + b"\x05\x08" + (300 * 256).to_bytes(3)
    run = atcap("read", saved(tmp_path, final([block(48, record)])), "-T", "json")
    assert (run.code, values(run.records, "cat048.re.err")) == (0, [300])
