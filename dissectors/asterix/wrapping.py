"""Recognising ASTERIX in datagrams, and what some vendors put around its blocks."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from captures.arrays import Bytes, Floats, Ints, numbers
from dissectors.asterix import catalogue
from dissectors.asterix.editions import fits_some_edition
from dissectors.asterix.layers.block import HEADER
from dissectors.columns.chains import NOWHERE, Chains, follow

ORADIS_HEADER = 6
LONGEST_WRAPPER = 64
TRIED_FOR_FIT = 6


@dataclass(frozen=True)
class Wrapping:
    header: int = 0
    trailer: int = 0
    oradis: bool = False

    def __str__(self) -> str:
        if self.oradis:
            return "ORADIS headers"
        parts = {"header": self.header, "trailer": self.trailer}
        return " and ".join(f"a {name} of {size} bytes" for name, size in parts.items() if size)

    @property
    def flags(self) -> str:
        if self.oradis:
            return "--format oradis"
        return f"--header {self.header} --trailer {self.trailer}"


def leading_blocks(payload: bytes, at: int = 0, known: set[int] | None = None) -> list[bytes]:
    """The whole blocks from `at` on, as long as they are of `known` categories."""
    blocks = []
    while at + HEADER <= len(payload) and (known is None or payload[at] in known):
        size = payload[at + 1] << 8 | payload[at + 2]
        if not HEADER <= size <= len(payload) - at:
            break
        blocks.append(payload[at : at + size])
        at += size
    return blocks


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


def recognise(sample: list[bytes]) -> Wrapping | None:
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


def oradis_parts(data: Bytes, start: Ints, end: Ints) -> tuple[Chains, Floats]:
    """The parts of ORADIS payloads, headers included, and the time of day of each."""

    def part_end(at: Ints) -> Ints:
        size = numbers(data, at, ">u2")
        return np.where(size >= ORADIS_HEADER, at + size, NOWHERE)

    parts = follow(part_end, start, end)
    return parts, numbers(data, parts.start + 2, ">u4") / 1000
