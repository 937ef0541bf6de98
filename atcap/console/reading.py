"""Running through the inputs of a command, with progress and on more than one core."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from atcap.console.terminal import failure_teller, progress, restore_ctrl_c
from dissectors.decoding.chunk import Chunk
from dissectors.decoding.reader import Reader

Result = TypeVar("Result")
WORKERS = min(os.cpu_count() or 1, 2)  # each holds a chunk's output, so more would cost memory
# Rendered at once. Dense formats have many times as many records in a chunk.
MOST_RECORDS = 45_000
MOST_BYTES = 2 << 20
MOST_BYTES_AS_JSON = 900_000  # a byte becomes about twenty
MOST_BYTES_AS_TREE = 150_000  # and here about a hundred


def with_progress(reader: Reader, wanted: bool = True) -> Generator[Chunk, None, None]:
    """The reader's chunks, with a progress bar if the job is long and there is a terminal."""
    records = 0
    restore_ctrl_c()
    reader.on_unreadable = failure_teller()
    with progress(wanted) as update:
        for chunk in reader:
            records += len(chunk)
            if reader.source:
                update(reader.source.consumed, reader.source.size, f"{records:,} records")
            yield chunk
            restore_ctrl_c()  # Polars may have been imported only now


def runs(chunk: Chunk, most_bytes: int) -> Iterator[Chunk]:
    """The chunk in parts that are small enough to render at once."""
    size = sum(int((table.end - table.start).sum()) for table in chunk.tables)
    parts = max(size // most_bytes, len(chunk) // MOST_RECORDS) + 1
    return chunk.split(len(chunk) // parts + 1)


def in_parallel(
    work: Callable[[Chunk], Result],
    chunks: Iterable[Chunk],
    most_bytes: int = MOST_BYTES,
    prompt: bool = False,
) -> Iterator[Result]:
    """The work's results in order, for the records of all chunks, a limited number at a time.

    Threads serve, as NumPy and Polars release the interpreter while they run. If `prompt`,
    the first result comes before more is read, which may be all that a reader like `head` wants.
    """
    pending: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(WORKERS) as pool:
        try:
            for chunk in (part for whole in chunks for part in runs(whole, most_bytes)):
                pending.append(pool.submit(work, chunk))
                if prompt or len(pending) > WORKERS:
                    prompt = False
                    yield pending.popleft().result()
        except Exception:  # what was read before a bad input is still given
            yield from (future.result() for future in pending)
            raise
        yield from (future.result() for future in pending)
