"""Connecting to a TCP server that is not there yet, while other work goes on."""

import socket
import threading
from contextlib import suppress

from captures import sockets
from captures.diagnoses import InputError
from captures.endpoints import Endpoint

RETRY = 0.2  # seconds between attempts
# A peer that loses power sends nothing more. After this many seconds it counts as gone.
PATIENCE = 5
PROBES = 3


def watch_for_silence(opened: socket.socket) -> None:
    """Have the system probe an idle peer, and give up on a silent one, where it can."""
    opened.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    idle = PATIENCE - PROBES
    settings = {
        "TCP_KEEPIDLE": idle, "TCP_KEEPALIVE": idle, "TCP_KEEPINTVL": 1, "TCP_KEEPCNT": PROBES,
        "TCP_USER_TIMEOUT": PATIENCE * 1000,
    }  # fmt: skip
    for name, value in settings.items():
        with suppress(OSError, AttributeError):
            opened.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


def attempt(place: Endpoint) -> socket.socket | None:
    """A connection, unless the server cannot be reached. A wrong request is an InputError."""
    try:
        opened = sockets.tcp_client(place, PATIENCE)
    except sockets.Unreachable:
        return None
    with suppress(OSError):
        # With no server on a local port, an attempt that draws that very port reaches itself.
        if opened.getsockname() != opened.getpeername():
            watch_for_silence(opened)
            return opened
    opened.close()
    return None


class Redial:
    """Tries on a thread of its own until it has a connection, or is closed."""

    def __init__(self, place: Endpoint) -> None:
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._opened: socket.socket | None = None
        threading.Thread(target=self._dial, args=(place,), daemon=True).start()

    def _dial(self, place: Endpoint) -> None:
        opened = None
        while not opened and not self._closed.wait(RETRY):
            with suppress(InputError):  # a name or an interface may be gone for a while too
                opened = attempt(place)
        with self._lock:
            if opened and self._closed.is_set():
                opened.close()
            else:
                self._opened = opened

    def take(self) -> socket.socket | None:
        with self._lock:
            opened, self._opened = self._opened, None
        return opened

    def close(self) -> None:
        self._closed.set()
        if opened := self.take():
            opened.close()
