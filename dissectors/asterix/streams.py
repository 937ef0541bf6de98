"""Batches of stream payloads, cut afresh into one payload for each block."""

from dataclasses import dataclass, replace

import numpy as np

from captures.arrays import Bytes, Ints, groups, padded, places
from captures.batch import Batch, Flow
from captures.diagnoses import Diagnoses
from captures.text import counted
from dissectors.asterix.cutter import Cutter, Skip


@dataclass
class _Stream:
    cutter: Cutter
    pieces: Batch  # those that the cutter still holds bytes of, or the last; without their bytes
    ends: Ints  # where in the stream each of them ends
    blocks: int = 0


class Streams:
    """A block takes the frame and time of the payload that completes it.

    In a plain file, which has no frames, blocks are numbered instead.
    """

    def __init__(self, diagnoses: Diagnoses) -> None:
        self._diagnoses = diagnoses
        self._streams: dict[Flow, _Stream] = {}

    def cut(self, batch: Batch, last: bool) -> Batch:
        parts = [batch.take(slice(0))]
        for number, rows in groups(batch.flow):
            flow = batch.flows[number]
            if flow not in self._streams:
                cutter = Cutter(patient=flow.transport == "file")
                self._streams[flow] = _Stream(cutter, parts[0], rows[:0])
            for run in np.split(rows, places(batch.gap[rows[1:]]) + 1):
                pieces = batch.take(run)
                if pieces.gap[0]:
                    parts.append(self._bridge(flow, pieces))
                parts.append(self._feed(flow, pieces, last=False))
        if last:
            parts += [self._feed(flow, parts[0], last=True) for flow in self._streams]
        return Batch.concatenate(parts)

    def _bridge(self, flow: Flow, pieces: Batch) -> Batch:
        stream = self._streams[flow]
        cause = " to the snap length" if stream.pieces.cut[-1:].any() else ""
        lost = counted(int(pieces.gap[0]), "byte")
        text = f"{flow}: the capture lost {lost} of the stream{cause}"
        self._diagnoses.error("stream-gap", text, int(pieces.frame[0]))
        before = self._feed(flow, pieces.take(slice(0)), last=True, at_a_gap=True)
        stream.cutter.lose_place()
        return before

    def _feed(self, flow: Flow, fresh: Batch, last: bool, at_a_gap: bool = False) -> Batch:
        stream = self._streams[flow]
        base, fed = stream.cutter.position, stream.cutter.position + stream.cutter.held
        data, start, end, skips = stream.cutter.feed(b"".join(fresh.payloads()), last)
        pieces = Batch.concatenate([stream.pieces, replace(fresh, end=fresh.start).compacted()])
        ends = np.append(stream.ends, fed + np.cumsum(fresh.end - fresh.start))
        blocks = _moved(pieces.take(np.searchsorted(ends, base + end)), data, start, end)
        if flow.transport == "file":
            numbers = stream.blocks + 1 + np.arange(len(start))
            blocks = replace(blocks, frame=numbers, offset=base + start)
        for skip in skips:
            if flow.transport == "file":
                frame = stream.blocks + 1 + np.searchsorted(base + start, skip.position)
            else:
                frame = pieces.frame[np.searchsorted(ends, skip.position, "right")]
            at_end = last and skip.position + skip.size == stream.cutter.position
            if not (at_a_gap and at_end and skip.unfinished):
                self._report(flow, skip, int(frame), at_end)
        held = slice(min(int(np.searchsorted(ends, stream.cutter.position)), len(ends) - 1), None)
        stream.pieces, stream.ends = pieces.take(held).compacted(), ends[held]
        stream.blocks += len(start)
        return blocks

    def _report(self, flow: Flow, skip: Skip, frame: int, at_end: bool) -> None:
        size = counted(skip.size, "byte")
        place = "file offset" if flow.transport == "file" else f"{flow}: stream offset"
        if flow.transport == "tcp" and skip.position == 0 and not at_end:
            text = f"{flow}: the capture begins inside a block; skipped {size}"
            self._diagnoses.note("starts-mid-stream", text, frame)
        elif flow.transport == "tcp" and at_end and skip.unfinished:
            text = f"{flow}: the capture ends inside a block; left {size}"
            self._diagnoses.note("ends-mid-stream", text, frame)
        elif at_end:
            text = f"{place} {skip.position}: no whole block in the last {size}"
            self._diagnoses.error("file-cut-short", text, frame)
        else:
            doubt = "; the block before may be damaged too" * skip.after_a_block
            text = f"{place} {skip.position}: skipped {size} to the next good block{doubt}"
            self._diagnoses.error("bytes-skipped", text, frame)


def _moved(blocks: Batch, data: Bytes, start: Ints, end: Ints) -> Batch:
    """The rows with payloads from another buffer, keeping their Ethernet headers."""
    nothing = np.zeros(len(start), np.int64)
    moved = replace(blocks, start=start, end=end, cut=nothing, gap=nothing)
    if not len(blocks) or not (link := blocks.link_header(0)):
        return replace(moved, data=data, link_start=nothing, link_end=nothing)
    at = nothing + len(data)
    return replace(moved, data=padded(data.data, link), link_start=at, link_end=at + len(link))
