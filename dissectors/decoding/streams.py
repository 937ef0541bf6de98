"""Payloads whose boundaries mean nothing: their gaps, frame numbers and lifetimes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from captures.arrays import Ints, Mask, groups, places
from captures.batch import Batch, Flow
from captures.diagnoses import Diagnosis
from captures.text import counted

MOST_FLOWS = 1 << 14  # followed at once; those silent for longest are ended, and may begin anew
_ARRIVAL = np.dtype([("start", "i8"), ("frame", "i8"), ("time", "i8"), ("clock", "f8")])
_NONE = np.zeros(0, np.int64)

Found = TypeVar("Found", covariant=True)


class Framer(Protocol[Found]):
    """Finds the whole units of one stream, which comes in pieces of any size."""

    @property
    def held(self) -> int:
        """How many of the last bytes are not yet accounted for."""

    def feed(self, data: bytes, ends: Ints) -> Found:
        """`ends` are the bytes of `data` where payloads end."""

    def gap(self, lost: int) -> Found | None:
        """So many bytes are missing before those that come next; 0 if the number is unknown."""

    def finish(self) -> Found | None:
        """Nothing more comes."""


class Stream:
    """Which payload brought which byte. Offsets count the bytes that came, from 0."""

    __slots__ = ("_arrivals", "flow", "link_header", "size", "units", "was_cut")

    def __init__(self, flow: Flow) -> None:
        self.flow, self.link_header, self.was_cut = flow, b"", False
        self.size = 0
        self.units = 0  # numbered so far: a plain file has no frames, so its units stand for them
        self._arrivals = np.zeros(0, _ARRIVAL)

    @property
    def is_file(self) -> bool:
        return self.flow.transport == "file"

    def add(self, batch: Batch, rows: Ints) -> Ints:
        """Gives the offsets at which those payloads end."""
        sizes, before = batch.end[rows] - batch.start[rows], len(self._arrivals)
        ends = self.size + np.cumsum(sizes)
        arrivals = np.empty(before + len(rows), _ARRIVAL)
        arrivals[:before], arrivals["start"][before:] = self._arrivals, ends - sizes
        for name in ("frame", "time", "clock"):
            arrivals[name][before:] = getattr(batch, name)[rows]
        self._arrivals, self.size = arrivals, int(ends[-1])
        self.link_header, self.was_cut = batch.link_header(rows[0]), bool(batch.cut[rows[-1]])
        return ends

    def _holder(self, offset: Ints | int) -> Any:
        return np.maximum(self._arrivals["start"].searchsorted(offset, "right") - 1, 0)

    def arrivals(self, offsets: Ints) -> NDArray[np.void]:
        """The `frame`, `time` and `clock` of the payload that brought each of those bytes."""
        return np.asarray(self._arrivals[self._holder(offsets)])

    def frame_and_byte(self, offset: int) -> tuple[int, int]:
        arrival = self._arrivals[self._holder(offset)]
        return int(arrival["frame"]), max(offset - int(arrival["start"]), 0)

    def forget_before(self, offset: int) -> None:
        if len(self._arrivals) > 1:
            self._arrivals = self._arrivals[self._holder(offset) :].copy()


def offset_text(flow: Flow, offset: int) -> str:
    return (
        f"file offset {offset}" if flow.transport == "file" else f"{flow}: stream offset {offset}"
    )


@dataclass(frozen=True)
class Step(Generic[Found]):
    """What a framer found. Use it before asking for the next, when its stream moves on."""

    stream: Stream
    found: Found
    rows: Ints  # the payloads just fed to it; the next one at a skip; none at a gap or at the end


class Streams(Generic[Found]):
    """One framer for each flow, and in a recording for each of the recorder's lines."""

    def __init__(
        self, framer: Callable[[Flow], Framer[Found]], report: Callable[[Diagnosis, int], None]
    ) -> None:
        """`report` gets each loss, with the row of the payload next to it."""
        self._new_framer, self._report = framer, report
        self._open: dict[tuple[Flow, int], tuple[Stream, Framer[Found]]] = {}

    def feed(self, batch: Batch, rows: Ints, skips: Mask | None = None) -> Iterator[Step[Found]]:
        """`skips` marks payloads that others seem to be missing before; the framer is told."""
        breaks_before = (batch.gap > 0) | batch.reopened
        if skips is not None:
            breaks_before |= skips
        is_broken = bool(breaks_before[rows].any() or batch.cut[rows].any())
        for number, among in groups(batch.flow[rows] << 32 | batch.line[rows] + 1):
            key, its = (batch.flows[number >> 32], number & 0xFFFFFFFF), rows[among]
            runs = [its]
            if is_broken:
                runs = np.split(its, places(breaks_before[its[1:]] | (batch.cut[its[:-1]] > 0)) + 1)
            for run in runs:
                if key not in self._open and len(self._open) >= MOST_FLOWS:
                    yield from self._end(next(iter(self._open)))
                elif key in self._open and batch.reopened[run[0]]:
                    yield from self._end(key)
                known = self._open.pop(key, None)  # and put back last, as the latest to be heard
                self._open[key] = known or (Stream(key[0]), self._new_framer(key[0]))
                stream, framer = self._open[key]
                if skips is not None and skips[run[0]] and (found := framer.gap(0)) is not None:
                    yield Step(stream, found, run[:1])
                yield from self._run(stream, framer, batch, run)

    def _run(
        self, stream: Stream, framer: Framer[Found], batch: Batch, rows: Ints
    ) -> Iterator[Step[Found]]:
        """Payloads with nothing missing between them."""

        def lose(kind: str, lost: int, what: str, row: int) -> Iterator[Step[Found]]:
            text = f"{stream.flow}: the capture lost {counted(lost, 'byte')} of {what}"
            self._report(Diagnosis(kind, text, int(batch.frame[row])), int(row))
            if (found := framer.gap(lost)) is not None:
                yield Step(stream, found, _NONE)

        if lost := int(batch.gap[rows[0]]):
            what = "the stream to the snap length" if stream.was_cut else "the stream"
            yield from lose("stream-gap", lost, what, rows[0])
        begin = stream.size
        ends = stream.add(batch, rows) - begin
        yield Step(stream, framer.feed(b"".join(batch.payloads(rows)), ends), rows)
        stream.forget_before(stream.size - framer.held)
        # In a TCP stream, the next gap counts what was cut off.
        if stream.was_cut and not stream.flow.is_stream:
            lost = int(batch.cut[rows[-1]])
            yield from lose("snap-length", lost, "the payload to the snap length", rows[-1])

    def held(self, flow: Flow) -> int:
        """By the framer of a flow that came by no recorder's line."""
        return self._open[flow, 0][1].held if (flow, 0) in self._open else 0

    def _end(self, key: tuple[Flow, int]) -> Iterator[Step[Found]]:
        stream, framer = self._open.pop(key)
        if (found := framer.finish()) is not None:
            yield Step(stream, found, _NONE)

    def finish(self) -> Iterator[Step[Found]]:
        for key in list(self._open):
            yield from self._end(key)
