"""The I frames of a captured link that were new when they were sent, direction by direction."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

from captures.batch import Flow
from dissectors.cidin.fcs import has_good_fcs
from dissectors.cidin.layers.frames import LONGEST, SHORTEST, CidinI, CidinSABM
from dissectors.cidin.links import LINK_TYPES
from dissectors.decoding.chunk import Chunk
from replay.link.lapb import MODULUS, link_data, read_control
from replay.serial import Frame

LOOK_AHEAD = 4 * MODULUS

# The flow, the recorder's line, whether the capturing station sent it, and the frames' address.
Direction = tuple[Flow, int, bool, int]
_Numbered = tuple[int, bytes]  # N(S) and the link data field


def direction(chunk: Chunk, frame: Frame) -> Direction:
    batch, row = chunk.batch, frame.payload
    flow = batch.flows[batch.flow[row]]
    link = LINK_TYPES.get(flow.link_type) if flow.transport == "link" else None
    marked = bool(link and batch.data[batch.start[row]] & link.direction_mask)
    return flow, int(batch.line[row]), marked, frame.data[0]


def _numbered(frame: Frame) -> _Numbered:
    return read_control(frame.data[1]).ns, link_data(frame.data)


@dataclass
class _Sequence:
    expected: int | None = None
    recent: deque[_Numbered] = field(default_factory=lambda: deque(maxlen=MODULUS - 1))

    def takes(self, frame: _Numbered, coming: Sequence[_Numbered]) -> bool:
        """Not if it is a repetition, or ahead of its turn and about to be repeated in its turn."""
        if frame in self.recent:
            return False
        if self.expected not in (None, frame[0]):
            missing = next((n for n, later in enumerate(coming) if later[0] == self.expected), None)
            if missing is not None and frame in coming[missing : missing + MODULUS]:
                return False
        self.expected = (frame[0] + 1) % MODULUS
        self.recent.append(frame)
        return True


class FirstSendings:
    """Takes the chunks of one input in their order."""

    def __init__(self) -> None:
        self._sequences: dict[Direction, _Sequence] = {}

    def __call__(self, chunk: Chunk, frames: Sequence[Frame]) -> list[Frame]:
        sound = [f for f in frames if SHORTEST <= len(f.data) <= LONGEST and has_good_fcs(f.data)]
        steps = [(f, read_control(f.data[1]).kind, direction(chunk, f)) for f in sound]
        coming: dict[Direction, deque[_Numbered]] = {}
        for frame, kind, way in steps:
            if kind is CidinI:
                coming.setdefault(way, deque()).append(_numbered(frame))
        taken = []
        for frame, kind, way in steps:
            if kind is CidinSABM:
                ends = {way[0].source, way[0].destination}
                for known in [
                    k for k in self._sequences if {k[0].source, k[0].destination} == ends
                ]:
                    del self._sequences[known]
            elif kind is CidinI:
                numbered, later = coming[way].popleft(), coming[way]
                ahead = [later[n] for n in range(min(len(later), LOOK_AHEAD))]
                if self._sequences.setdefault(way, _Sequence()).takes(numbered, ahead):
                    taken.append(frame)
        return taken
