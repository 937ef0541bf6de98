"""A URL as the source, and TCP peers that restart. All on loopback."""

import re
import signal
import socket
import time

import pytest

import atcap as api
from captures.diagnoses import InputError
from captures.endpoints import parse_endpoint
from replay.relay import refuse_to_feed_itself
from tests.replay.support import (
    PATIENCE,
    START_TOD,
    announced_port,
    block,
    datagram_socket,
    numbers_in,
    plot,
    plots,
    received,
    said,
    started,
    tcp_server,
    timed_pcap,
    tod_of,
    url_of,
)
from tests.support import SAMPLES, saved, values

ANY_PORT = "udp://127.0.0.1:0"


def relayed(payloads, count, *flags):
    """The `count` datagrams that come out, and what the relay said."""
    with (
        datagram_socket() as station,
        datagram_socket() as sensor,
        started("replay", ANY_PORT, "--to", url_of(station), "-L", count, *flags) as process,
    ):
        sensor.connect(("127.0.0.1", announced_port(process)))
        for payload in payloads:
            sensor.send(payload)
        assert process.wait(PATIENCE) == 0
        return received(station, count), process.stderr.read().decode()


def test_a_plain_relay_passes_on_every_datagram():
    payloads = [*plots(50), b"no surveillance data", b""]
    came, err = relayed(payloads, 52)
    assert came == payloads and err.startswith("Received:    52 packets\nDropped:     0 packets")


def test_filters_edits_and_new_times():
    payloads = [block(plot(sic=1, number=n), plot(sic=2, number=n)) for n in range(3)]
    began = time.time()
    came, _ = relayed(payloads, 3, "-Y", "atcap.sic == 2", "--set", "atcap.track+=7", "--retime")
    assert numbers_in(b"".join(came)) == [7, 8, 9] and {data[6] for data in came} == {2}
    assert all((tod_of(data) - began + 1) % 86400 < PATIENCE for data in came)


@pytest.mark.parametrize(
    "options",
    [
        {"clone": 3, "set": "atcap.sic=9"},
        {"drop": 0.2, "duplicate": 0.2, "reorder": 0.2, "corrupt": 0.2, "seed": 3},
    ],
)
def test_a_relay_gives_what_a_replay_of_the_recording_does(options):
    def replayed(**options):
        with datagram_socket() as station:
            summary = api.replay(SAMPLES / "radar.pcap", url_of(station), topspeed=True, **options)
            return received(station, summary.packets)

    expected = replayed(limit=80, **options)
    flags = [f"--{name}={value}" for name, value in options.items()]
    assert relayed(replayed(limit=150), 80, *flags)[0] == expected


def test_sensors_of_one_feed_take_their_routes():
    with datagram_socket() as other:
        flags = "--route", f"sensor:25/2={url_of(other)}", "--duration", PATIENCE
        with (
            datagram_socket() as station,
            started("replay", ANY_PORT, "--to", url_of(station), *flags) as process,
        ):
            other.sendto(block(plot(sic=1), plot(sic=2)), ("127.0.0.1", announced_port(process)))
            assert (station.recv(99), other.recv(99)) == (block(plot(sic=1)), block(plot(sic=2)))


def test_a_stream_is_relayed_block_by_block_until_it_ends():
    stream = b"".join(plots(20))
    with (
        tcp_server() as server,
        datagram_socket() as station,
        started("replay", url_of(server), "--to", url_of(station)) as process,
    ):
        with server.accept()[0] as connection:
            for at in range(0, len(stream), 17):
                connection.sendall(stream[at : at + 17])
                time.sleep(0.03)
        assert process.wait(PATIENCE) == 0 and received(station, 20) == plots(20)


def test_a_step_in_a_live_feed_is_told():
    blocks = [block(plot(START_TOD - (90 if n >= 60 else 0))) for n in range(100)]
    with (
        datagram_socket() as station,
        started("replay", ANY_PORT, "--to", url_of(station), "--retime") as process,
    ):
        port = announced_port(process)
        for part in (blocks[:60], blocks[60:]):
            for payload in part:
                station.sendto(payload, ("127.0.0.1", port))
            received(station, len(part))
        assert "start the relay again" in said(process, "step back")


def test_a_dry_run_of_a_relay_keeps_its_file(tmp_path):
    path = tmp_path / "dry.pcap"
    flags = "-w", path, "--stats", 0.05
    with started("replay", ANY_PORT, *flags) as process, datagram_socket() as sensor:
        sensor.sendto(plots(1)[0], ("127.0.0.1", int(said(process, "listening").split(":")[-1])))
        said(process, "1 packet")
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 130
    assert values(api.read(path), "cat048.i161.trn") == [0]


@pytest.mark.parametrize(
    ("source", "to", "feeds_itself"),
    [
        ("udp://127.0.0.1:8600", "udp://localhost:8600", True),
        ("udp://:8600", "udp://127.0.0.2:8600", True),
        ("udp://[::]:8600", "udp://127.0.0.1:8600", True),
        ("udp://:8600", "udp://255.255.255.255:8600", True),
        ("udp://239.1.1.1:8600", "udp://239.1.1.1:8600", True),
        ("tcp-listen://:8600", "tcp://127.0.0.1:8600", True),
        ("tcp://127.0.0.1:8600", "tcp-listen://:8600", True),
        ("udp://:8600", "udp://127.0.0.1:8601", False),
        ("udp://:8600", "udp://198.51.100.7:8600", False),
        ("udp://:8600", "tcp://127.0.0.1:8600", False),
        ("udp://127.0.0.1:8600", "udp://127.0.0.2:8600", False),
        ("udp://239.1.1.1:8600", "udp://239.1.1.2:8600", False),
        ("udp://239.1.1.1:8600?interface=eth1", "udp://239.1.1.1:8600?interface=eth2", False),
    ],
)
def test_which_relays_would_feed_themselves(source, to, feeds_itself):
    """Only addresses are compared: no socket is opened."""
    try:
        refuse_to_feed_itself([parse_endpoint(source)], [parse_endpoint(to)])
    except InputError as error:
        assert feeds_itself and "would feed itself" in str(error)
    else:
        assert not feeds_itself


