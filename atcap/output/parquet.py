"""Records as a folder of Parquet files, one for each category or protocol."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import polars as pl

from atcap.output.columns import protocol_frames, table_schema
from atcap.output.lines import Output
from atcap.parquet.file import ParquetFile, prepared
from captures.diagnoses import InputError
from captures.files import PathName, make_folder, whole_file
from dissectors.decoding.chunk import Chunk


@contextmanager
def parquet_output(
    folder: str, names: Sequence[str], inputs: Iterable[PathName]
) -> Iterator[Output]:
    """No file appears unless the run ends well."""
    if Path(folder).exists() and not Path(folder).is_dir():
        raise InputError(f"{folder} is a file, and Parquet output needs a folder")
    files: dict[str, ParquetFile] = {}

    @cache
    def schema(protocol: str) -> pl.Schema:
        return table_schema(protocol, names)

    def render(chunk: Chunk) -> dict[str, Any]:
        return {p: prepared(frame, schema(p)) for p, frame in protocol_frames(chunk, names).items()}

    def write(parts: dict[str, Any]) -> None:
        for protocol, part in parts.items():
            if protocol not in files:
                make_folder(folder)
                stream = stack.enter_context(
                    whole_file(Path(folder, f"{protocol}.parquet"), inputs)
                )
                files[protocol] = ParquetFile(stream, schema(protocol))
            files[protocol].write(part)

    with ExitStack() as stack:
        yield Output(render, write)
        make_folder(folder)
        for file in files.values():
            file.finish()
