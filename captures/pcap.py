"""Reading pcap files."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from captures.arrays import Bytes, Ints, Mask, numbers
from captures.batch import SECOND
from captures.diagnoses import Diagnoses, InputError
from captures.framing import Framing, read_records
from captures.source import Source

FILE_HEADER = 24
# Each magic number gives the byte order, nanoseconds in a tick, and the record header's size.
MAGICS = {
    struct.pack(order + "I", magic): (order, tick, header)
    for order in "<>"
    for magic, tick, header in ((0xA1B2C3D4, 1000, 16), (0xA1B23C4D, 1, 16), (0xA1B2CD34, 1000, 24))
}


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


def read_pcap(source: Source, diagnoses: Diagnoses) -> Iterator[Packets]:
    head = source.skip(FILE_HEADER)
    if len(head) < FILE_HEADER or not is_pcap(head):
        raise InputError("the pcap header is missing or cut short")
    order, tick, header = MAGICS[head[:4]]
    link_type = struct.unpack_from(order + "I", head, 20)[0] & 0xFFFF  # above: the FCS's length
    word = order + "u4"

    def is_sound(data: Bytes, start: Ints, end: Ints) -> Mask:
        on_wire = numbers(data, start + 12, word)
        # Some writers round a fraction up to a whole second, or leave the wire length zero.
        timely = numbers(data, start + 4, word) <= SECOND // tick
        captured = end - start - header
        sized = (on_wire >= captured) | (on_wire == 0)
        sound: Mask = timely & sized & (on_wire < 1 << 24) & (captured + on_wire > 0)
        return sound

    framing = Framing(8, order + "I", header, header, is_sound)
    for records in read_records(source, framing, diagnoses, FILE_HEADER):
        data, start, end = records.data, records.start, records.end
        time = numbers(data, start, word) * SECOND + numbers(data, start + 4, word) * tick
        snapped = numbers(data, start + 12, word) > end - start - header
        link_types = np.full(len(start), link_type)
        yield Packets(data, start + header, end, records.number, time, link_types, snapped)
