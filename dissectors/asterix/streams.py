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
    latest: Batch  # the last payload seen, which late blocks are put down to
    cutter: Cutter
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
            for run in np.split(rows, places(batch.gap[rows[1:]]) + 1):
                pieces = batch.take(run)
                if flow not in self._streams:
                    self._streams[flow] = _Stream(pieces, Cutter(patient=flow.transport == "file"))
                if pieces.gap[0]:
                    parts.append(self._bridge(flow, pieces))
                parts.append(self._feed(flow, pieces, last=False))
        if last:
            parts += [self._feed(flow, None, last=True) for flow in self._streams]
        return Batch.concatenate(parts)

    def _bridge(self, flow: Flow, pieces: Batch) -> Batch:
        stream = self._streams[flow]
        cause = " to the snap length" if stream.latest.cut[-1] else ""
        text = (
            f"{flow}: the capture lost {counted(int(pieces.gap[0]), 'byte')} of the stream{cause}"
        )
        self._diagnoses.error("stream-gap", text, int(pieces.frame[0]))
        before = self._feed(flow, None, last=True)
        stream.cutter.lose_place()
        return before

    def _feed(self, flow: Flow, pieces: Batch | None, last: bool) -> Batch:
        stream = self._streams[flow]
        base, held = stream.cutter.position, stream.cutter.held
        data, start, end, skips = stream.cutter.feed(
            b"".join(pieces.payloads()) if pieces else b"", last
        )
        pieces = pieces or stream.latest
        piece_ends = held + np.cumsum(pieces.end - pieces.start)
        if len(pieces) > 1 or flow.transport != "file":
            stream.latest = pieces.take(slice(-1, None)).compacted()
        blocks = pieces.take(np.minimum(np.searchsorted(piece_ends, end), len(pieces) - 1))
        blocks = _moved(blocks, data, start, end)
        if flow.transport == "file":
            numbers = stream.blocks + 1 + np.arange(len(start))
            blocks = replace(blocks, frame=numbers, offset=base + start)
        for skip in skips:
            at = skip.position - base
            frame = pieces.frame[
                min(int(np.searchsorted(piece_ends, at, "right")), len(pieces) - 1)
            ]
            if flow.transport == "file":
                frame = stream.blocks + 1 + np.searchsorted(start, at)
            self._report(
                flow, skip, int(frame), last and skip.position + skip.size == stream.cutter.position
            )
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
            text = f"{place} {skip.position}: the last {size} are no whole block"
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
