"""Telling CIDIN from other traffic by its content."""

from collections.abc import Sequence

from captures.hdlc import MIRRORED, has_good_fcs
from dissectors.cidin.fcs import FCS_SIZE
from dissectors.cidin.layers.frames import (
    ADDRESS_A,
    ADDRESS_B,
    BY_CONTROL,
    HEADER,
    LONGEST,
    SHORTEST,
    CidinI,
)
from dissectors.cidin.layers.ldf import layout_for
from dissectors.cidin.line import ABORT_RUN, FLAG, LONGEST_ON_LINE, Receiver, stuffed
from dissectors.cidin.links import LINK_TYPES, carries_lapb

ADDRESSES = (ADDRESS_A, ADDRESS_B)
# With this many I frames and no link data field among them, it is LAPB that carries something else.
FOREIGN_FRAMES = 4
# One sound frame decides if it is among this many; chance gives one in some ten million.
WITNESSES = 4
IDLE_FLAGS = 16
# However a line begins, a flag and what follows it lie within so many bytes.
GLANCE = 2 * LONGEST_ON_LINE // 8
ABORTS_PER_OPENING = 2
# What may follow a flag: another, which may share its zero, or an address.
SEQUELS = (FLAG, FLAG[1:], *(stuffed(bytes([address])) for address in ADDRESSES))


def shared() -> dict[str, object]:
    """The thresholds, for the Wireshark plugin: its cidin/recognise.lua follows this module."""
    return {
        "addresses": dict.fromkeys(ADDRESSES, True), "foreign_frames": FOREIGN_FRAMES,
        "witnesses": WITNESSES, "idle_flags": IDLE_FLAGS, "glance": GLANCE, "flag": FLAG,
        "sequels": SEQUELS, "abort_run": ABORT_RUN, "aborts_per_opening": ABORTS_PER_OPENING,
    }  # fmt: skip


def _has_header(content: bytes) -> bool:
    return len(content) >= HEADER and content[0] in ADDRESSES and bool(BY_CONTROL[content[1]])


def _sound(frames: Sequence[bytes]) -> list[bytes]:
    """The frames that pass every test of the link, without their FCS."""
    return [
        frame[:-FCS_SIZE]
        for frame in frames
        if SHORTEST <= len(frame) <= LONGEST and _has_header(frame) and has_good_fcs(frame)
    ]


def _has_message(content: bytes) -> bool:
    data = content[HEADER:]
    is_known = layout_for(data) or layout_for(data.translate(MIRRORED))
    return BY_CONTROL[content[1]] is CidinI and bool(is_known)


def _is_foreign(contents: Sequence[bytes]) -> bool:
    carrying = [content for content in contents if BY_CONTROL[content[1]] is CidinI]
    return len(carrying) >= FOREIGN_FRAMES and not any(map(_has_message, carrying))


def _convincing(sound: Sequence[bytes], among: int) -> bool:
    enough = len(set(sound)) > 1 or 0 < among <= WITNESSES * len(sound)
    return enough and not _is_foreign(sound)


def holds_frames(datagrams: Sequence[bytes]) -> bool:
    return _convincing(_sound(datagrams), len(datagrams))


def proves_frames(datagrams: Sequence[bytes]) -> bool:
    """One right FCS is not enough: where datagrams begin as frames do, one in 65,536 has it."""
    sound = _sound(datagrams)
    is_beyond_chance = len(set(sound)) > 1 or any(map(_has_message, sound))
    return is_beyond_chance and _convincing(sound, len(datagrams))


def holds_link_frames(link_type: int, packets: Sequence[bytes]) -> bool:
    if link_type not in LINK_TYPES:
        return False
    size = LINK_TYPES[link_type].size
    contents = [packet[size:] for packet in packets if carries_lapb(packet, link_type)]
    sound = [content for content in contents if _has_header(content)]
    return 2 * len(sound) >= len(contents) > 0 and not _is_foreign(sound)


def _occurrences(ones: int, zeros: int, pattern: str, found: int = -1) -> int:
    """A bit at each place where the pattern begins in a number."""
    for shift, bit in enumerate(pattern):
        if not (found := found & (ones if bit == "1" else zeros) << shift):
            break
    return found


def _looks_like_a_line(data: bytes) -> bool:
    """A glance, in a few operations on one long number: are there flags, and few aborts?"""
    head = data.lstrip(b"\xff")[:GLANCE]
    ones = int.from_bytes(head)
    zeros = ones ^ (1 << 8 * len(head)) - 1
    flags = _occurrences(ones, zeros, FLAG)
    if not flags:
        return False
    shifted = ones << len(FLAG), zeros << len(FLAG)
    openings = sum(_occurrences(*shifted, sequel, flags).bit_count() for sequel in SEQUELS)
    aborts = _occurrences(ones, zeros, "0" + "1" * ABORT_RUN).bit_count()
    return openings > 0 and aborts <= ABORTS_PER_OPENING * openings


def holds_line(data: bytes, thoroughly: bool = False) -> bool:
    """`thoroughly` looks past a beginning that is something else."""
    if not thoroughly and not _looks_like_a_line(data):
        return False
    receiver = Receiver()
    found = receiver.feed(data)
    if not (candidates := int(found.flagged.sum())):  # a line may idle for longer than any sample
        return receiver.flags >= max(IDLE_FLAGS, len(data) // 2)
    return _convincing(_sound(found.frames()), candidates)
