"""What bytes look like. Where text has several readings, their own lengths decide."""

from typing import NamedTuple

from captures.hdlc import has_good_fcs

Data = bytes | bytearray

BLOCK_HEADER = 3  # category and length, in ASTERIX
LOOPBACK, ETHERNET, RAW_IP, COOKED, COOKED_2 = 0, 1, 101, 113, 276
IP_TYPES = (b"\x08\x00", b"\x86\xdd")
VLAN_TYPES = (b"\x81\x00", b"\x88\xa8", b"\x91\x00")
LABELLED_TYPES = (b"\x88\x47", b"\x88\x64")  # MPLS and PPPoE
LOOPBACK_FAMILIES = {bytes([family, 0, 0, 0]) for family in (2, 24, 28, 30)}
IP_PROTOCOLS = {0, 1, 2, 4, 6, 17, 41, 43, 44, 47, 51, 58, 60}
SHORTEST_ETHERNET = 60
MOST_RESTARTS = 64
LONGEST_WRAPPER = 65
LAPB_ADDRESSES = (b"\1", b"\3")


class Frame(NamedTuple):
    link_type: int
    size: int  # as its headers state it, without padding


def block_end(data: Data, at: int) -> int | None:
    """Where the block that begins there says that it ends; None if none can begin there."""
    size = int.from_bytes(data[at + 1 : at + BLOCK_HEADER])
    return at + size if at + BLOCK_HEADER <= len(data) and data[at] and size > 3 else None


def _blocks(data: Data, at: int = 0) -> tuple[int, int]:
    """How many whole blocks follow each other from there, and where they end."""
    count = 0
    while (end := block_end(data, at)) and end <= len(data):
        count, at = count + 1, end
    return count, at


def is_blocks(data: Data) -> bool:
    return 0 < _blocks(data)[1] == len(data)


def blocks_at_end(data: Data, category: int) -> bytes:
    """The whole blocks, from one of that category on, with which bytes that lack a start end."""
    at = -1
    for _ in range(MOST_RESTARTS):
        if (at := data.find(category, at + 1)) < 0:
            break
        if _blocks(data, at)[1] == len(data):
            return bytes(data[at:])
    return b""


def wrappers(data: Data) -> set[tuple[int, int]]:
    """The sizes of a header and a trailer that would leave mostly blocks between them."""
    ends = ((at, _blocks(data, at)[1]) for at in range(min(len(data), LONGEST_WRAPPER)))
    return {(at, len(data) - end) for at, end in ends if end - at >= max(8, len(data) // 4)}


def _ip_end(data: Data, at: int) -> int | None:
    header = data[at : at + 20]
    if len(header) < 20:
        return None
    if 0x45 <= header[0] <= 0x4F and header[9] in IP_PROTOCOLS and header[6] < 0x80:
        return at + int.from_bytes(header[2:4])
    if header[0] >> 4 == 6 and header[6] in IP_PROTOCOLS:
        return at + 40 + int.from_bytes(header[4:6])
    return None


def _ethernet_end(data: Data) -> int | None:
    at = 12
    while data[at : at + 2] in VLAN_TYPES and at < 24:
        at += 4
    kind = data[at : at + 2]
    if kind in IP_TYPES:
        return _ip_end(data, at + 2)
    if kind in LABELLED_TYPES:
        return next((end for n in (6, 10, 14) if (end := _ip_end(data, at + n)) == len(data)), None)
    end = at + 2 + int.from_bytes(kind)  # in 802.3, before an LLC header
    fits = end == len(data) or at + 5 < end < len(data) == SHORTEST_ETHERNET
    return end if fits and data[at + 4 : at + 5] == b"\3" and not is_blocks(data) else None


def frame_of(data: Data) -> Frame | None:
    """The frame that the bytes are, or are the start of."""
    if end := _ethernet_end(data):
        return Frame(ETHERNET, end)
    if data[:1] == b"\0" and data[14:16] in IP_TYPES and (end := _ip_end(data, 16)):
        return Frame(COOKED, end)
    if data[:2] in IP_TYPES and data[2:4] == b"\0\0" and (end := _ip_end(data, 20)):
        return Frame(COOKED_2, end)
    if bytes(data[:4]) in LOOPBACK_FAMILIES and (end := _ip_end(data, 4)):
        return Frame(LOOPBACK, end)
    # Nothing announces a bare IP header, so its length or its checksum must be right.
    if (end := _ip_end(data, 0)) and not is_blocks(data):
        summed = data[0] == 0x45 and int.from_bytes(data[:20]) % 0xFFFF == 0
        if summed or end == len(data) or (data[0] == 0x45 and end < len(data) == 46):
            return Frame(RAW_IP, end)
    return None


def is_lapb(data: Data) -> bool:
    """Its address and control octets can pass for the beginning of a block, but it has an FCS."""
    return data[:1] in LAPB_ADDRESSES and has_good_fcs(data)


def is_whole(data: Data) -> bool:
    """Whether the bytes are as many as they say: a frame, or data blocks."""
    frame = frame_of(data)
    return frame.size <= len(data) if frame else is_blocks(data)


def begins_well(data: Data) -> bool:
    return is_whole(data) or frame_of(data) is not None or _blocks(data)[0] >= 3
