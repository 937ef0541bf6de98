"""DABS and CIDIN payloads: their size on the line, and building them again with parity and FCS."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from captures.arrays import Ints, Mask, groups, places
from captures.batch import Batch, Flow
from captures.diagnoses import Diagnoses
from dissectors.cidin.decode import DATAGRAMS, LINE, Cidin
from dissectors.cidin.fcs import FCS_SIZE, with_fcs
from dissectors.cidin.layers.frames import reverse_ldf_bits
from dissectors.cidin.line import FLAG, encode_line, stuffed
from dissectors.cidin.links import LINK_TYPES
from dissectors.cidin.table import NOT_GIVEN, FrameTable
from dissectors.dabs.decode import Dabs
from dissectors.dabs.dispatch import size_of
from dissectors.dabs.packings import PACKINGS
from dissectors.dabs.table import DabsTable
from dissectors.dabs.words import DATA_BITS, WORD_BITS
from dissectors.decoding.chunk import Chunk
from dissectors.decoding.contract import Format
from dissectors.vocabulary import Layer

NOT_CIDIN = 0  # beside the carriers of dissectors.cidin.decode
PIECE = 64  # bytes: a line in a plain file is sent in such pieces, as a converter would send it

Built = list[tuple[int, bytes]]  # new payloads, each with the row of the one it stands for


def bits_on_line(frame: bytes) -> int:
    """With its inserted zeros and one flag."""
    return len(stuffed(frame)) + len(FLAG)


def _formats(chunk: Chunk) -> list[tuple[Flow, Format | None]]:
    return [(flow, chunk.formats.get(flow)) for flow in chunk.batch.flows]


def of_kind(chunk: Chunk, kind: type[Format]) -> Mask:
    """Which payloads are in a format of that class."""
    return np.array([isinstance(f, kind) for _, f in _formats(chunk)], bool)[chunk.batch.flow]


def carriers(chunk: Chunk) -> Ints:
    """Each payload's CIDIN carrier, or NOT_CIDIN."""
    own = [f.carrier(flow) if isinstance(f, Cidin) else NOT_CIDIN for flow, f in _formats(chunk)]
    return np.array(own, np.int64)[chunk.batch.flow]


def line_bits(batch: Batch, formats: Mapping[Flow, Format]) -> Ints:
    """The bits that each payload stands for on a serial line."""
    bits = 8 * (batch.end - batch.start)
    for number, rows in groups(batch.flow):
        decoder = formats.get(flow := batch.flows[number])
        if isinstance(decoder, Dabs):
            bits[rows] = bits[rows] * WORD_BITS // PACKINGS[decoder.name]
        elif isinstance(decoder, Cidin) and decoder.carrier(flow) != LINE:
            bits[rows] = [bits_on_line(frame) for frame in batch.payloads(rows)]
    return bits


@dataclass(frozen=True)
class Frame:
    """A CIDIN frame with its FCS, in the bit order of the wire."""

    payload: int
    start: int
    data: bytes
    record: tuple[int, int] | None = None  # its table's place in the chunk, and its row


def frames(chunk: Chunk, among: Mask, layers: Mapping[tuple[int, int], Layer]) -> list[Frame]:
    """The frames of those payloads in their order. A sound frame gets its FCS afresh."""
    found, carrier = [], carriers(chunk)
    for number, table in enumerate(chunk.tables):
        if not isinstance(table, FrameTable):
            continue
        for row in places(among[table.payload]).tolist():
            if (layer := layers.get((number, row))) is not None:
                data = reverse_ldf_bits(bytes(layer)) if table.reversed_ldf else bytes(layer)
                content = data[:-FCS_SIZE]
            else:
                data = table.record_bytes(row)
                content = data if table.fcs[row] == NOT_GIVEN else data[:-FCS_SIZE]
            place = int(table.payload[row]), int(table.start[row])
            found.append(Frame(*place, with_fcs(content), (number, row)))
    for part in chunk.damaged:
        if among[part.payload] and carrier[part.payload] != NOT_CIDIN:
            data = with_fcs(part.data) if carrier[part.payload] in LINK_TYPES else part.data
            found.append(Frame(part.payload, part.start, data))
    return sorted(found, key=lambda frame: (frame.payload, frame.start))


def packed_frames(chunk: Chunk, found: Iterable[Frame]) -> Built:
    """Payloads in each flow's own carrier. The link types have none, and become datagrams."""
    batch, carrier = chunk.batch, carriers(chunk)
    built: Built = []
    for row, its in itertools.groupby(found, lambda frame: frame.payload):
        if carrier[row] != LINE:
            built += [(row, frame.data) for frame in its]
        elif batch.flows[batch.flow[row]].transport == "file":
            built += [(row, encode_line([frame.data])) for frame in its]
        else:
            built.append((row, encode_line(frame.data for frame in its)))
    return built


