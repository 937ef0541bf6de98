"""Reading the captures of Solaris's snoop (RFC 1761)."""

import struct
from collections.abc import Iterator

import numpy as np

from captures.arrays import Bytes, Ints, Mask, numbers
from captures.diagnoses import Diagnoses, InputError
from captures.foreign import refusal
from captures.framing import Framing, read_records
from captures.pcap import Packets
from captures.source import Source
from captures.times import SECOND

MAGIC = b"snoop\0\0\0"
FILE_HEADER, RECORD_HEADER = 16, 24
VERSION = 2
LINK_TYPES = {0: 1, 4: 1}  # 802.3 and Ethernet, as pcap numbers them


def is_snoop(head: bytes) -> bool:
    return head.startswith(MAGIC)


def _is_sound(data: Bytes, start: Ints, end: Ints) -> Mask:
    on_wire, captured = numbers(data, start, ">u4"), numbers(data, start + 4, ">u4")
    sized = (captured > 0) & (captured <= on_wire) & (start + RECORD_HEADER + captured <= end)
    sound: Mask = sized & (on_wire < 1 << 24) & (numbers(data, start + 20, ">u4") <= 1_000_000)
    return sound


def read_snoop(source: Source, diagnoses: Diagnoses) -> Iterator[Packets]:
    head = source.skip(FILE_HEADER)
    if len(head) < FILE_HEADER or not is_snoop(head):
        raise InputError("the snoop header is missing or cut short")
    version, link = struct.unpack_from(">II", head, 8)
    if version != VERSION or link not in LINK_TYPES:
        raise refusal(f"a snoop capture of version {version} and link type {link}", source.name)
    framing = Framing(8, ">I", 0, RECORD_HEADER, _is_sound)
    for records in read_records(source, framing, diagnoses, FILE_HEADER):
        data, first = records.data, records.start + RECORD_HEADER
        on_wire, captured, seconds, microseconds = (
            numbers(data, records.start + at, ">u4") for at in (0, 4, 16, 20)
        )
        yield Packets(
            data, first, first + captured, records.number, seconds * SECOND + microseconds * 1000,
            np.full(len(first), LINK_TYPES[link]), on_wire > captured,
        )  # fmt: skip
