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

TRIED_WRAPPERS = 4
LEAST_BODY = 3  # bytes of a block that says anything about its flow
LATEST_ORADIS_TIME = 86_401_000  # ms, with a leap second
# The shares of a sample's payloads that must be blocks, and that must agree on a wrapper.
FRAMED_SHARE, AGREED_SHARE = 0.25, 0.75
# If no block decodes: the least payloads, their share that must be blocks, the most categories.
STEADY_PAYLOADS, STEADY_SHARE, STEADY_CATEGORIES = 3, 0.9, 4


def shared() -> dict[str, object]:
    """The thresholds, for the Wireshark plugin: its asterix/recognise.lua follows this module."""
    return {
        "longest_wrapper": LONGEST_WRAPPER, "tried_for_fit": TRIED_FOR_FIT,
        "tried_wrappers": TRIED_WRAPPERS, "least_body": LEAST_BODY,
        "latest_oradis_time": LATEST_ORADIS_TIME, "framed_share": FRAMED_SHARE,
        "agreed_share": AGREED_SHARE, "steady_payloads": STEADY_PAYLOADS,
        "steady_share": STEADY_SHARE, "steady_categories": STEADY_CATEGORIES,
    }  # fmt: skip


def _exact_blocks(payload: bytes) -> list[bytes]:
    blocks = leading_blocks(payload)
    return blocks if sum(map(len, blocks)) == len(payload) else []


def _oradis_blocks(payload: bytes) -> list[bytes]:
    blocks, at = [], 0
    while at < len(payload):
        size = int.from_bytes(payload[at : at + 2])
        timely = int.from_bytes(payload[at + 2 : at + 6]) <= LATEST_ORADIS_TIME
        inside = timely and _exact_blocks(payload[at + ORADIS_HEADER : at + size])
        if not inside or at + size > len(payload):
            return []
        blocks += inside
        at += size
    return blocks


def _convincing(framed: list[list[bytes]], payloads: int) -> bool:
    """Whether enough payloads are blocks, and some of those decode."""
    blocks = [block for blocks in framed for block in blocks if len(block) >= HEADER + LEAST_BODY]
    known = [block for block in blocks if catalogue.editions(block[0])]
    if sum(map(bool, framed)) < FRAMED_SHARE * payloads:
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
    agreed = [each for each, count in votes.items() if count >= max(2, AGREED_SHARE * len(sample))]
    agreed.sort(key=lambda wrapping: (wrapping.header + wrapping.trailer, wrapping.header))
    for wrapping in agreed[:TRIED_WRAPPERS]:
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
    steady = len(sample) >= STEADY_PAYLOADS and sum(map(bool, framed)) >= STEADY_SHARE * len(sample)
    if plain or (steady and 0 not in categories and len(categories) <= STEADY_CATEGORIES):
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
