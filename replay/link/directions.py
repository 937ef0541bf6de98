"""The I frames of one direction of a captured link, each once and in its turn."""

from itertools import accumulate

import numpy as np

from captures.arrays import Ints, Mask
from captures.batch import Batch, Flow
from captures.diagnoses import Diagnoses, InputError
from captures.hdlc import has_good_fcs
from dissectors.cidin.decode import Cidin
from dissectors.cidin.layers.frames import LONGEST, SHORTEST, CidinI
from dissectors.cidin.links import LINK_TYPES
from dissectors.cidin.rebuild import Frame, frames
from dissectors.cidin.sequence import Sequences
from dissectors.decoding.contract import Format
from dissectors.decoding.rebuilding import Job, Rebuilt
from replay.link.lapb import link_data, read_control

# The flow, the recorder's line, whether the capturing station sent it, and the frames' address.
Direction = tuple[Flow, int, bool, int]


def _direction(batch: Batch, frame: Frame) -> Direction:
    row = frame.payload
    flow = batch.flows[batch.flow[row]]
    link = LINK_TYPES.get(flow.link_type) if flow.transport == "link" else None
    marked = bool(link and batch.data[batch.start[row]] & link.direction_mask)
    return flow, int(batch.line[row]), marked, frame.data[0]


def _first_sendings(
    sequences: Sequences, job: Job, carrier: Ints
) -> dict[int, tuple[int, Direction]]:
    """The turn and direction of each I frame that the capture has not had before, by its order."""
    firsts = {}
    for frame in frames(job, carrier, job.among):
        if not (SHORTEST <= len(frame.data) <= LONGEST and has_good_fcs(frame.data)):
            continue
        way, control = _direction(job.chunk.batch, frame), read_control(frame.data[1])
        link = frozenset([way[0].source, way[0].destination]), way[1]
        if control.kind is CidinI:
            sending = sequences.information(link, way, control.ns, link_data(frame.data))
            if not sending.seen:
                firsts[frame.order] = sending.turn, way
        elif control.kind:
            sequences.control(link, control.kind.type_name, control.nr)
    return firsts


class OneDirection:
    """The first direction to have a chosen I frame is the one that is sent."""

    def __init__(self) -> None:
        self._direction: Direction | None = None
        self._left_out = 0  # I frames of other directions
        self._sequences: dict[Format, Sequences] = {}  # each input has formats of its own

    def rebuild(self, its: Format, captured: Job, job: Job) -> tuple[Rebuilt, Mask]:
        """The frames of `job` that are new in `captured`, and which of them are undecodable."""
        nothing = np.zeros(len(job.among), bool)
        if not isinstance(its, Cidin):
            return job.result(nothing, []), nothing[:0]
        batch, sequences = job.chunk.batch, self._sequences.setdefault(its, Sequences())
        carrier = its.carriers(batch)
        firsts = _first_sendings(sequences, captured, carrier)
        new = [frame for frame in frames(job, carrier, captured.among) if frame.order in firsts]
        if new and not self._direction:
            self._direction = firsts[new[0].order][1]
        own = [frame for frame in new if firsts[frame.order][1] == self._direction]
        self._left_out += len(new) - len(own)
        # A frame that was ahead of its turn waits for the one that was missing.
        own.sort(key=lambda frame: firsts[frame.order][0])
        rows = accumulate((frame.payload for frame in own), max)
        rebuilt = job.result(nothing, [(row, f.data) for row, f in zip(rows, own, strict=True)])
        return rebuilt, np.array([not frame.is_sound for frame in own], bool)

    def finish(self, diagnoses: Diagnoses) -> None:
        if not self._direction:
            raise InputError("--cidin-link found no CIDIN I frames to send")
        if self._left_out:
            text = (
                f"sending the I frames of {self._direction[0]} with address {self._direction[3]};"
                f" {self._left_out:,} of other directions are left out (choose with --flow or -Y)"
            )
            diagnoses.note("other-direction", text)
