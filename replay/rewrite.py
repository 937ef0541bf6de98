"""From decoded chunks to the parcels to send: selected, edited and routed."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from captures.arrays import Ints, Mask
from captures.diagnoses import Diagnoses, InputError
from dissectors.columns.table import Table
from dissectors.decoding.chunk import Chunk
from dissectors.decoding.contract import Format
from dissectors.decoding.rebuilding import Job, Manner, Rebuilt, jobs
from dissectors.decoding.sources import sources
from dissectors.filters import Filter
from dissectors.vocabulary import Layer
from dissectors.vocabulary.wire import FieldError
from replay.clones import Cloner
from replay.edits import Edit, Editor
from replay.identities import Identities
from replay.link.directions import OneDirection
from replay.parcel import Parcel
from replay.retime import with_stamps
from replay.routes import OTHERS, Router
from replay.timeline import Timeline

AS_CAPTURED = Manner(only_records=False)


def _undecodable(its: Format, job: Job) -> Mask:
    """Which payloads go out with bytes that gave no record."""
    if job.manner.only_records:
        return np.zeros(len(job.among), bool)
    faulty = its.undecodable(job) | (job.chunk.batch.cut > 0)
    faulty[[part.payload for part in job.chunk.damaged]] = True
    return faulty


class _Share(NamedTuple):
    """A chunk's payloads in one format, of one sensor if sensors are told apart."""

    format: Format
    rebuilt: Rebuilt
    undecodable: Mask
    sensor: int = OTHERS


