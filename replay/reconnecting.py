"""`--reconnect`: a TCP destination that may come and go."""

import select
import socket
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from captures import redial, sockets
from captures.batch import Batch
from captures.diagnoses import InputError
from captures.endpoints import Endpoint
from captures.feeds import bound_place
from captures.text import counted
from replay.outlets import POLL, Away, Outlet, Send, Stop, TcpStream, stuck, unacknowledged
from replay.plan import Plan
from replay.totals import Totals


class ReconnectingOutlet(Outlet):
    """Each connection begins with a whole payload. What falls due between two is missed.

    At top speed nothing falls due, so the peer is waited for. One that is there but takes
    nothing is waited for too, unless that would make other destinations late.
    """

    def __init__(
        self, place: Endpoint, plan: Plan, totals: Totals, say: Callable[[str], None]
    ) -> None:
        self._place, self._totals, self._say = place, totals, say
        self._waits = not plan.pace.has_deadlines
        self._has_company = len(plan.routing.named) > 1 or bool(plan.routing.captured)
        self._full_since: float | None = None
        self._stream: TcpStream | None = None
        self._dialling: redial.Redial | None = None
        self._server: socket.socket | None = None
        self._under_way: deque[int] = deque()  # the sizes of the last payloads sent
        self._under_way_bytes = self._missed = 0
        self._gone_since: float | None = None
        if place.scheme == "tcp-listen":
            self._server = sockets.tcp_server(place)
            self._place = bound_place(place, self._server)
        elif opened := redial.attempt(place):
            self._stream = TcpStream(opened, redial.PATIENCE)
        else:
            self._dialling = redial.Redial(place)

    def start(self, batch: Batch) -> None:
        if not self._stream:
            self._say(f"waiting for {'a client on ' if self._server else ''}{self._place}")
        while not self._connected():
            time.sleep(POLL / 10)

    def _new_socket(self) -> socket.socket | None:
        if self._dialling:
            return self._dialling.take()
        if self._server and select.select([self._server], [], [], 0)[0]:
            with suppress(ConnectionError):  # the client has given up already
                redial.watch_for_silence(opened := self._server.accept()[0])
                return opened
        return None

    def _connected(self) -> TcpStream | None:
        if not self._stream and (opened := self._new_socket()):
            self._stream, self._dialling = TcpStream(opened, redial.PATIENCE), None
            if self._gone_since is not None:
                away, missed = time.monotonic() - self._gone_since, counted(self._missed, "packet")
                self._say(f"{self._place}: connected again after {away:,.1f} s; {missed} missed")
            self._missed, self._full_since = 0, None
        return self._stream

    def _forget_acknowledged(self, stream: TcpStream, begun: int = 0) -> None:
        """`begun` are the bytes of later payloads that the socket has taken."""
        waiting = (unacknowledged(stream.socket) or 0) - begun
        while self._under_way and self._under_way_bytes - self._under_way[0] >= waiting:
            self._under_way_bytes -= self._under_way.popleft()

    def _lose(self, stream: TcpStream, error: OSError) -> InputError:
        """What the peer never acknowledged was not sent after all."""
        self._forget_acknowledged(stream, stream.begun)
        lost, totals = len(self._under_way), self._totals
        self._missed += lost
        totals.packets -= lost
        totals.bytes -= self._under_way_bytes
        totals.missed += lost
        self._under_way.clear()
        self._under_way_bytes, self._stream, self._gone_since = 0, None, time.monotonic()
        stream.abort()
        return sockets.explained(f"{self._place}: the connection broke", error)

    def load(self, batch: Batch, stop: Stop) -> Send:
        def send(first: int, last: int) -> int:
            while True:
                try:
                    if (stream := self._connected()) and self._has_room(stream):
                        self._put(stream, batch.payload(first), stop)
                        return 1
                except OSError as error:
                    if not self._stream:
                        raise
                    self._say(f"{self._lose(self._stream, error)}; waiting for the peer to return")
                    self._dialling = None if self._server else redial.Redial(self._place)
                if not self._waits:
                    self._missed += last - first
                    raise Away(last - first)
                stop()
                time.sleep(POLL / 10)

        return send

    def _has_room(self, stream: TcpStream) -> bool:
        if self._waits or not self._has_company or select.select([], [stream.socket], [], 0)[1]:
            self._full_since = None
            return True
        self._full_since = self._full_since or time.monotonic()
        if time.monotonic() - self._full_since > redial.PATIENCE:
            raise stuck()
        return False

    def _put(self, stream: TcpStream, payload: bytes, stop: Stop) -> None:
        stream.put(payload, stop)
        self._under_way.append(len(payload))
        self._under_way_bytes += len(payload)
        if not len(self._under_way) % 256:
            self._forget_acknowledged(stream)

    def finish(self, stop: Stop) -> None:
        if stream := self._stream:
            try:
                stream.finish(stop)
            except OSError as error:
                self._say(str(self._lose(stream, error)))

    def close(self) -> None:
        for each in (self._stream, self._dialling, self._server):
            if each:
                each.close()
