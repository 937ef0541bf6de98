"""Telling a surveillance channel from other traffic by its first payloads."""

import itertools
from collections.abc import Callable

from captures.batch import Flow
from dissectors.dabs.dispatch import is_regular, is_usual, may_open_a_stream
from dissectors.dabs.framer import Found, Framer
from dissectors.dabs.line import four_odd_words, idle_bits
from dissectors.dabs.packings import PACKINGS
from dissectors.dabs.possible import impossible
from dissectors.dabs.words import LONG, SHORT, WORD_BITS

GLANCE = 256  # bytes that decide whether a flow deserves a closer look
FILE_GLANCE = 4096
PARITY_GLANCE = 30
CLOSER_LOOK = 16384
# Bits that chance would have to get right: in a faultless sample, and in any other.
ENOUGH, ENOUGH_IF_DAMAGED = 22, 36
IDENTIFIER_BITS = {SHORT: 6, LONG: 2}
CHECK_BITS = {"dabs": 1, "dabs16": 4, "dabs12": 4}  # of each word
# Counters and sampled signals have words that lie close together; a message's do not.
LEAST_SPREAD = 128
STRAY_BYTES = 8  # one in so many may have bits that no word has
BYTES_PER_CHANCE_IDLE = 64
ODD_WORDS = 16  # in a row, on a line that lacks its idle words
# Without parity: the share of a sample that must be messages, and the bits that may be spoilt.
SOUND_SHARE, SPOILT_BITS = 0.75, 2 * LONG * 16
HIGH_BYTES = {"dabs16": bytes(range(0x20)), "dabs12": bytes(range(0x10))}
# The ways to read datagrams: as whole messages, or as pieces of a line.
WHOLE = {"dabs": [False], "dabs16": [True, False], "dabs12": [True]}


def shared() -> dict[str, object]:
    """The thresholds, for the Wireshark plugin: its dabs/recognise.lua follows this module."""
    return {
        "glance": GLANCE, "parity_glance": PARITY_GLANCE, "enough": ENOUGH,
        "enough_if_damaged": ENOUGH_IF_DAMAGED, "identifier_bits": IDENTIFIER_BITS,
        "check_bits": CHECK_BITS, "least_spread": LEAST_SPREAD, "stray_bytes": STRAY_BYTES,
        "bytes_per_chance_idle": BYTES_PER_CHANCE_IDLE, "odd_words": ODD_WORDS,
        "sound_share": SOUND_SHARE, "spoilt_bits": SPOILT_BITS, "whole": WHOLE,
        "high_bytes": {packing: len(high) for packing, high in HIGH_BYTES.items()},
        "short": SHORT, "long": LONG,
    }  # fmt: skip


def _looks_like_a_line(head: bytes) -> bool:
    idles = idle_bits(int.from_bytes(head))
    if len(head) <= 2 * LONG:  # one message, with one idle word
        return bool(idles)
    apart = idles << WORD_BITS | idles << (SHORT + 1) * WORD_BITS | idles << (LONG + 1) * WORD_BITS
    if idles & apart or idles.bit_count() > 1 + len(head) // BYTES_PER_CHANCE_IDLE:
        return True
    # A line that lacks its idle words still has its parity.
    four = run = four_odd_words(int.from_bytes(head[:PARITY_GLANCE]))
    for words in range(4, ODD_WORDS, 4):
        run &= four << words * WORD_BITS
    return bool(run)


def _deserves_a_look(packing: str, head: bytes) -> bool:
    if packing == "dabs":
        return _looks_like_a_line(head)
    high = HIGH_BYTES[packing]
    misfits = min(len(head[::2].translate(None, high)), len(head[1::2].translate(None, high)))
    return misfits * STRAY_BYTES <= len(head) < (len(head) - head.count(0)) * STRAY_BYTES


def frame_sample(packing: str, payloads: list[bytes], whole: bool) -> Found:
    ends = list(itertools.accumulate(map(len, payloads)))
    return Framer(packing, whole, vets=False).feed(b"".join(payloads), ends)


def _convinces(packing: str, found: Found) -> bool:
    messages = found.messages()
    telling = [words for words in messages if max(words) - min(words) >= LEAST_SPREAD]
    if packing != "dabs16" and not found.idles:  # the spare bits have to speak
        telling = list(filter(may_open_a_stream, telling))
        if 2 * len(telling) <= len(messages):
            return False
    evidence = found.idles * WORD_BITS + sum(
        len(words) * CHECK_BITS[packing] + IDENTIFIER_BITS[len(words)]
        for words in (messages if found.idles else telling)
    )
    size = 8 * len(found.data)
    sound = (found.idles + sum(map(len, messages))) * PACKINGS[packing]
    if not found.faults and size - sound < PACKINGS[packing]:
        return evidence >= ENOUGH
    damaged = sum(fault.end - fault.start for fault in found.faults if fault.is_message)
    if packing == "dabs12":  # a few spoilt messages are likely, but many are another protocol
        return evidence >= ENOUGH and sound + min(damaged, SPOILT_BITS) >= SOUND_SHARE * size
    needed = ENOUGH if packing == "dabs16" and sound + damaged == size else ENOUGH_IF_DAMAGED
    return evidence >= needed and 2 * sound + damaged >= size


def _flaws(found: Found, is_fine: Callable[[list[int]], bool]) -> int:
    odd = sum(not is_fine(words) for words in found.messages())
    return len(found.faults) + odd + len(impossible(found.kind, found.words))


def straddles(packing: str, payloads: list[bytes]) -> bool:
    """Whether messages run on from one datagram into the next.

    That spoils two datagrams that are read alone, and a message cut short spoils only one.
    """
    alone, joined = (frame_sample(packing, payloads, whole) for whole in (True, False))
    # Rare flags are flaws too, unless the sender has them everywhere.
    return any(_flaws(alone, f) >= 2 + 2 * _flaws(joined, f) for f in (is_regular, is_usual))


def _faults_if_convinced(packing: str, flow: Flow, sample: list[bytes]) -> int | None:
    glance = FILE_GLANCE if flow.transport == "file" else GLANCE
    head = sample[0] if len(sample[0]) >= glance else b"".join(sample)
    if not _deserves_a_look(packing, head[:glance]):
        return None
    if flow.is_stream:
        sample = [sample[0][:CLOSER_LOOK]]
    for whole in [False] if flow.is_stream else WHOLE[packing]:
        if _convinces(packing, found := frame_sample(packing, sample, whole)):
            return len(found.faults)
    return None


def recognises(packing: str, flow: Flow, sample: list[bytes]) -> bool:
    if flow.transport == "link" or not sample:
        return False
    faults = _faults_if_convinced(packing, flow, sample)
    if faults and packing == "dabs16":  # words without parity pass for damaged ones with it
        rival = _faults_if_convinced("dabs12", flow, sample)
        return rival is None or rival >= faults
    return faults is not None
