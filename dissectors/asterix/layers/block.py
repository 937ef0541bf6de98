"""The ASTERIX data block, as a Scapy layer."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

from dissectors.asterix import catalogue
from dissectors.asterix.layers.record import Record
from dissectors.vocabulary import Integer, Layer
from dissectors.vocabulary.field import ABSENT, Found, is_automatic, unwrap
from dissectors.vocabulary.sequences import LayerList
from dissectors.vocabulary.sparse import Surplus
from dissectors.vocabulary.wire import BitWriter, Cursor, DecodeError, FieldError, inside

PORT = 8600
HEADER = 3  # CAT and LEN

_editions: dict[int, str] = {}


def use_edition(category: int, edition: str | None) -> None:
    """Have AsterixBlock dissect a category in this edition; None goes back to the newest."""
    if edition is None:
        _editions.pop(category, None)
    else:
        _editions[category] = catalogue.record_class(category, edition).edition


@dataclass(frozen=True)
class Reading:
    """A block's records. After an error they end with the part read of the one at fault."""

    records: list[Record]
    error: DecodeError | None = None


def read_records(layer: type[Record], block: bytes) -> Reading:
    """Dissect the records of one whole block, header included."""
    cursor = Cursor(block, HEADER)
    records: list[Record] = []
    try:
        with inside(layer.protocol):
            while cursor.left:
                records.append(layer.child_of(None))
                records[-1].read_fields(cursor)
    except DecodeError as error:
        return Reading(records, error)
    return Reading(records)


class AsterixBlock(Layer):
    """CAT, LEN and records. Further blocks follow as its payload.

    A block that does not fit its edition has no records: its bytes stay in `undecoded`, and
    `error` says why.
    """

    __slots__ = ["error"]

    name = "ASTERIX"
    fields_desc = [
        Integer("cat", "Category", 8, default=None),
        Integer("len", "Length", 16, default=None),
        LayerList("records", "Records"),
        Surplus("undecoded", "Bytes that could not be decoded"),
    ]

    def __init__(self, _pkt: bytes = b"", /, edition: str | None = None, **fields: Any) -> None:
        """`edition` applies to the first block of `_pkt`."""
        self.error: DecodeError | None = None
        self.__dict__["_edition"] = edition
        super().__init__(_pkt, **fields)

    def read_fields(self, cursor: Cursor) -> None:
        self.read_each(cursor, self.declared[:2])
        category, size = self.fields["cat"], self.fields["len"]
        self.fields["records"] = []
        if not HEADER <= size <= cursor.left + HEADER:
            self.error = DecodeError(f"is {size}, with {cursor.left + HEADER} bytes left", 1, "len")
            body = cursor.take_bytes(cursor.left)
        else:
            self.fields["len"] = Found(size)
            body = cursor.take_bytes(size - HEADER)
            if catalogue.editions(category):
                edition = self.__dict__["_edition"] or _editions.get(category)
                layer = catalogue.record_class(category, edition)
                reading = read_records(layer, bytes(HEADER) + body)
                self.error = reading.error
                self.fields["records"] = [] if reading.error else reading.records
            else:
                self.error = DecodeError(f"{category} is not a known category", 0, "cat")
        if self.error:
            self.fields["undecoded"] = body

    def write_fields(self, writer: BitWriter) -> None:
        values = self.settled_values()
        body = BitWriter()
        for field in self.declared[2:]:
            field.put(body, self, values[field.name])
        content = bytes(body)
        if is_automatic(values["cat"]):
            categories = {r.category for r in values["records"] if isinstance(r, Record)}
            if len(categories) > 1:
                raise FieldError("must be of one category; stack blocks with /", "records")
            values["cat"] = min(categories, default=0)
        if is_automatic(values["len"]):
            values["len"] = HEADER + len(content)
        self.write_each(writer, self.declared[:2], values)
        writer.put_bytes(content)

    def _adopted(self, clone: Any) -> Self:
        clone.error = self.error
        return super()._adopted(clone)

    def guess_payload_class(self, payload: bytes) -> Any:
        whole = len(payload) > HEADER and HEADER < int.from_bytes(payload[1:3]) <= len(payload)
        return AsterixBlock if whole else self.default_payload_class(payload)

    def mysummary(self) -> str:
        if self.getfieldval("undecoded") is not ABSENT:
            return f"ASTERIX CAT{unwrap(self.cat) or 0:03} undecoded: {self.error}"
        more = f" (+{len(self.records) - 1} more)" if len(self.records) > 1 else ""
        return f"ASTERIX {self.records[0].summary()}{more}" if self.records else "ASTERIX"
