"""The frames of lines that come in datagrams, TCP streams or plain files."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from captures.arrays import PADDING, Ints, numbers, padded, places
from captures.batch import Batch, Flow
from captures.diagnoses import Diagnosis
from captures.text import counted
from dissectors.cidin.fault_queue import FaultQueue, Spot
from dissectors.cidin.faults import Fault, size_fault
from dissectors.cidin.fcs import FCS_SIZE
from dissectors.cidin.layers.frames import SHORTEST
from dissectors.cidin.line import ABORT_RUN, LONGEST_ON_LINE, Mark, Receiver, Stretches
from dissectors.cidin.table import NOT_GIVEN, Frames
from dissectors.decoding.streams import Step, Stream, Streams, offset_text

# The receiver needs some dozens of bytes for each bit, so it gets a little at a time.
PIECE = 1 << 15


class LineFramer:
    held = 0  # a frame belongs to the payload that completes it, so none before is asked for

    def __init__(self) -> None:
        self._receiver = Receiver()

    def feed(self, data: bytes, ends: Ints) -> Iterator[tuple[Stretches, Ints]]:
        """Stretches, each with the place in `ends` of the payload that completes it."""
        on_the_line = self._receiver.position + 8 * ends
        for at in range(0, len(data), PIECE):
            found = self._receiver.feed(data[at : at + PIECE])
            yield found, np.searchsorted(on_the_line, found.last)

    def gap(self, lost: int) -> None:
        self._receiver.lose_place(lost)

    def finish(self) -> Iterator[tuple[Stretches, Ints]]:
        yield self._receiver.feed(b"", last=True), np.zeros(0, np.int64)


def line_spot(flow: Flow, bit: int, payload: int, start: int, frame: int) -> Spot:
    return Spot(payload, start, frame, where=offset_text(flow, bit // 8))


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

    def __init__(self, faults: FaultQueue) -> None:
        self._faults = faults
        self._streams = Streams(lambda flow: LineFramer(), self._lose)
        self._size = 0  # of the frames' bytes so far in this batch

    def _lose(self, loss: Diagnosis, row: int) -> None:
        self._faults.add(Spot(row, self._size, loss.frame or 0), Fault(loss.kind, "", loss.text))

    def frames(self, batch: Batch, rows: Ints) -> tuple[Frames, Ints]:
        """The frames that these payloads complete, and the bit of its line where each began."""
        pieces, columns, self._size = [], [np.zeros((5, 0), np.int64)], 0
        for step in self._streams.feed(batch, rows):
            if not len(step.rows):
                self._report_rest(step)
                continue
            for found, completed_by in step.found:
                columns.append(self._placed(step.stream, found, batch, step.rows[completed_by]))
                pieces.append(found.data[:-PADDING].tobytes())
                self._size += len(pieces[-1])
        data = padded(*pieces)
        start, end, payload, frame, first = np.concatenate(columns, axis=1)
        end = end - FCS_SIZE
        fcs, sent = numbers(data, end, "<u2"), np.full(len(end), NOT_GIVEN)
        return Frames(data, start, end, payload, frame, fcs, sent), first

    def _placed(self, stream: Stream, found: Stretches, batch: Batch, payload: Ints) -> Ints:
        """The whole frames' start, end, payload, number and first bit. The rest is reported."""
        is_numbered = found.opener == Mark.FLAG
        frame = batch.frame[payload]
        if stream.is_file:
            frame = stream.units + np.cumsum(is_numbered) + ~is_numbered
            stream.units += int(is_numbered.sum())
        start, end = found.start + self._size, found.end + self._size
        whole = found.is_frame & (found.bits >= 8 * SHORTEST)
        for row in places(~whole):
            self._report(
                stream.flow, found, row, int(payload[row]), int(start[row]), int(frame[row])
            )
        return np.stack([start, end, payload, frame, found.first])[:, whole]

    def _report(self, flow: Flow, found: Stretches, row: int, *place: int) -> None:
        if said := _stretch_fault(flow, found, row):
            self._faults.add(line_spot(flow, int(found.first[row]), *place), *said)

    def _report_rest(self, step: Step[Iterator[tuple[Stretches, Ints]]]) -> None:
        stream = step.stream
        frame = stream.units + 1 if stream.is_file else stream.frame_and_byte(stream.size)[0]
        for found, _ in step.found:
            for row in range(len(found)):
                self._report(stream.flow, found, row, 0, 0, frame)

    def finish(self) -> None:
        for step in self._streams.finish():
            self._report_rest(step)
