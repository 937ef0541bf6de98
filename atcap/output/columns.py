"""Records as Polars frames, with a column for each dotted name."""

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl

from dissectors import registry
from dissectors.columns.roles import ROLE_FIELDS
from dissectors.columns.table import CONTEXT, Table
from dissectors.decoding.chunk import Chunk


def table_frame(
    table: Table,
    names: Sequence[str],
    shown: Callable[[str], str] = str,
    lists_as_text: bool = False,
) -> pl.DataFrame:
    """The frame numbers, and those of the named columns (or of all) that any record has."""
    wanted = dict.fromkeys(["frame", *(names or CONTEXT)])
    columns = [
        table.context(name, shown) for name in wanted if name in CONTEXT and table.has_context(name)
    ]
    fields = [name for name in wanted if name not in CONTEXT] if names else None
    columns += table.columns(shown, fields, lists_as_text)
    return pl.DataFrame([c for c in columns if c.null_count() < len(c)])


def merged(chunk: Chunk, frames: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """The frames of the chunk's tables as one, in capture order."""
    if len(frames) == 1:
        return frames[0]
    return pl.concat(frames, how="diagonal_relaxed")[pl.Series(chunk.order().astype(np.uint32))]


def protocol_frames(chunk: Chunk, names: Sequence[str] = ()) -> dict[str, pl.DataFrame]:
    """A frame for each protocol, or each that `names` has a field of; absent columns left out."""
    named = {name.partition(".")[0] for name in names if name not in CONTEXT | ROLE_FIELDS}
    frames = {}
    for protocol in sorted({table.protocol for table in chunk.tables}):
        if not named or named & {*registry.protocols_in_table(protocol)}:
            its = chunk.with_tables([table for table in chunk.tables if table.protocol == protocol])
            frames[protocol] = merged(its, [table_frame(table, names) for table in its.tables])
    return frames


def table_schema(protocol: str, names: Sequence[str] = ()) -> pl.Schema:
    schema = registry.schema(protocol)
    roles = [name for name in names if name in ROLE_FIELDS]
    schema.update({name: registry.polars_type(ROLE_FIELDS[name].kind) for name in roles})
    return pl.Schema({name: schema[name] for name in names if name in schema}) if names else schema


def full_frame(frame: pl.DataFrame, schema: pl.Schema) -> pl.DataFrame:
    """The frame with exactly the schema's columns, those that it lacks being null."""
    nulls = {dtype: pl.Series(dtype=dtype).clear(len(frame)) for dtype in set(schema.dtypes())}
    have = {column.name: column for column in frame}
    return pl.DataFrame(
        [have[n].cast(dtype) if n in have else nulls[dtype].alias(n) for n, dtype in schema.items()]
    )
