"""Records as tab- or comma-separated values."""

import io
import re
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import BinaryIO

import numpy as np
import polars as pl

from atcap.output.columns import table_frame
from atcap.output.layout import TABS, Layout
from atcap.output.lines import Output
from atcap.output.series_lines import in_capture_order, line_output
from captures.arrays import Ints
from captures.text import printable
from dissectors import registry
from dissectors.columns.table import CONTEXT, TIME_LAYOUT, Table
from dissectors.decoding.chunk import Chunk
from dissectors.filters import packets


def inert(text: str) -> str:
    """Text that no spreadsheet takes for a formula, even if it splits cells at semicolons."""
    return re.sub(r"""(^|;)(?=[ "]*[=+\-@])""", r"\1'", printable(text))


def _cell(lists: pl.Series, layout: Layout) -> pl.Series:
    if layout.occurrence is None:
        return lists.list.join(layout.aggregator)
    return lists.list.get(layout.occurrence, null_on_oob=True)


def _lines(cells: pl.DataFrame, layout: Layout) -> pl.Series:
    texts = pl.all().cast(pl.String)
    if quote := layout.quote:
        texts = (quote + texts.str.replace_all(quote, 2 * quote, literal=True) + quote).name.keep()
    return cells.select(pl.concat_str(texts.fill_null(""), separator=layout.separator)).to_series()


def _as_text(column: pl.Series, shown: Callable[[str], str], layout: Layout | None) -> pl.Series:
    if column.name == "file":
        return column.replace({name: shown(name) for name in column.drop_nulls().unique()})
    if column.name == "atcap.address":  # as people write it, and as tshark does
        known = column.drop_nulls().unique()
        spelt = [f"{address:#08x}" for address in known]
        return column.replace_strict(known, spelt, return_dtype=pl.String)
    if column.dtype.is_temporal():
        return column.dt.strftime(TIME_LAYOUT)
    if not column.dtype.is_nested():
        return column
    texts = column.cast(pl.List(pl.String))
    return _cell(texts, layout) if layout else ("[" + texts.list.join(",") + "]").alias(column.name)


def _frame(table: Table, names: Sequence[str], layout: Layout | None = None) -> pl.DataFrame:
    """Without a layout, for CSV. Numbers stay numbers until they are written."""
    shown = printable if layout else inert
    of_packet = [name for name in dict.fromkeys(names) if name in packets.FIELDS]
    own = ["frame" if name in of_packet else name for name in names]
    columns = [*table_frame(table, own, shown, lists_as_text=not layout)]
    columns += [packets.column(table, name) for name in of_packet]
    return pl.DataFrame([_as_text(column, shown, layout) for column in columns])


def _arranged(frame: pl.DataFrame, names: Sequence[str]) -> pl.DataFrame:
    nothing = pl.Series(dtype=pl.String).clear(len(frame))
    have = {column.name: column for column in frame}
    return pl.DataFrame([have.get(name, nothing).alias(str(n)) for n, name in enumerate(names)])


def fields_output(stream: BinaryIO, names: Sequence[str], layout: Layout = TABS) -> Output:
    def lines(chunk: Chunk) -> pl.Series:
        frames = (_arranged(_frame(table, names, layout), names) for table in chunk.tables)
        return in_capture_order(chunk, [_lines(frame, layout) for frame in frames])

    stream.write(layout.opening(names).encode())
    return line_output(stream, lines)


def _rows(frames: Sequence[pl.DataFrame], order: Ints, names: Sequence[str]) -> bytes:
    """The frames of a chunk's tables as CSV, in its order. No cell holds a line break."""
    text = io.BytesIO()
    for frame in frames:
        _arranged(frame, names).write_csv(text, include_header=False)
    if len(frames) <= 1:
        return text.getvalue()
    text.seek(0)
    lines = text.readlines()
    assert len(lines) == len(order)
    return b"".join([lines[row] for row in order.tolist()])


def _packed(frame: pl.DataFrame) -> bytes:
    packed = io.BytesIO()
    frame.write_ipc(packed, compression="lz4")
    return packed.getvalue()


@contextmanager
def csv_output(stream: BinaryIO, names: Sequence[str]) -> Iterator[Output]:
    """Without `names` the header is known only at the end, so rows wait in a temporary file."""

    def frames_of(chunk: Chunk) -> list[pl.DataFrame]:
        return [_frame(table, names) for table in chunk.tables]

    def write(rows: bytes) -> None:
        stream.write(rows)
        stream.flush()

    if names:
        stream.write(",".join(names).encode() + b"\n")
        yield Output(lambda chunk: _rows(frames_of(chunk), chunk.order(), names), write)
        return

    def pack(chunk: Chunk) -> tuple[list[str], list[bytes]]:
        frames = frames_of(chunk)
        columns = [name for frame in frames for name in frame.columns]
        return columns, [chunk.order().tobytes(), *map(_packed, frames)]

    seen, sizes = {"frame"}, []
    with tempfile.TemporaryFile() as spool:

        def hold(packed: tuple[list[str], list[bytes]]) -> None:
            columns, parts = packed
            seen.update(columns)
            sizes.append([spool.write(part) for part in parts])

        yield Output(pack, hold)
        present = sorted({name.partition(".")[0] for name in seen - CONTEXT.keys()})
        known = [*CONTEXT, *(name for p in present for name in registry.named_fields(p))]
        header = [name for name in known if name in seen]
        stream.write(",".join(header).encode() + b"\n")
        spool.seek(0)
        for its in sizes:
            order, *frames = map(spool.read, its)
            write(_rows([*map(pl.read_ipc, frames)], np.frombuffer(order, np.int64), header))
