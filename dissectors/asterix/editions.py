"""Choosing each source's edition from what its blocks show."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from captures.arrays import Bytes, Ints, joined, slices
from captures.batch import Flow
from dissectors.asterix import catalogue, rivals
from dissectors.asterix.layers.record import Record
from dissectors.asterix.table import RecordItems, find_records
from dissectors.columns.nodes import Node, Values
from dissectors.columns.values import out_of_range
from dissectors.vocabulary import Expansion, Spare, View

SAMPLE_BLOCKS = 200
SAMPLE_BYTES = 1 << 17
# With fewer blocks than this, misfits may be damage; with more, they tell against an edition.
TELLING_BLOCKS = 10
MOST_SOURCES = 4096
UNNAMED = -1


class Sender(NamedTuple):
    """One source's stream of one category."""

    category: int
    flow: Flow
    source: int  # SAC * 256 + SIC, or UNNAMED

    def __str__(self) -> str:
        where = self.flow if self.source == UNNAMED else f"{self.source >> 8}/{self.source & 255}"
        return f"CAT{self.category:03} from {where}"


def _spares(node: Node) -> Iterator[Values]:
    """Not those of registers and expansion fields, which have editions of their own."""
    if isinstance(node, Values) and isinstance(node.field, Spare):
        yield node
    elif not isinstance(node.field, Expansion | View):
        for child in node.children:
            yield from _spares(child)


def faults(layer: type[Record], data: Bytes, start: Ints, end: Ints) -> Ints:
    """For each block: whether it misfits, has more octets, is out of range, sets spare bits."""
    records = find_records(layer, data, start, end)
    found = np.zeros((len(start), 4), np.int64)
    found[:, 0] = ~records.fits
    items = RecordItems(layer, data, records.start)

    def blocks_of(node: Node) -> Ints:
        return records.span if node.records is None else records.span[node.records]

    for _, node in items.descendants():
        if node.name == "extra":
            found[blocks_of(node), 1] = 1
        elif isinstance(node, Values):
            found[blocks_of(node)[out_of_range(node)], 2] = 1
    for node in _spares(items):
        found[blocks_of(node)[node.raw != 0], 3] = 1
    return found


def fits_some_edition(block: bytes) -> bool:
    data, start, end = joined([block])
    layers = (catalogue.record_class(block[0], name) for name in catalogue.editions(block[0]))
    return len(block) > 3 and any(find_records(layer, data, start, end).fits[0] for layer in layers)


@dataclass
class Evidence:
    """A sample of one sender's blocks, and what it says."""

    blocks: list[bytes] = field(default_factory=list)
    faults: dict[str, Ints] = field(default_factory=dict)  # summed, for each edition tried
    edition: str | None = None  # None if no edition fits
    announced: str | None = None
    added: int = 0  # blocks that were taken into a full sample, because editions differ on them

    @property
    def is_full(self) -> bool:
        return len(self.blocks) >= SAMPLE_BLOCKS or sum(map(len, self.blocks)) >= SAMPLE_BYTES


def best_editions(summed: dict[str, Ints], blocks: int) -> list[str]:
    """The editions that the evidence favours equally, in the order given."""
    # One damaged block can happen to fit another edition, and a sensor can send a wrong value.
    stray = int(blocks >= TELLING_BLOCKS)
    allowances = stray, stray, blocks // TELLING_BLOCKS, stray
    names = list(summed)
    for fault, allowance in enumerate(allowances):
        fewest = min(summed[name][fault] for name in names)
        names = [name for name in names if summed[name][fault] <= fewest + allowance]
    return names


def candidates(category: int) -> list[str]:
    """The editions that compete on equal terms, newest first."""
    names = catalogue.editions(category)
    # A variant such as 1.3-literal reads the same bytes otherwise: only the user can choose it.
    names = [name for name in names if "-" not in name] or names
    fallbacks = catalogue.fallbacks(category)
    return [name for name in names if name not in fallbacks] or names


