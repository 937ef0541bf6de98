"""Where payloads leave: UDP, TCP, or the capture of a dry run."""

import errno
import os
import select
import socket
import struct
import sys
import time
from collections.abc import Callable
from contextlib import suppress

from captures import sockets
from captures.batch import Batch, Flow, Transport
from captures.bursts import Burst
from captures.diagnoses import Diagnoses, InputError
from captures.endpoints import Endpoint, host_and_port, resolve
from captures.feeds import bound_place, plain_host
from captures.frames import LARGEST_DATAGRAM, UNADDRESSED
from captures.writers import CaptureWriter, Payload
from replay.clock import Clock

# Takes the first payload that is due and the end of those due; gives how many it sent, at least 1.
Send = Callable[[int, int], int]
Stop = Callable[[], None]  # raises if the replay's time is up
POLL = 0.1  # seconds for which a wait goes unchecked
CLOSING_PATIENCE = 2.0
FULL_QUEUE_WAIT = 0.0002  # macOS reports a full queue instead of making us wait
UNADDRESSED_IPV6 = "2001:db8::1"
SIOCOUTQ = 0x5411


class Unsent(Exception):
    """One payload could not be sent; the next may be."""

    def __init__(self, kind: str, text: str) -> None:
        super().__init__(text)
        self.kind = kind


class Away(Exception):
    """The peer is not there, and misses so many payloads."""

    def __init__(self, missed: int) -> None:
        self.missed = missed


def stuck() -> TimeoutError:
    return TimeoutError(errno.ETIMEDOUT, "the peer takes nothing")


def oversize(place: object, size: int) -> Unsent:
    text = f"{size:,} bytes are too many for one datagram to {place}; not sent"
    return Unsent("oversize-datagram", text)


class Outlet:
    def start(self, batch: Batch) -> None:
        """Called with the first payloads, before the clock starts. It may wait for a peer."""

    def load(self, batch: Batch, stop: Stop) -> Send:
        raise NotImplementedError

    def finish(self, stop: Stop) -> None:
        """Wait until all has arrived, where that can be known."""

    def close(self) -> None:
        """Called however the replay ends."""


class UdpOutlet(Outlet):
    def __init__(self, place: Endpoint, diagnoses: Diagnoses) -> None:
        self._place, self._diagnoses = place, diagnoses
        self._socket = sockets.udp_sender(place)
        host, port = self._socket.getsockname()[:2]
        self.sender = plain_host(host), port
        self._warned = False

    def load(self, batch: Batch, stop: Stop) -> Send:
        burst, opened = Burst(batch.data, batch.start, batch.end), self._socket

        def send(first: int, last: int) -> int:
            failed_before = False
            while True:
                try:
                    # A burst hides an error after its first datagram, so the very first goes alone.
                    return burst.send(opened, first, last if first else 1)
                except (ConnectionRefusedError, ConnectionResetError):
                    self._note_refusal()
                except OSError as error:
                    if error.errno in (errno.ENOBUFS, errno.EINTR):
                        time.sleep(FULL_QUEUE_WAIT)
                    elif failed_before:  # the first time, it may be news of an earlier datagram
                        raise self._unsent(error, len(batch.payload(first))) from None
                    failed_before = True
                stop()

        return send

    def _note_refusal(self) -> None:
        """It is no failure: a station may be started later."""
        if not self._warned:
            self._warned = True
            self._diagnoses.note("no-listener", f"{self._place}: nothing listens there yet")

    def _unsent(self, error: OSError, size: int) -> Unsent:
        if error.errno in (errno.EMSGSIZE, getattr(errno, "WSAEMSGSIZE", errno.EMSGSIZE)):
            return oversize(self._place, size)
        return Unsent("send-failed", str(sockets.explained(self._place, error)))

    def close(self) -> None:
        self._socket.close()


class Connection:
    """A socket to one peer. A server's comes into being when a client connects."""

    def __init__(self, opened: socket.socket, accepts: str, say: Callable[[str], None]) -> None:
        self._socket, self._accepts, self._say = opened, accepts, say

    def established(self) -> socket.socket:
        if self._accepts:
            self._say(f"waiting for a client on {self._accepts}")
            with self._socket as server:
                while not select.select([server], [], [], POLL)[0]:
                    pass  # Windows takes Ctrl-C only between waits
                self._socket, self._accepts = server.accept()[0], ""
        return self._socket

    def close(self) -> None:
        self._socket.close()


def connection(place: Endpoint, say: Callable[[str], None]) -> Connection:
    if place.scheme == "tcp-listen":
        server = sockets.tcp_server(place)
        return Connection(server, str(bound_place(place, server)), say)
    return Connection(
        (sockets.tcp_client if place.is_stream else sockets.udp_sender)(place), "", say
    )


