"""Records as Parquet files, written a row group at a time."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from atcap.output.columns import protocol_frames, table_schema
from atcap.output.lines import Output
from captures.diagnoses import InputError
from captures.files import PathName, whole_path

# Readers find the layout's version in each file's metadata, under "atcap".
LAYOUT_VERSION = "1"
SMALLEST_ROW_GROUP = 1 << 15


class ParquetFile:
    """Takes frames that have some of the schema's columns; the others are null."""

    def __init__(self, path: Path, schema: pl.Schema) -> None:
        self._types = schema
        self._schema = pl.DataFrame(schema=schema).to_arrow().schema
        self._schema = self._schema.with_metadata({"atcap": LAYOUT_VERSION})
        self._writer = pq.ParquetWriter(path, self._schema, compression="zstd")
        self._waiting: list[pl.DataFrame] = []

    def write(self, frame: pl.DataFrame) -> None:
        self._waiting.append(frame)
        if sum(map(len, self._waiting)) >= SMALLEST_ROW_GROUP:
            self._flush()

    def _flush(self) -> None:
        frame, self._waiting = pl.concat(self._waiting, how="diagonal_relaxed"), []
        types = {name: self._types[name] for name in frame.columns if name in self._types}
        have = frame.select(list(types)).cast(pl.Schema(types)).to_arrow()
        nulls = {kind: pa.nulls(len(frame), kind) for kind in set(self._schema.types)}
        columns = [have[f.name] if f.name in types else nulls[f.type] for f in self._schema]
        self._writer.write_table(pa.Table.from_arrays(columns, schema=self._schema))

    def close(self) -> None:
        try:
            if self._waiting:
                self._flush()
        finally:
            self._writer.close()


@contextmanager
def parquet_output(
    folder: str, names: Sequence[str], inputs: Iterable[PathName]
) -> Iterator[Output]:
    """A file for each category or protocol; none appears unless the run ends well."""
    if Path(folder).exists() and not Path(folder).is_dir():
        raise InputError(f"{folder} is a file, and Parquet output needs a folder")
    files: dict[str, ParquetFile] = {}
    with ExitStack() as naming, ExitStack() as closing:

        def write(frames: dict[str, pl.DataFrame]) -> None:
            for protocol, frame in frames.items():
                if protocol not in files:
                    Path(folder).mkdir(parents=True, exist_ok=True)
                    path = naming.enter_context(
                        whole_path(Path(folder, f"{protocol}.parquet"), inputs)
                    )
                    files[protocol] = ParquetFile(path, table_schema(protocol, names))
                    closing.callback(files[protocol].close)
                files[protocol].write(frame)

        yield Output(lambda chunk: protocol_frames(chunk, names), write)
        Path(folder).mkdir(parents=True, exist_ok=True)
