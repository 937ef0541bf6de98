"""DABS messages from their values."""

from collections.abc import Mapping
from typing import Any

from dissectors.dabs.layers.reports import MESSAGES
from dissectors.dabs.words import DATA_BITS, WITH_PARITY
from dissectors.decoding.contract import Encoded
from dissectors.vocabulary.packing import of_type, packed_in_any
from dissectors.vocabulary.wire import Cursor


def encode(record: Mapping[str, Any]) -> Encoded:
    return Encoded(*packed_in_any(of_type(MESSAGES, record["dabs"], "dabs"), record["dabs"]))


def line_words(data: bytes) -> list[int]:
    """A message's words as they are sent, from their data bits in a row."""
    cursor = Cursor(data)
    return [int(WITH_PARITY[cursor.take(DATA_BITS)]) for _ in range(len(data) * 8 // DATA_BITS)]
