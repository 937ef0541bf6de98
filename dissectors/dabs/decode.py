"""DABS flows, from payloads to tables of messages."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from captures.arrays import Ints, groups, padded, places
from captures.batch import Batch, Flow
from captures.diagnoses import Diagnoses, Diagnosis
from captures.text import counted
from dissectors.columns.table import Table
from dissectors.dabs import recognise
from dissectors.dabs.dispatch import dissect
from dissectors.dabs.faults import CUT_SHORT, ENDS_MID_STREAM, MISSING_IDLE, Fault
from dissectors.dabs.framer import Found, Framer
from dissectors.dabs.packings import pack_messages
from dissectors.dabs.table import Placed, line_words, record_start, tables
from dissectors.decoding.contract import Damaged, Format
from dissectors.decoding.settings import Settings
from dissectors.vocabulary import Layer

NEIGHBOURS = 8  # datagrams on each side of a fault that show whether messages straddle them
MOST_CHANNELS = 1 << 16
SHOWN_BYTES = 256  # of a damaged stretch


@dataclass
class _Channel:
    framer: Framer
    # The latest payloads, in which held bits lie: their frames, and where they begin, in bits
    # from the end of the last (so negative).
    frames: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    starts: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    recent: list[bytes] = field(default_factory=list)  # while messages may prove to straddle

    def add(self, frames: Ints, sizes: Ints) -> None:
        self.frames = np.append(self.frames, frames)
        self.starts = np.append(self.starts, 8 * (np.cumsum(sizes) - sizes)) - 8 * sizes.sum()

    def _holder(self, bits_back: int) -> int:
        return max(int(self.starts.searchsorted(-bits_back, "right")) - 1, 0)

    def place(self, bits_back: int) -> tuple[int, int]:
        """The frame and byte of a place that is counted back from the end of the latest payload."""
        holder = self._holder(bits_back)
        return int(self.frames[holder]), max(-bits_back - int(self.starts[holder]), 0) // 8

    def forget_before(self, bits_back: int) -> None:
        first = self._holder(bits_back)
        self.frames, self.starts = self.frames[first:].copy(), self.starts[first:].copy()


class _PlainFile:
    """Cuts a file into a payload for each message, sound or not, and the idle words before it."""

    def __init__(self, packing: str) -> None:
        self.framer = Framer(packing, from_the_start=packing != "dabs")
        self.frames = self.size = 0  # so far
        self.cut_to = 0  # the byte of the file where the next payload begins
        self.rest = b""  # from there on

    def cut(self, pieces: Batch) -> tuple[Batch, Found, Ints]:
        """The payloads, what is in them, and their ends as places in that."""
        new = b"".join(pieces.payloads())
        found = self.framer.feed(new)
        data, self.size = self.rest + new, self.size + len(new)
        shift = len(data) - len(found.data)
        spoilt = [fault.end for fault in found.faults if fault.is_message]
        ends = np.sort(np.concatenate([found.end, np.array(spoilt, np.int64)]))
        count = len(ends)
        ends = np.append(ends[:-1], found.settled)
        end = np.maximum((ends + 7) // 8 + shift, 0)
        start = np.append(0, end[:-1])
        batch = Batch.of(
            padded(data), start, end, pieces.flows, flow=pieces.flow[0],
            frame=self.frames + 1 + np.arange(len(end)), offset=self.cut_to + start,
        )  # fmt: skip
        self.frames, self.cut_to = self.frames + count, self.cut_to + int(end[-1])
        self.rest = data[end[-1] :]
        return batch, found, 8 * (end - shift)


class Dabs(Format):
    """One packing, which is the format's name."""

    def __init__(self, name: str, settings: Settings, diagnoses: Diagnoses) -> None:
        super().__init__(name, settings, diagnoses)
        self._channels: dict[tuple[Flow, int], _Channel] = {}  # by flow and recorder's line
        self._file: _PlainFile | None = None
        self._in_file: tuple[Found, Ints] | None = None  # from `cut`, for `decode`

    def recognises(self, flow: Flow, sample: list[bytes]) -> bool:
        return recognise.recognises(self.name, flow, sample)

    def cut(self, batch: Batch, last: bool) -> Batch:
        if not len(batch) or batch.flows[batch.flow[0]].transport != "file":
            return batch
        self._file = self._file or _PlainFile(self.name)
        batch, found, ends = self._file.cut(batch)
        self._in_file = found, ends
        return batch

    def decode(self, batch: Batch, rows: Ints) -> list[Table]:
        if self._in_file:
            (found, ends), self._in_file = self._in_file, None
            return tables(batch, [self._placed(batch, rows, ends, found, None, 0)])
        parts: list[Placed] = []
        before = 0  # messages in the parts so far
        for number, of_flow in groups(batch.flow[rows]):
            for line, on_line in groups(batch.line[rows[of_flow]] + 1):
                flow, its = batch.flows[number], rows[of_flow[on_line]]
                channel = self._channel(flow, line)
                broken = (batch.gap[its[1:]] > 0) | (batch.cut[its[:-1]] > 0)
                for run in np.split(its, places(broken) + 1):
                    parts.append(self._run(flow, channel, batch, run, before))
                    before += len(parts[-1].kind)
        return tables(batch, parts)

    def _channel(self, flow: Flow, line: int) -> _Channel:
        if (flow, line) not in self._channels:
            if len(self._channels) >= MOST_CHANNELS:
                self._close_oldest()
            whole = self.name != "dabs" and not flow.is_stream
            self._channels[flow, line] = _Channel(Framer(self.name, whole))
        return self._channels[flow, line]

    def _run(self, flow: Flow, channel: _Channel, batch: Batch, rows: Ints, before: int) -> Placed:
        """Payloads with nothing missing between them."""
        if lost := int(batch.gap[rows[0]]):
            text = f"{flow}: the capture lost {counted(lost, 'byte')} of the stream"
            self.diagnoses.error("stream-gap", text, int(batch.frame[rows[0]]))
            channel.framer = channel.framer.after_gap()
        payloads, sizes = batch.payloads(rows), batch.end[rows] - batch.start[rows]
        data, ends = b"".join(payloads), np.cumsum(sizes)
        found = channel.framer.feed(data, ends)
        if channel.framer.whole and self.name == "dabs16":
            if found.faults and self._straddles(channel, payloads, ends, found):
                channel.framer = Framer(self.name)
                found = channel.framer.feed(data, ends)
            channel.recent = (channel.recent + payloads[-NEIGHBOURS:])[-NEIGHBOURS:]
        channel.add(batch.frame[rows], sizes)
        placed = self._placed(batch, rows, found.fresh + 8 * ends, found, channel, before)
        channel.forget_before(8 * len(found.data) - found.settled)
        if (lost := int(batch.cut[rows[-1]])) and not flow.is_stream:
            text = f"the capture lost {counted(lost, 'byte')} of the payload to the snap length"
            self.diagnoses.error("snap-length", text, int(batch.frame[rows[-1]]))
            channel.framer = channel.framer.after_gap()
        return placed

    def _straddles(
        self, channel: _Channel, payloads: list[bytes], ends: Ints, found: Found
    ) -> bool:
        faulty = len(channel.recent) + int(np.searchsorted(8 * ends, found.faults[0].end))
        around = (channel.recent + payloads)[max(faulty - NEIGHBOURS, 0) : faulty + NEIGHBOURS]
        return recognise.straddles(self.name, around)

    def _placed(
        self,
        batch: Batch,
        rows: Ints,
        ends: Ints,
        found: Found,
        channel: _Channel | None,
        before: int,
    ) -> Placed:
        """Put messages and faults down to payloads, whose `ends` are places in what was found."""
        starts = ends - 8 * (batch.end[rows] - batch.start[rows])
        within = np.searchsorted(ends, found.end)
        for fault in found.faults:
            bits_back = 8 * len(found.data) - fault.at
            row = rows[min(int(np.searchsorted(ends, fault.end)), len(rows) - 1)]
            if channel:
                frame = self._report(fault, *channel.place(bits_back))
            else:
                frame = self._report_in_file(fault, int(batch.frame[row]), bits_back)
            if fault.is_message:
                start = record_start(before + int(np.searchsorted(found.start, fault.start)))
                self.damaged.append(_damaged(fault, found.data, int(row), int(start) - 1, frame))
        if self.name == "dabs" and found.lacks_idle.any():
            first = int(batch.frame[rows[within[found.lacks_idle.argmax()]]])
            note = Diagnosis(MISSING_IDLE, "no idle word between two messages", first, error=False)
            self.diagnoses.add(note, int(found.lacks_idle.sum()), quietly=True)
        base = starts[within]
        return Placed(found.kind, found.words, rows[within], found.start - base, found.end - base)

    def _report(self, fault: Fault, frame: int, byte: int | None, prefix: str = "") -> int:
        self.diagnoses.add(
            Diagnosis(fault.kind, prefix + fault.text, frame, byte, error=fault.is_error)
        )
        return frame

    def _report_in_file(self, fault: Fault, frame: int, bits_back: int) -> int:
        assert self._file
        offset = (8 * self._file.size - bits_back) // 8
        return self._report(fault, frame, None, f"file offset {offset}: ")

    def _close_oldest(self) -> None:
        flow, line = next(iter(self._channels))
        channel = self._channels.pop((flow, line))
        if rest := channel.framer.finish():
            fault, bits_back = rest
            if fault.kind == CUT_SHORT and flow.transport in ("udp", "tcp"):
                fault = replace(fault, kind=ENDS_MID_STREAM)  # the capture was merely stopped
            self._report(fault, *channel.place(bits_back))

    def finish(self) -> None:
        if self._file and (rest := self._file.framer.finish()):
            self._report_in_file(rest[0], self._file.frames + 1, rest[1])
        while self._channels:
            self._close_oldest()

    def pack(self, flow: Flow, records: Sequence[tuple[Table, int]]) -> bytes:
        return pack_messages((line_words(*record) for record in records), self.name)


def _damaged(fault: Fault, data: bytes, payload: int, start: int, frame: int) -> Damaged:
    def read(_: bytes) -> tuple[list[Layer], str]:
        message = dissect(fault.words) if fault.words else None
        return [] if message is None else [message], fault.text

    shown = data[fault.start // 8 : (fault.end + 7) // 8][:SHOWN_BYTES]
    return Damaged(payload, start, frame, shown, read)
