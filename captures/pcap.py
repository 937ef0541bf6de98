"""Reading pcap files."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from captures.arrays import Bytes, Ints, Mask, numbers
from captures.diagnoses import Diagnoses, InputError
from captures.framing import Framing, read_records
from captures.source import HEAD, Source
from captures.times import SECOND

FILE_HEADER = 24
# Each magic number gives the byte order, nanoseconds in a tick, and the sizes that a record's
# header may have. Nokia (20), Red Hat 6.1 (24) and SuSE 6.3 (28) grew it and kept the number.
KINDS = (0xA1B2C3D4, 1000, (16, 20, 24)), (0xA1B23C4D, 1, (16,)), (0xA1B2CD34, 1000, (24, 28))
MAGICS = {
    struct.pack(order + "I", magic): (order, tick, headers)
    for order in "<>"
    for magic, tick, headers in KINDS
}
IP_ON_ETHERNET = b"\x08\x00\x45", b"\x86\xdd\x60"


@dataclass(frozen=True)
class Packets:
    """Captured packets, link headers and all."""

    data: Bytes
    start: Ints
    end: Ints
    frame: Ints
    time: Ints
    link_type: Ints
    snapped: Mask  # whether the packet was longer on the wire


def is_pcap(head: bytes) -> bool:
    return head[:4] in MAGICS


def _framing(order: str, tick: int, header: int) -> Framing:
    word = order + "u4"

    def is_sound(data: Bytes, start: Ints, end: Ints) -> Mask:
        on_wire = numbers(data, start + 12, word)
        # Some writers round a fraction up to a whole second, or leave the wire length zero.
        timely = numbers(data, start + 4, word) <= SECOND // tick
        captured = end - start - header
        sized = (on_wire >= captured) | (on_wire == 0)
        sound: Mask = timely & sized & (on_wire < 1 << 24) & (captured + on_wire > 0)
        return sound

    return Framing(8, order + "I", header, header, is_sound)


def _variant(records: bytes, usual: Framing, *others: Framing) -> Framing:
    """The usual one, also for a damaged file, unless only another fits the first records."""
    if records[usual.overhead + 12 :].startswith(IP_ON_ETHERNET):
        return usual
    return next((each for each in (usual, *others) if each.begins(records)), usual)


def read_pcap(source: Source, diagnoses: Diagnoses) -> Iterator[Packets]:
    head = source.skip(FILE_HEADER)
    if len(head) < FILE_HEADER or not is_pcap(head):
        raise InputError("the pcap header is missing or cut short")
    order, tick, headers = MAGICS[head[:4]]
    link_type = struct.unpack_from(order + "I", head, 20)[0] & 0xFFFF  # above: the FCS's length
    framings = (_framing(order, tick, header) for header in headers)
    framing = _variant(source.peek(HEAD, least=1), *framings)
    word, header = order + "u4", framing.overhead
    for records in read_records(source, framing, diagnoses, FILE_HEADER):
        data, start, end = records.data, records.start, records.end
        time = numbers(data, start, word) * SECOND + numbers(data, start + 4, word) * tick
        snapped = numbers(data, start + 12, word) > end - start - header
        link_types = np.full(len(start), link_type)
        yield Packets(data, start + header, end, records.number, time, link_types, snapped)
