"""From pieces to batches. Whole frames go the way of captured packets."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from captures import network
from captures.arrays import Ints, joined
from captures.batch import NO_TIME, Batch, Flow
from captures.diagnoses import Diagnoses, InputError
from captures.pasted.pieces import Extent, Piece
from captures.pasted.shapes import frame_of, is_blocks
from captures.pcap import Packets, is_pcap
from captures.pcapng import is_pcapng
from captures.times import SECOND

PASTED, PLAIN = Flow("recording"), Flow("file")


def _times(pieces: list[Piece]) -> Ints:
    return np.array([p.time.nanoseconds if p.time else NO_TIME for p in pieces], np.int64)


def _packets(pieces: list[Piece], link_types: list[int]) -> Packets:
    lines = np.array([piece.line for piece in pieces], np.int64)
    may_be_cut = np.ones(len(pieces), bool)
    data, start, end = joined([piece.data for piece in pieces])
    return Packets(data, start, end, lines, _times(pieces), np.array(link_types, int), may_be_cut)


class Batcher:
    def __init__(self, diagnoses: Diagnoses, finds_frames: bool) -> None:
        self._diagnoses, self._finds_frames = diagnoses, finds_frames
        self._link_type: int | None = None  # of the last frame
        self._bare: list[Batch] = []
        self._streamed = 0
        self._is_time_of_day = False

    def batches(self, chunks: Iterable[list[Piece]]) -> Iterator[Batch]:
        for batch in network.payloads(map(self._sorted, chunks), self._diagnoses):
            parts, self._bare, began = [batch, *self._bare], [], batch.began
            batch = Batch.concatenate(parts)
            if sum(map(bool, parts)) > 1:
                batch = batch.in_frame_order()
            of_day = self._is_time_of_day and not np.isnan(batch.clock).any()
            yield replace(batch, began=began, clock_is_time_of_day=of_day)

    def _sorted(self, pieces: list[Piece]) -> Packets:
        """The frames among the pieces. The others are put by."""
        frames, link_types, bare = [], [], []
        for piece in pieces:
            if is_pcap(piece.data) or is_pcapng(piece.data):
                raise InputError(
                    f"line {piece.line} begins a whole capture file; turn the text back into one"
                    " first, as with xxd -r, xxd -r -p or base64 -d"
                )
            if piece.time:
                self._is_time_of_day = piece.time.is_time_of_day
            if (link_type := self._link_type_of(piece)) is None:
                bare.append(piece)
            else:
                frames.append(piece)
                link_types.append(link_type)
        self._bare.append(self._payloads(bare))
        return _packets(frames, link_types)

    def _link_type_of(self, piece: Piece) -> int | None:
        if not self._finds_frames or piece.extent is Extent.STREAM:
            return None
        if frame := frame_of(piece.data):
            self._link_type = frame.link_type
        elif self._link_type is None or is_blocks(piece.data):
            return None
        return self._link_type  # among frames, ARP and the like are frames too

    def _payloads(self, pieces: list[Piece]) -> Batch:
        streamed = np.array([piece.extent is Extent.STREAM for piece in pieces], np.int64)
        sizes = streamed * np.array([len(piece.data) for piece in pieces], np.int64)
        offset = np.where(streamed, self._streamed + np.cumsum(sizes) - sizes, -1)
        self._streamed += int(sizes.sum())
        time = _times(pieces)
        undated = (time != NO_TIME) & (time < network.FIRST_DATE)
        return Batch.of_payloads(
            [piece.data for piece in pieces], [PASTED, PLAIN], flow=streamed, offset=offset,
            frame=[piece.line for piece in pieces],
            time=np.where(undated, NO_TIME, time), clock=np.where(undated, time / SECOND, np.nan),
        )  # fmt: skip
