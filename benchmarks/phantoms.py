"""DABS messages that were never sent, and good ones that are lost, after each kind of loss.

Each trial is a flow of its own with one loss. These are counts, the same on any machine.
"""

import itertools
import json
import random
import socket
import subprocess
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import dpkt

from benchmarks.harness import ATCAP, released, report
from dissectors.dabs.layers import reports
from dissectors.dabs.layers.message import DabsMessage
from dissectors.dabs.packings import PACKINGS, pack_words, with_idles

TRIALS = 500
MESSAGES_IN_A_TRIAL, DISTINCT = 48, 3000
DATAGRAM = 52  # bytes: on a line with idle words, exactly four long messages
FIRST_PORT = 20000
LINES = {
    "dabs": ("dabs", 1),
    "dabs without idle words": ("dabs", 0),
    "dabs16 with idle words": ("dabs16", 1),
    "dabs16": ("dabs16", 0),
    "dabs12": ("dabs12", 0),
}


def message(chance: random.Random) -> DabsMessage:
    """Mostly beacon reports, with values as a sensor gives them."""
    place = {"range": chance.uniform(2, 200), "azimuth": chance.uniform(0, 359.9)}
    plot = place | {"time_in_storage": chance.randrange(8) / 8}
    flight = {"altitude": 100 * chance.randrange(450), "reinforced": chance.randrange(2)}
    track = {"mode3a": f"{chance.randrange(0o7500):04o}", "file_number": chance.randrange(1, 700)}
    address = f"{chance.getrandbits(24):06X}"
    makers: dict[Callable[[], DabsMessage], int] = {
        lambda: reports.DabsReport(address=address, primary=1, **plot, **flight): 40,
        lambda: reports.DabsAtcrbsReport(confidence=1, **plot, **flight, **track): 35,
        lambda: reports.DabsCdSubstitution(address=address, run_length=12, **plot): 5,
        lambda: reports.DabsSearch(run_length=4 * chance.randrange(8), **plot): 15,
        lambda: reports.DabsMap(range_stop=place["range"] + chance.uniform(1, 30), **place): 5,
    }
    made = chance.choices(list(makers), list(makers.values()))[0]()
    return type(made)(bytes(made))


@dataclass(frozen=True)
class Line:
    words: list[int]
    packing: str
    port: int
    chance: random.Random

    @property
    def data(self) -> bytes:
        return pack_words(self.words, self.packing)

    def frame(self, transport: dpkt.Packet, protocol: int, identification: int = 0) -> bytes:
        hosts = {"src": socket.inet_aton("192.0.2.1"), "dst": socket.inet_aton("192.0.2.2")}
        transport.sport, transport.dport, transport.sum = 5000, self.port, 1  # sums are not read
        return bytes(dpkt.ip.IP(p=protocol, id=identification, sum=1, data=transport, **hosts))

    def segment(self, data: bytes, sequence: int = 0) -> bytes:
        return self.frame(dpkt.tcp.TCP(seq=sequence, flags=dpkt.tcp.TH_ACK, data=data), 6)

    def datagrams(self, size: int, step: int = 0) -> list[bytes]:
        """The IP identification goes up by `step`."""
        data, first = self.data, self.chance.getrandbits(16)
        pieces = (data[at : at + size] for at in range(0, len(data), size))
        return [
            self.frame(
                dpkt.udp.UDP(ulen=8 + len(piece), data=piece), 17, (first + step * n) % 2**16
            )
            for n, piece in enumerate(pieces)
        ]


Outcome = tuple[list[bytes], range]  # the packets that arrive, and the bits of the line that do not


def tcp_gap(line: Line) -> Outcome:
    data, start = line.data, line.chance.randrange(100, 300)
    stop = start + line.chance.randint(1, 100)
    return [line.segment(data[:start]), line.segment(data[stop:], stop)], range(8 * start, 8 * stop)


def lost_datagram(line: Line, size: int, step: int) -> Outcome:
    packets = line.datagrams(size, step)
    del packets[lost := line.chance.randrange(2, len(packets) - 2)]
    return packets, range(8 * size * lost, 8 * size * (lost + 1))


