"""Wireshark's display-filter syntax, applied to records.

`grammar` parses a filter. `conditions` turns the tree into a test of tables, with the values that
`expressions` computes from `fields` and `packets`, and the constants that `literals` reads.
"""

from dataclasses import replace

from dissectors.decoding.chunk import Chunk


class Filter:
    """A parsed filter. A repeated field matches if any of its values does."""

    def __init__(self, text: str) -> None:
        from dissectors.filters.conditions import compiled  # lark is slow to load

        self.matches = compiled(text)

    def __call__(self, chunk: Chunk) -> Chunk:
        """The chunk with only the records that match."""
        masks = [(table, self.matches(table)) for table in chunk.tables]
        selected = chunk.with_tables([t if mask.all() else t.take(mask) for t, mask in masks])
        return replace(selected, damaged=())
