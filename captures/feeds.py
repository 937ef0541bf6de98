"""Receiving live feeds as batches, with the kernel's timestamps where it gives them."""

import selectors
import socket
import struct
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from captures import redial, sockets
from captures.batch import Batch, Flow
from captures.diagnoses import Diagnoses
from captures.endpoints import Endpoint, is_group
from captures.sockets import LINUX, MACOS
from captures.text import counted
from captures.times import SECOND

LARGEST_READ = 1 << 16
READS_IN_TURN = 256  # so that one busy socket does not starve the others
# One datagram says too little of a flow's wrapping and editions, so a new flow's first are
# held for this many seconds, for others to join them.
SAMPLING = 0.25
# Options that Python has no name for. Linux stamps in nanoseconds, macOS in microseconds.
SO_TIMESTAMP, SCM_TIMESTAMP, STAMP, TICK = (35, 35, "ll", 1) if LINUX else (0x400, 2, "li", 1000)
IP_PKTINFO = 8 if LINUX else 26
SO_MEMINFO, MEMINFO_DROPS = 55, struct.Struct("32xI")


class Arrival(NamedTuple):
    data: bytes
    flow: Flow
    time: int  # nanoseconds since 1970
    opens: bool = False  # whether it is the first of a connection


@dataclass(frozen=True)
class Losses:
    """What was sent to us, or may have been, and did not come."""

    dropped: int | None = 0  # datagrams that found a socket full; None if the system does not say
    outages: int = 0  # of servers
    outage_seconds: float = 0

    def __bool__(self) -> bool:
        return bool(self.dropped or self.outages)

    def lines(self) -> list[str]:
        dropped = "not known" if self.dropped is None else counted(self.dropped, "packet")
        away = f"Outages:     {self.outages:,}, of {self.outage_seconds:,.1f} s in all"
        return [f"Dropped:     {dropped}", *([away] if self.outages else [])]


def as_batch(arrivals: Sequence[Arrival], first_frame: int) -> Batch:
    flows: dict[Flow, int] = {}
    numbers = [flows.setdefault(arrival.flow, len(flows)) for arrival in arrivals]
    return Batch.of_payloads(
        [arrival.data for arrival in arrivals], list(flows), flow=numbers,
        time=[arrival.time for arrival in arrivals],
        frame=range(first_frame, first_frame + len(arrivals)),
        reopened=[arrival.opens for arrival in arrivals],
    )  # fmt: skip


def plain_host(host: str) -> str:
    """Without its scope, and as IPv4 where a socket for both kinds shows that as IPv6."""
    host = host.partition("%")[0]
    return host.removeprefix("::ffff:") if "." in host else host


class Receiver:
    """Reads one socket. Each read tells its flow and time."""

    def __init__(self, opened: socket.socket, group: str = "") -> None:
        """`group` is the one joined: Windows cannot bind to it, and so does not tell it."""
        self.socket = opened
        self.is_stream = opened.type == socket.SOCK_STREAM
        self.sender: Any = opened.getpeername() if self.is_stream else None  # the latest
        host, port = opened.getsockname()[:2]
        self._local = group or host, port
        self._annotated = LINUX or MACOS
        self._flow_of: tuple[object, Flow] | None = None
        if self._annotated:
            with suppress(OSError):
                opened.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMP, 1)
                if not self.is_stream and opened.family == socket.AF_INET:
                    opened.setsockopt(socket.IPPROTO_IP, IP_PKTINFO, 1)
                elif not self.is_stream and hasattr(socket, "IPV6_RECVPKTINFO"):
                    opened.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, 1)

    def read(self) -> Arrival:
        """What has come; on a stream, no data means its end."""
        notes: list[tuple[int, int, bytes]] = []
        if self._annotated:
            data, notes, _, sender = self.socket.recvmsg(LARGEST_READ, 256)
        else:
            data, sender = self.socket.recvfrom(LARGEST_READ)
        self.sender = self.sender if self.is_stream else sender
        stamp, addressee = 0, b""
        for level, kind, note in notes:
            if (level, kind) == (socket.SOL_SOCKET, SCM_TIMESTAMP):
                seconds, ticks = struct.unpack_from(STAMP, note)
                stamp = seconds * SECOND + ticks * TICK
            elif level in (socket.IPPROTO_IP, socket.IPPROTO_IPV6):
                addressee = note[8:12] if level == socket.IPPROTO_IP else note[:16]
        opens = self.is_stream and self._flow_of is None
        return Arrival(data, self._flow(addressee), stamp or time.time_ns(), opens)

    def _flow(self, addressee: bytes) -> Flow:
        if self._flow_of is None or self._flow_of[0] != (self.sender, addressee):
            host = socket.inet_ntop(self.socket.family, addressee) if addressee else self._local[0]
            src, dst = plain_host(self.sender[0]), plain_host(host)
            dst = dst if (":" in src) == (":" in dst) else "0.0.0.0"
            flow = Flow(
                "tcp" if self.is_stream else "udp", src, self.sender[1], dst, self._local[1]
            )
            self._flow_of = (self.sender, addressee), flow
        return self._flow_of[1]

    def drops(self) -> int | None:
        """How many datagrams found the socket's buffer full; None if the system does not say."""
        if self.is_stream:
            return 0
        with suppress(OSError, struct.error):
            if LINUX:
                counters = self.socket.getsockopt(socket.SOL_SOCKET, SO_MEMINFO, MEMINFO_DROPS.size)
                return int(MEMINFO_DROPS.unpack(counters)[0])
        return None


