"""Putting Ethernet, IP and transport headers around a payload."""

import socket
import struct

from captures.batch import Flow
from captures.diagnoses import InputError
from captures.headers import LLC, LONGEST_802_3

LARGEST_DATAGRAM = 65507
# For payloads that came without addresses. These are reserved for documentation.
UNADDRESSED = Flow("udp", "192.0.2.1", 8600, "192.0.2.2", 8600)
PSH_ACK = 0x18


def packed_address(host: str) -> bytes:
    return socket.inet_pton(socket.AF_INET6 if ":" in host else socket.AF_INET, host)


def mac_for(host: str) -> bytes:
    """A group's own MAC address, or a locally administered one made from the host's."""
    address = packed_address(host)
    if len(address) == 4 and address[0] >> 4 == 0xE:
        return b"\x01\x00\x5e" + bytes([address[1] & 0x7F]) + address[2:]
    if len(address) == 16 and address[0] == 0xFF:
        return b"\x33\x33" + address[-4:]
    return b"\xff" * 6 if address == b"\xff" * 4 else b"\x02\x00" + address[-4:]


def _checksum(data: bytes) -> bytes:
    import dpkt  # slow to load, and reading does not need it

    return int(dpkt.in_cksum(data)).to_bytes(2)


def llc_frame(flow: Flow, payload: bytes, link: bytes = b"") -> bytes:
    """The payload as unnumbered information, under the Ethernet header `link` if given."""
    macs = link[:-2] or flow.macs or mac_for(UNADDRESSED.dst) + mac_for(UNADDRESSED.src)
    size = len(payload) + 3
    length = size if size <= LONGEST_802_3 else LLC  # jumbo frames have an EtherType instead
    return macs + struct.pack("!HBBB", length, flow.dport, flow.sport, 3) + payload


def ethernet_frame(
    flow: Flow,
    payload: bytes,
    link: bytes = b"",
    sequence: int = 0,
    acknowledged: int = 0,
    tcp_flags: int = PSH_ACK,
    ttl: int = 64,
) -> bytes:
    """The payload as one frame of a UDP or TCP flow, under the Ethernet header `link` if given."""
    addresses = packed_address(flow.src) + packed_address(flow.dst)
    ipv6, tcp = len(addresses) == 32, flow.transport == "tcp"
    protocol, size = (6, 20 + len(payload)) if tcp else (17, 8 + len(payload))
    if size + (0 if ipv6 else 20) > 0xFFFF:
        raise InputError(f"a payload of {len(payload):,} bytes does not fit one IP packet")
    if tcp:
        numbers = sequence % (1 << 32), acknowledged % (1 << 32)
        before = struct.pack("!HHIIBBH", flow.sport, flow.dport, *numbers, 0x50, tcp_flags, 0xFFFF)
        after = b"\0\0" + payload
    else:
        before, after = struct.pack("!HHH", flow.sport, flow.dport, size), payload
    checksum = _checksum(addresses + struct.pack("!HH", protocol, size) + before + after)
    if checksum == b"\0\0" and not tcp:
        checksum = b"\xff\xff"  # zero would mean that there is none
    if ipv6:
        header = struct.pack("!HIHBB", 0x86DD, 6 << 28, size, protocol, ttl)
    else:
        header = struct.pack("!HHHHHBB", 0x0800, 0x4500, 20 + size, 0, 0x4000, ttl, protocol)
        header += _checksum(header[2:] + addresses)
    macs = link[:-2] or mac_for(flow.dst) + mac_for(flow.src)
    return macs + header + addresses + before + checksum + after
