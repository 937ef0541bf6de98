"""From decoded chunks to the parcels to send: selected, edited and routed."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from captures.arrays import Ints, Mask
from captures.diagnoses import Diagnoses, InputError
from dissectors.decoding.chunk import Chunk
from dissectors.decoding.contract import Format
from dissectors.decoding.rebuilding import Job, Manner, Rebuilt, jobs
from dissectors.filters import Filter
from dissectors.vocabulary.wire import FieldError
from replay.edits import Edit, Editor
from replay.link.directions import OneDirection
from replay.parcel import Parcel
from replay.retime import with_stamps
from replay.routes import Router
from replay.timeline import Timeline

AS_CAPTURED = Manner(only_records=False)


def _undecodable(its: Format, job: Job) -> Mask:
    """Which payloads go out with bytes that gave no record."""
    if job.manner.only_records:
        return np.zeros(len(job.among), bool)
    faulty = its.undecodable(job) | (job.chunk.batch.cut > 0)
    faulty[[part.payload for part in job.chunk.damaged]] = True
    return faulty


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
    ) -> None:
        self._router, self._editor, self.retimes = router, Editor(edits), retimes
        self._filter = Filter(display_filter) if display_filter and display_filter.strip() else None
        self._measures_line = measures_line
        self._link = OneDirection() if for_link else None
        self._manner = Manner(
            only_records=self._filter is not None,
            keeps_wrapping=True,
            for_sending=True,
            edited={edit.protocol for edit in edits},
        )

    def parcels(
        self, chunks: Iterable[Chunk], timeline: Timeline, name: str, diagnoses: Diagnoses
    ) -> Iterator[tuple[Parcel, int]]:
        """One input's parcels, each with the moment that the input has reached."""
        waiting: list[tuple[list[Parcel], list[Ints], int]] = []
        unsettled: dict[Format, Rebuilt] = {}  # what the next chunk's edits may reach back into
        for chunk in chunks:
            if not len(chunk.batch):
                continue
            if name:
                chunk = chunk.with_tables([table.with_values(file=name) for table in chunk.tables])
            moment, captured = timeline(chunk)
            whole = Parcel.of(chunk.batch, moment=moment, captured=captured)
            try:
                shares = list(self._shares(chunk, unsettled))
            except FieldError as error:
                raise InputError(f"--set: {error}") from None
            unsettled = {its: rebuilt for its, rebuilt, _ in shares if rebuilt.unsettled}
            parts = [self._parcel(whole, *share) for share in shares]
            waiting.append((parts, [rebuilt.origin for _, rebuilt, _ in shares], int(moment[-1])))
            while len(waiting) > (1 if unsettled else 0):
                yield self._joined(*waiting.pop(0))
        yield from (self._joined(*parts) for parts in waiting)

    def _shares(
        self, chunk: Chunk, earlier: dict[Format, Rebuilt]
    ) -> Iterator[tuple[Format, Rebuilt, Mask]]:
        """Each format's payloads, and which of them are undecodable."""
        selected = self._filter(chunk) if self._filter else chunk
        edited, layers = self._editor(selected)
        captured = dict(jobs(chunk, AS_CAPTURED)) if self._link else {}
        for its, job in jobs(edited, self._manner, selected.tables, layers):
            if self._link:
                routed = replace(
                    captured[its], among=job.among & self._router.selected(chunk.batch)
                )
                yield its, *self._link.rebuild(its, routed, job)
            else:
                rebuilt = its.rebuild(replace(job, earlier=earlier.get(its)))
                yield its, rebuilt, _undecodable(its, job)[rebuilt.origin]

    def _parcel(self, whole: Parcel, its: Format, rebuilt: Rebuilt, undecodable: Mask) -> Parcel:
        parcel = Parcel.of(
            rebuilt.batch,
            moment=whole.moment[rebuilt.origin],
            captured=whole.captured[rebuilt.origin],
            undecodable=undecodable,
        )
        if self.retimes:
            parcel = with_stamps(parcel, its.stamps(rebuilt, parcel.captured))
        if self._measures_line:
            parcel = replace(parcel, line_bits=its.line_bits(parcel.batch))
        return parcel

    def _joined(self, parts: list[Parcel], origins: list[Ints], reached: int) -> tuple[Parcel, int]:
        parcel = Parcel.concatenate(parts)
        if len(parts) > 1:
            parcel = parcel.take(np.argsort(np.concatenate(origins), kind="stable"))
        # The link types' headers are gone, so their flows are as good as unaddressed ones.
        flows = [
            replace(flow, transport="recording") if flow.transport == "link" else flow
            for flow in parcel.batch.flows
        ]
        return self._router(replace(parcel, batch=replace(parcel.batch, flows=flows))), reached

    def finish(self, diagnoses: Diagnoses) -> None:
        """Call when the inputs have been read once."""
        self._router.finish()
        for edit in self._editor.edits:
            if not self._editor.changed[edit.name]:
                diagnoses.note("unused-set", f"no record has {edit.name}, so --set changed nothing")
        if self._link:
            self._link.finish(diagnoses)
