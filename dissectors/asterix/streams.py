"""Batches of stream payloads, cut afresh into one payload for each block."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from captures.arrays import padded
from captures.batch import Batch, Flow
from captures.diagnoses import Diagnoses
from captures.text import counted
from dissectors.asterix.framer import Cut, Skip
from dissectors.decoding.streams import Step, Stream, offset_text


def block_batch(steps: Iterable[Step[Cut]], like: Batch, diagnoses: Diagnoses) -> Batch:
    """A block takes the frame and time of the payload that completes it."""
    flows: list[Flow] = []
    buffers, size, columns, arrivals = [], 0, [], []
    for step in steps:
        stream, cut = step.stream, step.found
        for skip in cut.skips:
            _report(stream, cut, skip, diagnoses)
        if not len(cut.start):
            continue
        arrivals.append(stream.arrivals(cut.position + cut.end - 1))
        block = np.empty((6, len(cut.start)), np.int64)
        block[0], block[1], block[2], block[3] = size + cut.start, size + cut.end, len(flows), -1
        if stream.is_file:
            arrivals[-1]["frame"] = stream.units + 1 + np.arange(len(cut.start))
            block[3], stream.units = cut.position + cut.start, stream.units + len(cut.start)
        block[4] = size = size + len(cut.data)
        block[5] = size = size + len(stream.link_header)
        flows.append(stream.flow)
        buffers += [cut.data.data, stream.link_header]
        columns.append(block)
    if not flows:
        return like.take(slice(0))
    start, end, flow, offset, link_start, link_end = np.concatenate(columns, axis=1)
    distinct = {each: number for number, each in enumerate(dict.fromkeys(flows))}
    came: Any = np.frombuffer(b"".join(map(np.ndarray.tobytes, arrivals)), arrivals[0].dtype)
    return Batch.of(
        padded(*buffers), start, end, list(distinct),
        flow=np.array([distinct[each] for each in flows])[flow], offset=offset,
        frame=came["frame"], time=came["time"], clock=came["clock"],
        link_start=link_start, link_end=link_end, clock_is_time_of_day=like.clock_is_time_of_day,
    )  # fmt: skip


def _report(stream: Stream, cut: Cut, skip: Skip, diagnoses: Diagnoses) -> None:
    flow, size = stream.flow, counted(skip.size, "byte")
    place = offset_text(flow, skip.position)
    if stream.is_file:
        frame = stream.units + 1 + int(np.searchsorted(cut.position + cut.start, skip.position))
    else:
        frame = stream.frame_and_byte(skip.position)[0]
    if not stream.is_file and skip.position == 0 and not skip.at_end:
        text = f"{flow}: the capture begins inside a block; skipped {size}"
        diagnoses.note("starts-mid-stream", text, frame)
    elif not stream.is_file and skip.unfinished:
        text = f"{flow}: the capture ends inside a block; left {size}"
        diagnoses.note("ends-mid-stream", text, frame)
    elif skip.at_end:
        diagnoses.error("file-cut-short", f"{place}: no whole block in the last {size}", frame)
    else:
        doubt = "; the block before may be damaged too" if skip.after_a_block else ""
        text = f"{place}: skipped {size} to the next good block{doubt}"
        diagnoses.error("bytes-skipped", text, frame)