class TcpStream:
    """Waits for a slow receiver. What the receiver sends is read and thrown away."""

    def __init__(self, opened: socket.socket, patience: float = float("inf")) -> None:
        """A receiver that takes nothing for `patience` seconds is a TimeoutError."""
        self.socket, self._patience = opened, patience
        self.begun = 0  # bytes that went of a `put` that failed
        self._hears = True  # until the receiver closes its half
        opened.setblocking(False)

    def _wait(self, to_write: bool) -> None:
        reading, writing = ([self.socket] if wanted else [] for wanted in (self._hears, to_write))
        if not (reading or writing):
            time.sleep(POLL / 10)
        elif select.select(reading, writing, [], POLL)[0]:
            self._hears = bool(self.socket.recv(1 << 16))

    def put(self, data: bytes, stop: Stop) -> None:
        left, stuck_since = memoryview(data), None
        while left:
            self.begun = len(data) - len(left)
            try:
                left, stuck_since = left[self.socket.send(left) :], None
            except BlockingIOError:
                stop()
                stuck_since = stuck_since or time.monotonic()
                if time.monotonic() - stuck_since > self._patience:
                    raise stuck() from None
                self._wait(to_write=True)
        self.begun = 0

    def finish(self, stop: Stop) -> None:
        # Closing with bytes unread resets the connection, and the receiver loses what is queued.
        until = time.monotonic() + CLOSING_PATIENCE
        self.socket.shutdown(socket.SHUT_WR)
        self.begun = 1  # the end of a stream is acknowledged like a byte
        while (queued := unacknowledged(self.socket)) or (self._hears and queued is None):
            stop()
            self._wait(to_write=False)
            if failure := self.socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                raise OSError(failure, os.strerror(failure))
            if queued is None and time.monotonic() > until:
                break

    def abort(self) -> None:
        """Close, and send no more of what is queued."""
        linger = struct.pack("HH" if sockets.WINDOWS else "ii", 1, 0)
        with suppress(OSError):
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
        self.socket.close()

    def close(self) -> None:
        with suppress(OSError):
            for _ in range(256):
                if not self.socket.recv(1 << 16):
                    break
        self.socket.close()


class TcpOutlet(Outlet):
    def __init__(self, place: Endpoint, say: Callable[[str], None]) -> None:
        self._place, self._connection = place, connection(place, say)
        self._stream: TcpStream | None = None

    def start(self, batch: Batch) -> None:
        self._stream = TcpStream(self._connection.established())

    def _broken(self, error: OSError) -> InputError:
        broken = sockets.explained(f"{self._place}: the connection broke", error)
        return InputError(f"{broken}; --reconnect outlives a peer that restarts")

    def load(self, batch: Batch, stop: Stop) -> Send:
        stream = self._stream
        assert stream

        def send(first: int, last: int) -> int:
            last = min(last, first + 64)
            try:
                stream.put(b"".join(batch.payloads(slice(first, last))), stop)
            except OSError as error:
                raise self._broken(error) from None
            return last - first

        return send

    def finish(self, stop: Stop) -> None:
        try:
            if self._stream:
                self._stream.finish(stop)
        except OSError as error:
            raise self._broken(error) from None

    def close(self) -> None:
        (self._stream or self._connection).close()


def unacknowledged(opened: socket.socket) -> int | None:
    """The bytes that the receiver has not acknowledged, where the system tells."""
    if sys.platform != "linux":
        return None
    import fcntl

    return int.from_bytes(fcntl.ioctl(opened, SIOCOUTQ, bytes(4)), sys.byteorder)


def redirected(flow: Flow, place: Endpoint, address: str, own: str = "") -> Flow:
    """The flow on its way to `address`: from the stated source, our `own`, or the captured one."""
    host, port = host_and_port(place.source)
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    stand_in = UNADDRESSED_IPV6 if ":" in address else UNADDRESSED.src
    captured = flow.src if flow.src and (":" in flow.src) == (":" in address) else stand_in
    source = plain_host(resolve(host, 0, family)[1][0]) if host else own or captured
    transport: Transport = "tcp" if place.is_stream else "udp"
    return Flow(transport, source, port or flow.sport or UNADDRESSED.sport, address, place.port)


class CaptureOutlet(Outlet):
    """Writes what would be sent to a place, or with no place, under the captured addresses."""

    def __init__(self, place: Endpoint | None, writer: CaptureWriter, clock: Clock) -> None:
        self._place, self._writer, self._clock = place, writer, clock
        self._address = plain_host(place.resolved()[1][0]) if place else ""

    def load(self, batch: Batch, stop: Stop) -> Send:
        place, flows = self._place, batch.flows
        if place and place.scheme == "tcp-listen":  # we are the server, and the client is unknown
            client = UNADDRESSED_IPV6 if ":" in self._address else UNADDRESSED.dst
            flows = [Flow("tcp", self._address, place.port, client, UNADDRESSED.dport)] * len(flows)
        elif place:  # one connection has one source
            flows = [
                redirected(UNADDRESSED if place.is_stream else f, place, self._address)
                for f in flows
            ]

        def send(first: int, last: int) -> int:
            data, flow = batch.payload(first), flows[batch.flow[first]]
            if flow.transport == "udp" and len(data) > LARGEST_DATAGRAM:
                raise oversize(place or flow.destination, len(data))
            as_captured = flow.destination == batch.flows[batch.flow[first]].destination
            link = batch.link_header(first) if as_captured else b""
            line = max(int(batch.line[first]), 0)
            self._writer.write(Payload(data, flow, self._clock.utc(), link, line))
            return 1

        return send
