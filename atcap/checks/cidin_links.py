"""CIDIN frames in capture order, with their retransmissions and gaps told apart."""

from dataclasses import dataclass, field

import numpy as np

from captures.arrays import slices
from captures.batch import Flow
from dissectors.cidin.frames import ADDRESS_A, ADDRESS_B, HEADER
from dissectors.cidin.ldf import SENSOR, LinkDataField
from dissectors.decoding import Chunk
from dissectors.table import Table

MODULUS = 8
# At a capture's start, a jump this long is likelier a step back to a frame sent before it.
LONGEST_FIRST_GAP = 4
MOST_LINKS = 4096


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
    detail: int  # EXP, QUAL, DI or N
    data: bytes  # the link data field
    repeated: bool = False  # a retransmission
    seen: bool = False  # a retransmission whose original is in the capture too
    missed: int = 0  # I frames skipped just before it
    previous: int = 0  # the capture frame of the side's I frame before

    @property
    def is_information(self) -> bool:
        return self.kind == "I"


@dataclass
class _Side:
    expected: int  # N(S) of the next new frame
    # The data last sent under each N(S); None for a frame that was skipped.
    sent: dict[int, bytes | None] = field(default_factory=dict)
    latest: Frame | None = None


@dataclass
class _Link:
    sides: dict[str, _Side] = field(default_factory=dict)
    is_set_up: bool = False  # in the capture, so that numbering began at 0
    rejected: int = -1  # N(R) of the latest REJ


def message_layer(table: Table) -> type[LinkDataField] | None:
    """The layout of the messages in a table's frames; for relayed ones, their own."""
    for layer, _ in table.inner:
        if issubclass(layer, LinkDataField):
            return getattr(layer, "message", None) or layer
    return None


def _link_name(flow: Flow) -> str:
    return (
        " and ".join(sorted([flow.source or "", flow.destination or ""])) if flow.src else str(flow)
    )


def _frames(table: Table) -> list[Frame]:
    def column(*names: str) -> list[int]:
        values = np.full(len(table), -1.0)
        for name in names:
            values = np.fmax(values, table.numbers(name))
        numbers: list[int] = values.astype(np.int64).tolist()
        return numbers

    batch, message, size = table.batch, message_layer(table), len(table)
    flows = batch.flow[table.payload]
    sender = message.sender if message else ""
    stations = table.numbers("cidin.address").astype(np.int64)
    # An I frame's address tells its direction, where one flow or file has both.
    usual = ADDRESS_B if sender == SENSOR else ADDRESS_A
    marks = np.where(np.isin(stations, (ADDRESS_A, ADDRESS_B)), stations, usual) * bool(message)
    keys = list(zip(flows.tolist(), column("cidin.sent"), marks.tolist(), strict=True))
    names = {key: _names(batch.flows[key[0]], *key[1:]) for key in set(keys)}
    return list(map(
        Frame,
        *zip(*map(names.__getitem__, keys), strict=True),
        [getattr(table.layer, "type_name", "")] * size, [sender] * size,
        table.frame.tolist(), batch.seconds()[table.payload].tolist(),
        stations.tolist(), column("cidin.ns"), column("cidin.nr"),
        [message.type_code if message else -1] * size,
        column("ldf.address"), column("ldf.msg_no"), column("ldf.ref_msg_no"),
        column("ldf.exp", "ldf.qual", "ldf.di", "ldf.n"),
        slices(table.data, table.start + HEADER, table.end),
    ))  # fmt: skip


def _names(flow: Flow, sent: int, station: int) -> tuple[str, str, str]:
    """Link, side and path."""
    if sent >= 0:
        path = f"{flow}, {'sent' if sent else 'received'}"
        return _link_name(flow), path, path
    mark = {ADDRESS_A: ", address A", ADDRESS_B: ", address B"}.get(station, "")
    return _link_name(flow), f"{flow}{mark}", str(flow)


class Links:
    """Follows the send sequence numbers of one input."""

    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}

    def add(self, chunk: Chunk) -> list[Frame]:
        tables = [table for table in chunk.tables if table.protocol == "cidin"]
        if not tables:
            return []
        unsorted = [frame for table in tables for frame in _frames(table)]
        order = np.argsort(np.concatenate([table.order for table in tables]), kind="stable")
        frames = [unsorted[place] for place in order.tolist()]
        for frame in frames:
            link = self._links.get(frame.link) or self._new_link(frame.link)
            if frame.kind == "I":
                _follow(link, frame)
            elif frame.kind == "REJ":
                link.rejected = frame.nr
            elif frame.kind in ("SABM", "DISC", "UA", "DM"):
                self._links[frame.link] = _Link(is_set_up=frame.kind == "UA")
        return frames

    def _new_link(self, name: str) -> _Link:
        if len(self._links) >= MOST_LINKS:
            del self._links[next(iter(self._links))]
        return self._links.setdefault(name, _Link())


def _follow(link: _Link, frame: Frame) -> None:
    if (side := link.sides.get(frame.side)) is None:
        side = link.sides[frame.side] = _Side(0 if link.is_set_up else frame.ns)
    ns, latest = frame.ns, side.latest
    jump = (ns - side.expected) % MODULUS
    frame.previous, side.latest = latest.frame if latest else 0, frame
    if jump and ns in side.sent:
        frame.seen = side.sent[ns] == frame.data
        frame.repeated = frame.seen or side.sent[ns] is None
    elif jump and not link.is_set_up:
        goes_on = latest is not None and latest.repeated and ns == (latest.ns + 1) % MODULUS
        frame.repeated = jump > LONGEST_FIRST_GAP or link.rejected == ns or goes_on
    if not frame.repeated:
        for skipped in range(side.expected, side.expected + jump):
            side.sent[skipped % MODULUS] = None
        frame.missed, side.expected = jump, (ns + 1) % MODULUS
    side.sent[ns] = frame.data
