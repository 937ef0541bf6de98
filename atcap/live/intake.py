"""Emptying the sockets on a thread of their own, so that decoding loses no datagram."""

import threading
import time
from collections import deque
from collections.abc import Iterator

from captures.batch import Flow
from captures.feeds import SAMPLING, Arrival, Feeds
from captures.times import SECOND
from dissectors.decoding.decoder import SAMPLE_PAYLOADS
from dissectors.decoding.streams import MOST_FLOWS
from replay.link.peer import LinkFeed

POLL = 0.05  # seconds between looks at whether to stop
BACKLOG = 32 << 20  # bytes that may wait to be decoded; past that the sockets fill, and count drops
BOOKKEEPING = 256
MOST_AT_ONCE = 1 << 12


class Intake:
    """Collects what arrives until the feed ends, the time is up, or `stop` is called."""

    def __init__(self, feed: Feeds | LinkFeed, duration: float | None) -> None:
        self._feed = feed
        self._until = time.monotonic() + (float("inf") if duration is None else duration)
        self._waiting: deque[Arrival] = deque()
        self._news = threading.Event()
        self._stopped = self._ended = False
        self._error: BaseException | None = None
        self._seen: set[Flow] = set()
        self._put = self._taken = 0  # bytes; each is written by one thread
        self._thread = threading.Thread(target=self._collect, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopped = True  # a plain flag, because signal handlers call this

    def close(self) -> None:
        self.stop()
        self._thread.join()

    def _collect(self) -> None:
        try:
            while not self._feed.ended:
                left = 0 if self._stopped else max(self._until - time.monotonic(), 0)
                self._add(self._poll(min(left, POLL)))
                if not left:
                    break
            for _ in range(BACKLOG >> 16):  # what the sockets still hold arrived in time
                if self._feed.ended or not self._add(self._poll(0)):
                    break
        except BaseException as error:
            self._error = error
        self._ended = True
        self._news.set()

    def _poll(self, seconds: float) -> list[Arrival]:
        full = self._put - self._taken > BACKLOG
        if isinstance(self._feed, LinkFeed):
            return self._feed.poll(seconds, busy=full)
        if full:
            time.sleep(seconds)
        return [] if full else self._feed.poll(seconds)

    def _add(self, arrivals: list[Arrival]) -> bool:
        if arrivals:
            self._put += sum(len(arrival.data) + BOOKKEEPING for arrival in arrivals)
            self._waiting += arrivals
            self._news.set()
        return bool(arrivals)

    def _take(self) -> list[Arrival]:
        taken = [self._waiting.popleft() for _ in range(min(len(self._waiting), MOST_AT_ONCE))]
        self._taken += sum(len(arrival.data) + BOOKKEEPING for arrival in taken)
        return taken

    @property
    def reached(self) -> float:
        """The seconds since 1970 up to which all that came has been given."""
        return self._waiting[0].time / SECOND if self._waiting else time.time()

    def __iter__(self) -> Iterator[list[Arrival]]:
        """What has come since the last time; now and then nothing."""
        while not self._ended or self._waiting:
            if not self._waiting:
                self._news.wait(POLL)
            self._news.clear()
            taken = self._take()
            if any(arrival.flow not in self._seen for arrival in taken):
                until = time.monotonic() + SAMPLING
                while len(taken) < SAMPLE_PAYLOADS and time.monotonic() < until and not self._ended:
                    time.sleep(POLL / 5)
                    taken += self._take()
                self._seen = self._seen if len(self._seen) < MOST_FLOWS else set()
                self._seen.update(arrival.flow for arrival in taken)
            yield taken
        if self._error:
            raise self._error