class Rewriter:
    """`for_link` gives only the I frames of one direction of a CIDIN link, each once."""

    def __init__(
        self,
        router: Router,
        display_filter: str | None,
        edits: Sequence[Edit],
        retimes: bool,
        measures_line: bool,
        for_link: bool,
        clones: int = 1,
    ) -> None:
        """`clones` is how many targets each becomes."""
        self._router, self._editor, self.retimes = router, Editor(edits), retimes
        self._filter = Filter(display_filter) if display_filter and display_filter.strip() else None
        self._matched = 0  # records that passed the filter
        self._measures_line = measures_line
        self._link = OneDirection() if for_link else None
        self._identities = Identities(clones - 1)
        self.growth = 1 + clones // 5  # so much less is read at once, to keep memory down
        self._cloned = 0  # records
        self._manner = Manner(
            only_records=self._filter is not None or bool(router.sensors) or clones > 1,
            keeps_wrapping=True,
            for_sending=True,
            edited={protocol for edit in edits for protocol in edit.protocols},
        )

    def parcels(
        self, chunks: Iterable[Chunk], timeline: Timeline, name: str, diagnoses: Diagnoses
    ) -> Iterator[tuple[Parcel, int]]:
        """One input's parcels, each with the moment that the input has reached."""
        cloner = Cloner(self._identities)
        waiting: list[tuple[list[_Share], Ints, Ints]] = []
        unsettled: dict[Format, Rebuilt] = {}  # what the next chunk's edits may reach back into
        for chunk in chunks:
            if not len(chunk.batch):
                continue
            if name:
                chunk = chunk.with_tables([table.with_values(file=name) for table in chunk.tables])
            moment, captured = timeline(chunk)
            try:
                shares = list(
                    self._shares(chunk, unsettled, partial(cloner, moment=moment), diagnoses)
                )
            except FieldError as error:
                raise InputError(f"--set: {error}") from None
            unsettled = {each.format: each.rebuilt for each in shares if each.rebuilt.unsettled}
            waiting.append((shares, moment, captured))
            while len(waiting) > (1 if unsettled else 0):
                yield self._joined(*waiting.pop(0))
        yield from (self._joined(*parts) for parts in waiting)

    def _shares(
        self,
        chunk: Chunk,
        earlier: dict[Format, Rebuilt],
        cloner: Callable[..., Iterator[Chunk]],
        diagnoses: Diagnoses,
    ) -> Iterator[_Share]:
        selected = self._filter(chunk) if self._filter else chunk
        self._matched += len(selected)
        edited, layers = self._editor(selected, diagnoses)
        if self._link:
            captured = dict(jobs(chunk, AS_CAPTURED))
            for its, job in jobs(edited, self._manner, selected.tables, layers):
                among = job.among & self._router.selected(chunk.batch)
                yield _Share(
                    its, *self._link.rebuild(its, replace(captured[its], among=among), job)
                )
            return
        sensors = self._sensors(selected)
        yield from self._rebuilt(edited, selected.tables, layers, sensors, earlier)
        if self._identities.clones:
            if layers:
                raise InputError("--clone cannot go with a --set that changes a record's size")
            for clone in cloner(edited, diagnoses=diagnoses):
                self._cloned += len(clone)
                yield from self._rebuilt(clone, clone.tables, {}, sensors, {})

    def _sensors(self, chunk: Chunk) -> Callable[[Table], Ints]:
        """Gives each record's sensor as it was captured, if a selector names it."""
        if not self._router.sensors:
            return lambda table: np.full(len(table), OTHERS)
        nothing = np.zeros(0, np.int64)
        order = np.concatenate([nothing, *(table.order for table in chunk.tables)])
        sensor = np.concatenate([nothing, *map(sources, chunk.tables)])
        sensor[~np.isin(sensor, self._router.sensors)] = OTHERS
        rising = np.argsort(order)
        return lambda table: sensor[rising[order.searchsorted(table.order, sorter=rising)]]

    def _rebuilt(
        self,
        chunk: Chunk,
        unedited: Sequence[Table],
        layers: Mapping[int, Layer],
        sensors: Callable[[Table], Ints],
        earlier: dict[Format, Rebuilt],
    ) -> Iterator[_Share]:
        for sensor in [*self._router.sensors, OTHERS]:
            if self._router.sensors:
                unedited = [table.take(sensors(table) == sensor) for table in chunk.tables]
            part = replace(chunk, tables=list(unedited)) if self._router.sensors else chunk
            for its, job in jobs(part, self._manner, unedited, layers):
                rebuilt = its.rebuild(replace(job, earlier=earlier.get(its)))
                yield _Share(its, rebuilt, _undecodable(its, job)[rebuilt.origin], sensor)

    def _parcel(self, share: _Share, moment: Ints, captured: Ints) -> Parcel:
        rebuilt = share.rebuilt
        parcel = Parcel.of(
            rebuilt.batch,
            moment=moment[rebuilt.origin],
            captured=captured[rebuilt.origin],
            undecodable=share.undecodable,
        )
        if self.retimes:
            parcel = with_stamps(parcel, share.format.stamps(rebuilt, parcel.captured))
        if self._measures_line:
            parcel = replace(parcel, line_bits=share.format.line_bits(parcel.batch))
        return parcel

    def _joined(self, shares: list[_Share], moment: Ints, captured: Ints) -> tuple[Parcel, int]:
        parts = [self._parcel(share, moment, captured) for share in shares]
        sensor = np.repeat([share.sensor for share in shares], [len(part) for part in parts])
        # Each part has a whole chunk's buffer, of which it may need little.
        parcel = Parcel.concatenate([part.copied() for part in parts] if len(parts) > 2 else parts)
        if len(parts) > 1:
            order = np.argsort(np.concatenate([s.rebuilt.origin for s in shares]), kind="stable")
            parcel, sensor = parcel.take(order), sensor[order]
        # The link types' headers are gone, so their flows are as good as unaddressed ones.
        flows = [
            replace(flow, transport="recording") if flow.transport == "link" else flow
            for flow in parcel.batch.flows
        ]
        parcel = replace(parcel, batch=replace(parcel.batch, flows=flows))
        return self._router(parcel, sensor), int(moment[-1])

    def finish(self, diagnoses: Diagnoses) -> None:
        """Call when the inputs have been read once."""
        self._router.finish()
        if self._filter and not self._matched:
            text = "no record matches -Y, so nothing is sent; try the filter with `atcap read`"
            diagnoses.note("nothing-matched", text)
        elif self._identities.clones and not self._cloned:
            diagnoses.note("unused-clone", "no record reports a target, so --clone added nothing")
        for edit in self._editor.edits:
            if not self._editor.changed[edit.name]:
                diagnoses.note("unused-set", f"no record has {edit.name}, so --set changed nothing")
        if self._link:
            self._link.finish(diagnoses)
