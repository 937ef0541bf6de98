"""Sorting one category's blocks by their senders' editions, and saying what was chosen."""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from captures.arrays import Ints, groups, numbers, octets, places, slices
from captures.batch import Batch, Flow
from captures.diagnoses import Diagnoses, Diagnosis
from captures.text import counted
from dissectors.asterix import catalogue, rivals
from dissectors.asterix.editions import TELLING_BLOCKS, UNNAMED, Editions, Sender
from dissectors.asterix.layers.block import HEADER
from dissectors.asterix.layers.record import Record
from dissectors.asterix.table import Blocks, RecordTable, find_records
from dissectors.columns.chains import Chains, fx_run_end
from dissectors.decoding.sources import sources

ANNOUNCING = (242, 247)
MOST_NAMED = 3


class Fit(NamedTuple):
    """Blocks, the edition that they are read in, and the records of those that fit it."""

    layer: type[Record]
    blocks: Blocks
    records: Chains


class Dispute(NamedTuple):
    """Blocks that another edition, which fits their sender as well, reads otherwise."""

    rival: str
    names: list[str]
    rows: Ints


def fit(layer: type[Record], batch: Batch, blocks: Blocks) -> Fit:
    return Fit(layer, blocks, find_records(layer, batch.data, blocks.start, blocks.end))


def _by_sender(category: int, batch: Batch, blocks: Blocks) -> dict[Sender, Ints]:
    """The blocks by the source in their first record, where every edition has it."""
    fspec = blocks.start + HEADER
    at = fx_run_end(batch.data, fspec)
    first = catalogue.record_class(category).common_slots()[:1]
    has_source = any(field.role == "sac" for item in first if item for field in item.members)
    named = (octets(batch.data, fspec) >= 0x80) & (at + 2 <= blocks.end) & has_source
    source = np.where(named, numbers(batch.data, at, ">u2"), UNNAMED)
    return {
        Sender(category, batch.flows[key >> 17], (key & 0x1FFFF) - 1): rows
        for key, rows in groups(batch.flow[blocks.payload] << 17 | source + 1)
    }


