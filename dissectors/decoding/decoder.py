"""From batches of payloads to tables: which flows hold what, and when each record was."""

from __future__ import annotations

import itertools
from collections import Counter
from dataclasses import replace

import numpy as np

from captures.arrays import Ints, groups, places
from captures.batch import NO_TIME, Batch, Flow, first_time
from captures.copies import Copies
from captures.diagnoses import Diagnoses, InputError
from dissectors import registry
from dissectors.decoding.calendar import Calendar
from dissectors.decoding.chunk import Chunk
from dissectors.decoding.contract import Damaged, Format
from dissectors.decoding.settings import Settings
from dissectors.decoding.streams import MOST_FLOWS

SAMPLE_PAYLOADS = 32
SAMPLE_BYTES = 1 << 17
TELLING_BYTES = 256
# Payloads of flows that have shown too little to judge wait for the next batch.
MOST_WAITING = 2048


def _says_little(sample: list[bytes], payloads: int) -> bool:
    size = sum(map(len, sample))
    return (
        size < (4096 if payloads < SAMPLE_PAYLOADS else TELLING_BYTES) and payloads < MOST_WAITING
    )


class Decoder:
    """Decodes the batches of one input, file or live feed, in their order."""

    def __init__(
        self, settings: Settings, diagnoses: Diagnoses, fallback: str | None = None
    ) -> None:
        """`fallback` names the format of flows that none recognises."""
        self.settings, self.diagnoses, self.fallback = settings, diagnoses, fallback
        self.formats = {
            name: family.formats[name](name, settings, diagnoses)
            for name, family in registry.formats().items()
        }
        self.flows: dict[Flow, Format] = {}
        self.other: Counter[str] = Counter()  # packets that are not surveillance, by transport
        self.copies = Copies() if settings.drop_copies else None
        self._calendar = Calendar(settings.date)
        self._waiting = Batch.of_payloads([], [])
        self._began = NO_TIME

    def feed(self, batch: Batch, last: bool = False) -> Chunk:
        """Set `last` on the final call, which may bring an empty batch."""
        self.other["other"] += batch.ignored
        if self._began == NO_TIME:
            self._began = first_time(np.append(batch.began, batch.nanoseconds()))
        fresh_from = len(self._waiting)
        batch = Batch.concatenate([self._waiting, self._calendar.dated(batch)])
        batch = self._cut(self._surveillance(batch, fresh_from, last), last)
        if self.copies:
            batch = self.copies.drop(batch)
        batch = replace(batch, began=self._began)
        tables = [
            table
            for decoder, rows in self._by_format(batch)
            for table in decoder.decode(batch, rows)
            if len(table)
        ]
        if self.settings.lookups:
            tables = [table.with_values(lookups=self.settings.lookups) for table in tables]
        formats = {flow: self.flows[flow] for flow in batch.flows if flow in self.flows}
        damaged: list[Damaged] = []
        for decoder in self.formats.values():
            damaged += decoder.damaged
            decoder.damaged.clear()
            if last:
                decoder.finish()
        return Chunk(batch, self._calendar.timed(tables), formats, damaged)

    def unfinished(self, flow: Flow) -> int:
        """How many of a stream's last bytes are held back, for what comes next to explain."""
        if flow in self.flows:
            return self.flows[flow].unfinished(flow)
        waiting = self._waiting
        its = np.array([each == flow for each in waiting.flows], bool)[waiting.flow]
        return int((waiting.end - waiting.start)[its].sum())

    def _by_format(self, batch: Batch) -> list[tuple[Format, Ints]]:
        decoders = list(self.formats.values())
        known = [self.flows.get(flow) for flow in batch.flows]
        number = np.array([decoders.index(found) if found else -1 for found in known], np.int64)
        return [(decoders[n], rows) for n, rows in groups(number[batch.flow])]

    def _make_room(self, batch: Batch) -> None:
        for flow in batch.flows:
            if flow in self.flows:
                self.flows[flow] = self.flows.pop(flow)  # to the end, as the latest to be heard
        spare = len(self.flows) - max(MOST_FLOWS, len(batch.flows))
        for flow in list(itertools.islice(self.flows, max(spare, 0))):
            self.flows.pop(flow).forget(flow)

    def _surveillance(self, batch: Batch, fresh_from: int, last: bool) -> Batch:
        self._make_room(batch)
        keep = np.array([flow in self.flows for flow in batch.flows], bool)[batch.flow]
        unknown = places(~keep)
        waiting: list[int] = []
        for number, among in groups(batch.flow[unknown]):
            flow, rows = batch.flows[number], unknown[among]
            sample = batch.payloads(rows[: MOST_WAITING if flow.is_stream else SAMPLE_PAYLOADS])
            if len(sample) < len(rows) and sum(map(len, sample)) < TELLING_BYTES:
                sample = batch.payloads(rows[:TELLING_BYTES])  # a serial line, a byte at a time
            if flow.is_stream:
                sample = [b"".join(sample)[:SAMPLE_BYTES]]
            decoder = self._recognise(flow, sample) if rows[-1] >= fresh_from else None
            if not decoder and last and flow.transport == "file":
                decoder = next(
                    (f for f in self.formats.values() if f.is_cut_short(sample[0])), None
                )
            if decoder:
                decoder.adopt(flow, sample)
                self.flows[flow], keep[rows] = decoder, True
            elif not last and _says_little(sample, len(rows)):
                waiting += rows.tolist()
            elif flow.transport == "file":
                raise InputError("not a capture or recording that atcap knows; see --format")
            else:
                self.other[flow.transport] += len(rows)
        waiting.sort()
        for row in waiting[:-MOST_WAITING]:
            self.other[batch.flows[batch.flow[row]].transport] += 1
        self._waiting = batch.take(np.array(waiting[-MOST_WAITING:], np.int64)).compacted()
        return batch.take(keep) if len(unknown) else batch

    def _recognise(self, flow: Flow, sample: list[bytes]) -> Format | None:
        stated = (rule.format for rule in reversed(self.settings.decode_as) if rule.covers(flow))
        if name := next(stated, self.settings.format):
            return self.formats[name]
        formats = self.formats.values()
        claims = itertools.chain(
            (each for each in formats if each.is_proven(flow, sample)),
            (each for each in formats if each.recognises(flow, sample)),
            (each for each in formats if each.resembles(flow, sample)),
        )
        if surest := next(claims, None):
            return surest
        # A client of a well-known service such as DNS may have drawn the port by chance.
        ports = {flow.dport, flow.sport} if flow.dport >= 1024 else {flow.dport}
        on_port = (name for name, its in registry.formats().items() if ports & set(its.ports))
        return self.formats.get(next(on_port, self.fallback or ""))

    def _cut(self, batch: Batch, last: bool) -> Batch:
        streams = np.array([flow.is_stream for flow in batch.flows], bool)[batch.flow]
        if not streams.any() and not last:
            return batch
        streamed = batch.take(streams)
        rows_of = dict(self._by_format(streamed))
        parts = [
            decoder.cut(streamed.take(rows_of.get(decoder, slice(0))), last)
            for decoder in self.formats.values()
            if last or decoder in rows_of
        ]
        return Batch.concatenate([batch.take(~streams), *parts]).in_frame_order()