def lost_words(line: Line) -> Outcome:
    start, step = line.chance.randrange(60, 200), PACKINGS[line.packing]
    stop = start + line.chance.randint(1, 30)
    data = pack_words(line.words[:start] + line.words[stop:], line.packing)
    return [line.segment(data)], range(step * start, step * stop)


def late_start(line: Line) -> Outcome:
    start = line.chance.randint(1, 100)
    return [line.segment(line.data[start:])], range(8 * start)


@dataclass(frozen=True)
class Loss:
    name: str
    strike: Callable[[Line], Outcome]
    is_known: bool = False
    in_datagrams: bool = False


LOSSES = (
    Loss("TCP gap", tcp_gap, is_known=True),
    Loss("datagram, counted", lambda line: lost_datagram(line, DATAGRAM, 1), True, True),
    Loss("datagram, unseen", lambda line: lost_datagram(line, DATAGRAM, 0), in_datagrams=True),
    Loss(
        "any size, unseen",
        lambda line: lost_datagram(line, line.chance.randint(16, 80), 0),
        in_datagrams=True,
    ),
    Loss("words, unseen", lost_words),
    Loss("late start", late_start),
)
Sent = tuple[list[int], str]  # a message's words, and its values as text
Trial = tuple[Counter[str], Counter[str]]  # the messages sent, and those that arrived whole


def write_trials(
    path: Path, pool: Sequence[Sent], packing: str, idles: int, loss: Loss, count: int
) -> dict[int, Trial]:
    chance, step, trials = random.Random(f"{packing} {idles} {loss.name}"), PACKINGS[packing], {}
    with path.open("wb") as stream:
        writer = dpkt.pcap.Writer(stream, snaplen=65535, linktype=dpkt.pcap.DLT_RAW)
        for port in range(FIRST_PORT, FIRST_PORT + count):
            words, texts = zip(*chance.sample(pool, MESSAGES_IN_A_TRIAL), strict=True)
            packets, lost = loss.strike(Line(with_idles(words, idles), packing, port, chance))
            writer.writepkts((1_700_000_000, packet) for packet in packets)
            ends = itertools.accumulate(step * (idles + len(each)) for each in words)
            whole = (
                text
                for each, text, end in zip(words, texts, ends, strict=True)
                if end <= lost.start or end - step * len(each) >= lost.stop
            )
            trials[port] = Counter(texts), Counter(whole)
    return trials


def as_text(values: dict[str, object]) -> str:
    return json.dumps(values, sort_keys=True)


def tally(
    atcap: Sequence[str], path: Path, packing: str, trials: dict[int, Trial]
) -> tuple[int, int]:
    """Phantoms, and good messages lost."""
    command = [*atcap, "read", str(path), "--format", packing, "-T", "json"]
    done = subprocess.run(command, capture_output=True, check=False)
    if done.returncode not in (0, 1):
        raise RuntimeError(f"{command} ended with {done.returncode}")
    given: defaultdict[int, Counter[str]] = defaultdict(Counter)
    for record in map(json.loads, done.stdout.splitlines()):
        given[int(record["dst"].rpartition(":")[2])][as_text(record["dabs"])] += 1
    return (
        sum((given[port] - sent).total() for port, (sent, _) in trials.items()),
        sum((whole - given[port]).total() for port, (_, whole) in trials.items()),
    )


def run(folder: Path) -> None:
    chance, release, path = random.Random(1), released(folder), folder / "phantoms.pcap"
    messages = [message(chance) for _ in range(DISTINCT)]
    pool = [(each.line_words(), as_text(each.to_dict())) for each in messages]
    report(f"In {TRIALS:,} losses", "phantoms (release), good ones lost (release)")
    for (name, (packing, idles)), loss in itertools.product(LINES.items(), LOSSES):
        if packing == "dabs12" and loss.in_datagrams:
            continue  # its datagrams hold whole messages
        trials = write_trials(path, pool, packing, idles, loss, TRIALS)
        (phantoms, lost), before = (tally(each, path, packing, trials) for each in (ATCAP, release))
        figure = f"{phantoms} ({before[0]}), {lost} ({before[1]})"
        target = ("no phantom", not phantoms) if loss.is_known else ()
        report(f"{name}: {loss.name}", figure, *target)
