"""DABS flows, from payloads to tables of messages."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from captures.arrays import Ints, Mask
from captures.batch import Batch, Flow
from captures.diagnoses import Diagnoses, Diagnosis
from dissectors.columns.table import Table
from dissectors.dabs import recognise
from dissectors.dabs.channels import Broken, Channel, PlainFile, Rest
from dissectors.dabs.dispatch import dissect
from dissectors.dabs.encode import encode, line_words
from dissectors.dabs.faults import CUT_SHORT, ENDS_MID_STREAM, MISSING_IDLE, Fault
from dissectors.dabs.framer import Found
from dissectors.dabs.layers.reports import DabsMap, DabsRtqc, DabsStatus, DabsStrobe
from dissectors.dabs.packings import PACKINGS, pack_messages
from dissectors.dabs.rebuild import rebuild
from dissectors.dabs.skips import Skips
from dissectors.dabs.table import Placed, record_start, tables
from dissectors.dabs.words import WORD_BITS
from dissectors.decoding.contract import Damaged, Encoded, Format
from dissectors.decoding.rebuilding import Job, Rebuilt
from dissectors.decoding.settings import Settings
from dissectors.decoding.streams import Stream, Streams
from dissectors.vocabulary import Layer

SHOWN_BYTES = 256  # of a damaged stretch


class Dabs(Format):
    """One packing, which is the format's name."""

    def __init__(self, name: str, settings: Settings, diagnoses: Diagnoses) -> None:
        super().__init__(name, settings, diagnoses)
        self._streams = Streams[Found | Rest | Broken](
            lambda flow: Channel(name, in_datagrams=not flow.is_stream),
            lambda loss, row: diagnoses.add(loss),
        )
        self._skips = Skips()
        self._file: PlainFile | None = None
        self._in_file: tuple[Found, Ints] | None = None  # from `cut`, for `decode`

    def recognises(self, flow: Flow, sample: list[bytes]) -> bool:
        return recognise.recognises(self.name, flow, sample)

    def forget(self, flow: Flow) -> None:
        self._skips.forget(flow)

    def cut(self, batch: Batch, last: bool) -> Batch:
        if not len(batch) or batch.flows[batch.flow[0]].transport != "file":
            return batch
        self._file = self._file or PlainFile(self.name)
        batch, found, ends = self._file.cut(batch)
        self._in_file = found, ends
        return batch

    def decode(self, batch: Batch, rows: Ints) -> list[Table]:
        if self._in_file:
            (in_file, ends), self._in_file = self._in_file, None
            return tables(batch, [self._placed(batch, rows, ends, in_file, None, 0)])
        parts: list[Placed] = []
        before = 0  # messages in the parts so far
        for step in self._streams.feed(batch, rows, self._skips.find(batch, rows)):
            if isinstance(found := step.found, Broken):
                self._report_skip(batch, int(step.rows[0]))
                continue
            if not isinstance(found, Found):
                self._report_rest(step.stream, *found)
                continue
            ends = found.fresh + 8 * np.cumsum(batch.end[step.rows] - batch.start[step.rows])
            parts.append(self._placed(batch, step.rows, ends, found, step.stream, before))
            before += len(found)
        return tables(batch, parts)

    def _placed(
        self,
        batch: Batch,
        rows: Ints,
        ends: Ints,
        found: Found,
        stream: Stream | None,
        before: int,
    ) -> Placed:
        """Put messages and faults down to payloads, whose `ends` are places in what was found."""
        starts = ends - 8 * (batch.end[rows] - batch.start[rows])
        within = np.searchsorted(ends, found.end)
        for fault in found.faults:
            bits_back = 8 * len(found.data) - fault.at
            row = rows[min(int(np.searchsorted(ends, fault.end)), len(rows) - 1)]
            if stream:
                frame = self._report(fault, *stream.frame_and_byte(stream.size + -bits_back // 8))
            else:
                frame = self._report_in_file(fault, int(batch.frame[row]), bits_back)
            if fault.missing_idles:
                self._note_missing_idles(frame, fault.missing_idles)
            if fault.is_message:
                start = record_start(before + int(np.searchsorted(found.start, fault.start)))
                self.damaged.append(_damaged(fault, found.data, int(row), int(start) - 1, frame))
        if found.lacks_idle.any():
            first = int(batch.frame[rows[within[found.lacks_idle.argmax()]]])
            self._note_missing_idles(first, int(found.lacks_idle.sum()))
        base = starts[within]
        return Placed(found.kind, found.words, rows[within], found.start - base, found.end - base)

    def _note_missing_idles(self, frame: int, count: int) -> None:
        if self.name == "dabs":  # the other packings need none
            note = Diagnosis(MISSING_IDLE, "no idle word between two messages", frame, error=False)
            self.diagnoses.add(note, count, quietly=True)

    def _report_skip(self, batch: Batch, row: int) -> None:
        text = (
            f"{batch.flows[batch.flow[row]]}: a datagram is lost or out of order:"
            f" the IP identification skips to {batch.identification[row]}"
        )
        self.diagnoses.error("stream-gap", text, int(batch.frame[row]))

    def _report(self, fault: Fault, frame: int, byte: int | None, prefix: str = "") -> int:
        self.diagnoses.add(
            Diagnosis(fault.kind, prefix + fault.text, frame, byte, error=fault.is_error)
        )
        return frame

    def _report_in_file(self, fault: Fault, frame: int, bits_back: int) -> int:
        assert self._file
        offset = (8 * self._file.size - bits_back) // 8
        return self._report(fault, frame, None, f"file offset {offset}: ")

    def _report_rest(self, stream: Stream, fault: Fault, bits_back: int) -> None:
        if fault.kind == CUT_SHORT and stream.flow.transport in ("udp", "tcp"):
            fault = replace(fault, kind=ENDS_MID_STREAM)  # the capture was merely stopped
        self._report(fault, *stream.frame_and_byte(stream.size + -bits_back // 8))

    def finish(self) -> None:
        if self._file and (rest := self._file.framer.finish()):
            self._report_in_file(rest[0], self._file.frames + 1, rest[1])
        for step in self._streams.finish():
            if not isinstance(step.found, Found | Broken):
                self._report_rest(step.stream, *step.found)

    def encode(self, record: Mapping[str, Any]) -> Encoded:
        return encode(record)

    def pack(self, frame: int, records: Sequence[Encoded]) -> list[bytes]:
        return [pack_messages((line_words(record.data) for record in records), self.name)]

    def rebuild(self, job: Job) -> Rebuilt:
        return rebuild(job, self.name, self.diagnoses)

    def has_targets(self, table: Table) -> bool:
        return table.layer not in (DabsStrobe, DabsRtqc, DabsMap, DabsStatus)

    def undecodable(self, job: Job) -> Mask:
        return np.zeros(len(job.among), bool)  # a piece of a line need not hold any message

    def line_bits(self, batch: Batch) -> Ints:
        return super().line_bits(batch) * WORD_BITS // PACKINGS[self.name]


def _damaged(fault: Fault, data: bytes, payload: int, start: int, frame: int) -> Damaged:
    def read(_: bytes) -> tuple[list[Layer], str]:
        message = dissect(fault.words) if fault.words else None
        return [] if message is None else [message], fault.text

    shown = data[fault.start // 8 : (fault.end + 7) // 8][:SHOWN_BYTES]
    return Damaged(payload, start, frame, shown, read)
