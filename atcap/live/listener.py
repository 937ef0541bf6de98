"""Live feeds as decoded chunks, recorded on the way. The command and the function share this."""

import time
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace

from atcap.live.health import Health
from atcap.live.intake import Intake
from atcap.output.capture import repacked
from atcap.output.lines import Output
from atcap.output.request import Request
from captures.diagnoses import Diagnoses, InputError
from captures.endpoints import Endpoint
from captures.feeds import Arrival, Feeds, Losses, as_batch
from captures.rotation import Recording, Rotation
from captures.text import counted
from captures.writers import Payload
from dissectors.decoding.chunk import Chunk
from dissectors.decoding.decoder import Decoder
from dissectors.decoding.settings import Settings
from replay.link.peer import LinkFeed


@dataclass(frozen=True)
class Watch:
    """What to listen to, and how."""

    places: Sequence[Endpoint]
    settings: Settings
    capture: str | None = None
    rotation: Rotation | None = None
    duration: float | None = None
    stats: float | None = None
    reconnect: bool = False
    link: bool = False

    def __post_init__(self) -> None:
        if not self.places:
            raise InputError("there is no URL to listen to")
        if self.link and len(self.places) > 1:
            raise InputError("--cidin-link takes one URL")
        if self.link and self.reconnect:
            raise InputError("--reconnect cannot go with --cidin-link")
        if self.rotation and self.capture in (None, "-"):
            raise InputError("-b needs -w FILE")


class Listener:
    """Receives from the moment that it is made. Close it when done with its chunks."""

    def __init__(
        self, watch: Watch, request: Request, diagnoses: Diagnoses, say: Callable[[str], None]
    ) -> None:
        settings = replace(watch.settings, format="cidin") if watch.link else watch.settings
        self._decoder, self._diagnoses = Decoder(settings, diagnoses), diagnoses
        self.packets = self.bytes = self._records = 0
        self.losses = Losses()
        self._filters = bool((request.display_filter or "").strip())
        self._count = None if self._filters else request.count
        self._health = Health(watch.stats, time.time(), say) if watch.stats else None
        self._recording: Recording | None = None
        with ExitStack() as stack:
            self._feed: Feeds | LinkFeed = (
                LinkFeed(watch.places[0], diagnoses, say)
                if watch.link
                else Feeds(watch.places, diagnoses, say, watch.reconnect)
            )
            stack.callback(self._feed.close)
            if watch.capture:
                self._recording = Recording(watch.capture, watch.rotation, say)
                stack.callback(self._recording.close)
            self._intake = stack.enter_context(closing(Intake(self._feed, watch.duration)))
            self._stack = stack.pop_all()
        self.places = self._feed.places

    def stop(self) -> None:
        """What has come until now is still given. A signal handler may call this."""
        self._intake.stop()

    @property
    def reached(self) -> float:
        """The seconds since 1970 up to which all that came has been decoded."""
        return self._intake.reached

    def outputs(self) -> list[Output]:
        """For the selected records, if only those are to be recorded."""
        if not (self._filters and (recording := self._recording)):
            return []

        def write(chunk: Chunk) -> None:
            for payload in repacked(chunk):
                recording.write(payload)
            recording.flush()

        return [Output(lambda chunk: chunk, write)]

    def chunks(self) -> Generator[Chunk | None, None, None]:
        """With None whenever nothing has come for a moment."""
        for arrivals in self._intake:
            chunk = self._decoded(arrivals) if arrivals else None
            if self._recording:
                self._recording.settle(self._decoder.unfinished)
            if self._health:
                if chunk:
                    self._health.add(chunk)
                self._health.look(self.reached, self.packets)
            yield chunk
        yield self._decoder.feed(as_batch([], 0), last=True)

    def _decoded(self, arrivals: list[Arrival]) -> Chunk:
        first = self.packets + 1
        if self._count is None:  # before decoding, which nothing recorded depends on
            self._record(arrivals)
        chunk = self._decoder.feed(as_batch(arrivals, first))
        if self._count is not None:
            self._record(self._up_to_count(arrivals, first, chunk))
        self._records += len(chunk)
        return chunk

    def _up_to_count(self, arrivals: list[Arrival], first: int, chunk: Chunk) -> list[Arrival]:
        left = (self._count or 0) - self._records
        if len(chunk) < left:
            return arrivals
        last = max((int(table.frame.max()) for table in chunk.head(left).tables), default=0)
        return arrivals[: max(last - first + 1, 0)]

    def _record(self, arrivals: list[Arrival]) -> None:
        self.packets += len(arrivals)
        self.bytes += sum(len(arrival.data) for arrival in arrivals)
        if self._recording and not self._filters:
            for data, flow, moment, _ in arrivals:
                self._recording.write(Payload(data, flow, moment), is_whole=not flow.is_stream)
            self._recording.flush()

    def words(self) -> str:
        return f"{counted(self.packets, 'packet')}, {counted(self.bytes, 'byte')}"

    def close(self) -> None:
        with self._stack:
            self._intake.close()
            self.losses = self._feed.losses()
        if other := self._decoder.other.total():
            text = f"{counted(other, 'packet')} held no surveillance data that atcap knows"
            self._diagnoses.note("other-traffic", text)
