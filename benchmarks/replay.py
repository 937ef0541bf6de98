"""Timing and top speed over a veth pair, which needs root, and the relay's delay on loopback.

All go by the receiver's kernel timestamps. It reads nothing until the sender has ended, so it
takes no processor from it.
"""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import dpkt
import numpy as np

from benchmarks.harness import ATCAP, measure, radar_capture, recording, released, report
from captures.batch import Flow
from captures.diagnoses import Diagnoses
from captures.feeds import Receiver
from captures.frames import ethernet_frame, mac_for
from captures.sockets import SO_RCVBUFFORCE
from dissectors.decoding.reader import Reader
from dissectors.decoding.settings import Settings

FLOW = Flow("udp", "198.18.0.1", 40000, "198.18.0.2", 8600)
URL = f"udp://{FLOW.destination}"
PACED_RATE, PACED_PACKETS, FAST_PACKETS = 1000, 10_000, 500_000
RUNS = 3
RELAYED_PACKETS = 5000
ANY_PORT = "udp://127.0.0.1:0"
# The least that a relay in Python can do. It takes the arguments of ours.
FORWARDER = """
import socket, sys
opened = socket.socket(type=socket.SOCK_DGRAM)
opened.bind(("127.0.0.1", 0))
print("listening on :%d" % opened.getsockname()[1], file=sys.stderr, flush=True)
to = "127.0.0.1", int(sys.argv[sys.argv.index("--to") + 1].rpartition(":")[2])
while True:
    opened.sendto(opened.recv(65536), to)
"""
SENDP = (
    "import sys; from scapy.all import rdpcap, sendp;"
    " sendp(rdpcap(sys.argv[1]), iface='out', realtime=True, verbose=False)"
)


@contextmanager
def veth_pair() -> Iterator[tuple[list[str], list[str]]]:
    """The command prefixes of two new namespaces, joined by the interfaces `out` and `in`."""
    names = [f"atcap-benchmark-{os.getpid()}-{side}" for side in ("sender", "receiver")]

    def ip(*words: str) -> None:
        subprocess.run(["ip", *words], check=True)

    try:
        for name in names:
            ip("netns", "add", name)
        ip("-n", names[0], "link", "add", "out", "type", "veth", "peer", "in", "netns", names[1])
        for name, device, host in zip(names, ("out", "in"), (FLOW.src, FLOW.dst), strict=True):
            ip("-n", name, "link", "set", device, "address", mac_for(host).hex(":"), "up")
            ip("-n", name, "address", "add", f"{host}/24", "dev", device)
        mac = mac_for(FLOW.dst).hex(":")
        ip("-n", names[0], "neighbour", "add", FLOW.dst, "lladdr", mac, "dev", "out")
        yield ["ip", "netns", "exec", names[0]], ["ip", "netns", "exec", names[1]]
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name], check=False)


def capture(folder: Path, packets: int) -> Path:
    """Real radar payloads, evenly spaced, addressed to the receiver so that any tool will do."""
    (chunk,) = Reader([recording("radar-034-048.pcap")], Settings(), Diagnoses())
    frames = [ethernet_frame(FLOW, payload) for payload in chunk.batch.payloads()]
    path, began = folder / f"replay-{packets}.pcap", int(chunk.batch.time[0]) // 10**9
    with path.open("wb") as stream:
        writer = dpkt.pcap.Writer(stream)
        for number in range(packets):
            writer.writepkt_time(frames[number % len(frames)], began + number / PACED_RATE)
    return path


def roomy_socket(host: str, port: int) -> Receiver:
    opened = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    opened.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, (1 << 30) - 1)
    opened.bind((host, port))
    opened.setblocking(False)
    return Receiver(opened)


def arrival_times(receiver: Receiver) -> list[int]:
    """Of all that the socket holds. It is closed afterwards."""
    times = []
    with receiver.socket, suppress(BlockingIOError):
        while True:
            times.append(receiver.read().time)
    return times


def receive() -> None:
    """Runs in the receiver's namespace: prints the arrival times once its input is closed."""
    receiver = roomy_socket(FLOW.dst, FLOW.dport)
    print("ready", flush=True)
    sys.stdin.read()
    print(json.dumps(arrival_times(receiver)))


