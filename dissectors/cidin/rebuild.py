"""CIDIN payloads built again from their frames, each with its FCS made afresh."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from captures.arrays import Ints, Mask, places
from captures.batch import Batch
from dissectors.cidin.fcs import FCS_SIZE, with_fcs
from dissectors.cidin.layers.frames import reverse_ldf_bits
from dissectors.cidin.line import encode_line
from dissectors.cidin.links import DATAGRAMS, LINE, LINK_TYPES
from dissectors.cidin.table import NOT_GIVEN, FrameTable
from dissectors.decoding.rebuilding import Built, Job, Rebuilt

PIECE = 64  # bytes: a line in a plain file is sent in such pieces, as a converter would send it


@dataclass(frozen=True)
class Frame:
    """A frame with its FCS, in the bit order of the wire."""

    payload: int
    start: int
    data: bytes
    is_sound: bool

    @property
    def order(self) -> int:
        """As Table.order."""
        return self.payload << 32 | self.start


def frames(job: Job, carrier: Ints, among: Mask) -> list[Frame]:
    """The frames of those payloads in their order, damaged ones too."""
    found = []
    for table in job.chunk.tables:
        assert isinstance(table, FrameTable)
        order = table.order
        for row in places(among[table.payload]).tolist():
            if (layer := job.layers.get(int(order[row]))) is not None:
                data = reverse_ldf_bits(bytes(layer)) if table.reversed_ldf else bytes(layer)
                content = data[:-FCS_SIZE]
            else:
                data = table.record_bytes(row)
                content = data if table.fcs[row] == NOT_GIVEN else data[:-FCS_SIZE]
            place = int(table.payload[row]), int(table.start[row])
            found.append(Frame(*place, with_fcs(content), is_sound=True))
    for part in job.chunk.damaged:
        if among[part.payload]:
            data = with_fcs(part.data) if carrier[part.payload] in LINK_TYPES else part.data
            found.append(Frame(part.payload, part.start, data, is_sound=False))
    return sorted(found, key=lambda frame: frame.order)


def _packed(job: Job, carrier: Ints, found: Iterable[Frame]) -> Iterator[tuple[int, bytes]]:
    """Payloads in each flow's own carrier. No station takes a link type: it gets datagrams."""
    batch = job.chunk.batch
    for row, its in itertools.groupby(found, lambda frame: frame.payload):
        if carrier[row] in LINK_TYPES and not job.manner.for_sending:
            header = batch.payload(row)[: LINK_TYPES[int(carrier[row])].size]
            yield from ((row, header + frame.data[:-FCS_SIZE]) for frame in its)
        elif carrier[row] != LINE:
            yield from ((row, frame.data) for frame in its)
        elif batch.flows[batch.flow[row]].transport == "file":
            yield from ((row, encode_line([frame.data])) for frame in its)
        else:
            yield row, encode_line(frame.data for frame in its)


def _unframed(batch: Batch, carrier: Ints, rows: Iterable[int]) -> Built:
    """Packets of the link types that gave no frame. They get no FCS, which would vouch for them."""
    bodies = ((row, batch.payload(row)[LINK_TYPES[int(carrier[row])].size :]) for row in rows)
    return [(row, body) for row, body in bodies if body]


def _in_pieces(batch: Batch, rows: Ints) -> Built:
    return [
        (row, payload[at : at + PIECE])
        for row, payload in zip(rows.tolist(), batch.payloads(rows), strict=True)
        for at in range(0, len(payload), PIECE)
    ]


def rebuild(job: Job, carrier: Ints) -> Rebuilt:
    """`carrier` has one entry for each of the batch's payloads."""
    batch, manner, wanted = job.chunk.batch, job.manner, job.wanted
    is_edited = bool(manner.edited & {"cidin", "ldf"})
    on_line = wanted & (carrier == LINE)
    unlinked = wanted & ~on_line & (carrier != DATAGRAMS) & manner.for_sending
    afresh = unlinked | on_line & (manner.only_records or is_edited) | job.with_records & is_edited
    found = frames(job, carrier, afresh)
    framed = {frame.payload for frame in found}
    built = list(_packed(job, carrier, found))
    built += _unframed(batch, carrier, (r for r in places(unlinked).tolist() if r not in framed))
    if manner.for_sending:
        in_file = np.array([flow.transport == "file" for flow in batch.flows])[batch.flow]
        too_long = on_line & in_file & ~afresh
        built, afresh = built + _in_pieces(batch, places(too_long)), afresh | too_long
    return job.result(wanted & ~afresh, built)
