"""CIDIN frames in capture order, with their retransmissions and gaps told apart."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from captures.arrays import groups, slices
from captures.batch import Flow
from dissectors.cidin.layers.frames import ADDRESS_A, ADDRESS_B, HEADER
from dissectors.cidin.layers.ldf import SENSOR, LinkDataField
from dissectors.cidin.sequence import MOST_LINKS, Sequences
from dissectors.columns.table import Table
from dissectors.decoding.chunk import Chunk

DETAILS = ("ldf.exp", "ldf.qual", "ldf.di", "ldf.n", "ldf.ref_type")


@dataclass(slots=True)
class Frame:
    """Numbers that a frame lacks are -1."""

    link: str  # both directions
    side: str  # one direction; where one flow has both, it is known only for I frames
    path: str  # the flow that it came by, or its direction on a link type
    kind: str  # as cidin.type
    sender: str  # of the message in it: "ATC", "sensor" or ""
    frame: int
    seconds: float  # or NaN
    station: int  # the address octet
    ns: int
    nr: int
    type: int  # of the message; for a relayed one, its own
    address: int
    number: int  # the message's own
    reference: int  # the number of the message that it is about
    detail: int  # whichever of DETAILS the message has
    data: bytes  # the link data field
    repeated: bool = False  # a retransmission
    seen: bool = False  # a retransmission whose original is in the capture too
    missed: int = 0  # I frames skipped just before it
    previous: int = 0  # the capture frame of the side's I frame before

    @property
    def is_information(self) -> bool:
        return self.kind == "I"


def message_layer(table: Table) -> type[LinkDataField] | None:
    """The layout of the messages in a table's frames; for relayed ones, their own."""
    for layer, _ in table.inner:
        if issubclass(layer, LinkDataField):
            return getattr(layer, "message", None) or layer
    return None


def _column(table: Table, *names: str) -> Iterable[int]:
    """The values of whichever field the table's layout has."""
    for found in (each for name in names for each in table.instances(name)):
        if found.is_element and len(found) == len(table):
            values: list[int] = found.raw.tolist()
            return values
    return repeat(-1)


def _frames(table: Table) -> Iterable[Frame]:
    batch, message = table.batch, message_layer(table)
    sender = message.sender if message else ""
    stations = table.numbers("cidin.address").astype(np.int64)
    sent = np.nan_to_num(table.numbers("cidin.sent"), nan=-1).astype(np.int64)
    # An I frame's address tells its direction, where one flow or file has both.
    usual = ADDRESS_B if sender == SENSOR else ADDRESS_A
    marks = np.where(np.isin(stations, (ADDRESS_A, ADDRESS_B)), stations, usual)
    marks = marks if message else np.zeros_like(marks)
    names = np.empty((3, len(table)), object)
    flows, lines = batch.flow[table.payload], batch.line[table.payload]
    for _, rows in groups(flows << 20 | (lines + 1) << 4 | (sent + 1) << 2 | marks):
        flow, *marked = (int(column[rows[0]]) for column in (flows, lines, sent, marks))
        its = _names(batch.flows[flow], *marked)
        names[:, rows] = np.array(its, object)[:, None]
    return map(
        Frame, *names.tolist(), repeat(getattr(table.layer, "type_name", "")), repeat(sender),
        table.frame.tolist(), batch.seconds()[table.payload].tolist(),
        stations.tolist(), _column(table, "cidin.ns"), _column(table, "cidin.nr"),
        repeat(message.type_code if message else -1),
        _column(table, "ldf.address"), _column(table, "ldf.msg_no"),
        _column(table, "ldf.ref_msg_no"), _column(table, *DETAILS),
        slices(table.data, table.start + HEADER, table.end) if message else repeat(b""),
    )  # fmt: skip


def _names(flow: Flow, line: int, sent: int, station: int) -> tuple[str, str, str]:
    """Link, side and path."""
    path = str(flow) if line < 0 else f"line {line}"
    link = " and ".join(sorted([f"{flow.source}", f"{flow.destination}"])) if flow.src else path
    if sent >= 0:
        path += ", sent" if sent else ", received"
        return link, path, path
    return link, path + {ADDRESS_A: ", address A", ADDRESS_B: ", address B"}.get(station, ""), path


class Links:
    """Follows the send sequence numbers of one input."""

    def __init__(self) -> None:
        self._sequences = Sequences()
        self._latest: dict[str, int] = {}  # the capture frame of each side's last I frame

    def add(self, chunk: Chunk) -> list[Frame]:
        tables = [table for table in chunk.tables if table.protocol == "cidin"]
        if not tables:
            return []
        unsorted = [frame for table in tables for frame in _frames(table)]
        order = np.argsort(np.concatenate([table.order for table in tables]), kind="stable")
        frames = [unsorted[place] for place in order.tolist()]
        for frame in frames:
            if frame.is_information:
                sending = self._sequences.information(frame.link, frame.side, frame.ns, frame.data)
                _, frame.repeated, frame.seen, frame.missed = sending
                frame.previous = self._latest.pop(frame.side, 0)
                self._latest[frame.side] = frame.frame
            else:
                self._sequences.control(frame.link, frame.kind, frame.nr)
        self._latest = dict(list(self._latest.items())[-MOST_LINKS:])
        return frames