def unframed(chunk: Chunk, among: Mask) -> Built:
    """Packets of the link types that gave no frame. They get no FCS, which would vouch for them."""
    batch, carrier = chunk.batch, carriers(chunk)
    rows = places(among & (carrier != DATAGRAMS) & (carrier != LINE)).tolist()
    bodies = ((row, batch.payload(row)[LINK_TYPES[int(carrier[row])].size :]) for row in rows)
    return [(row, body) for row, body in bodies if body]


def line_pieces(batch: Batch, among: Mask) -> Built:
    return [
        (row, payload[at : at + PIECE])
        for row, payload in zip(places(among).tolist(), batch.payloads(places(among)), strict=True)
        for at in range(0, len(payload), PIECE)
    ]


def packed_messages(chunk: Chunk, among: Mask) -> Built:
    """Those DABS payloads, each with only the chunk's records."""
    batch, built = chunk.batch, []
    tables = [t.take(among[t.payload]) for t in chunk.tables if isinstance(t, DabsTable)]
    records = chunk.with_tables(tables).records()
    for row, its in itertools.groupby(records, lambda record: int(record[0].payload[record[1]])):
        flow = batch.flows[batch.flow[row]]
        built.append((row, chunk.formats[flow].pack(flow, list(its))))
    return built


def _flips(old: DabsTable, new: DabsTable, word_size: Ints, has_parity: Mask) -> tuple[Ints, Ints]:
    """The bits of the line that differ, parity included: each one's record and place."""
    words = size_of(old.layer)  # type: ignore[arg-type]
    at = old.start[:, None] + np.arange((words * DATA_BITS + 7) // 8)
    differs = np.unpackbits(old.data[at] ^ new.data[at], axis=1)[:, : words * DATA_BITS]
    differs = differs.reshape(len(old), words, DATA_BITS)
    parity = differs.sum(axis=2, keepdims=True, dtype=np.uint8) & has_parity[:, None, None]
    record, word, bit = np.concatenate([differs, parity], axis=2).nonzero()
    unused = word_size - DATA_BITS - has_parity
    return record, old.bit_start[record] + word * word_size[record] + unused[record] + bit


def _channels(batch: Batch) -> Iterator[tuple[tuple[Flow, int], Ints]]:
    for key, rows in groups(batch.flow << 9 | batch.line + 1):
        yield (batch.flows[key >> 9], key & 0x1FF), rows


def _flip(batch: Batch, rows: Ints, bits: Ints) -> None:
    """Invert bits of the stream that those payloads make."""
    ends = np.cumsum(batch.end[rows] - batch.start[rows])
    within = np.searchsorted(ends, bits >> 3, "right")
    at = batch.end[rows[within]] - ends[within] + (bits >> 3)
    np.bitwise_xor.at(batch.data, at, (0x80 >> (bits & 7)).astype(np.uint8))


def patch_messages(
    old: Chunk, new: Chunk, batch: Batch, earlier: Batch | None, diagnoses: Diagnoses
) -> None:
    """Write edits of DABS messages into `batch`, or into `earlier` where they began there.

    Nothing else on the line changes: not its idle words, its damage, or where packets end.
    """
    names = [decoder.name if decoder else "" for _, decoder in _formats(old)]
    sizes = np.array([PACKINGS.get(name, 0) for name in names])
    parities = np.array([name != "dabs12" for name in names])
    found = [np.zeros((3, 0), np.int64)]
    for before, after in zip(old.tables, new.tables, strict=True):
        if isinstance(before, DabsTable) and isinstance(after, DabsTable):
            flow = batch.flow[before.payload]
            record, bit = _flips(before, after, sizes[flow], parities[flow])
            found.append(np.stack([before.payload[record], bit, before.bit_start[record]]))
    payload, bit, begins = np.concatenate(found, axis=1)
    previous = dict(_channels(earlier)) if earlier else {}
    for channel, rows in _channels(batch):
        if not (own := np.isin(payload, rows)).any():
            continue
        lengths = 8 * (batch.end[rows] - batch.start[rows])
        base = (np.cumsum(lengths) - lengths)[np.searchsorted(rows, payload[own])]
        held = previous.get(channel, rows[:0])
        reach = 8 * int((earlier.end[held] - earlier.start[held]).sum()) if earlier else 0
        if (gone := begins[own] + base < -reach).any():
            text = f"{channel[0]}: a message that began long before its end is sent unchanged"
            diagnoses.error("not-changed", text)
        bits = (bit[own] + base)[~gone]
        _flip(batch, rows, bits[bits >= 0])
        if earlier and len(held):
            _flip(earlier, held, bits[bits < 0] + reach)


def as_datagrams(batch: Batch) -> Batch:
    """The batch with the flows of the link types, whose headers are gone, as unaddressed ones."""
    flows = [replace(f, transport="recording") if f.transport == "link" else f for f in batch.flows]
    return replace(batch, flows=flows)
