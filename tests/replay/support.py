"""Inputs written out byte by byte, receivers, and network namespaces for the tests of replay."""

import io
import os
import re
import select
import signal
import socket
import subprocess
import threading
import time
import uuid
from contextlib import contextmanager

import dpkt
import pytest

from captures.diagnoses import Diagnoses
from captures.writers import CaptureWriter
from replay.clock import SimulatedClock
from replay.plan import Plan
from replay.session import Session
from tests.support import ATCAP, START, hear_ctrl_c, tool, udp_frame

DAY = 86400
START_TOD = START % DAY
NOON = 20_000 * DAY + 43_200  # when simulated replays begin
PATIENCE = 60  # seconds; only a test that fails waits this long


def plot(tod=START_TOD, sic=1, number=0):
    """A CAT048 record of I048/010, 140 and 161."""
    return b"\xc1\x10\x19" + bytes([sic]) + round(tod * 128).to_bytes(3) + number.to_bytes(2)


def block(*records, category=48):
    body = b"".join(records)
    return bytes([category]) + (3 + len(body)).to_bytes(2) + body


def plots(count):
    return [block(plot(number=number % 4096)) for number in range(count)]


def tod_of(payload):
    return int.from_bytes(payload[7:10]) / 128


def timed_pcap(times, payloads=None, frames=None, link_type=1):
    """Times are seconds from START."""
    stream = io.BytesIO()
    writer = dpkt.pcap.Writer(stream, snaplen=262144, linktype=link_type)
    frames = frames or map(udp_frame, payloads or plots(len(times)))
    for seconds, frame in zip(times, frames, strict=True):
        writer.writepkt(frame, START + seconds)
    return stream.getvalue()


class Played(CaptureWriter):
    """What a replay on a simulated clock gave. Times are seconds from its start."""

    def __init__(self, *inputs, began=NOON, **plan):
        self.began, self.times, self.payloads, self.flows, self.said = began, [], [], [], []
        diagnoses = Diagnoses(lambda diagnosis: self.said.append(str(diagnosis)))
        clock = SimulatedClock(round(began * 1000) * 10**6)
        session = Session(Plan(inputs, **plan), diagnoses, writer=self, clock=clock)
        session.run()
        self.totals = session.totals

    def write(self, payload):
        if not self.times:
            self.said_first = list(self.said)
        self.times.append((payload.time - round(self.began * 1000) * 10**6) / 1e9)
        self.payloads.append(payload.data)
        self.flows.append(payload.flow)


def datagram_socket(host="127.0.0.1"):
    opened = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
    opened.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
    opened.bind((host, 0))
    opened.settimeout(PATIENCE)
    return opened


def url_of(opened):
    host, port = opened.getsockname()[:2]
    scheme = "tcp" if opened.type == socket.SOCK_STREAM else "udp"
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"


def received(opened, count):
    """That many datagrams; there must be no more."""
    datagrams = [opened.recv(1 << 16) for _ in range(count)]
    opened.setblocking(False)
    with pytest.raises(BlockingIOError):
        opened.recv(1)
    opened.settimeout(PATIENCE)
    return datagrams


@contextmanager
def beside(work):
    """Runs `work` on a thread. The list holds its result once the block has ended."""
    results = []
    thread = threading.Thread(target=lambda: results.append(work()), daemon=True)
    thread.start()
    yield results
    thread.join(PATIENCE)
    assert results, "the other end failed"


@contextmanager
def started(*arguments, prefix=(), **options):
    """An atcap process, which does not outlive the block."""
    command = [*prefix, *ATCAP, *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, **pipes, preexec_fn=hear_ctrl_c, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def announced_port(process):
    line = process.stderr.readline().decode()
    match = re.search(r" on \S+:(\d+)$", line)
    assert match, line + process.stderr.read().decode()
    return int(match[1])


class Namespace:
    def __init__(self):
        self.name = f"atcap-test-{uuid.uuid4().hex[:12]}"
        self.prefix = [tool("ip"), "netns", "exec", self.name]

    def ip(self, words):
        subprocess.run([tool("ip"), "-n", self.name, *words.split()], check=True)

    def atcap(self, *arguments, prefix=()):
        command = [*self.prefix, *prefix, *ATCAP, *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, timeout=2 * PATIENCE)


@contextmanager
def two_hosts():
    """New namespaces, joined twice: lan1 is 198.18.1.x and 2001:db8:1::x, and lan2 likewise."""
    if os.name != "posix" or os.geteuid():
        pytest.skip("network namespaces need root")
    hosts = Namespace(), Namespace()
    try:
        for host in hosts:
            subprocess.run([tool("ip"), "netns", "add", host.name], check=True)
        for lan in (1, 2):
            hosts[0].ip(f"link add lan{lan} type veth peer name lan{lan} netns {hosts[1].name}")
            for number, host in enumerate(hosts, 1):
                host.ip(f"link set lan{lan} address 02:aa:00:00:0{lan}:0{number} up")
                host.ip(f"address add 198.18.{lan}.{number}/24 dev lan{lan}")
                host.ip(f"address add 2001:db8:{lan}::{number}/64 dev lan{lan} nodad")
        yield hosts
    finally:
        for host in hosts:
            subprocess.run([tool("ip"), "netns", "delete", host.name], check=False)


def said(process, text):
    """The next line of standard error that has the text."""
    lines = []
    while text not in (line := process.stderr.readline().decode()):
        lines.append(line)
        assert line, f"{text!r} is not in {lines}"
    return line


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def tcp_server(port=0):
    server = socket.create_server(("127.0.0.1", port))
    server.settimeout(PATIENCE)
    return server


def numbers_in(stream):
    """The track numbers of a run of `plots`, which must be whole blocks."""
    assert len(stream) % 12 == 0 and set(stream[::12]) <= {48}
    return [int.from_bytes(stream[at + 10 : at + 12]) for at in range(0, len(stream), 12)]


class Terminal:
    """An atcap process that has a pseudo-terminal as its own."""

    def __init__(self, *arguments):
        pty = pytest.importorskip("pty")
        self.keyboard, self.device = pty.openpty()
        self.shown, self._is_open = "", True

        def take_terminal():
            hear_ctrl_c()
            signal.signal(signal.SIGHUP, signal.SIG_DFL)
            os.login_tty(self.device)

        environment = {**os.environ, "TERM": "xterm", "COLUMNS": "120"}
        self.process = subprocess.Popen(
            [*ATCAP, *map(str, arguments)], preexec_fn=take_terminal, env=environment
        )
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        while self._is_open:
            if select.select([self.keyboard], [], [], 0.02)[0]:
                self.shown += os.read(self.keyboard, 1 << 16).decode(errors="replace")

    def press(self, keys, then=None):
        """`then` is text that the keys must bring to the screen."""
        before = len(self.shown)
        os.write(self.keyboard, keys.encode())
        until(lambda: then is None or then in self.shown[before:])

    def hang_up(self):
        if self._is_open:
            self._is_open = False
            self._reader.join()
            os.close(self.keyboard)
            os.close(self.device)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.process.kill()
        self.process.wait()
        self.hang_up()
