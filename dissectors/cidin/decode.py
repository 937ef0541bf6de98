"""The formats `cidin` and `cidin-line`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from captures.arrays import Ints, Mask, groups, places
from captures.batch import Batch, Flow
from captures.diagnoses import Diagnoses
from dissectors.cidin import recognise
from dissectors.cidin.encode import encode
from dissectors.cidin.fault_queue import FaultQueue
from dissectors.cidin.faults import frame_fault
from dissectors.cidin.fcs import FCS_SIZE
from dissectors.cidin.framer import Lines, line_spot
from dissectors.cidin.line import bits_on_line, encode_line
from dissectors.cidin.links import DATAGRAMS, LINE, LINK_TYPES
from dissectors.cidin.packets import datagram_frames, link_frames, packet_spot
from dissectors.cidin.rebuild import rebuild
from dissectors.cidin.table import NOT_GIVEN, Frames, tabulate
from dissectors.columns.table import Table
from dissectors.decoding.contract import Encoded, Format
from dissectors.decoding.rebuilding import Job, Rebuilt
from dissectors.decoding.settings import Settings

LINE_FORMAT = "cidin-line"


class Cidin(Format):
    """`cidin` also takes the two link types, and a stream that turns out to be a line."""

    def __init__(self, name: str, settings: Settings, diagnoses: Diagnoses) -> None:
        super().__init__(name, settings, diagnoses)
        self._faults = FaultQueue(diagnoses, self.damaged, settings.reverse_ldf_bits)
        self._lines = Lines(self._faults)
        self._framed_by_segment: set[Flow] = set()

    def recognises(self, flow: Flow, sample: list[bytes]) -> bool:
        if flow.transport == "link":
            return recognise.holds_link_frames(flow.link_type, sample)
        if self.name == LINE_FORMAT:
            return recognise.holds_line(b"".join(sample), flow.transport == "file")
        return not flow.is_stream and recognise.holds_frames(sample)

    def is_proven(self, flow: Flow, sample: list[bytes]) -> bool:
        in_datagrams = not flow.is_stream and flow.transport != "link"
        return in_datagrams and self.name != LINE_FORMAT and recognise.proves_frames(sample)

    def adopt(self, flow: Flow, sample: list[bytes]) -> None:
        stated = flow.is_stream and self.name != LINE_FORMAT
        if stated and not recognise.holds_line(sample[0], thoroughly=True):
            self._framed_by_segment.add(flow)

    def forget(self, flow: Flow) -> None:
        self._framed_by_segment.discard(flow)

    def carrier(self, flow: Flow) -> int:
        """A link type, DATAGRAMS or LINE."""
        if flow.transport == "link" and flow.link_type in LINK_TYPES:
            return flow.link_type
        in_a_row = flow.is_stream and flow not in self._framed_by_segment
        return LINE if in_a_row or self.name == LINE_FORMAT else DATAGRAMS

    def carriers(self, batch: Batch) -> Ints:
        return np.array([self.carrier(flow) for flow in batch.flows], np.int64)[batch.flow]

    def decode(self, batch: Batch, rows: Ints) -> list[Table]:
        tables: list[Table] = []
        for carrier, among in groups(self.carriers(batch)[rows]):
            first_bits = None
            if carrier == LINE:
                frames, first_bits = self._lines.frames(batch, rows[among])
            elif carrier == DATAGRAMS:
                frames = datagram_frames(batch, rows[among], self._faults)
            else:
                frames = link_frames(batch, rows[among], carrier, self._faults)
            sound, faulty = tabulate(batch, frames, self.settings.reverse_ldf_bits)
            tables += sound
            for row in faulty.tolist():
                self._diagnose(batch, frames, row, first_bits)
        self._faults.tell()
        return tables

    def _diagnose(self, batch: Batch, frames: Frames, row: int, first_bits: Ints | None) -> None:
        payload, start, end = int(frames.payload[row]), int(frames.start[row]), int(frames.end[row])
        if first_bits is None:
            spot = packet_spot(batch, payload, start)
        else:
            flow = batch.flows[batch.flow[payload]]
            spot = line_spot(flow, int(first_bits[row]), payload, start, int(frames.frame[row]))
        fcs = None if frames.fcs[row] == NOT_GIVEN else int(frames.fcs[row])
        wire = frames.data[start : end if fcs is None else end + FCS_SIZE].tobytes()
        fault = frame_fault(wire[: end - start], fcs, self.settings.reverse_ldf_bits)
        assert fault, "the column decoder and the layers disagree"
        self._faults.damage(spot, fault, wire, fcs)

    def finish(self) -> None:
        self._lines.finish()
        self._faults.tell()

    def encode(self, record: Mapping[str, Any]) -> Encoded:
        return encode(record, self.settings.reverse_ldf_bits)

    def pack(self, frame: int, records: Sequence[Encoded]) -> list[bytes]:
        if self.name == LINE_FORMAT and not records[0].link_type:
            return [encode_line(record.data for record in records)]
        return super().pack(frame, records)

    def rebuild(self, job: Job) -> Rebuilt:
        return rebuild(job, self.carriers(job.chunk.batch))

    def undecodable(self, job: Job) -> Mask:
        # A piece of a line need not hold any frame.
        framed: Mask = self.carriers(job.chunk.batch) != LINE
        return super().undecodable(job) & framed

    def line_bits(self, batch: Batch) -> Ints:
        bits, framed = super().line_bits(batch), places(self.carriers(batch) != LINE)
        bits[framed] = [bits_on_line(frame) for frame in batch.payloads(framed)]
        return bits
