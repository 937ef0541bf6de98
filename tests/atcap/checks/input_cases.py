"""Faults of the capture rather than of its traffic."""

import struct

import dpkt

from tests.atcap.checks.planting import planter, plots
from tests.support import ip_packet, pcap, tcp_frame, udp_frame, udp_pcap

CASES = []
planted = planter(CASES)
BLOCKS = plots(12)
SIZE = len(BLOCKS[0])
FRAMES = [udp_frame(block) for block in BLOCKS]
SEGMENTS = [tcp_frame(block, SIZE * n, 8600) for n, block in enumerate(BLOCKS)]


@planted("file-cut-short", [12])
def cut_file(faulty):
    return pcap(FRAMES)[: -5 if faulty else None]


@planted("bytes-skipped")
def garbage_in_a_raw_file(faulty):
    return b"".join(BLOCKS) + bytes(9 * faulty) + b"".join(BLOCKS)


@planted("packet-unreadable", [13])
def packet_of_an_undescribed_interface(faulty):
    def chunk(kind, body):
        body += bytes(-len(body) % 4)
        return struct.pack("<II", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12)

    def packet(frame, interface=0):
        time = divmod(1_700_000_000 * 10**6, 1 << 32)
        return chunk(6, struct.pack("<5I", interface, *time, len(frame), len(frame)) + frame)

    section = chunk(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))
    interface = chunk(1, struct.pack("<HHI", 1, 0, 0))
    return section + interface + b"".join(map(packet, FRAMES)) + packet(FRAMES[0], 7 * faulty)


@planted("bad-hex", [13], options=["--format", "hex"])
def odd_hex(faulty):
    return "\n".join(
        [*(b.hex() for b in BLOCKS), BLOCKS[0].hex() + ("z" if faulty else "")]
    ).encode()


@planted("bad-record")
def json_with_a_value_too_large(faulty):
    sics = [2, 256 if faulty else 2]
    return "".join(
        f'{{"cat247": {{"i010": {{"sac": 1, "sic": {sic}}}}}}}\n' for sic in sics
    ).encode()


@planted("segment-before-start", [12])
def first_segment_last(faulty):
    return pcap([*SEGMENTS[1:], SEGMENTS[0]] if faulty else SEGMENTS, step=0.2)


@planted("snap-length", [13])
def snapped(faulty):
    kept = FRAMES[0][: -4 if faulty else None]
    return pcap(FRAMES) + struct.pack("<4I", 1_700_000_001, 0, len(kept), len(FRAMES[0])) + kept


@planted("fragments-missing", [13])
def lost_fragment(faulty):
    whole = bytes(dpkt.udp.UDP(sport=40000, dport=8600, ulen=8 + SIZE, data=BLOCKS[0]))
    fragments = []
    for offset, piece in ((0, whole[:16]), (2, whole[16:])):
        ip = ip_packet(piece)
        ip.id, ip.mf, ip.offset = 7, not offset, offset
        fragments.append(bytes(dpkt.ethernet.Ethernet(data=ip)))
    return pcap(FRAMES + fragments[: 2 - faulty])


@planted("stream-gap", [7])
def lost_segment(faulty):
    return pcap(SEGMENTS[:6] + SEGMENTS[6 + faulty :])


@planted("starts-mid-stream", [1])
def late_start(faulty):
    return pcap([tcp_frame(BLOCKS[0][5 * faulty :], 5 * faulty, 8600), *SEGMENTS[1:]])


@planted("ends-mid-stream", [12])
def early_stop(faulty):
    return pcap([*SEGMENTS[:-1], tcp_frame(BLOCKS[-1][: SIZE - 5 * faulty], SIZE * 11, 8600)])


@planted("no-surveillance-data", [])
def no_packets(faulty):
    return pcap([] if faulty else FRAMES)


@planted("unknown-link-type", [], also=["no-surveillance-data"])
def private_link_type(faulty):
    return pcap(FRAMES, link_type=147 if faulty else 1)


@planted("other-traffic", [])
def chatter(faulty):
    return pcap([*FRAMES, udp_frame(b"hello, world", 9)] if faulty else FRAMES)


@planted("wrapping", [])
def trailer(faulty):
    return udp_pcap([block + b"\xff" * 8 if faulty else block for block in BLOCKS])
