"""The carriers that have one frame in each packet: datagrams and the two link types."""

import numpy as np

from captures.arrays import Ints, numbers, octets, places
from captures.batch import Batch
from captures.text import counted
from dissectors.cidin.fault_queue import FaultQueue, Spot
from dissectors.cidin.faults import Fault, size_fault
from dissectors.cidin.fcs import FCS_SIZE
from dissectors.cidin.links import LINK_TYPES, SITA, SITA_DROPPED, SITA_ERRORS, SITA_LAPB
from dissectors.cidin.table import NOT_GIVEN, Frames


def packet_spot(batch: Batch, row: int, start: int) -> Spot:
    return Spot(row, start, max(int(batch.frame[row]), 1), start - int(batch.start[row]))


def _spot(batch: Batch, row: int) -> Spot:
    return packet_spot(batch, int(row), int(batch.start[row]))


def _whole(batch: Batch, rows: Ints, faults: FaultQueue) -> Ints:
    for row in rows[batch.cut[rows] > 0]:
        text = f"the snap length cut {counted(int(batch.cut[row]), 'byte')} off"
        faults.add(_spot(batch, row), Fault("snap-length", "", text))
    return rows[places(batch.cut[rows] == 0)]


def datagram_frames(batch: Batch, rows: Ints, faults: FaultQueue) -> Frames:
    rows = _whole(batch, rows, faults)
    size = batch.end[rows] - batch.start[rows]
    for row in rows[size < FCS_SIZE]:
        faults.add(_spot(batch, row), size_fault(8 * len(batch.payload(row))))
    rows = rows[size >= FCS_SIZE]
    end = batch.end[rows] - FCS_SIZE
    return Frames(
        batch.data, batch.start[rows], end, rows, np.maximum(batch.frame[rows], 1),
        fcs=numbers(batch.data, end, "<u2"), sent=np.full(len(rows), NOT_GIVEN),
    )  # fmt: skip


def _sita_frames(batch: Batch, rows: Ints, faults: FaultQueue) -> Ints:
    """The packets that hold a LAPB frame in which the capturing device found no fault."""
    size = LINK_TYPES[SITA].size
    other = octets(batch.data, batch.start[rows] + size - 1) != SITA_LAPB
    for row in rows[other]:
        fault = Fault("other-traffic", "sita", "ignored a packet of another serial protocol")
        faults.add(_spot(batch, row), fault, error=False)
    rows = rows[~other]
    for row in rows[octets(batch.data, batch.start[rows]) & SITA_DROPPED > 0]:
        text = "the capturing device had no buffer for some frames before this one"
        faults.add(_spot(batch, row), Fault("stream-gap", "", text))
    # With the FCS gone, these flags are the only sign of a damaged frame.
    errors = numbers(batch.data, batch.start[rows] + SITA_ERRORS, ">u2")
    for place in places(errors):
        text = f"the capturing device marked the frame as damaged (0x{errors[place]:04X})"
        faults.add(_spot(batch, rows[place]), Fault("cidin-line-error", "", text, SITA_ERRORS))
    # A pseudo-header alone tells of the modem's signals.
    filled = batch.end[rows] - batch.start[rows] > size
    return np.extract(filled & (errors == 0), rows)


def link_frames(batch: Batch, rows: Ints, link_type: int, faults: FaultQueue) -> Frames:
    link, rows = LINK_TYPES[link_type], _whole(batch, rows, faults)
    short = batch.end[rows] - batch.start[rows] < link.size
    for row in rows[short]:
        text = f"the packet is shorter than the pseudo-header of link type {link_type}"
        faults.add(_spot(batch, row), Fault("cidin-frame-size", "", text))
    rows = _sita_frames(batch, rows[~short], faults) if link_type == SITA else rows[~short]
    marked = octets(batch.data, batch.start[rows]) & link.direction_mask > 0
    return Frames(
        batch.data, batch.start[rows] + link.size, batch.end[rows], rows, batch.frame[rows],
        fcs=np.full(len(rows), NOT_GIVEN), sent=(marked == bool(link.sent[0])).astype(np.int64),
    )  # fmt: skip
