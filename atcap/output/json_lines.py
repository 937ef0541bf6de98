"""Records as JSON, one a line."""

from collections.abc import Sequence
from typing import BinaryIO

import polars as pl

from atcap.output.lines import Output
from atcap.output.series_lines import in_capture_order, line_output
from dissectors.decoding.chunk import Chunk


def json_lines(chunk: Chunk, fields: Sequence[str] = ()) -> pl.Series:
    """With `fields`, only those and the frame."""
    return in_capture_order(chunk, [table.json_lines(fields) for table in chunk.tables])


def json_output(stream: BinaryIO, fields: Sequence[str]) -> Output:
    return line_output(stream, lambda chunk: json_lines(chunk, fields))
