"""Running `atcap listen`. One thread empties the sockets while another decodes and prints."""

import sys
import threading
import time
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import PurePath

from atcap.console.stopping import on_stop
from atcap.console.terminal import progress, say, shown_diagnoses
from atcap.output.capture import repacked
from atcap.output.lines import Output
from atcap.output.pump import open_output, pump
from atcap.output.request import Request
from captures.batch import Flow
from captures.diagnoses import Diagnoses, InputError
from captures.endpoints import Endpoint
from captures.feeds import Arrival, Feeds, as_batch
from captures.files import create
from captures.text import counted
from captures.writers import SUFFIXES, CaptureWriter, Payload, capture_writer
from dissectors.decoding.chunk import Chunk
from dissectors.decoding.decoder import SAMPLE_PAYLOADS, Decoder
from dissectors.decoding.settings import Settings
from dissectors.decoding.streams import MOST_FLOWS
from replay.link.peer import LinkFeed

TURN = 0.05  # seconds between looks at whether to stop
# One datagram says too little of a flow's wrapping and editions, so a new flow's first are
# held this long, for others to join them.
SAMPLING = 0.25
BACKLOG = 32 << 20  # bytes that may wait to be decoded; past that the sockets fill, and count drops
BOOKKEEPING = 256
MOST_AT_ONCE = 1 << 14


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
                self._add(self._poll(min(left, TURN)))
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

    def __iter__(self) -> Iterator[list[Arrival]]:
        """What has come since the last time; now and then nothing."""
        while not self._ended or self._waiting:
            if not self._waiting:
                self._news.wait(5 * TURN)
            self._news.clear()
            taken = self._take()
            if any(arrival.flow not in self._seen for arrival in taken):
                until = time.monotonic() + SAMPLING
                while len(taken) < SAMPLE_PAYLOADS and time.monotonic() < until and not self._ended:
                    time.sleep(TURN / 5)
                    taken += self._take()
                self._seen = self._seen if len(self._seen) < MOST_FLOWS else set()
                self._seen.update(arrival.flow for arrival in taken)
            yield taken
        if self._error:
            raise self._error


@contextmanager
def _recording(path: str) -> Iterator[CaptureWriter]:
    """Written in place, so that it can be read while it grows, and after a crash."""
    suffix = PurePath(path).suffix.lower()
    kind = "pcap" if suffix == ".pcap" else SUFFIXES.get(suffix, "pcapng")
    with ExitStack() as stack:
        stream = sys.stdout.buffer if path == "-" else stack.enter_context(create(path))
        writer = capture_writer(stream, path, kind)
        writer.finish()
        yield writer
        writer.finish()


class Listener:
    """Decodes what an intake gives, and with a `writer` records all of it as it came."""

    def __init__(self, settings: Settings, diagnoses: Diagnoses, count: int | None) -> None:
        self.decoder = Decoder(settings, diagnoses)
        self.packets = self.bytes = self.records = 0
        self._count = count

    def chunks(
        self, intake: Intake, writer: CaptureWriter | None, shows_progress: bool
    ) -> Generator[Chunk, None, None]:
        with progress(shows_progress) as update:
            for arrivals in intake:
                update(0, None, self.words())
                if not arrivals:
                    continue
                first = self.packets + 1
                if self._count is None:  # before decoding, which nothing recorded depends on
                    self._record(arrivals, writer)
                chunk = self.decoder.feed(as_batch(arrivals, first))
                if self._count is not None:
                    self._record(self._up_to_count(arrivals, first, chunk), writer)
                self.records += len(chunk)
                yield chunk
        last = self.decoder.feed(as_batch([], 0), last=True)
        self.records += len(last)
        yield last

    def _up_to_count(self, arrivals: list[Arrival], first: int, chunk: Chunk) -> list[Arrival]:
        left = (self._count or 0) - self.records
        if len(chunk) < left:
            return arrivals
        last = max((int(table.frame.max()) for table in chunk.head(left).tables), default=0)
        return arrivals[: max(last - first + 1, 0)]

    def _record(self, arrivals: list[Arrival], writer: CaptureWriter | None) -> None:
        self.packets += len(arrivals)
        self.bytes += sum(len(arrival.data) for arrival in arrivals)
        if writer:
            for data, flow, moment in arrivals:
                writer.write(Payload(data, flow, moment))
            writer.finish()

    def words(self) -> str:
        return f"{counted(self.packets, 'packet')}, {counted(self.bytes, 'byte')}"


def _selected_records(writer: CaptureWriter) -> Output:
    def write(chunk: Chunk) -> None:
        for payload in repacked(chunk):
            writer.write(payload)
        writer.finish()

    return Output(lambda chunk: chunk, write)


def _open(places: Sequence[Endpoint], link: bool, diagnoses: Diagnoses) -> Feeds | LinkFeed:
    if link and len(places) > 1:
        raise InputError("--cidin-link takes one URL")
    return LinkFeed(places[0], diagnoses, say) if link else Feeds(places, diagnoses, say)


def listen(
    places: Sequence[Endpoint],
    request: Request,
    settings: Settings,
    capture: str | None,
    duration: float | None,
    link: bool,
) -> int:
    """Gives the exit code."""
    prints = request.is_stated or not capture
    if capture and prints and capture == (request.path or "-"):
        raise InputError("-w and the decoded output cannot go to the same place")
    if request.kind == "csv" and not request.fields and not request.path:
        raise InputError("live CSV needs -e FIELD, because its header must come first")
    filters = bool((request.display_filter or "").strip())
    _ = request.filtered  # a mistyped filter is reported before anything is opened
    if link:
        settings = replace(settings, format="cidin")
    stopped, intake = False, None

    def stop() -> None:
        nonlocal stopped
        stopped = True
        if intake:
            intake.stop()

    with shown_diagnoses() as diagnoses, on_stop(stop), ExitStack() as stack:
        listener = Listener(settings, diagnoses, None if filters else request.count)
        outputs = [stack.enter_context(open_output(request, (), settings))] if prints else []
        feed = stack.enter_context(closing(_open(places, link, diagnoses)))
        writer = stack.enter_context(_recording(capture)) if capture else None
        if writer and filters:
            outputs.append(_selected_records(writer))
        intake = stack.enter_context(closing(Intake(feed, 0 if stopped else duration)))
        scrolls = prints and not request.path and sys.stdout.isatty()
        chunks = listener.chunks(intake, None if filters else writer, not scrolls)
        stack.callback(chunks.close)
        if request.count != 0:
            pump(chunks, request, outputs, live=True)
        intake.close()
        drops = feed.drops()
        if listener.decoder.other.total():
            other = counted(listener.decoder.other.total(), "packet")
            diagnoses.note("other-traffic", f"{other} held no surveillance data that atcap knows")
    lost = "not known" if drops is None else counted(drops, "packet")
    print(f"Received:    {listener.words()}\nDropped:     {lost}", file=sys.stderr)
    return int(diagnoses.has_errors or bool(drops))
