"""Records as JSON, one a line."""

from collections.abc import Sequence

import polars as pl

from atcap.output.lines import in_capture_order
from dissectors.decoding.chunk import Chunk


def json_lines(chunk: Chunk, fields: Sequence[str] = ()) -> pl.Series:
    """With `fields`, only those and the frame."""
    return in_capture_order(chunk, [table.json_lines(fields) for table in chunk.tables])
