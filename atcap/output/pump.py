"""Opening the output that was asked for, and passing records to it."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from atcap.console.reading import (
    MOST_BYTES,
    MOST_BYTES_AS_JSON,
    MOST_BYTES_AS_TREE,
    in_parallel,
    runs,
)
from atcap.output.layout import Layout
from atcap.output.lines import Output
from atcap.output.request import Request, Watching
from captures.diagnoses import InputError
from captures.files import PathName, whole_file
from dissectors.decoding.chunk import Chunk
from dissectors.decoding.settings import Settings

ON_EARTH = ("geojson", "kml")


def _columns(request: Request, kind: str) -> list[str]:
    if kind not in ("fields", "csv"):
        return request.columns
    from dissectors.filters import packets

    return request.columns_or(packets.FIELDS)


@contextmanager
def open_output(
    request: Request, inputs: Sequence[PathName] = (), settings: Settings | None = None
) -> Iterator[Output]:
    """Each output is imported when it is asked for: all but text need Polars."""
    kind = request.kind or ("fields" if request.fields else "text")
    columns = _columns(request, kind)
    if request.field_options and kind != "fields":
        raise InputError("-E is for -T fields")
    layout = Layout.parse(request.field_options)
    if (request.tree or request.hex_dump) and kind != "text":
        raise InputError(f"-V and -x are for text; they cannot go with {kind}")
    if (kind == "fields") != bool(columns) and kind in ("fields", "text"):
        raise InputError("-T fields needs -e FIELD" if kind == "fields" else "-T text takes no -e")
    if kind in ON_EARTH and columns:
        raise InputError(f"-T {kind} takes no -e")
    if request.sites and kind not in ON_EARTH:
        raise InputError("--site is for -T geojson and -T kml")
    if kind == "parquet":
        if not request.path or request.path == "-":
            raise InputError("-T parquet needs -o FOLDER")
        from atcap.output.parquet import parquet_output

        with parquet_output(request.path, columns, inputs) as output:
            yield output
        return
    with whole_file(request.path, inputs) as stream:
        if kind == "csv":
            from atcap.output.separated import csv_output

            with csv_output(stream, columns) as output:
                yield output
        elif kind in ON_EARTH:
            from atcap.analysis.positions import Sites
            from atcap.output.geojson import geojson_output
            from atcap.output.kml import kml_output

            sites = Sites(request.sites, settings.map if settings else None)
            with (kml_output if kind == "kml" else geojson_output)(stream, sites) as output:
                yield output
        elif kind == "json":
            from atcap.output.json_lines import json_output

            yield json_output(stream, request.fields)
        elif kind == "fields":
            from atcap.output.separated import fields_output

            yield fields_output(stream, columns, layout)
        elif request.tree or request.hex_dump:
            from atcap.output.tree import tree_output

            yield tree_output(stream, request.tree, request.hex_dump)
        else:
            from atcap.output.summary import summary_output

            yield summary_output(stream)


def _shown_to(outputs: Sequence[Watching], chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    for chunk in chunks:
        for output in outputs:
            output.watch(chunk)
        yield chunk


def _most_bytes(request: Request) -> int:
    if request.tree:
        return MOST_BYTES_AS_TREE
    return MOST_BYTES_AS_JSON if request.kind == "json" else MOST_BYTES


def pump(
    chunks: Iterable[Chunk], request: Request, outputs: Sequence[Output], live: bool = False
) -> None:
    """Write the selected records to each output; if `live`, without waiting for more."""
    filtered = request.filtered
    chunks = _shown_to([output for output in outputs if isinstance(output, Watching)], chunks)

    def render(chunk: Chunk) -> list[Any]:
        return [output.render(chunk) for output in outputs]

    results: Iterator[list[Any]]
    if live or request.count is not None:
        selected = request.selected(chunks)
        results = (render(run) for chunk in selected for run in runs(chunk, _most_bytes(request)))
    else:
        results = in_parallel(
            lambda chunk: render(filtered(chunk)), chunks, _most_bytes(request), not request.path
        )
    for rendered in results:
        for output, its in zip(outputs, rendered, strict=True):
            output.write(its)
