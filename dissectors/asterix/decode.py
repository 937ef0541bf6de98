"""ASTERIX flows, from payloads to tables of records."""

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from captures.arrays import Floats, Ints, Mask, groups, places, slices
from captures.batch import Batch, Flow
from captures.diagnoses import Diagnoses, Diagnosis
from captures.text import counted
from dissectors.asterix import catalogue, rebuild, wrapping
from dissectors.asterix.encode import Encoder
from dissectors.asterix.faults import Misfits
from dissectors.asterix.framer import Cutter, known_categories
from dissectors.asterix.layers.block import HEADER
from dissectors.asterix.layers.record import Record
from dissectors.asterix.recognise import holds_blocks, wrapping_of
from dissectors.asterix.senders import ANNOUNCING, Senders, fit
from dissectors.asterix.streams import block_batch
from dissectors.asterix.table import Blocks, RecordTable, find_blocks
from dissectors.asterix.times import TimesOfDay
from dissectors.asterix.wrapping import ORADIS_HEADER, Wrapping, Wrappings
from dissectors.columns.chains import Chains
from dissectors.columns.table import Table
from dissectors.decoding.contract import Encoded, Format
from dissectors.decoding.rebuilding import Job, Rebuilt
from dissectors.decoding.settings import Settings
from dissectors.decoding.stamps import Stamped
from dissectors.decoding.streams import Streams

LENGTH_OF_TEXT = 0x0900  # the least that two characters give, read as LEN: a tab comes first
MAY_OMIT_SOURCE = 1
SERVICE_MESSAGES, NORTH_MARKER = ("cat002", "cat034"), 1
# Alerts, requests and coordination name targets, but report none.
ABOUT_TARGETS = ("cat004", "cat017", "cat018", "cat032", "cat150")


