"""`atcap listen` on loopback."""

import json
import signal
import socket
import time

import dpkt

from captures.diagnoses import Diagnoses
from captures.endpoints import parse_endpoint
from captures.feeds import Feeds
from tests.replay.support import (
    PATIENCE,
    announced_port,
    beside,
    block,
    datagram_socket,
    plot,
    plots,
    started,
    url_of,
)
from tests.support import values


def recorded(path):
    with path.open("rb") as stream:
        return [(t, dpkt.ethernet.Ethernet(f).ip.udp.data) for t, f in dpkt.pcapng.Reader(stream)]


def test_each_line_comes_at_once_and_the_recording_is_always_readable(tmp_path):
    path, payloads = tmp_path / "feed.pcapng", [*plots(2), b"\x30\xff"]
    arguments = "listen", "udp://127.0.0.1:0", "-e", "cat048.i161.trn", "-w", path
    with started(*arguments) as process, datagram_socket() as opened:
        opened.connect(("127.0.0.1", announced_port(process)))
        for number in range(2):
            opened.send(payloads[number])
            assert process.stdout.readline() == b"%d\n" % number
            assert [data for _, data in recorded(path)] == payloads[: number + 1]
        opened.send(payloads[2])
        process.send_signal(signal.SIGINT)
        err = process.communicate(timeout=PATIENCE)[1].decode()
    assert [data for _, data in recorded(path)] == payloads
    assert process.returncode == 1 and err.startswith("frame 3")
    assert err.endswith("Received:    3 packets, 26 bytes\nDropped:     0 packets\n")


def test_timestamps_are_the_kernels_and_drops_are_counted(monkeypatch):
    monkeypatch.setattr("captures.sockets.RECEIVE_BUFFER", 1 << 14)
    said = []
    feeds = Feeds([parse_endpoint("udp://127.0.0.1:0")], Diagnoses(), said.append)
    time.sleep(0.2)  # the kernel starts stamping a moment after the first socket asks for it
    with datagram_socket() as opened:
        before = time.time_ns()
        for payload in plots(200):
            opened.sendto(payload, ("127.0.0.1", int(said[0].rpartition(":")[2])))
        after = time.time_ns()
    time.sleep(0.05)
    arrivals, drops = feeds.poll(PATIENCE), feeds.drops()
    feeds.close()
    assert 0 < drops == 200 - len(arrivals) < 200
    assert before <= arrivals[0].time <= after


def test_a_filter_and_a_count_apply_to_the_recording_too(tmp_path):
    path = tmp_path / "feed.pcapng"
    flags = "-Y", "cat048.i010.sic == 2", "-c", 2, "-w", path
    with started("listen", "udp://127.0.0.1:0", *flags) as process, datagram_socket() as opened:
        port = announced_port(process)
        for _ in range(3):
            opened.sendto(block(plot(sic=1), plot(sic=2)), ("127.0.0.1", port))
        assert process.wait(PATIENCE) == 0 and process.stdout.read() == b""
    assert [data for _, data in recorded(path)] == [block(plot(sic=2))] * 2


def test_a_tcp_feed_in_any_pieces_ends_with_its_connection(atcap):
    def serve():
        with server.accept()[0] as connection:
            stream = b"".join(plots(20))
            for at in range(0, len(stream), 7):
                connection.sendall(stream[at : at + 7])
                time.sleep(0.01)
        return True

    with socket.create_server(("127.0.0.1", 0)) as server, beside(serve):
        run = atcap("listen", url_of(server), "-T", "json")
    assert run.code == 0 and values(run.records, "cat048.i161.trn") == list(range(20))


def test_as_a_server_it_takes_one_client_after_another(tmp_path):
    path = tmp_path / "out.json"
    with started(
        "listen", "tcp-listen://127.0.0.1:0", "-T", "json", "-c", 6, "-o", path
    ) as process:
        port = announced_port(process)
        for _ in range(2):
            with socket.create_connection(("127.0.0.1", port)) as client:
                client.sendall(b"".join(plots(3)))
        assert process.wait(PATIENCE) == 0
    records = [json.loads(line) for line in path.read_text().splitlines()]
    assert values(records, "cat048.i161.trn") == [0, 1, 2] * 2


def test_duration_and_a_port_in_use(atcap):
    run = atcap("listen", "udp://127.0.0.1:0", "--duration", 0.1)
    assert run.code == 0 and "Received:    0 packets" in run.err
    with datagram_socket() as opened:
        url = url_of(opened)
        run = atcap("listen", url, "--duration", 0.1)
    assert (run.code, run.err) == (2, f"atcap: {url}: address already in use\n")
