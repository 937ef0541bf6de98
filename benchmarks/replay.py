"""Timing and top speed over a veth pair, by the receiver's kernel timestamps. Needs root.

The receiver reads nothing until the sender has ended, so it takes no processor from it.
"""

import json
import os
import shutil
import socket
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import dpkt
import numpy as np

from benchmarks.harness import ATCAP, measure, radar_capture, recording, report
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


def receive() -> None:
    """Runs in the receiver's namespace: prints the arrival times once its input is closed."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as opened:
        opened.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, (1 << 30) - 1)
        opened.bind((FLOW.dst, FLOW.dport))
        receiver, times = Receiver(opened), []
        print("ready", flush=True)
        sys.stdin.read()
        opened.setblocking(False)
        try:
            while True:
                times.append(receiver.read().time)
        except BlockingIOError:
            print(json.dumps(times))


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


def run(folder: Path) -> None:
    if not (shutil.which("ip") and shutil.which("tcpreplay") and os.geteuid() == 0):
        report("replay", "not measured: it needs Linux, root, iproute2 and tcpreplay")
        return
    with veth_pair() as sides:
        paced(sides, capture(folder, PACED_PACKETS))
        top_speed(sides, capture(folder, FAST_PACKETS))
    memory(folder)


if __name__ == "__main__":
    receive()
