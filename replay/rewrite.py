"""From decoded chunks to the parcels to send: selected, edited and routed."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from captures.arrays import Mask, padded, places
from captures.batch import Batch
from captures.diagnoses import Diagnoses, InputError
from dissectors.asterix.decode import Asterix
from dissectors.asterix.table import RecordTable
from dissectors.cidin.decode import DATAGRAMS, LINE
from dissectors.dabs.decode import Dabs
from dissectors.decoding.chunk import Chunk
from dissectors.filters import Filter
from dissectors.vocabulary import Layer
from dissectors.vocabulary.wire import FieldError
from replay import blocks, serial
from replay.edits import Edit, Editor
from replay.link.directions import Direction, FirstSendings, direction
from replay.parcel import Parcel
from replay.retime import with_stamps
from replay.routes import Router
from replay.timeline import Timeline

Layers = Mapping[tuple[int, int], Layer]


def _undecodable(chunk: Chunk) -> Mask:
    """Which payloads have bytes that gave no record. A piece of a line need not hold any."""
    faulty = serial.of_kind(chunk, Asterix) & ~blocks.fully_covered(chunk) | (chunk.batch.cut > 0)
    carrier = serial.carriers(chunk)
    if (single := (carrier != serial.NOT_CIDIN) & (carrier != LINE)).any():
        faulty |= single & (blocks.payloads_with(chunk.tables, len(faulty)) == 0)
    faulty[[part.payload for part in chunk.damaged]] = True
    return faulty


def _with_payloads(parcel: Parcel, keep: Mask, built: serial.Built) -> Parcel:
    """The payloads to keep as they are, and those built in place of others, in their order."""
    if not built:
        return parcel if keep.all() else parcel.take(keep)
    kept, batch = places(keep), parcel.batch
    sizes = np.array([len(data) for _, data in built])
    end = len(batch.data) + np.cumsum(sizes)
    rows = np.append(kept, [row for row, _ in built])
    order = np.argsort(rows, kind="stable")
    parcel = parcel.take(rows[order])
    batch = replace(
        parcel.batch,
        data=padded(batch.data.data, *(data for _, data in built)),
        start=np.append(batch.start[kept], end - sizes)[order],
        end=np.append(batch.end[kept], end)[order],
    )
    return replace(parcel, batch=batch)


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
        self._measures_line, self._for_link = measures_line, for_link
        self._edited = {edit.protocol for edit in edits}
        self._direction: Direction | None = None
        self._left_out = 0  # I frames of other directions

    def parcels(
        self, chunks: Iterable[Chunk], timeline: Timeline, name: str, diagnoses: Diagnoses
    ) -> Iterator[tuple[Parcel, int]]:
        """One input's parcels, each with the moment that the input has reached."""
        firsts = FirstSendings()
        # An edit to a DABS message may reach back into the chunk before, which therefore waits.
        patches = "dabs" in self._edited and not (self._filter or self._for_link)
        held: list[tuple[Parcel, int]] = []
        earlier: Batch | None = None
        for chunk in chunks:
            if not len(chunk.batch):
                continue
            if name:
                chunk = chunk.with_tables([table.with_values(file=name) for table in chunk.tables])
            moment, captured = timeline(chunk)
            parcel = Parcel.of(
                chunk.batch, moment=moment, captured=captured, undecodable=_undecodable(chunk)
            )
            selected = self._filter(chunk) if self._filter else chunk
            edited, layers = self._editor(selected) if self._edited else (selected, {})
            try:
                if self._for_link:
                    parcel = self._link_data(parcel, chunk, edited, layers, firsts)
                else:
                    parcel = self._rewritten(parcel, chunk, edited, layers)
            except FieldError as error:
                raise InputError(f"--set: {error}") from None
            if patches:
                parcel = replace(parcel, batch=replace(parcel.batch, data=parcel.batch.data.copy()))
                batch = replace(chunk.batch, data=parcel.batch.data)
                serial.patch_messages(chunk, edited, batch, earlier, diagnoses)
                earlier = batch
            if self._measures_line:
                parcel = replace(parcel, line_bits=serial.line_bits(parcel.batch, chunk.formats))
            parcel = replace(parcel, batch=serial.as_datagrams(parcel.batch))
            held.append((self._router(parcel), int(moment[-1])))
            if len(held) > patches:
                yield held.pop(0)
        yield from held

    def _rewritten(self, parcel: Parcel, chunk: Chunk, edited: Chunk, layers: Layers) -> Parcel:
        count, filters = len(parcel), self._filter is not None
        keep, partial = np.ones(count, bool), np.zeros(count, bool)
        if filters:
            chosen = blocks.payloads_with(edited.tables, count)
            keep = chosen > 0
            whole = (chosen == blocks.payloads_with(chunk.tables, count)) & ~parcel.undecodable
            partial = keep & ~whole
            parcel = replace(parcel, undecodable=np.zeros(count, bool))
        resized = {
            (number, row): bytes(layer)
            for (number, row), layer in layers.items()
            if isinstance(edited.tables[number], RecordTable)
        }
        for number, row in resized:
            partial[edited.tables[number].payload[row]] = True
        final = blocks.spliced(edited, partial, resized, keep_rest=not filters)
        parcel = replace(parcel, batch=final.batch)
        if self.retimes:
            parcel = with_stamps(parcel, final)
        if all(isinstance(decoder, Asterix) for decoder in chunk.formats.values()):
            return _with_payloads(parcel, keep, [])
        replaced, built = self._serial(chunk, edited, layers, keep)
        return _with_payloads(parcel, keep & ~replaced, built)

    def _serial(
        self, chunk: Chunk, edited: Chunk, layers: Layers, keep: Mask
    ) -> tuple[Mask, serial.Built]:
        """The DABS and CIDIN payloads that cannot go as they are, and what goes in their place."""
        carrier, filters = serial.carriers(chunk), self._filter is not None
        changes = bool(self._edited & {"cidin", "ldf"})
        on_line = carrier == LINE
        has_frame = blocks.payloads_with(edited.tables, len(keep)) > 0
        linked = (carrier != serial.NOT_CIDIN) & (carrier != DATAGRAMS) & ~on_line
        rebuilt = (
            linked | on_line & (filters or changes) | (carrier == DATAGRAMS) & has_frame & changes
        )
        frames = serial.frames(edited, rebuilt, layers)
        framed = np.zeros(len(keep), bool)
        framed[[frame.payload for frame in frames]] = True
        in_file = np.array([flow.transport == "file" for flow in chunk.batch.flows])
        long = on_line & ~rebuilt & in_file[chunk.batch.flow]
        built = serial.packed_frames(edited, frames) + serial.line_pieces(chunk.batch, long)
        built += serial.unframed(chunk, linked & keep & ~framed)
        messages = serial.of_kind(chunk, Dabs) & filters
        return rebuilt | long | messages, built + serial.packed_messages(edited, messages)

    def _link_data(
        self, parcel: Parcel, chunk: Chunk, edited: Chunk, layers: Layers, firsts: FirstSendings
    ) -> Parcel:
        among = self._router.selected(chunk.batch)
        new = {(f.payload, f.start): f for f in firsts(chunk, serial.frames(chunk, among, {}))}
        built: serial.Built = []
        undecodable = np.zeros(len(parcel), bool)
        for frame in serial.frames(edited, among, layers):
            if captured := new.get((frame.payload, frame.start)):
                self._direction = self._direction or direction(chunk, captured)
                if direction(chunk, captured) == self._direction:
                    built.append((frame.payload, frame.data))
                    undecodable[frame.payload] |= frame.record is None
                else:
                    self._left_out += 1
        parcel = replace(parcel, undecodable=undecodable)
        return _with_payloads(parcel, np.zeros(len(parcel), bool), built)

    def finish(self, diagnoses: Diagnoses) -> None:
        """Call when the inputs have been read once."""
        self._router.finish()
        for edit in self._editor.edits:
            if not self._editor.changed[edit.name]:
                diagnoses.note("unused-set", f"no record has {edit.name}, so --set changed nothing")
        if self._for_link and not self._direction:
            raise InputError("--cidin-link found no CIDIN I frames to send")
        if self._left_out and self._direction:
            text = (
                f"sending the I frames of {self._direction[0]} with address {self._direction[3]};"
                f" {self._left_out:,} of other directions are left out (choose with --flow or -Y)"
            )
            diagnoses.note("other-direction", text)
