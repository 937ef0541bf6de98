"""Printing one line for each record, from Polars series."""

import io
from collections.abc import Callable, Sequence
from typing import BinaryIO

import numpy as np
import polars as pl

from atcap.output.lines import Output
from dissectors.decoding.chunk import Chunk


def in_capture_order(chunk: Chunk, lines: Sequence[pl.Series]) -> pl.Series:
    """One series from the lines of each of the chunk's tables."""
    if len(lines) <= 1:
        return lines[0] if lines else pl.Series(dtype=pl.String)
    return pl.concat(lines).gather(chunk.order().astype(np.uint32))


def line_output(stream: BinaryIO, lines: Callable[[Chunk], pl.Series]) -> Output:
    def write(rendered: pl.Series) -> None:
        # Through a buffer, so that a closed pipe or a full disk is Python's own error.
        for part in rendered.to_frame().iter_slices(8192):
            text = io.BytesIO()
            part.write_csv(text, include_header=False, quote_style="never")
            stream.write(text.getbuffer())
        stream.flush()

    return Output(lines, write)