def test_a_relay_that_hears_itself_all_the_same_sends_nothing_twice(monkeypatch):
    with datagram_socket() as reserved:
        url, address = url_of(reserved), reserved.getsockname()
    with pytest.raises(InputError, match="would feed itself"):
        api.replay(url, url, duration=1)

    def send_once_listening(text):
        with datagram_socket() as sensor:
            sensor.sendto(plots(1)[0], address)

    monkeypatch.setattr("atcap.live.planning.refuse_to_feed_itself", lambda *_: None)
    monkeypatch.setattr("atcap.live.sending.LOG.info", send_once_listening)
    summary = api.replay(url, url, duration=2, limit=5)
    assert summary.packets == 1 and "hears its own packets" in summary.notes[0]


@pytest.mark.parametrize("flags", ["-x 2", "--loop 0", "--max-gap 0", "--start 5", "file.pcap"])
def test_what_a_relay_cannot_do(flags, atcap, tmp_path):
    run = atcap("replay", ANY_PORT, "-w", tmp_path / "dry.pcap", "--duration", 0, *flags.split())
    assert run.code == 2 and "a relay" in run.err


def taken(connection, count=None):
    """That many blocks, or all until the end."""
    with connection, connection.makefile("rb") as stream:
        return numbers_in(stream.read(count and 12 * count))


def counts(err):
    return [
        int(re.search(rf"{row}: +([\d,]+)", err)[1].replace(",", "")) for row in ("Sent", "Missed")
    ]


def test_a_server_restarts_while_another_destination_goes_on(tmp_path):
    path = saved(tmp_path, timed_pcap([n / 50 for n in range(4000)]))
    with tcp_server() as server:
        url, port = url_of(server), server.getsockname()[1]
    with (
        datagram_socket() as other,
        started("replay", path, "--to", url, "--to", url_of(other), "--reconnect") as process,
    ):
        said(process, f"waiting for {url}")
        with tcp_server(port) as server:
            assert taken(server.accept()[0], 5) == list(range(5))
        said(process, "the connection broke")
        meanwhile = [numbers_in(other.recv(99))[0] for _ in range(40)]
        with tcp_server(port) as server:
            connection = server.accept()[0]
            missed = int(re.search(r"(\d+) packets missed", said(process, "connected again"))[1])
            first = numbers_in(connection.recv(12, socket.MSG_WAITALL))[0]
            process.send_signal(signal.SIGINT)
            after = [first, *taken(connection)]
        err = process.communicate(timeout=PATIENCE)[1].decode()
    assert meanwhile == list(range(40)) and after == list(range(first, first + len(after)))
    assert 0 < missed == counts(err)[1] <= first - 5 and first >= 40


def test_what_a_client_misses_is_counted_exactly():
    """Through a relay, so that the test says when each packet is due."""
    arguments = "replay", ANY_PORT, "--to", "tcp-listen://127.0.0.1:0", "--reconnect"
    with started(*arguments, "--stats", 0.05) as process, datagram_socket() as sensor:
        served = "127.0.0.1", int(said(process, "waiting for a client").split(":")[-1])
        client = socket.create_connection(served, PATIENCE)
        sensor.connect(("127.0.0.1", int(said(process, "listening").split(":")[-1])))
        payloads = iter(plots(7))
        for _ in range(2):
            sensor.send(next(payloads))
        assert taken(client, 2) == [0, 1]
        for _ in range(4):  # the first of these is lost on the way, and no send says so
            sensor.send(next(payloads))
        said(process, "4 missed")
        client = socket.create_connection(served, PATIENCE)
        sensor.send(next(payloads))
        assert taken(client, 1) == [6]
        said(process, "3 packets, 36 bytes")
        process.terminate()
        assert counts(process.communicate(timeout=PATIENCE)[1].decode()) == [3, 4]


def test_at_top_speed_the_peer_is_waited_for(tmp_path):
    path = saved(tmp_path, timed_pcap([0] * 100))
    with tcp_server() as server:
        flags = "--to", url_of(server), "-t", "--loop", 0, "--duration", PATIENCE, "--reconnect"
        with started("replay", path, *flags):
            assert taken(server.accept()[0], 3) == [0, 1, 2]
            assert len(taken(server.accept()[0], 300)) == 300


def test_a_peer_that_hangs_holds_up_no_other_and_is_given_up(monkeypatch):
    monkeypatch.setattr("captures.redial.watch_for_silence", lambda opened: None)
    monkeypatch.setattr("captures.redial.PATIENCE", 2 * PATIENCE)
    large = timed_pcap([0], [block(*[plot()] * 3000)])
    with tcp_server() as server, datagram_socket() as other:
        to = [url_of(server), url_of(other)]
        monkeypatch.setattr("replay.outlets.TcpStream.finish", lambda *_: None)
        summary = api.replay(large, to, reconnect=True, loop=600, pps=2000, duration=PATIENCE)
        assert summary.packets + summary.missed == 1200 and 0 < summary.missed < 600
    monkeypatch.setattr("captures.redial.PATIENCE", 0.2)
    said = []
    monkeypatch.setattr("atcap.live.sending.LOG.info", said.append)
    with tcp_server() as server:
        assert not api.replay(large, url_of(server), reconnect=True, loop=600, pps=2000).ok
    assert "the peer takes nothing" in said[0]
