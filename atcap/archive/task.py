"""The work on one input, which may run in another process or on another machine."""

import secrets
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import polars as pl

from atcap.archive.definitions import WORKER, digests
from atcap.console.reading import in_parallel
from atcap.output.columns import protocol_frames
from atcap.parquet.file import ParquetFile, prepared
from captures.diagnoses import Diagnoses, Diagnosis, InputError
from captures.source import input_name
from dissectors import registry
from dissectors.decoding.chunk import Chunk
from dissectors.decoding.reader import Reader
from dissectors.decoding.settings import Settings

# Polars and DuckDB read this partition's date as null.
NO_DATE = "__HIVE_DEFAULT_PARTITION__"
MOST_OPEN_FILES = 32
KEPT_DIAGNOSES = 20


@dataclass(frozen=True)
class Task:
    source: Path
    name: str  # of its files in the data set
    staging: Path  # a folder of its own, in which each attempt makes another
    settings: Settings
    load: tuple[Path, ...]
    run: str  # the same for all tasks of one run, and for no other


@dataclass(frozen=True)
class Result:
    """What an attempt staged, or why it failed."""

    failure: str = ""
    files: dict[str, str] = field(default_factory=dict)  # place in the data set, and staged path
    records: int = 0
    damage: list[str] = field(default_factory=list)
    definitions: dict[str, str] = field(default_factory=dict)  # digests of those it rests on


def _by_date(frame: pl.DataFrame) -> dict[str, pl.DataFrame]:
    times = [name for name in ("utc", "time") if name in frame.columns]
    if not times:
        return {NO_DATE: frame}
    days = frame.select(pl.coalesce(times).dt.date()).to_series()
    distinct = days.unique(maintain_order=True)
    return {
        str(day or NO_DATE): frame if len(distinct) == 1 else frame.filter(days.eq_missing(day))
        for day in distinct
    }


class _Partitions:
    """Staged files, by category and date. Junk times can name any day, so few are kept open."""

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name
        self._open: dict[str, tuple[ParquetFile, ExitStack]] = {}
        self.files: dict[str, str] = {}

    def write(self, partition: str, schema: pl.Schema, part: Any) -> None:
        if partition not in self._open:
            if len(self._open) == MOST_OPEN_FILES:
                self._close(next(iter(self._open)))
            number = sum(place.startswith(partition + "/") for place in self.files)
            staged = self._folder / f"{len(self.files)}.part"
            self.files[f"{partition}/{self._name}-{number}.parquet"] = str(staged)
            with ExitStack() as stack:
                file = ParquetFile(stack.enter_context(staged.open("wb")), schema)
                self._open[partition] = file, stack.pop_all()
        self._open[partition][0].write(part)

    def _close(self, partition: str) -> None:
        file, stack = self._open.pop(partition)
        with stack:
            file.finish()

    def close(self) -> None:
        for partition in list(self._open):
            self._close(partition)


def _stage(task: Task, folder: Path) -> Result:
    schema = cache(registry.schema)
    damage: list[str] = []

    def remember(diagnosis: Diagnosis) -> None:
        if diagnosis.error and len(damage) < KEPT_DIAGNOSES:
            damage.append(str(diagnosis))

    def render(chunk: Chunk) -> tuple[int, list[tuple[str, pl.Schema, Any]]]:
        return len(chunk), [
            (f"category={protocol}/date={day}", schema(protocol), prepared(part, schema(protocol)))
            for protocol, frame in protocol_frames(chunk).items()
            for day, part in _by_date(frame).items()
        ]

    diagnoses, partitions, records = Diagnoses(remember), _Partitions(folder, task.name), 0
    reader = Reader([task.source], task.settings, diagnoses)
    reader.names_files = True
    try:
        for count, parts in in_parallel(render, reader):
            records += count
            for part in parts:
                partitions.write(*part)
    finally:
        partitions.close()
    diagnoses.close()
    decoded = {place.partition("/")[0].removeprefix("category=") for place in partitions.files}
    tried = {name.partition(".")[0] for _, name in diagnoses.tallies} & {*registry.protocols()}
    return Result("", partitions.files, records, damage, digests(sorted(decoded | tried)))


def stage(task: Task) -> Result:
    """Convert the input into its staging folder. Nothing of it is in the data set yet."""
    try:
        folder = task.staging / secrets.token_hex(4)
        folder.mkdir(parents=True)  # first, so that an attempt counts however early it is killed
        with WORKER.serving(task.run, task.load):
            return _stage(task, folder)
    except OSError as error:  # those of reading have become diagnoses
        return Result(f"cannot write to {task.staging.parents[1]}: {error.strerror}")
    except InputError as error:
        return Result(str(error).removeprefix(f"{input_name(task.source)}: "))
    except Exception as error:  # one input's fault must not end the others
        return Result(f"internal error ({type(error).__name__}: {error})")
