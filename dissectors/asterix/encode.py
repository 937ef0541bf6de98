"""ASTERIX records from their values, and the datagrams that hold them."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

from dissectors.asterix import catalogue
from dissectors.asterix.layers.block import HEADER
from dissectors.asterix.layers.record import Record
from dissectors.decoding.contract import Encoded
from dissectors.vocabulary.packing import Packer, Scope, find, packed, slots_packer
from dissectors.vocabulary.wire import FieldError

LARGEST_DATAGRAM = 65507


@cache
def _packer(layer: type[Record]) -> Packer:
    by_uap = {name: slots_packer(layer.structure, slots) for name, slots in layer.profiles.items()}

    def pack(items: Any, scope: Scope) -> Any:
        if not items or not isinstance(items, dict):
            raise FieldError("needs an object with at least one item")
        if not layer.uap_selector:
            return next(iter(by_uap.values()))(items, scope)
        path, uap_of = layer.uap_selector
        selector = find(path, (items, None)) if path.partition(".")[0] in items else None
        if selector is None or selector not in uap_of:
            raise FieldError("is missing or names no UAP", *path.split("."))
        return by_uap[uap_of[selector]](items, scope)

    return pack


class Encoder:
    """Remembers the edition of each block that it makes, which its bytes may not show."""

    def __init__(self, stated: Mapping[int, str]) -> None:
        self._stated = stated
        self._layers: dict[tuple[str, str | None], type[Record]] = {}
        self.written: dict[tuple[int, bytes], type[Record]] = {}  # by frame and block

    def encode(self, record: Mapping[str, Any]) -> Encoded:
        key = protocol, edition = next(iter(record)), record.get("edition")
        if key not in self._layers:
            category = int(protocol.removeprefix("cat"))
            try:
                self._layers[key] = catalogue.record_class(
                    category, edition or self._stated.get(category)
                )
            except ValueError as error:
                raise FieldError(f"is not known: {error}", "edition") from None
        layer = self._layers[key]
        data = packed(layer, record[protocol], _packer(layer))
        if HEADER + len(data) > LARGEST_DATAGRAM:
            raise FieldError(f"has {len(data):,} bytes, which no datagram holds", protocol)
        return Encoded(layer, data)

    def pack(self, frame: int, records: Sequence[Encoded]) -> list[bytes]:
        payloads = [b""]
        for layer, its in itertools.groupby(records, lambda record: record.layer):
            assert issubclass(layer, Record)
            for block in blocks(layer.category, [record.data for record in its], LARGEST_DATAGRAM):
                self.written[frame, block] = layer
                if len(payloads[-1]) + len(block) > LARGEST_DATAGRAM:
                    payloads.append(b"")
                payloads[-1] += block
        return payloads


def blocks(category: int, records: Sequence[bytes], largest: int) -> Iterator[bytes]:
    """As few blocks as hold the records, none larger than that unless it has only one."""
    first, size = 0, HEADER
    for number, record in enumerate([*records, None]):
        if number > first and (record is None or size + len(record) > largest):
            yield bytes([category]) + size.to_bytes(2) + b"".join(records[first:number])
            first, size = number, HEADER
        size += len(record or b"")
