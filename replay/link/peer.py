"""Running a CIDIN link over a socket: one frame in each datagram, or the bits of the line."""

import select
import socket
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from captures import sockets
from captures.batch import Batch
from captures.diagnoses import Diagnoses, InputError
from captures.endpoints import Endpoint
from captures.feeds import Arrival, Losses, Receiver, bound_place
from captures.text import counted
from captures.times import SECOND
from dissectors.cidin import line
from dissectors.cidin.decode import LINE_FORMAT
from replay.clock import Clock
from replay.faults import Faults, Saboteur
from replay.link.lapb import Link, LinkSettings, State, link_data
from replay.outlets import Outlet, Send, Stop, connection
from replay.parcel import Parcel

POLL = 0.1  # seconds between looks at anything but the socket
READS_IN_TURN = 64


def carries_line(place: Endpoint) -> bool:
    if place.format not in ("", LINE_FORMAT) and (place.is_stream or place.format != "cidin"):
        raise InputError(f"{place}: a link runs as cidin-line, or over UDP as cidin")
    return place.is_stream or place.format == LINE_FORMAT


class Peer:
    """Moves frames between a link and a socket for as long as it is made to `run`."""

    def __init__(
        self,
        opened: socket.socket,
        place: Endpoint,
        link: Link,
        line_rate: float | None = None,
        saboteur: Saboteur | None = None,
        connected: bool = True,
    ) -> None:
        """A UDP socket that is not `connected` answers whoever set the link up."""
        self.link, self.receiver, self.ended = link, Receiver(opened), False
        self._place, self._line_rate, self._saboteur = place, line_rate, saboteur
        self._line = line.Receiver() if carries_line(place) else None
        self._connected = connected
        self._partner: Any = None
        self._free_at = 0.0  # when the line has carried the last frame
        self._delivered: list[Arrival] = []

    def run(self, seconds: float) -> list[Arrival]:
        """Work until something arrives or falls due, at most that long. Gives what is delivered."""
        try:
            self._transmit()
            now = time.perf_counter()
            events = [now + seconds, self._free_at if self._free_at > now else self.link.deadline]
            wait = max(min(event for event in events if event is not None) - now, 0)
            for _ in range(READS_IN_TURN):
                if self.ended or not select.select([self.receiver.socket], [], [], wait)[0]:
                    break
                self._receive()
                self._transmit()
                wait = 0
            self._transmit()
        except OSError as error:
            self.ended = True
            raise sockets.explained(self._place, error) from None
        delivered, self._delivered = self._delivered, []
        return delivered

    def _receive(self) -> None:
        try:
            arrival = self.receiver.read()
        except (ConnectionRefusedError, ConnectionResetError):
            self.ended = self.receiver.is_stream  # over UDP the station may yet come up
            return
        self.ended = self.receiver.is_stream and not arrival.data
        # A caller that was restarted comes from a new port, but never from another host.
        stranger = self._partner and self._partner[0] != self.receiver.sender[0]
        if stranger and self.link.state is State.UP:
            return
        self._partner = self.receiver.sender
        frames = self._line.feed(arrival.data).frames() if self._line else [arrival.data]
        flow = replace(arrival.flow, transport="udp")  # each frame stands alone from here on
        for frame in frames:
            if self.link.receive(frame):
                self._delivered.append(Arrival(frame, flow, arrival.time))

    def _transmit(self) -> None:
        while not self.ended and (now := time.perf_counter()) >= self._free_at:
            if not (frame := self.link.next_frame(now)):
                return
            if self._line_rate:
                # A line that was kept busy loses no time to our waking late.
                began = self._free_at if now - self._free_at < 0.002 else now
                self._free_at = began + line.bits_on_line(frame) / self._line_rate
            for sent in self._sabotaged(frame):
                self._put(line.encode_line([sent]) if self._line else sent)

    def _sabotaged(self, frame: bytes) -> list[bytes]:
        if not self._saboteur:
            return [frame]
        return self._saboteur(Parcel.of(Batch.of_payloads([frame], []))).batch.payloads()

    def _put(self, data: bytes) -> None:
        with suppress(ConnectionRefusedError):  # as good as lost, so it is sent again
            if self._connected:
                self.receiver.socket.sendall(data)
            elif self._partner:
                self.receiver.socket.sendto(data, self._partner)


