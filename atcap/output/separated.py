"""Records as tab- or comma-separated values."""

import io
import re
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import BinaryIO

import polars as pl

from atcap.output.columns import merged, table_frame
from atcap.output.layout import TABS, Layout
from atcap.output.lines import Output
from atcap.output.series_lines import line_output
from captures.text import printable
from dissectors import registry
from dissectors.columns.table import CONTEXT, TIME_LAYOUT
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


def _frame(chunk: Chunk, names: Sequence[str], layout: Layout | None = None) -> pl.DataFrame:
    """Without a layout, for CSV."""
    shown = printable if layout else inert
    of_packet = [name for name in dict.fromkeys(names) if name in packets.FIELDS]
    own = ["frame" if name in of_packet else name for name in names]
    frames = [
        table_frame(table, own, shown).hstack([packets.column(table, name) for name in of_packet])
        for table in chunk.tables
    ]
    frames = [pl.DataFrame([_as_text(c, shown, layout) for c in frame]) for frame in frames]
    # Numbers stay numbers until they are written, unless editions differ in their type.
    types = Counter(name for name, _ in {pair for f in frames for pair in f.schema.items()})
    frames = [f.cast({name: pl.String for name in f.columns if types[name] > 1}) for f in frames]
    return merged(chunk, frames) if frames else pl.DataFrame({"frame": []})


def _arranged(frame: pl.DataFrame, names: Sequence[str]) -> pl.DataFrame:
    nothing = pl.Series(dtype=pl.String).clear(len(frame))
    have = {column.name: column for column in frame}
    return pl.DataFrame([have.get(name, nothing).alias(str(n)) for n, name in enumerate(names)])


def fields_output(stream: BinaryIO, names: Sequence[str], layout: Layout = TABS) -> Output:
    def lines(chunk: Chunk) -> pl.Series:
        return _lines(_arranged(_frame(chunk, names, layout), names), layout)

    stream.write(layout.opening(names).encode())
    return line_output(stream, lines)


def _write_rows(stream: BinaryIO, frame: pl.DataFrame, names: Sequence[str]) -> None:
    text = io.BytesIO()
    _arranged(frame, names).write_csv(text, include_header=False)
    stream.write(text.getbuffer())
    stream.flush()


@contextmanager
def csv_output(stream: BinaryIO, names: Sequence[str]) -> Iterator[Output]:
    """Without `names` the header is known only at the end, so rows wait in a temporary file."""

    def render(chunk: Chunk) -> pl.DataFrame:
        return _frame(chunk, names)

    if names:
        stream.write(",".join(names).encode() + b"\n")
        yield Output(render, lambda frame: _write_rows(stream, frame, names))
        return
    seen, sizes = {"frame"}, []

    def pack(chunk: Chunk) -> tuple[list[str], bytes]:
        frame, packed = render(chunk), io.BytesIO()
        frame.write_ipc(packed, compression="lz4")
        return frame.columns, packed.getvalue()

    with tempfile.TemporaryFile() as spool:

        def hold(part: tuple[list[str], bytes]) -> None:
            columns, packed = part
            seen.update(columns)
            sizes.append(spool.write(packed))

        yield Output(pack, hold)
        present = sorted({name.partition(".")[0] for name in seen - CONTEXT.keys()})
        known = [*CONTEXT, *(name for p in present for name in registry.named_fields(p))]
        header = [name for name in known if name in seen]
        stream.write(",".join(header).encode() + b"\n")
        spool.seek(0)
        for size in sizes:
            _write_rows(stream, pl.read_ipc(spool.read(size)), header)
