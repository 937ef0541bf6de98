"""Inputs that can be made with or without one fault."""

import io
from collections.abc import Callable
from dataclasses import dataclass

import dpkt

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
