"""Captures for tests, made with dpkt so that they do not rest on our own writers."""

import io
import shutil
import signal
import socket
import sys
from pathlib import Path

import dpkt
import pytest

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "captures" / "samples"
ATCAP = [sys.executable, "-m", "atcap"]
START = 1_700_000_000  # 2023-11-14 22:13:20 UTC


def tool(name):
    """The path of a program, without which the test is skipped."""
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


def hear_ctrl_c():
    """For Popen's preexec_fn: a shell's background jobs start with SIGINT ignored."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


def ip_packet(transport, src="192.0.2.1", dst="192.0.2.2"):
    protocol = 6 if isinstance(transport, dpkt.tcp.TCP) else 17
    return dpkt.ip.IP(
        src=socket.inet_aton(src), dst=socket.inet_aton(dst), p=protocol, data=transport
    )


def udp_frame(payload, port=8600, sport=40000, **hosts):
    datagram = dpkt.udp.UDP(sport=sport, dport=port, ulen=8 + len(payload), data=payload)
    return bytes(dpkt.ethernet.Ethernet(data=ip_packet(datagram, **hosts)))


def tcp_frame(payload, seq, port=5000, sport=40000, flags=dpkt.tcp.TH_ACK, **hosts):
    segment = dpkt.tcp.TCP(sport=sport, dport=port, seq=seq % 2**32, flags=flags, data=payload)
    return bytes(dpkt.ethernet.Ethernet(data=ip_packet(segment, **hosts)))


def pcap(frames, link_type=1, start=START, step=0.01):
    """A pcap file's bytes."""
    stream = io.BytesIO()
    writer = dpkt.pcap.Writer(stream, snaplen=262144, linktype=link_type)
    for number, frame in enumerate(frames):
        writer.writepkt(frame, start + number * step)
    return stream.getvalue()


def udp_pcap(payloads, port=8600, **options):
    return pcap([udp_frame(payload, port) for payload in payloads], **options)


def saved(folder, data, name="input"):
    path = folder / name
    path.write_bytes(data)
    return path


def values(records, name):
    """Every value under a dotted name in JSON records, in order."""
    found = list(records)
    for key in name.split("."):
        found = [holder[key] for holder in found if isinstance(holder, dict) and key in holder]
        found = [one for each in found for one in (each if isinstance(each, list) else [each])]
    return found
