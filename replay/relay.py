"""Live feeds as the source of a replay."""

import ipaddress
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from captures.batch import Batch, Flow
from captures.copies import Copies
from captures.diagnoses import Diagnoses, InputError
from captures.endpoints import Endpoint, is_group
from captures.feeds import SAMPLING, Arrival, Feeds, as_batch, plain_host
from captures.text import counted
from captures.times import SECOND
from dissectors.decoding.chunk import Chunk
from dissectors.decoding.decoder import SAMPLE_PAYLOADS, Decoder
from dissectors.decoding.settings import Settings
from dissectors.decoding.streams import MOST_FLOWS
from replay.ages import IN_A_ROW, Ages
from replay.parcel import Parcel
from replay.rewrite import Rewriter
from replay.routes import OTHERS, Router
from replay.timeline import Timeline

POLL = 0.05  # seconds between looks at whether to stop
FRUITLESS = 10.0  # seconds after which a relay that passes nothing on says so


def _reaches_this_machine(host: str) -> bool:
    import ifaddr

    address = ipaddress.ip_address(host)
    if address.is_loopback or address.is_unspecified or host == "255.255.255.255":
        return True
    own = [
        ipaddress.ip_interface((ip.ip if isinstance(ip.ip, str) else ip.ip[0], ip.network_prefix))
        for adapter in ifaddr.get_adapters()
        for ip in adapter.ips
    ]
    return any(address in (each.ip, each.network.broadcast_address) for each in own)


def _hears(source: Endpoint, to: Endpoint) -> bool:
    if source.port != to.port or not to.port or source.is_stream != to.is_stream:
        return False
    if source.is_stream and source.scheme == to.scheme:
        return False
    bound, addressed = (to, source) if to.scheme == "tcp-listen" else (source, to)
    here, there = (plain_host(place.resolved()[1][0]) for place in (bound, addressed))
    if is_group(there) and source.interface and to.interface not in ("", source.interface):
        return False  # from one network to another
    if ipaddress.ip_address(here).is_unspecified:
        return (":" in here or ":" not in there) and _reaches_this_machine(there)
    return here == there or (there == "0.0.0.0" and here == "127.0.0.1")


def refuse_to_feed_itself(sources: Sequence[Endpoint], destinations: Sequence[Endpoint]) -> None:
    for source in sources:
        for to in destinations:
            if _hears(source, to):
                raise InputError(
                    f"the relay would feed itself: {source} takes what is sent to {to};"
                    " give one of them another port"
                )


class _Newcomers:
    """Holds back a new flow's first payloads until they can tell its format. Others go by."""

    def __init__(self) -> None:
        self._known: set[Flow] = set()
        self._held: dict[Flow, tuple[float, list[Arrival]]] = {}  # until when, and what

    def __call__(self, arrivals: list[Arrival], last: bool) -> list[Arrival]:
        now, passing = time.monotonic(), []
        for arrival in arrivals:
            if arrival.flow in self._known:
                passing.append(arrival)
            else:
                self._held.setdefault(arrival.flow, (now + SAMPLING, []))[1].append(arrival)
        for flow, (until, held) in list(self._held.items()):
            if last or now >= until or len(held) >= SAMPLE_PAYLOADS:
                self._known = self._known if len(self._known) < MOST_FLOWS else set()
                self._known.add(flow)
                passing = self._held.pop(flow)[1] + passing
        return passing


class Relay:
    """Gives what arrives as parcels, each with `batch.time` as the time of its arrival."""

    def __init__(
        self,
        feeds: Feeds,
        own: set[tuple[str, int]],
        diagnoses: Diagnoses,
        between: Callable[[], None],
    ) -> None:
        """`own` are the addresses that we send from. `between` is called often, and may raise."""
        self._feeds, self._own, self._diagnoses, self._between = feeds, own, diagnoses, between
        self.packets = 0
        self._fruitless_at: float | None = None  # None until the first arrival
        self._decoder: Decoder | None = None
        self._is_finished = False

    def _arrivals(self) -> Iterator[list[Arrival]]:
        while not self._feeds.ended:
            self._between()
            came = self._feeds.poll(POLL)
            others = [each for each in came if (each.flow.src, each.flow.sport) not in self._own]
            if echoes := len(came) - len(others):
                text = "the relay hears its own packets, and does not send them again"
                self._diagnoses.note("own-packets", text, count=echoes)
            if others and self._fruitless_at is None:
                self._fruitless_at = time.monotonic() + FRUITLESS
            if self._fruitless_at and time.monotonic() > self._fruitless_at:
                self._fruitless_at = 0
                text = f"nothing of {counted(self.packets, 'packet')} has been passed on;"
                self._diagnoses.note("nothing-passed", f"{text} try the feed with `atcap listen`")
            yield others

    def _batch(self, arrivals: list[Arrival]) -> Batch:
        self.packets += len(arrivals)
        return as_batch(arrivals, self.packets - len(arrivals) + 1)

    def _passed(self, parcels: Iterator[Parcel]) -> Iterator[Parcel]:
        for parcel in filter(len, parcels):
            self._fruitless_at = 0
            yield parcel

    def as_they_come(self, router: Router, drops_copies: bool) -> Iterator[Parcel]:
        """Datagrams, without the delay of decoding them."""
        batches = map(self._batch, filter(None, self._arrivals()))
        batches = map(Copies().drop, batches) if drops_copies else batches
        return self._passed(router(Parcel.of(b), np.full(len(b), OTHERS)) for b in batches)

    def rewritten(self, rewriter: Rewriter, settings: Settings) -> Iterator[Parcel]:
        self._decoder = decoder = Decoder(settings, self._diagnoses)

        def chunks() -> Iterator[Chunk]:
            newcomers = _Newcomers()
            for arrivals in self._arrivals():
                if passing := newcomers(arrivals, last=False):
                    yield decoder.feed(self._batch(passing))
            yield decoder.feed(self._batch(newcomers([], last=True)), last=True)
            self._is_finished = True

        def note(text: str) -> None:
            if rewriter.retimes:
                self._diagnoses.note("clock-offset", f"{text}; --retime goes by the records")

        parcels = rewriter.parcels(chunks(), Timeline(note), "", self._diagnoses)
        passed = self._passed(parcel for parcel, _ in parcels)
        return self._watched_for_steps(passed) if rewriter.retimes else passed

    def _watched_for_steps(self, parcels: Iterator[Parcel]) -> Iterator[Parcel]:
        ages, lately = Ages(self._diagnoses, is_live=True), []
        for parcel in parcels:
            yield parcel
            lately.append(parcel)
            if sum(map(len, lately)) >= 2 * IN_A_ROW:
                ages(Parcel.concatenate(lately), None, 0)
                lately = []

    def finish(self) -> None:
        """Report what could not be decoded, however the relay ends."""
        if self._decoder and not self._is_finished:
            self._decoder.feed(as_batch([], 0), last=True)
        if self._decoder and (other := self._decoder.other.total()):
            text = f"{counted(other, 'packet')} held no surveillance data that atcap knows"
            self._diagnoses.note("other-traffic", f"{text}, and were not passed on")


def due_on_arrival(parcel: Parcel, elapsed: int) -> Parcel:
    """`elapsed` is the player's time now. No step of the machine's clock can make it wait."""
    waited = np.clip(time.time_ns() - parcel.batch.time, 0, 3600 * SECOND)
    return replace(parcel, moment=np.maximum.accumulate(elapsed - waited))