def arrivals(sides: Sequence[list[str]], command: Sequence[object], expected: int) -> np.ndarray:
    """Seconds from the first arrival to each."""
    receiving = [*sides[1], sys.executable, "-m", "benchmarks.replay"]
    with subprocess.Popen(receiving, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as receiver:
        assert receiver.stdout
        receiver.stdout.readline()
        subprocess.run([*sides[0], *map(str, command)], check=True, capture_output=True)
        times = np.array(json.loads(receiver.communicate()[0]))
    if len(times) != expected:
        raise RuntimeError(f"{len(times)} of {expected} packets arrived from {command}")
    return (times - times[0]) / 1e9


def timing(times: np.ndarray) -> tuple[float, float, float]:
    """Median and 99th-percentile error against the schedule, and drift, in microseconds.

    Errors count from the median offset, which forgives each tool a slow first packet.
    """
    offset = (times - np.arange(len(times)) / PACED_RATE) * 1e6
    error, tenth = np.abs(offset - np.median(offset)), len(times) // 10
    drift = np.median(offset[-tenth:]) - np.median(offset[:tenth])
    return float(np.median(error)), float(np.quantile(error, 0.99)), float(drift)


def paced(sides: Sequence[list[str]], path: Path) -> None:
    commands = {
        "tcpreplay": ["tcpreplay", "-i", "out", path],
        "Scapy sendp(realtime=True)": [sys.executable, "-c", SENDP, path],
        "the last release": [*released(path.parent), "replay", path, "--to", URL],
        "atcap replay": [*ATCAP, "replay", path, "--to", URL],
        "atcap replay --retime": [*ATCAP, "replay", path, "--to", URL, "--retime"],
    }
    runs = [
        [timing(arrivals(sides, command, PACED_PACKETS)) for command in commands.values()]
        for _ in range(RUNS)
    ]
    figures = np.median(runs, axis=0)
    best = figures[:2].min(axis=0)
    for name, (median, high, drift) in zip(commands, figures, strict=True):
        what = f"{name}, {PACED_RATE:,} packets/s"
        figure = f"median {median:,.1f} µs, p99 {high:,.0f} µs, drift {drift:+,.0f} µs"
        if name.startswith("atcap"):
            met = bool(median <= best[0] and high <= best[1] and abs(drift) < 100)
            report(what, figure, "no worse than the better peer; drift under 100 µs", met)
        else:
            report(what, figure)
    (before, ours), spread = figures[2:4, 0], np.ptp(np.array(runs)[:, 2, 0])
    figure = f"median {ours:,.1f} µs against {before:,.1f} µs"
    target = "no worse, within the spread of the release's runs"
    report("timing against the last release", figure, target, bool(ours <= before + spread))


def top_speed(sides: Sequence[list[str]], path: Path) -> None:
    ours = [*ATCAP, "replay", path, "--to", URL, "--topspeed"]
    commands = [["tcpreplay", "-i", "out", "--topspeed", path], ours, [*ours, "--retime"]]
    runs = [[arrivals(sides, each, FAST_PACKETS)[-1] for each in commands] for _ in range(RUNS)]
    peer, plain, retimed = (FAST_PACKETS - 1) / np.median(runs, axis=0)
    report("tcpreplay --topspeed", f"{peer:,.0f} packets/s")
    figure = f"{plain:,.0f} packets/s, {plain / peer:.2f} x tcpreplay"
    report("atcap replay --topspeed", figure, "at least 0.8 x", plain >= 0.8 * peer)
    figure = f"{retimed:,.0f} packets/s, {retimed / plain:.2f} x without"
    report("atcap replay --topspeed --retime", figure, "at least 0.5 x", retimed >= 0.5 * plain)


def memory(folder: Path) -> None:
    """In a namespace whose receiver is absent, so the packets go nowhere."""
    with veth_pair() as sides:
        small, large = (
            measure(
                [*sides[0], *ATCAP, "replay", radar_capture(folder, times), "--to", URL, "-t",
                 "--retime"],
                runs=1,
            ).megabytes
            for times in (5000, 20000)
        )  # fmt: skip
    figure = f"{small:.0f} MB, then {large:.0f} MB"
    report("replay memory, 0.5 and 2 million packets", figure, "flat", large < 1.25 * small)


@contextmanager
def running(command: Sequence[object]) -> Iterator[tuple[subprocess.Popen[str], str]]:
    """A relay or a listener, and the URL at which it takes datagrams."""
    with subprocess.Popen([*map(str, command)], stderr=subprocess.PIPE, text=True) as process:
        assert process.stderr
        try:
            yield process, f"udp://127.0.0.1:{int(process.stderr.readline().rpartition(':')[2])}"
        finally:
            process.terminate()
            process.communicate()


def url_of(receiver: Receiver) -> str:
    return f"udp://127.0.0.1:{receiver.socket.getsockname()[1]}"


def added_delay(command: Sequence[object], path: Path) -> tuple[float, float, float]:
    """Milliseconds behind a copy of each packet that is sent straight.

    The median, the 99th percentile, and the median of the last second, when editions are chosen.
    """
    straight, relayed = roomy_socket("127.0.0.1", 0), roomy_socket("127.0.0.1", 0)
    with running([*command, "--to", url_of(relayed)]) as (_, url):
        sender = [*ATCAP, "replay", str(path), "--to", url_of(straight), "--to", url]
        subprocess.run(sender, check=True, capture_output=True)
        time.sleep(1)
    first, second = arrival_times(straight), arrival_times(relayed)
    if not len(first) == len(second) == RELAYED_PACKETS:
        raise RuntimeError(f"{len(second)} of {RELAYED_PACKETS} packets came through {command}")
    delays = (np.array(second) - first) / 1e6
    median, high = np.quantile(delays, [0.5, 0.99])
    return float(median), float(high), float(np.median(delays[-PACED_RATE:]))


def relay_delay(path: Path) -> None:
    ours = [*ATCAP, "replay", ANY_PORT]
    commands = {
        "a bare socket loop": [sys.executable, "-c", FORWARDER],
        "atcap relay": ours,
        "atcap relay -Y --set --retime": [
            *ours,
            "-Y",
            "atcap.sac",
            "--set=atcap.sac=1",
            "--retime",
        ],
    }
    runs = [[added_delay(command, path) for command in commands.values()] for _ in range(RUNS)]
    for name, (median, high, late) in zip(commands, np.median(runs, axis=0), strict=True):
        what = f"{name}, {PACED_RATE:,} packets/s"
        figure = f"adds median {median:,.2f} ms ({late:,.2f} at the end), p99 {high:,.1f} ms"
        if name.startswith("atcap"):
            report(what, figure, "median under 2 ms", bool(median < 2))
        else:
            report(what, figure)


def live_memory(folder: Path) -> None:
    """The peak of one process, after a quarter of the packets and after all.

    The rate is one that a listener keeps up with, or its backlog would be measured.
    """
    path, sink = capture(folder, PACED_PACKETS), roomy_socket("127.0.0.1", 0)
    sink.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
    ring = ["-w", folder / "ring.pcapng", "-b", "filesize:1000", "-b", "files:2"]
    commands = {
        "relay --retime": ["replay", ANY_PORT, "--to", url_of(sink), "--retime"],
        "listen -b --stats": ["listen", ANY_PORT, *ring, "--stats", 5],
    }
    for name, words in commands.items():
        peaks = []
        with running([*ATCAP, *words]) as (process, url):
            for loops in (3, 9):
                sender = [*ATCAP, "replay", path, "--to", url, "--pps", 5000, "--loop", loops]
                subprocess.run([*map(str, sender)], check=True, capture_output=True)
                status = Path(f"/proc/{process.pid}/status").read_text()
                peaks.append(int(status.partition("VmHWM:")[2].split()[0]) / 1e3)
        figure, is_flat = f"{peaks[0]:.0f} MB, then {peaks[1]:.0f} MB", peaks[1] < 1.1 * peaks[0]
        report(f"{name} memory, 30 and 120 thousand packets", figure, "flat", is_flat)
    sink.socket.close()


def run(folder: Path) -> None:
    if not (shutil.which("ip") and shutil.which("tcpreplay") and os.geteuid() == 0):
        report("replay", "not measured: it needs Linux, root, iproute2 and tcpreplay")
        return
    with veth_pair() as sides:
        paced(sides, capture(folder, PACED_PACKETS))
        top_speed(sides, capture(folder, FAST_PACKETS))
    memory(folder)
    relay_delay(capture(folder, RELAYED_PACKETS))
    live_memory(folder)


if __name__ == "__main__":
    receive()
