"""The two capture link types that carry frames: behind a pseudo-header, and without FCS."""

from dataclasses import dataclass
from typing import SupportsBytes

from dissectors.cidin.fcs import FCS_SIZE, with_fcs

SITA, LAPB_WITH_DIRECTION = 196, 207
DATAGRAMS, LINE = -1, -2  # the carriers that are no link type
SITA_LAPB = 1  # in the last byte of the pseudo-header
SITA_DROPPED = 0x80  # in its first: frames before this one found no buffer
SITA_ERRORS = 2  # the first of its two bytes of error flags


@dataclass(frozen=True)
class LinkType:
    """The pseudo-headers of a frame that the capturing station sent, and of one it received."""

    sent: bytes
    received: bytes
    direction_mask: int  # in the first byte

    @property
    def size(self) -> int:
        return len(self.sent)


LINK_TYPES = {
    SITA: LinkType(bytes([0, 0, 0, 0, SITA_LAPB]), bytes([1, 0, 0, 0, SITA_LAPB]), 0x01),
    LAPB_WITH_DIRECTION: LinkType(b"\x01", b"\x00", 0xFF),
}


def carries_lapb(packet: bytes, link_type: int) -> bool:
    """SITA captures hold other serial protocols too."""
    size = LINK_TYPES[link_type].size
    return len(packet) > size and (link_type != SITA or packet[size - 1] == SITA_LAPB)


def encode_link(frame: SupportsBytes | bytes, link_type: int, sent: bool = True) -> bytes:
    """One packet of a capture of that link type, from a frame that has its FCS."""
    link = LINK_TYPES[link_type]
    return (link.sent if sent else link.received) + bytes(frame)[:-FCS_SIZE]


def decode_link(packet: bytes, link_type: int) -> bytes:
    """The packet's frame, with the FCS that it must have had."""
    return with_fcs(packet[LINK_TYPES[link_type].size :])
