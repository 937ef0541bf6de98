"""Telling ASTERIX from other traffic, in datagrams and in streams."""

from collections import Counter

from captures.arrays import numbers, padded, places
from dissectors.asterix import catalogue
from dissectors.asterix.editions import fits_some_edition
from dissectors.asterix.framer import LARGEST_BLOCK, Cutter, fitting, known_categories
from dissectors.asterix.layers.block import HEADER
from dissectors.asterix.wrapping import (
    LONGEST_WRAPPER,
    ORADIS_HEADER,
    TRIED_FOR_FIT,
    Wrapping,
    leading_blocks,
)


def _exact_blocks(payload: bytes) -> list[bytes]:
    blocks = leading_blocks(payload)
    return blocks if sum(map(len, blocks)) == len(payload) else []


def _oradis_blocks(payload: bytes) -> list[bytes]:
    blocks, at = [], 0
    while at < len(payload):
        size = int.from_bytes(payload[at : at + 2])
        timely = int.from_bytes(payload[at + 2 : at + 6]) <= 86_401_000
        inside = timely and _exact_blocks(payload[at + ORADIS_HEADER : at + size])
        if not inside or at + size > len(payload):
            return []
        blocks += inside
        at += size
    return blocks


def _convincing(framed: list[list[bytes]], payloads: int) -> bool:
    """Whether enough payloads are blocks, and some of those decode."""
    blocks = [block for blocks in framed for block in blocks if len(block) > HEADER + 2]
    known = [block for block in blocks if catalogue.editions(block[0])]
    if 4 * sum(map(bool, framed)) < payloads:
        return False
    return any(map(fits_some_edition, known[:: len(known) // TRIED_FOR_FIT + 1]))


def _constant_wrapper(sample: list[bytes]) -> Wrapping | None:
    known = set(catalogue.categories())
    votes: Counter[Wrapping] = Counter()
    for number, payload in enumerate(sample):
        for header in range(min(LONGEST_WRAPPER, len(payload) - HEADER) + 1):
            left = len(payload) - header
            for block in leading_blocks(payload, header, known) if payload[header] in known else ():
                left -= len(block)
                if left <= LONGEST_WRAPPER and header + left:
                    votes[Wrapping(header, left)] += 1
        if number >= 2 and max(votes.values(), default=0) <= number // 2:
            return None
    agreed = [wrapping for wrapping, count in votes.items() if count >= max(2, 0.75 * len(sample))]
    for wrapping in sorted(agreed, key=lambda wrapping: wrapping.header + wrapping.trailer)[:4]:
        inside = [p[wrapping.header : len(p) - wrapping.trailer] for p in sample]
        if _convincing([_exact_blocks(payload) for payload in inside], len(sample)):
            return wrapping
    return None


def wrapping_of(sample: list[bytes]) -> Wrapping | None:
    """How a flow's datagrams hold blocks, or None if they do not."""
    sample = [payload for payload in sample if payload]
    framed = [_exact_blocks(payload) for payload in sample]
    plain = any(framed) and _convincing(framed, len(sample))
    if plain and 2 * sum(map(bool, framed)) >= len(sample):
        return Wrapping()
    if _convincing([_oradis_blocks(payload) for payload in sample], len(sample)):
        return Wrapping(oradis=True)
    if len(sample) > 1 and (wrapping := _constant_wrapper(sample)):
        return wrapping
    # Lengths that agree time after time are ASTERIX, even if we lack its category or edition.
    categories = {block[0] for blocks in framed for block in blocks}
    steady = len(sample) >= 3 and sum(map(bool, framed)) >= 0.9 * len(sample)
    if plain or (steady and 0 not in categories and len(categories) <= 4):
        return Wrapping()
    return None


def holds_blocks(sample: bytes, is_file: bool) -> bool:
    """Whether the beginning of a stream, perhaps in mid-block, is mostly blocks."""
    data, known = padded(sample), known_categories()
    at = places(known[data[: min(len(sample), 4096)]])
    end = at + numbers(data, at + 1, ">u2")
    if not ((end > at + HEADER) & (end <= len(sample))).any() and not is_file:
        return False
    cut = Cutter(known).feed(sample[: 4096 + LARGEST_BLOCK], last=True)
    data, start, end = cut.data, cut.start, cut.end
    if not len(start):
        return False
    some = slice(0, None, len(start) // 8 + 1)
    covered = int((end - start).sum())
    if len(fitting(data, start[some], end[some])):
        return covered >= (end[-1] if len(start) > 2 else len(sample)) / 2 or start[0] == 0
    # With no edition to prove it, the lengths must hold from the first byte on.
    unbroken = covered == end[-1] and data[0] != 0 and len(set(data[start].tolist())) <= 4
    return bool(unbroken and is_file and (len(start) >= 8 or covered == len(sample)))
