"""Joining row groups that Polars encoded into one Parquet file.

Polars cannot add to a file, and it and PyArrow both spend as long on a column of nulls as on
one of values; most columns of a category are null in any one capture. So Polars encodes only
the columns that have values, and this module adds the empty ones and writes the footer.
The numbers below are field numbers of parquet.thrift.
"""

import io
from collections.abc import Mapping
from dataclasses import dataclass
from typing import BinaryIO

import polars as pl

from atcap.parquet import thrift
from atcap.parquet.thrift import I32, I64, LIST, STRUCT, Struct

# Readers find the layout's version in each file's metadata, under "atcap".
LAYOUT_VERSION = "1"
SMALLEST_ROW_GROUP = 1 << 14
MAGIC = b"PAR1"
PLAIN, RLE = 0, 3

ROWS, ROW_GROUPS = 3, 4  # FileMetaData
COLUMNS, GROUP_SIZE, GROUP_ROWS = 1, 2, 3  # RowGroup
FILE_OFFSET, METADATA = 2, 3  # ColumnChunk
TYPE, ENCODINGS, PATH, CODEC, VALUES, UNPACKED, PACKED = range(1, 8)  # ColumnMetaData
DATA_OFFSET, DICTIONARY_OFFSET, STATISTICS = 9, 11, 12
NULL_COUNT = 3  # Statistics


def _by_polars(frame: pl.DataFrame) -> tuple[bytes, Struct]:
    stream = io.BytesIO()
    metadata = {"atcap": LAYOUT_VERSION}
    frame.write_parquet(
        stream, compression_level=1, row_group_size=len(frame) or 1, metadata=metadata
    )
    data = stream.getvalue()
    size = int.from_bytes(data[-8:-4], "little")
    return data, thrift.Decoder(data[-8 - size : -8]).struct()


def _columns(group: Struct) -> dict[bytes, Struct]:
    metadata = (chunk[METADATA][1] for chunk in group[COLUMNS][1][1])
    return {column[PATH][1][1][0]: column for column in metadata}


@dataclass(frozen=True)
class Encoded:
    """A frame as a Parquet file of its own."""

    data: bytes
    footer: Struct


def _nulls(schema: Mapping[str, pl.DataType], rows: int) -> pl.DataFrame:
    return pl.select(
        pl.repeat(None, rows, dtype=dtype).alias(name) for name, dtype in schema.items()
    )


def _encoded(frame: pl.DataFrame, schema: pl.Schema) -> Encoded:
    columns = [
        c if c.dtype == schema[c.name] else c.cast(schema[c.name])
        for c in frame
        if c.name in schema
    ]
    return Encoded(
        *_by_polars(pl.DataFrame(columns).rechunk() if columns else _nulls(schema, len(frame)))
    )


def prepared(frame: pl.DataFrame, schema: pl.Schema) -> Encoded | pl.DataFrame:
    """The slow part of writing a frame, which may run on any thread; small ones wait for more."""
    return _encoded(frame, schema) if len(frame) >= SMALLEST_ROW_GROUP else frame


def _null_page(rows: int, is_list: bool) -> bytes:
    """A data page whose levels are one run of zeros, and which has no values."""
    run = thrift.varint(rows << 1) + b"\0"
    levels = (len(run).to_bytes(4, "little") + run) * (2 if is_list else 1)
    page = {1: (I32, rows), 2: (I32, PLAIN), 3: (I32, RLE), 4: (I32, RLE)}
    size = I32, len(levels)
    return thrift.encode({1: (I32, 0), 2: size, 3: size, 5: (STRUCT, page)}) + levels


class ParquetFile:
    """Takes frames that have some of the schema's columns; the others are null."""

    def __init__(self, stream: BinaryIO, schema: pl.Schema) -> None:
        self._stream, self._schema = stream, schema
        self._at = stream.write(MAGIC)
        self._waiting: list[pl.DataFrame] = []
        self._groups: list[bytes] = []
        self.rows = 0
        self._footer = _by_polars(_nulls(schema, 1))[1]
        plain = {ENCODINGS: (LIST, (I32, [PLAIN, RLE])), CODEC: (I32, 0)}
        # For each column: whether it is a list, and how its metadata begins when it is null.
        self._nulls = {
            name: (
                len(column[PATH][1][1]) > 1,
                thrift.fields({TYPE: column[TYPE], PATH: column[PATH], **plain}),
            )
            for name, column in _columns(self._footer[ROW_GROUPS][1][1][0]).items()
        }

    def write(self, part: Encoded | pl.DataFrame) -> None:
        if isinstance(part, Encoded):
            self._flush()
            for group in part.footer[ROW_GROUPS][1][1]:
                self._append(part.data, group)
        else:
            self._waiting.append(part)
            if sum(map(len, self._waiting)) >= SMALLEST_ROW_GROUP or len(self._waiting) > 256:
                self._flush()

    def _flush(self) -> None:
        if self._waiting:
            frame, self._waiting = pl.concat(self._waiting, how="diagonal_relaxed"), []
            self.write(_encoded(frame, self._schema))

    def _append(self, data: bytes, group: Struct) -> None:
        rows, present, size = group[GROUP_ROWS][1], _columns(group), 0
        pages = [_null_page(rows, is_list) for is_list in (False, True)]
        sizes = [
            thrift.fields({VALUES: (I64, rows), UNPACKED: (I64, n), PACKED: (I64, n)}, CODEC)
            for n in map(len, pages)
        ]
        statistics = thrift.fields({STATISTICS: (STRUCT, {NULL_COUNT: (I64, rows)})}, DATA_OFFSET)
        chunk_head = thrift.fields({FILE_OFFSET: (I64, 0), METADATA: (STRUCT, b"")})
        chunks = []
        for name, (is_list, head) in self._nulls.items():
            if column := present.get(name):
                offsets = [n for n in (DATA_OFFSET, DICTIONARY_OFFSET) if n in column]
                start = min(column[n][1] for n in offsets)
                content = data[start : start + column[PACKED][1]]
                moved = {n: (I64, column[n][1] - start + self._at) for n in offsets}
                kept = {n: value for n, value in column.items() if n <= STATISTICS}
                metadata, size = thrift.fields(kept | moved), size + column[UNPACKED][1]
            else:
                content, offset = (
                    pages[is_list],
                    thrift.fields({DATA_OFFSET: (I64, self._at)}, PACKED),
                )
                metadata, size = head + sizes[is_list] + offset + statistics, size + len(content)
            chunks.append(chunk_head + metadata + b"\0\0")
            self._at += self._stream.write(content)
        described = {
            COLUMNS: (LIST, (STRUCT, chunks)),
            GROUP_SIZE: (I64, size),
            GROUP_ROWS: (I64, rows),
        }
        self._groups.append(thrift.encode(described))
        self.rows += rows

    def finish(self) -> None:
        self._flush()
        contents: Struct = {ROWS: (I64, self.rows), ROW_GROUPS: (LIST, (STRUCT, self._groups))}
        footer = thrift.encode(self._footer | contents)
        self._stream.write(footer + len(footer).to_bytes(4, "little") + MAGIC)
