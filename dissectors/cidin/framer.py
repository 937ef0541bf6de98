"""The frames of lines that come in datagrams, TCP streams or plain files."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from captures.arrays import PADDING, Ints, groups, numbers, padded, places
from captures.batch import Batch, Flow
from captures.text import counted
from dissectors.cidin.fault_queue import Reports, Spot
from dissectors.cidin.faults import Fault, size_fault
from dissectors.cidin.fcs import FCS_SIZE
from dissectors.cidin.layers.frames import SHORTEST
from dissectors.cidin.line import ABORT_RUN, LONGEST_ON_LINE, Mark, Receiver, Stretches
from dissectors.cidin.table import NOT_GIVEN, Frames

# The receiver needs some dozens of bytes for each bit, so it gets a little at a time.
PIECE = 1 << 15


@dataclass
class _Line:
    receiver: Receiver = field(default_factory=Receiver)
    frames: int = 0  # begun so far
    latest: int = 0  # the number of the last packet


def line_spot(flow: Flow, bit: int, payload: int, start: int, frame: int) -> Spot:
    place = "file offset" if flow.transport == "file" else f"{flow}: stream offset"
    return Spot(payload, start, frame, where=f"{place} {bit // 8}")


def _stretch_fault(flow: Flow, found: Stretches, row: int) -> tuple[Fault, bool] | None:
    """What is to be said of a stretch that is no frame, and whether that is an error."""
    opener, closer, bits = found.opener[row], found.closer[row], int(found.bits[row])
    if opener == closer == Mark.FLAG:
        return size_fault(bits), True
    if closer == Mark.ABORT:
        return Fault("cidin-abort", "", f"the frame is aborted by {ABORT_RUN} or more ones"), True
    size = counted(bits, "bit")
    if bits <= LONGEST_ON_LINE:
        if opener in (Mark.ABORT, Mark.GAP):
            return None  # the rest of a frame that has had its diagnosis
        if opener == Mark.EDGE != closer:
            return Fault("starts-mid-stream", "", f"skipped {size} to the first flag"), False
        if opener == Mark.FLAG:
            if not found.data[found.start[row] : found.end[row]].any():
                return None  # padding
            in_file = flow.transport in ("file", "recording")
            kind = "file-cut-short" if in_file else "ends-mid-stream"
            return Fault(kind, "", f"the last {size} are no whole frame"), in_file
    return Fault("bytes-skipped", "", f"skipped {size} that lie between no two flags"), True


class Lines:
    """A frame takes the number and time of the packet that completes its closing flag.

    In a plain file, which has no packets, the frames are numbered instead.
    """

    def __init__(self, reports: Reports) -> None:
        self._reports = reports
        self._lines: dict[Flow, _Line] = {}
        self._pieces: list[bytes] = []
        self._size = 0
        self._columns: list[Ints] = []

    def frames(self, batch: Batch, rows: Ints) -> tuple[Frames, Ints]:
        """The frames that these payloads complete, and the bit of its line where each began."""
        self._pieces, self._size, self._columns = [], 0, [np.zeros((5, 0), np.int64)]
        for number, among in groups(batch.flow[rows]):
            flow, its = batch.flows[number], rows[among]
            line = self._lines.setdefault(flow, _Line())
            cut = batch.cut[its] * (not flow.is_stream)  # in a stream, the next gap counts it
            for run in np.split(its, places(batch.gap[its[1:]] + cut[:-1]) + 1):
                self._lose(flow, line, batch, run[0], int(batch.gap[run[0]]), "stream-gap")
                self._receive(flow, line, batch, run)
                if not flow.is_stream:
                    self._lose(flow, line, batch, run[-1], int(batch.cut[run[-1]]), "snap-length")
            line.latest = int(batch.frame[its[-1]])
        data = padded(*self._pieces)
        start, end, payload, frame, first = np.concatenate(self._columns, axis=1)
        end = end - FCS_SIZE
        fcs, sent = numbers(data, end, "<u2"), np.full(len(end), NOT_GIVEN)
        return Frames(data, start, end, payload, frame, fcs, sent), first

    def _lose(self, flow: Flow, line: _Line, batch: Batch, row: int, lost: int, kind: str) -> None:
        if lost:
            line.receiver.lose_place(lost)
            text = f"{flow}: the capture lost {counted(lost, 'byte')} of the line"
            spot = Spot(int(row), self._size, int(batch.frame[row]))
            self._reports.add(spot, Fault(kind, "", text))

    def _receive(self, flow: Flow, line: _Line, batch: Batch, run: Ints) -> None:
        payload_ends = line.receiver.position + 8 * np.cumsum(batch.end[run] - batch.start[run])
        data = b"".join(batch.payloads(run))
        for at in range(0, len(data), PIECE):
            found = line.receiver.feed(data[at : at + PIECE])
            payload = run[np.searchsorted(payload_ends, found.last)]
            counted_as_frame = found.opener == Mark.FLAG
            frame = line.frames + np.cumsum(counted_as_frame) + ~counted_as_frame
            line.frames += int(counted_as_frame.sum())
            if flow.transport != "file":
                frame = batch.frame[payload]
            start, end = found.start + self._size, found.end + self._size
            whole = found.is_frame & (found.bits >= 8 * SHORTEST)
            for row in places(~whole):
                spot = int(payload[row]), int(start[row]), int(frame[row])
                self._report(flow, found, row, *spot)
            self._columns.append(np.stack([start, end, payload, frame, found.first])[:, whole])
            self._pieces.append(found.data[:-PADDING].tobytes())
            self._size += len(self._pieces[-1])

    def _report(self, flow: Flow, found: Stretches, row: int, *place: int) -> None:
        if said := _stretch_fault(flow, found, row):
            self._reports.add(line_spot(flow, int(found.first[row]), *place), *said)

    def finish(self) -> None:
        lines, self._lines = self._lines, {}
        for flow, line in lines.items():
            found = line.receiver.feed(b"", last=True)
            frame = line.frames + 1 if flow.transport == "file" else line.latest
            for row in range(len(found)):
                self._report(flow, found, row, 0, 0, frame)
