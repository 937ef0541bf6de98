"""Inputs that can be made with or without one fault."""

import io
from collections.abc import Callable
from dataclasses import dataclass

import dpkt

from tests.blocks import block, tod
from tests.support import START, udp_frame

TOD = START % 86400


@dataclass(frozen=True)
class Case:
    rule: str
    make: Callable[[bool], bytes]
    frames: list[int] | None  # of the finding; None where that is the decoder's business
    field: str | None
    options: tuple[str, ...]
    also: frozenset[str]  # other rules that the fault must break


def planter(cases):
    """A decorator that adds a function of `faulty` to `cases`."""

    def planted(rule, frames=None, field=None, options=(), also=()):
        def add(make):
            cases.append(Case(rule, make, frames, field, tuple(options), frozenset(also)))
            return make

        return add

    return planted


def timed_pcap(frames, link_type=1):
    """From pairs of seconds since START and a frame."""
    stream = io.BytesIO()
    writer = dpkt.pcap.Writer(stream, linktype=link_type)
    for seconds, frame in frames:
        writer.writepkt(frame, START + seconds)
    return stream.getvalue()


def datagram(payload, sender=1, receiver=2, port=8600):
    return udp_frame(payload, port, port, src=f"192.0.2.{sender}", dst=f"192.0.2.{receiver}")


def plot(seconds=80000, rho=10):
    """CAT048 with what a detection must have, I010, I140, I020 and I040, and then I240."""
    position = round(rho * 256).to_bytes(2) + b"\x40\x00"
    return b"\xf1\x40\x01\x02" + tod(seconds) + b"\x40" + position + bytes.fromhex("10c236d41820")


def plots(count):
    return [block(48, plot(80000 + n / 2, n % 255 + 1)) for n in range(count)]


def new_adsb(seconds, sic=8):
    """CAT021 edition 2: I010, I040, I015, I071, I080, I090 and flight level 350."""
    address = b"\x4c\xa5\xf7"
    return b"\xd9\x11\x22" + bytes([1, sic, 0, 1]) + tod(seconds) + address + b"\x00\x05\x78"