class Senders:
    def __init__(self, diagnoses: Diagnoses) -> None:
        self._diagnoses = diagnoses
        self.editions = Editions()
        self.unfitting: Counter[Sender] = Counter()  # blocks of senders that fit no edition
        self._said: set[tuple[int, int, str]] = set()
        self._doubted: set[tuple[int, int, str]] = set()
        self._disputed: set[tuple[int, str, str]] = set()
        self._of_flow: defaultdict[Flow, set[Sender]] = defaultdict(set)
        self._kept: dict[tuple[int, int, str | None], Sender] = {}  # of flows that are forgotten

    def forget(self, flow: Flow) -> None:
        """One sender stays for each source and edition, since the closing summaries name them."""
        for sender in self._of_flow.pop(flow, ()):
            evidence = self.editions.senders.get(sender)
            if not evidence and sender not in self.unfitting:
                continue
            key = sender.category, sender.source, evidence.edition if evidence else None
            if (kept := self._kept.setdefault(key, sender)) != sender:
                self.editions.forget(sender)
                if sender in self.unfitting:
                    self.unfitting[kept] += self.unfitting.pop(sender)

    def take_announcements(self, table: RecordTable) -> None:
        parts = [table.column(f"{table.protocol}.i550.{name}") for name in ("cat", "main", "sub")]
        lists = [part.to_list() for part in parts if part is not None]
        for source, *entries in zip(sources(table).tolist(), *lists, strict=True):
            for category, main, sub in zip(*(entry or () for entry in entries), strict=True):
                self.editions.announced[source, category] = f"{main}.{sub}"

    def fits(self, category: int, batch: Batch, blocks: Blocks) -> list[Fit]:
        """The blocks under their editions; those of senders that fit none are only counted."""
        senders = _by_sender(category, batch, blocks)
        settled = {
            s for s in senders if s in self.editions.senders and self.editions.senders[s].is_full
        }
        fits, misfit = self._fit(category, batch, blocks, senders)
        changed = [
            sender
            for sender in settled
            if misfit[senders[sender]].sum() >= max(TELLING_BLOCKS, len(senders[sender]) / 2)
        ]
        if changed:  # a sensor that was upgraded, or replaced
            for sender in changed:
                self.editions.forget(sender)
            fits, _ = self._fit(category, batch, blocks, senders)
        disputes = self._disputes(batch, blocks, senders, fits)
        # The sample may lack the few blocks that tell editions apart.
        telling = {s: blocks.take(each.rows[:TELLING_BLOCKS]) for s, each in disputes.items()}
        added = [
            self.editions.add(s, slices(batch.data, b.start, b.end)) for s, b in telling.items()
        ]
        if any(added):
            fits, _ = self._fit(category, batch, blocks, senders)
            disputes = self._disputes(batch, blocks, senders, fits)
        for sender, rows in senders.items():
            self._of_flow[sender.flow].add(sender)
            self._tell(sender, len(rows))
        for sender, dispute in disputes.items():
            self._tell_dispute(sender, dispute)
        return fits

    def _fit(
        self, category: int, batch: Batch, blocks: Blocks, senders: dict[Sender, Ints]
    ) -> tuple[list[Fit], Ints]:
        bounds = {s: (blocks.start[rows], blocks.end[rows]) for s, rows in senders.items()}
        names, chosen = catalogue.editions(category), np.full(len(blocks.start), -1)
        for sender, evidence in self.editions.choose(category, batch.data, bounds).items():
            if evidence.edition:
                chosen[senders[sender]] = names.index(evidence.edition)
        fits, misfit = [], np.zeros_like(chosen)
        for number, rows in groups(chosen):
            if number >= 0:
                fits.append(
                    fit(catalogue.record_class(category, names[number]), batch, blocks.take(rows))
                )
                misfit[rows] = ~fits[-1].records.fits
        return fits, misfit

    def _disputes(
        self, batch: Batch, blocks: Blocks, senders: dict[Sender, Ints], fits: list[Fit]
    ) -> dict[Sender, Dispute]:
        disputes: dict[Sender, Dispute] = {}
        for layer, its, records in fits:
            contested = self.editions.contested(layer)
            tied = {s: self.editions.ties(s, layer.edition) for s in senders if contested}
            for rival, names in contested.items():
                undecided = [s for s, ties in tied.items() if rival in ties and s not in disputes]
                if not undecided:
                    continue
                suspect = its.take(places(rivals.blocks_with(layer, names, batch.data, records)))
                if not len(suspect.start):
                    continue
                other = catalogue.record_class(layer.category, rival)
                found = rivals.differences(
                    layer, other, names, batch.data, suspect.start, suspect.end
                )
                starts = {name: suspect.start[differing] for name, differing in found.items()}
                for sender in undecided if starts else ():
                    rows = senders[sender]
                    hits = {
                        name: rows[np.isin(blocks.start[rows], at)] for name, at in starts.items()
                    }
                    if named := [name for name, hit in hits.items() if len(hit)]:
                        disputes[sender] = Dispute(rival, named, hits[named[0]])
        return disputes

    def _tell_dispute(self, sender: Sender, dispute: Dispute) -> None:
        edition, protocol = self.editions.senders[sender].edition, f"cat{sender.category:03}"
        if edition and (key := (sender.category, edition, dispute.names[0])) not in self._disputed:
            self._disputed.add(key)
            fields = ", ".join(f"{protocol}.{name}" for name in dispute.names[:MOST_NAMED])
            if len(dispute.names) > MOST_NAMED:
                fields += " and more"
            text = f"{sender}: editions {edition} and {dispute.rival} fit equally, but differ on"
            text += f" {fields}; showing {edition}"
            text += f" (--edition {sender.category}={dispute.rival} gives the other)"
            self._diagnoses.note("edition-ambiguous", text, field=f"{protocol}.{dispute.names[0]}")

    def _tell(self, sender: Sender, blocks: int) -> None:
        evidence = self.editions.senders[sender]
        if evidence.edition is None:
            self.unfitting[sender] += blocks
            return
        key = sender.category, sender.source, evidence.edition
        misfits, _, outside, _ = evidence.faults.get(evidence.edition, (0, 0, 0, 0))
        if 2 * outside > len(evidence.blocks) - misfits and key not in self._doubted:
            self._doubted.add(key)
            text = f"{sender}: under edition {evidence.edition}, most blocks that fit have"
            text += " impossible values, so the edition may be wrong and all values with it"
            self._diagnoses.note("edition-doubtful", text)
        if key not in self._said and evidence.edition != catalogue.editions(sender.category)[0]:
            self._said.add(key)
            announced = evidence.edition == evidence.announced
            why = "as announced" if announced else "the newest that fits"
            if evidence.edition in catalogue.fallbacks(sender.category):
                why = "loaded, as none of the others fits"
            self._diagnoses.note("edition-chosen", f"{sender}: edition {evidence.edition}, {why}")

    def report_unfitting(self) -> None:
        for category in sorted({sender.category for sender in self.unfitting}):
            senders = [sender for sender in self.unfitting if sender.category == category]
            count = sum(self.unfitting[sender] for sender in senders)
            main = max(senders, key=self.unfitting.__getitem__)
            text = f"{main}{' and others' if len(senders) > 1 else ''}: no known edition fits"
            evidence = self.editions.senders.get(main)
            if evidence and evidence.faults and not evidence.edition:
                misfits = {name: int(faults[0]) for name, faults in evidence.faults.items()}
                best = min(misfits, key=misfits.__getitem__)
                text += f" (under the nearest, {best}, {misfits[best]} of {len(evidence.blocks)}"
                text += " blocks tried misfit; any others fit by accident, and"
                text += f" --edition {category}={best} shows them regardless)"
            text += f"; {counted(count, 'block')} not decoded"
            text += f"; if it is another edition, {catalogue.HOW_TO_LOAD}"
            diagnosis = Diagnosis("no-edition-fits", text, field=f"cat{category:03}")
            self._diagnoses.add(diagnosis, count, whole=True)