class LinkOutlet(Outlet, Clock):
    """Sends the link data fields of I frames. As the replay's clock, it runs the link in waits."""

    def __init__(
        self,
        place: Endpoint,
        settings: LinkSettings,
        line_rate: float | None,
        faults: Faults,
        counts: Counter[str],
        diagnoses: Diagnoses,
        say: Callable[[str], None],
    ) -> None:
        carries_line(place)
        self._place, self._line_rate, self._diagnoses = place, line_rate, diagnoses
        self._link = Link(settings)
        self._link.counts = counts
        self._saboteur = Saboteur(faults, counts) if faults else None
        self._connection = connection(place, say)
        self._peer: Peer | None = None

    def start(self, batch: Batch) -> None:
        self._link.address = batch.payload(0)[0]
        opened = self._connection.established()
        self._peer = Peer(opened, self._place, self._link, self._line_rate, self._saboteur)
        self._link.connect()
        while self._link.state is not State.UP:
            self._run(POLL)

    def _run(self, seconds: float) -> None:
        assert self._peer
        self._peer.run(seconds)
        if self._link.state is State.DOWN or self._peer.ended:
            cause = self._link.failure or "the peer closed the connection"
            left = self._link.unacknowledged
            lost = f"; {counted(left, 'frame')} not acknowledged" if left else ""
            raise InputError(f"{self._place}: the link is down: {cause}{lost}")

    def wait_until(self, deadline: int) -> int:
        while (now := self.now()) < deadline:
            self._run(min((deadline - now) / SECOND, POLL))
        return now

    def load(self, batch: Batch, stop: Stop) -> Send:
        def send(first: int, last: int) -> int:
            while self._link.unsent:
                stop()
                self._run(POLL)
            self._link.send(link_data(batch.payload(first)))
            self._run(0)
            return 1

        return send

    def finish(self, stop: Stop) -> None:
        if not self._peer:
            return
        while self._link.unacknowledged:
            stop()
            self._run(POLL)
        self._link.disconnect()
        with suppress(InputError):  # all is acknowledged, so a peer that has left costs nothing
            while self._link.state is not State.DOWN:
                stop()
                self._run(POLL)
        if self._link.failure:
            self._diagnoses.note("link-not-released", f"{self._place}: {self._link.failure}")
        if self._link.counts["resets"]:
            text = f"{self._place}: the link was reset, so some frames may have arrived twice"
            self._diagnoses.error("link-reset", text)

    def close(self) -> None:
        if self._peer and self._link.state is State.UP:  # cut short: say so once, and go
            self._link.disconnect()
            with suppress(InputError):
                self._peer.run(0)
        self._connection.close()


class LinkFeed:
    """The answering end of a link. It gives each I frame once, in order."""

    def __init__(self, place: Endpoint, diagnoses: Diagnoses, say: Callable[[str], None]) -> None:
        carries_line(place)
        self._place, self._diagnoses = place, diagnoses
        self.link = Link(LinkSettings())
        self._server: socket.socket | None = None
        self._peer: Peer | None = None
        self.places = [place]
        if place.scheme == "tcp":
            self._peer = Peer(sockets.tcp_client(place), place, self.link)
            say(f"connected to {place}")
            return
        if place.is_stream:
            opened = self._server = sockets.tcp_server(place)
        else:
            opened = sockets.udp_receiver(place)
            self._peer = Peer(opened, place, self.link, connected=False)
        self.places = [bound_place(place, opened)]
        say(f"listening on {self.places[0]}")

    @property
    def ended(self) -> bool:
        return not (self._peer or self._server)

    def losses(self) -> Losses:
        return Losses(self._peer.receiver.drops() if self._peer else 0)

    def poll(self, seconds: float, busy: bool = False) -> list[Arrival]:
        self.link.set_busy(busy)
        if not self._peer:
            if self._server and select.select([self._server], [], [], seconds)[0]:
                counts, self.link = self.link.counts, Link(LinkSettings())
                self.link.counts = counts
                self._peer = Peer(self._server.accept()[0], self._place, self.link)
            return []
        arrivals = []
        try:
            arrivals = self._peer.run(seconds)
        except InputError as error:
            self._diagnoses.error("connection-broken", str(error))
        if self._peer.ended:
            self._peer.receiver.socket.close()
            self._peer = None
        return arrivals

    def close(self) -> None:
        # The caller may still need our last acknowledgement, or an answer to its DISC.
        until = time.monotonic() + 1
        while self._peer and self.link.state is State.UP and time.monotonic() < until:
            self.poll(POLL, busy=True)
        for opened in (self._server, self._peer and self._peer.receiver.socket):
            if opened:
                opened.close()
