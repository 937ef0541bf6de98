"""Whether bytes end in HDLC's frame check sequence, CRC-16/X-25, low octet first."""

from binascii import crc_hqx

# Each octet with its bits in the opposite order.
MIRRORED = bytes(int(f"{octet:08b}"[::-1], 2) for octet in range(256))
# The standard library has the same CRC, top bit first; this is what a sound frame leaves in it.
RESIDUE = 0x1D0F


def has_good_fcs(frame: bytes | bytearray) -> bool:
    return crc_hqx(frame.translate(MIRRORED), 0xFFFF) == RESIDUE