class Asterix(Format):
    def __init__(self, name: str, settings: Settings, diagnoses: Diagnoses) -> None:
        super().__init__(name, settings, diagnoses)
        self.wrappings = Wrappings()
        self._senders = Senders(diagnoses)
        self.editions, self.unfitting = self._senders.editions, self._senders.unfitting
        self.unknown: Counter[int] = Counter()  # blocks, by category
        self._said: set[object] = set()
        known = known_categories()
        self._streams = Streams(
            lambda flow: Cutter(known, patient=flow.transport == "file"),
            lambda loss, row: diagnoses.add(loss),
        )
        self._misfits = Misfits(diagnoses, self.damaged)
        self._times = TimesOfDay()
        self._encoder = Encoder(settings.editions)
        self._judged: tuple[Flow, Wrapping | None] | None = None

    def _stated(self) -> Wrapping | None:
        header, trailer = self.settings.header, self.settings.trailer
        if header is None and trailer is None and self.name != "oradis":
            return None
        return Wrapping(header or 0, trailer or 0, self.name == "oradis")

    def recognises(self, flow: Flow, sample: list[bytes]) -> bool:
        if self.name == "oradis" or flow.transport == "link":
            return False  # ORADIS is found as a wrapping; its own name is for stating it
        if flow.is_stream:
            return holds_blocks(sample[0], flow.transport == "file")
        self._judged = flow, wrapping_of(self._inside(sample))
        return self._judged[1] is not None

    def resembles(self, flow: Flow, sample: list[bytes]) -> bool:
        """People paste damaged blocks, to learn what is wrong with them."""
        if self.name == "oradis" or flow.transport != "recording":
            return False
        sample = self._inside(sample)
        is_known = any(catalogue.editions(payload[0]) for payload in sample if payload)
        return is_known and any(map(wrapping.leading_blocks, sample))

    def _inside(self, sample: list[bytes]) -> list[bytes]:
        if stated := self._stated():
            return [p[stated.header : max(len(p) - stated.trailer, 0)] for p in sample]
        return sample

    def is_cut_short(self, content: bytes) -> bool:
        length = int.from_bytes(content[1:HEADER])
        return HEADER < len(content) < length < LENGTH_OF_TEXT and bool(
            catalogue.editions(content[0])
        )

    def adopt(self, flow: Flow, sample: list[bytes]) -> None:
        if flow.is_stream:
            return
        judged = self._judged[1] if self._judged and self._judged[0] == flow else None
        found = self._stated() or judged or wrapping_of(sample) or Wrapping()
        if found != Wrapping():
            self.wrappings[flow] = found
            if not self._stated() and self._first_time(found):
                text = f"{flow}: skipping {found} in each payload ({found.flags} states this)"
                self.diagnoses.note("wrapping", text)

    def forget(self, flow: Flow) -> None:
        self.wrappings.pop(flow, None)
        self._senders.forget(flow)

    def _first_time(self, key: object) -> bool:
        new = key not in self._said
        self._said.add(key)
        return new

    def cut(self, batch: Batch, last: bool) -> Batch:
        steps = self._streams.feed(batch, np.arange(len(batch)))
        if last:
            steps = itertools.chain(steps, self._streams.finish())
        return block_batch(steps, batch, self.diagnoses)

    def unfinished(self, flow: Flow) -> int:
        return self._streams.held(flow)

    def blocks(self, batch: Batch, rows: Ints) -> Blocks:
        """The whole blocks in those payloads; a length that does not fit is diagnosed."""
        start, end = batch.start[rows], batch.end[rows]
        if self.wrappings:
            rows, start, end = self._unwrapped(batch, rows)
        found = find_blocks(batch.data, start, end)
        faulty = places(~found.fits | (batch.cut[rows] > 0))
        stuck = np.where(found.fits, end, found.stuck)
        self._misfits.lengths(batch, rows[faulty], stuck[faulty], end[faulty])
        return Blocks(rows[found.span], found.start, found.end)

    def _unwrapped(self, batch: Batch, rows: Ints) -> tuple[Ints, Ints, Ints]:
        header, trailer, oradis = self.wrappings.columns(batch)[:, rows]
        start = batch.start[rows] + header
        end = batch.end[rows] - np.maximum(trailer - batch.cut[rows], 0)
        short = places(end < start)
        bounds = batch.start[rows[short]], batch.end[rows[short]]
        self._misfits.lengths(batch, rows[short], *bounds, "the header and trailer")
        plain, timed = places(oradis == 0), places(oradis)
        parts, times = wrapping.oradis_parts(batch.data, start[timed], end[timed])
        faulty = timed[~parts.fits]
        self._misfits.lengths(
            batch, rows[faulty], parts.stuck[~parts.fits], end[faulty], "ORADIS's length"
        )
        self._part_times = parts.start, times
        rows = np.concatenate([rows[plain], rows[timed][parts.span]])
        start = np.concatenate([start[plain], parts.start + ORADIS_HEADER])
        order = np.argsort(rows, kind="stable")
        return rows[order], start[order], np.concatenate([end[plain], parts.end])[order]

    def decode(self, batch: Batch, rows: Ints) -> list[Table]:
        self._part_times = rows[:0], np.zeros(0)
        blocks = self.blocks(batch, rows)
        tables: list[RecordTable] = []
        by_category = groups(batch.data[blocks.start].astype(np.int64))
        for category, its in sorted(by_category, key=lambda pair: pair[0] not in ANNOUNCING):
            if not catalogue.editions(category):
                self.unknown[category] += len(its)
                continue
            decoded = self._category(category, batch, blocks.take(its))
            for table in decoded if category in ANNOUNCING else ():
                self._senders.take_announcements(table)
            tables += decoded
        self._encoder.written.clear()
        return self._times.added([self._with_oradis_times(table) for table in tables])

    def _with_oradis_times(self, table: RecordTable) -> RecordTable:
        part_start, times = self._part_times
        if not len(part_start):
            return table
        order = np.argsort(part_start)
        own = times[order][np.maximum(np.searchsorted(part_start[order], table.start) - 1, 0)]
        flows = table.batch.flows
        timed = np.array([self.wrappings.of(flow).oradis for flow in flows])
        clock = np.where(
            timed[table.batch.flow[table.payload]], own, table.batch.clock[table.payload]
        )
        return table.with_values(clock=clock)

    def _category(self, category: int, batch: Batch, blocks: Blocks) -> list[RecordTable]:
        empty = blocks.end - blocks.start == HEADER
        if empty.any():
            frame, name = int(batch.frame[blocks.payload[empty][0]]), f"cat{category:03}"
            self.diagnoses.note(
                "empty-block", f"a {name} block has no records", frame, name, int(empty.sum())
            )
            blocks = blocks.take(places(~empty))
        if self._encoder.written:
            return list(self._as_written(batch, blocks))
        if category not in self.settings.editions:
            return [self._table(batch, *its) for its in self._senders.fits(category, batch, blocks)]
        layer = catalogue.record_class(category, self.settings.editions[category])
        return [self._table(batch, *fit(layer, batch, blocks))]

    def _as_written(self, batch: Batch, blocks: Blocks) -> Iterator[RecordTable]:
        data = slices(batch.data, blocks.start, blocks.end)
        rows: dict[type[Record], list[int]] = {}
        for row, key in enumerate(zip(batch.frame[blocks.payload].tolist(), data, strict=True)):
            rows.setdefault(self._encoder.written[key], []).append(row)
        for layer, its in rows.items():
            yield self._table(batch, *fit(layer, batch, blocks.take(np.array(its))))

    def _table(
        self, batch: Batch, layer: type[Record], blocks: Blocks, records: Chains
    ) -> RecordTable:
        misfit = blocks.take(places(~records.fits))
        self._misfits.blocks(layer, batch, misfit.payload, misfit.start, misfit.end)
        payload = blocks.payload[records.span]
        table = RecordTable(
            layer, batch, batch.data, records.start, records.end, payload, batch.frame[payload],
            block=blocks.start[records.span],
        )  # fmt: skip
        if layer.category == MAY_OMIT_SOURCE:
            table = table.with_sources_completed()
        self._note_surplus(table)
        return table

    def _note_surplus(self, table: RecordTable) -> None:
        for name, node in table.surplus():
            what = "does not fit its expansion" if node.name == "undecoded" else "has more octets"
            text = f"{name.rpartition('.')[0]} {what} (edition {table.edition}); kept as {name}"
            frame = int(table.frame[0 if node.records is None else node.records[0]])
            first = self._first_time(name)
            self.diagnoses.add(
                Diagnosis("beyond-edition", text, frame, field=name, error=False),
                len(node),
                quietly=not first,
            )

    def finish(self) -> None:
        for category, count in sorted(self.unknown.items()):
            blocks = counted(count, "block")
            text = (
                f"category {category} is not known: {blocks} not decoded; {catalogue.HOW_TO_LOAD}"
            )
            self.diagnoses.add(
                Diagnosis("unknown-category", text, field=f"cat{category:03}"), count, whole=True
            )
        self._senders.report_unfitting()

    def encode(self, record: Mapping[str, Any]) -> Encoded:
        return self._encoder.encode(record)

    def pack(self, frame: int, records: Sequence[Encoded]) -> list[bytes]:
        return self._encoder.pack(frame, records)

    def rebuild(self, job: Job) -> Rebuilt:
        return rebuild.rebuild(job, self.wrappings)

    def has_targets(self, table: Table) -> bool:
        has_positions = any(map(table.role_names, ("range", "x", "lat")))
        return has_positions and table.protocol not in ABOUT_TARGETS

    def beam_azimuth(self, table: Table) -> Floats:
        azimuth = super().beam_azimuth(table)
        if table.protocol not in SERVICE_MESSAGES:
            return azimuth
        return np.where(table.role_numbers("type") == NORTH_MARKER, 0, azimuth)

    def undecodable(self, job: Job) -> Mask:
        return job.among & ~rebuild.fully_covered(job, self.wrappings)

    def stamps(self, rebuilt: Rebuilt, captured: Ints) -> Iterator[Stamped]:
        yield rebuild.oradis_stamps(rebuilt.batch, self.wrappings)
        yield from super().stamps(rebuilt, captured)
        for table in rebuilt.tables:
            yield from rebuild.fraction_stamps(table)