def bound_place(place: Endpoint, opened: socket.socket) -> Endpoint:
    """The endpoint with the port that the system chose, if it was left to choose."""
    return replace(place, host=place.host or "0.0.0.0", port=place.port or opened.getsockname()[1])


class Feeds:
    """Sockets that are read together. They end when the last connection to a server does.

    With `reconnect`, a server is waited for, at the start and whenever it has gone.
    """

    def __init__(
        self,
        places: Sequence[Endpoint],
        diagnoses: Diagnoses,
        say: Callable[[str], None],
        reconnect: bool = False,
    ) -> None:
        self._diagnoses, self._say, self._reconnect = diagnoses, say, reconnect
        self._selector = selectors.DefaultSelector()
        self._datagrams: list[Receiver] = []
        self._absent: dict[redial.Redial, tuple[Endpoint, float | None]] = {}  # and since when
        self.places: list[Endpoint] = []  # with the ports that the system chose
        self._outages, self._outage_seconds = 0, 0.0
        try:
            for place in places:
                self.places.append(self._open(place))
        except BaseException:
            self.close()
            raise

    def _open(self, place: Endpoint) -> Endpoint:
        if place.scheme != "tcp":
            bound = sockets.tcp_server(place) if place.is_stream else sockets.udp_receiver(place)
            place = bound_place(place, bound)
            self._watch(bound, place, accepts=place.is_stream)
            self._say(f"listening on {place}")
        elif opened := (redial.attempt if self._reconnect else sockets.tcp_client)(place):
            self._watch(opened, place)
            self._say(f"connected to {place}")
        else:
            self._absent[redial.Redial(place)] = place, None
            self._say(f"waiting for {place}")
        return place

    def _watch(self, opened: socket.socket, place: Endpoint, accepts: bool = False) -> None:
        opened.setblocking(False)
        host = "" if place.is_stream else place.resolved()[1][0]
        receiver = None if accepts else Receiver(opened, host if is_group(host) else "")
        self._selector.register(opened, selectors.EVENT_READ, (opened, place, receiver))
        if receiver and not receiver.is_stream:
            self._datagrams.append(receiver)

    def _take_up_connections(self) -> None:
        for dialling, (place, since) in list(self._absent.items()):
            if not (opened := dialling.take()):
                continue
            del self._absent[dialling]
            try:
                self._watch(opened, place)
            except OSError:  # it has gone again already
                opened.close()
                self._absent[redial.Redial(place)] = place, since
                continue
            away = 0 if since is None else time.monotonic() - since
            self._outage_seconds += away
            self._say(f"connected to {place}" + (f" again after {away:,.1f} s" if away else ""))

    def losses(self) -> Losses:
        going_on = (time.monotonic() - since for _, since in self._absent.values() if since)
        return Losses(self.drops(), self._outages, self._outage_seconds + sum(going_on))

    @property
    def ended(self) -> bool:
        return not (self._selector.get_map() or self._absent)

    def drops(self) -> int | None:
        counts = [receiver.drops() for receiver in self._datagrams]
        return None if None in counts else sum(count or 0 for count in counts)

    def poll(self, seconds: float) -> list[Arrival]:
        """What has come, after waiting at most that long for the first of it."""
        arrivals: list[Arrival] = []
        if self._absent:
            self._take_up_connections()
            if not self._selector.get_map():  # Windows cannot select among no sockets
                time.sleep(seconds)
                return arrivals
        for key, _ in self._selector.select(seconds):
            opened, place, receiver = key.data
            if receiver:
                self._drain(receiver, place, arrivals)
                continue
            with suppress(BlockingIOError, ConnectionError):  # the client has given up already
                self._watch(opened.accept()[0], place)
        return sorted(arrivals, key=lambda a: a.time) if len(self._datagrams) > 1 else arrivals

    def _drain(self, receiver: Receiver, place: Endpoint, arrivals: list[Arrival]) -> None:
        cause = ""
        try:
            for _ in range(READS_IN_TURN):
                arrival = receiver.read()
                if receiver.is_stream and not arrival.data:
                    break
                arrivals.append(arrival)
            else:
                return
        except BlockingIOError:
            return
        except OSError as error:
            cause = str(sockets.explained(place, error))
        self._selector.unregister(receiver.socket)
        receiver.socket.close()
        if self._reconnect and place.scheme == "tcp":
            self._outages += 1
            self._absent[redial.Redial(place)] = place, time.monotonic()
            self._say(f"{cause or f'{place}: the server hung up'}; connecting again")
        elif cause:
            self._diagnoses.error("connection-broken", cause)

    def close(self) -> None:
        for dialling in self._absent:
            dialling.close()
        for key in list(self._selector.get_map().values()):
            key.data[0].close()
        self._selector.close()