class Editions:
    """The evidence for every sender of one input."""

    def __init__(self) -> None:
        self.senders: dict[Sender, Evidence] = {}
        self.announced: dict[tuple[int, int], str] = {}  # by source and category
        self._contested: dict[type[Record], dict[str, set[str]]] = {}

    def contested(self, layer: type[Record]) -> dict[str, set[str]]:
        if layer not in self._contested:
            self._contested[layer] = rivals.contested(layer, candidates(layer.category))
        return self._contested[layer]

    def forget(self, sender: Sender) -> None:
        self.senders.pop(sender, None)

    def choose(
        self, category: int, data: Bytes, blocks: dict[Sender, tuple[Ints, Ints]]
    ) -> dict[Sender, Evidence]:
        """Take in the starts and ends of new blocks, and give the evidence for their senders."""
        if len(self.senders) > MOST_SOURCES:
            self.senders = {s: e for s, e in self.senders.items() if e.is_full}
        changed = {}
        for sender, (start, end) in blocks.items():
            evidence = self.senders.setdefault(sender, Evidence())
            announced = self.announced.get((sender.source, category))
            another_chance = evidence.edition is None and len(start) >= TELLING_BLOCKS
            if announced != evidence.announced or (another_chance and evidence.is_full):
                evidence = self.senders[sender] = Evidence(announced=announced)
            if not evidence.is_full:
                room = min(
                    SAMPLE_BLOCKS - len(evidence.blocks),
                    max(SAMPLE_BYTES // int((end - start).mean()), TELLING_BLOCKS),
                )
                spaced = np.linspace(0, len(start) - 1, min(room, len(start))).astype(np.int64)
                evidence.blocks += slices(data, start[spaced], end[spaced])
                changed[sender] = evidence
        if changed:
            self._judge(category, changed)
        return {sender: self.senders[sender] for sender in blocks}

    def add(self, sender: Sender, blocks: list[bytes]) -> bool:
        """Judge again if the sample lacks those blocks, on which its best editions differ."""
        evidence = self.senders[sender]
        new = [b for b in blocks if b not in evidence.blocks][: TELLING_BLOCKS - evidence.added]
        if not new:
            return False
        evidence.blocks += new
        evidence.added += len(new)
        self._judge(sender.category, {sender: evidence})
        return True

    def _judge(self, category: int, changed: dict[Sender, Evidence]) -> None:
        names = catalogue.editions(category)
        for evidence in changed.values():
            evidence.faults = {}
        newest = catalogue.record_class(category, candidates(category)[0])
        first = [newest.edition, *self.contested(newest)]
        _try(category, first, list(changed.values()))
        doubtful = [e for e in changed.values() if e.faults[first[0]].any() or e.announced]
        _try(category, [name for name in names if name not in first], doubtful)
        for evidence in changed.values():
            evidence.edition = _verdict(category, evidence)
        # Damage can garble the source too, so a few blocks do not outvote their whole flow.
        leaders: dict[Flow, Evidence] = {}
        for sender, evidence in self.senders.items():
            lead = len(leaders[sender.flow].blocks) if sender.flow in leaders else 3
            if sender.category == category and len(evidence.blocks) > lead:
                leaders[sender.flow] = evidence
        for sender, evidence in changed.items():
            leader = leaders.get(sender.flow)
            if not leader or len(evidence.blocks) >= TELLING_BLOCKS or evidence.announced:
                continue
            if len(evidence.blocks) == 1 or leader.edition is None:
                evidence.edition = leader.edition

    def indistinguishable(self, sender: Sender) -> list[str]:
        """All the editions that fit the sender's sample as well as the best one does."""
        evidence = self.senders[sender]
        names = catalogue.editions(sender.category)
        _try(sender.category, [name for name in names if name not in evidence.faults], [evidence])
        peers = catalogue.fallbacks(sender.category)
        peers = peers if evidence.edition in peers else candidates(sender.category)
        return _best(evidence, peers) if evidence.edition else []

    def ties(self, sender: Sender, edition: str) -> list[str]:
        """If only its age spoke for that edition of the sender's: those tried that fit as well."""
        evidence = self.senders[sender]
        if evidence.edition != edition or evidence.announced == edition:
            return []
        best = _best(evidence, candidates(sender.category))
        return best[1:] if best[0] == edition else []


def _best(evidence: Evidence, names: list[str]) -> list[str]:
    tried = {name: evidence.faults[name] for name in names if name in evidence.faults}
    return best_editions(tried, len(evidence.blocks)) if tried else []


def _try(category: int, names: list[str], samples: list[Evidence]) -> None:
    if not samples:
        return
    blocks = joined([block for evidence in samples for block in evidence.blocks])
    firsts = np.cumsum([0, *(len(evidence.blocks) for evidence in samples[:-1])])
    for name in names:
        summed = np.add.reduceat(faults(catalogue.record_class(category, name), *blocks), firsts)
        for evidence, its in zip(samples, summed, strict=True):
            evidence.faults[name] = its


def _verdict(category: int, evidence: Evidence) -> str | None:
    size, names = len(evidence.blocks), candidates(category)
    misfits = {name: its[0] for name, its in evidence.faults.items()}
    best = _best(evidence, names)[0]
    stray = size >= TELLING_BLOCKS
    if evidence.announced in names and misfits[evidence.announced] <= misfits[best] + stray:
        best = evidence.announced
    # An edition from a folder of definitions is for what ours cannot read.
    for other in _best(evidence, catalogue.fallbacks(category))[:1]:
        rescues = misfits[best] > size / 2 and misfits[other] < misfits[best]
        if rescues or (misfits[best] >= TELLING_BLOCKS and not misfits[other]):
            best = other
    return None if size >= TELLING_BLOCKS and misfits[best] > size / 2 else best
