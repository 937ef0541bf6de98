"""Reading captures and coverage maps from Python."""

from __future__ import annotations

import datetime
import json
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

import polars as pl

from atcap.output.columns import full_frame, protocol_frames, table_schema
from atcap.output.json_lines import json_lines
from atcap.output.request import Request
from atcap.settings import make_settings
from captures.diagnoses import Diagnoses, Diagnosis
from captures.files import PathName
from captures.source import Input
from dissectors.decoding.chunk import Chunk
from dissectors.decoding.reader import Reader
from dissectors.decoding.settings import Settings

if TYPE_CHECKING:
    from dissectors.coverage.findings import Finding
    from dissectors.coverage.model import CoverageMap


class DamageWarning(UserWarning):
    """Some surveillance data could not be decoded, or a coverage map has a fault."""


class Options(TypedDict, total=False):
    """The command line's options of the same names."""

    editions: Mapping[int, str]
    decode_as: Iterable[str]
    format: str | Iterable[str]
    load: Iterable[PathName]
    header: int
    trailer: int
    date: datetime.date
    dedupe: bool
    reverse_ldf_bits: bool
    map: PathName | CoverageMap


def load_map(path: PathName) -> CoverageMap:
    """The coverage map in a file, a folder or a zip archive.

    A fault that could make an answer wrong raises InputError. Others, such as a wrong
    checksum, raise a DamageWarning.
    """
    from dissectors.coverage import loading

    coverage = loading.load_map(path)
    for finding in coverage.warnings:
        warnings.warn(str(finding), DamageWarning, stacklevel=2)
    return coverage


def check_map(path: PathName) -> list[Finding]:
    """What `atcap map check` finds."""
    from dissectors.coverage.loading import check_medium
    from dissectors.coverage.media import open_medium

    return list(check_medium(open_medium(path)))


def _warn(diagnosis: Diagnosis) -> None:
    if diagnosis.error:
        warnings.warn(str(diagnosis), DamageWarning, stacklevel=2)


def prepared(
    show: Callable[[Diagnosis], None] | None, options: Options
) -> tuple[Settings, Diagnoses]:
    """From the arguments that all functions share."""
    diagnoses = Diagnoses(show or _warn)
    if isinstance(path := options.get("map"), str | os.PathLike):
        options = {**options, "map": load_map(path)}
    return make_settings(**options, show=diagnoses.show), diagnoses


def _chunks(
    source: Input, request: Request, show: Callable[[Diagnosis], None] | None, options: Options
) -> Iterator[Chunk]:
    settings, diagnoses = prepared(show, options)
    yield from request.selected(Reader([source], settings, diagnoses))
    diagnoses.close()


def read(
    source: Input,
    *,
    filter: str | None = None,
    on_diagnosis: Callable[[Diagnosis], None] | None = None,
    **options: Unpack[Options],
) -> Iterator[dict[str, Any]]:
    """Yield each record as the dict that `atcap read -T json` prints.

    `source` is a path, a binary file or bytes. Damage raises a DamageWarning unless
    `on_diagnosis` is given; an input that cannot be read at all raises InputError.
    """
    for chunk in _chunks(source, Request(display_filter=filter), on_diagnosis, options):
        yield from map(json.loads, json_lines(chunk).to_list())


def tables(
    source: Input,
    *,
    filter: str | None = None,
    fields: Sequence[str] = (),
    on_diagnosis: Callable[[Diagnosis], None] | None = None,
    **options: Unpack[Options],
) -> dict[str, pl.DataFrame]:
    """One frame for each category or protocol in the input, keyed like "cat048".

    The columns are all the fields of all its editions, or only `fields`. The other arguments
    are those of `read`.
    """
    request = Request(display_filter=filter, fields=fields)
    parts: dict[str, list[pl.DataFrame]] = {}
    for chunk in _chunks(source, request, on_diagnosis, options):
        for protocol, frame in protocol_frames(chunk, request.columns).items():
            parts.setdefault(protocol, []).append(frame)
    return {
        protocol: full_frame(
            pl.concat(frames, how="diagonal_relaxed"), table_schema(protocol, request.columns)
        )
        for protocol, frames in sorted(parts.items())
    }
