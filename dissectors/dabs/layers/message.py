"""What all DABS messages share: their words, their type, and the faults one can give them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, ClassVar, Self, TypeVar

from dissectors.dabs.words import DATA_BITS, WITH_PARITY
from dissectors.vocabulary import Label, Layer, LayerField
from dissectors.vocabulary.wire import Cursor

AnyField = TypeVar("AnyField", bound=LayerField)


def shown(field: AnyField) -> AnyField:
    """A Constant or Status bit that is worth a column, as its namesakes in other formats are."""
    field.shown = True
    return field


class DabsMessage(Layer):
    """One message. Its bytes are the data bits of its words in a row, without parity.

    Two keywords craft faults: `bad_parity` lists words, from 1, to send with the wrong parity,
    and `word_count` cuts the message short or fills it up with zeros.
    """

    __slots__ = ["bad_parity", "word_count"]

    protocol = "dabs"
    type_name: ClassVar[str] = ""  # the value of dabs.type

    def __init__(
        self,
        _pkt: bytes = b"",
        /,
        bad_parity: Iterable[int] = (),
        word_count: int | None = None,
        **fields: Any,
    ) -> None:
        self.bad_parity, self.word_count = tuple(bad_parity), word_count
        super().__init__(_pkt, **fields)

    @classmethod
    def on_declared(cls) -> None:
        cls.type_name = next((f.text for f in cls.declared if isinstance(f, Label)), "")

    def data_words(self) -> list[int]:
        """The 12 data bits of each word."""
        cursor = Cursor(self.self_build())
        words = [cursor.take(DATA_BITS) for _ in range(cursor.left * 8 // DATA_BITS)]
        return (
            words if self.word_count is None else (words + [0] * self.word_count)[: self.word_count]
        )

    def line_words(self) -> list[int]:
        """The 13 bits of each word."""
        words: list[int] = WITH_PARITY[self.data_words()].tolist()
        for number in self.bad_parity:
            if not 1 <= number <= len(words):
                raise ValueError(f"bad_parity names word {number}; there are 1 to {len(words)}")
            words[number - 1] ^= 1
        return words

    def keyword_sources(self) -> list[tuple[str, str]]:
        sources = [pair for pair in super().keyword_sources() if pair[0] != "type"]
        if self.bad_parity:
            sources.append(("bad_parity", repr(list(self.bad_parity))))
        if self.word_count is not None:
            sources.append(("word_count", repr(self.word_count)))
        return sources

    def _adopted(self, clone: Any) -> Self:
        clone.bad_parity, clone.word_count = self.bad_parity, self.word_count
        return super()._adopted(clone)

    def extract_padding(self, s: bytes) -> tuple[bytes, bytes]:
        return b"", s
