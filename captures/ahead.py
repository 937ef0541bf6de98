"""Taking items from an iterator on a thread of its own, a few ahead of their use."""

import queue
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any, Generic, TypeVar

Item = TypeVar("Item")
POLL = 0.1  # seconds between looks at whether to stop


class Ahead(Generic[Item]):
    """An error of the iterator is raised in its place among the items. Close it when done."""

    def __init__(self, items: Iterable[Item], depth: int = 2) -> None:
        self._queue: queue.Queue[tuple[bool, Any]] = queue.Queue(depth)
        self._closed = threading.Event()
        self.while_waiting: Callable[[], None] = lambda: None
        # A thread that waits for a pipe cannot be stopped, so it must not keep us alive. It holds
        # on to standard input, which Python would otherwise try to close under it, and abort.
        self._thread = threading.Thread(target=self._fill, args=(items, sys.stdin), daemon=True)
        self._thread.start()

    def _fill(self, items: Iterable[Item], kept_open: object) -> None:
        try:
            if all(self._put(True, item) for item in items):
                self._put(False, None)
        except BaseException as error:
            self._put(False, error)

    def _put(self, is_item: bool, value: Any) -> bool:
        while not self._closed.is_set():
            with suppress(queue.Full):
                self._queue.put((is_item, value), timeout=POLL)
                return True
        return False

    def settle(self, seconds: float) -> None:
        """Wait, at most that long, until the thread has nothing more to do for now."""
        until = time.monotonic() + seconds
        while self._thread.is_alive() and not self._queue.full() and time.monotonic() < until:
            time.sleep(0.002)

    def __iter__(self) -> Iterator[Item]:
        while not self._closed.is_set():
            try:
                is_item, value = self._queue.get(timeout=POLL)
            except queue.Empty:
                self.while_waiting()
                continue
            if is_item:
                yield value
            elif value is None:
                return
            else:
                raise value

    def close(self) -> None:
        self._closed.set()
        with suppress(queue.Empty):
            self._queue.get_nowait()
        self._thread.join(1)
