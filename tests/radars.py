"""A radar's traffic, packed from the CAT034 and CAT048 tables without our own layers."""

import io
import struct

import dpkt

from tests.support import START, udp_frame

MIDNIGHT = START + 6400  # 2023-11-15 00:00:00 UTC
LAN_A = {"src": "192.0.2.1", "dst": "233.252.0.1"}
LAN_B = {"src": "198.51.100.1", "dst": "233.252.0.2"}


def block(category, body):
    return bytes([category]) + (3 + len(body)).to_bytes(2) + body


def tod(time):
    return (round(time * 128) % (86400 * 128)).to_bytes(3)


def north(time, sic=1, site=None):
    if site is None:
        return block(34, bytes([0xE0, 8, sic, 1]) + tod(time))
    lat, lon = (round(angle * 2**23 / 180).to_bytes(3, signed=True) for angle in site[:2])
    position = site[2].to_bytes(2) + lat + lon
    return block(34, bytes([0xE1, 0x10, 8, sic, 1]) + tod(time) + position)


def sector(time, number, sic=1):
    return block(34, bytes([0xF0, 8, sic, 2]) + tod(time) + bytes([number * 8]))


def plot(time, rho=50.0, theta=90.0, level=0, address=0xABCDEF, track=7, callsign="TEST1", sic=1):
    letters = sum((ord(c) & 63) << 6 * (7 - n) for n, c in enumerate(callsign.ljust(8)))
    polar = struct.pack(">HH", round(rho * 256), round(theta * 65536 / 360) % 65536)
    items = tod(time) + polar + struct.pack(">HH", 0o1234, level * 4) + address.to_bytes(3)
    items += letters.to_bytes(6) + track.to_bytes(2)
    return block(48, bytes([0xDD, 0xD0, 8, sic]) + items)


def scans(count, period=4.0, start=START, sic=1):
    """Time, kind and block of each message: a north, 32 sectors and one plot in every scan."""
    for scan in range(count):
        began = start + scan * period
        yield began, ("north", scan), north(began, sic)
        for number in range(32):
            time = began + number * period / 32
            yield time, ("sector", scan, number), sector(time, number, sic)
            if number == 8:
                yield time, ("plot", scan), plot(time, sic=sic)


def captured(*arrivals):
    """A pcap file from lists of (capture time, payload, hosts)."""
    stream = io.BytesIO()
    writer = dpkt.pcap.Writer(stream, snaplen=262144)
    for time, payload, hosts in sorted((a for each in arrivals for a in each), key=lambda a: a[0]):
        writer.writepkt(udp_frame(payload, **hosts), time)
    return stream.getvalue()


def on(hosts, messages, latency=0.25, without=()):
    return [(time + latency, data, hosts) for time, kind, data in messages if kind not in without]
