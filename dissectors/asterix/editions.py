"""Choosing each source's edition from what its blocks show."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from captures.arrays import Bytes, Ints, joined, slices
from captures.batch import Flow
from dissectors.asterix import catalogue
from dissectors.asterix.layers.record import Record
from dissectors.asterix.table import RecordItems, find_records
from dissectors.columns.nodes import Values
from dissectors.columns.values import out_of_range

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


def faults(layer: type[Record], data: Bytes, start: Ints, end: Ints) -> Ints:
    """For each block: whether it misfits, needs octets the edition lacks, is out of range."""
    records = find_records(layer, data, start, end)
    found = np.zeros((len(start), 3), np.int64)
    found[:, 0] = ~records.fits
    for _, node in RecordItems(layer, data, records.start).descendants():
        span = records.span if node.records is None else records.span[node.records]
        if node.name == "extra":
            found[span, 1] = 1
        elif isinstance(node, Values):
            found[span[out_of_range(node)], 2] = 1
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

    @property
    def is_full(self) -> bool:
        return len(self.blocks) >= SAMPLE_BLOCKS or sum(map(len, self.blocks)) >= SAMPLE_BYTES


def best_editions(summed: dict[str, Ints], blocks: int) -> list[str]:
    """The editions that the evidence favours equally, in the order given."""
    # One damaged block can happen to fit another edition, and a sensor can send a wrong value.
    allowances = (int(blocks >= TELLING_BLOCKS),) * 2 + (blocks // TELLING_BLOCKS,)
    names = list(summed)
    for fault, allowance in enumerate(allowances):
        fewest = min(summed[name][fault] for name in names)
        names = [name for name in names if summed[name][fault] <= fewest + allowance]
    return names


class Editions:
    """The evidence for every sender of one input."""

    def __init__(self) -> None:
        self.senders: dict[Sender, Evidence] = {}
        self.announced: dict[tuple[int, int], str] = {}  # by source and category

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

    def _judge(self, category: int, changed: dict[Sender, Evidence]) -> None:
        names = catalogue.editions(category)
        for evidence in changed.values():
            evidence.faults = {}
        _try(category, names[:1], list(changed.values()))
        doubtful = [e for e in changed.values() if e.faults[names[0]].any() or e.announced]
        _try(category, names[1:], doubtful)
        for evidence in changed.values():
            evidence.edition = _verdict(evidence)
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
        return best_editions(evidence.faults, len(evidence.blocks)) if evidence.edition else []


def _try(category: int, names: list[str], samples: list[Evidence]) -> None:
    if not samples:
        return
    blocks = joined([block for evidence in samples for block in evidence.blocks])
    firsts = np.cumsum([0, *(len(evidence.blocks) for evidence in samples[:-1])])
    for name in names:
        summed = np.add.reduceat(faults(catalogue.record_class(category, name), *blocks), firsts)
        for evidence, its in zip(samples, summed, strict=True):
            evidence.faults[name] = its


def _verdict(evidence: Evidence) -> str | None:
    size = len(evidence.blocks)
    # A variant such as 1.3-literal reads the same bytes otherwise: only the user can choose it.
    summed = {name: its for name, its in evidence.faults.items() if "-" not in name}
    summed = summed or evidence.faults
    best = best_editions(summed, size)[0]
    if evidence.announced in summed:
        misfits = summed[evidence.announced][0]
        best = evidence.announced if misfits <= summed[best][0] + (size >= TELLING_BLOCKS) else best
    return None if size >= TELLING_BLOCKS and summed[best][0] > size / 2 else best
