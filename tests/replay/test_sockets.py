"""Replaying to real sockets on loopback."""

import re
import signal
import socket
import struct
import subprocess
import time

import dpkt
import pytest

from tests.replay.support import (
    DAY,
    PATIENCE,
    announced_port,
    beside,
    block,
    datagram_socket,
    plot,
    plots,
    received,
    started,
    timed_pcap,
    tod_of,
    url_of,
)
from tests.support import pcap, saved, udp_frame, udp_pcap


@pytest.fixture
def capture(tmp_path):
    return saved(tmp_path, udp_pcap(plots(100), step=0.001))


@pytest.mark.parametrize("host", ["127.0.0.1", "::1"])
@pytest.mark.parametrize("rate", [(), ("--topspeed",)])
def test_udp(atcap, capture, host, rate):
    with datagram_socket(host) as opened:
        run = atcap("replay", capture, "--to", url_of(opened), *rate)
        assert received(opened, 100) == plots(100)
    assert run.code == 0
    assert re.match(r"Sent: +100 packets, 1,200 bytes in .*\nRate: .* packets/s", run.err)
    assert ("Lateness:" in run.err) == (not rate)


def test_without_sendmmsg(atcap, capture, monkeypatch):
    monkeypatch.setattr("captures.bursts._sendmmsg", lambda: None)
    with datagram_socket() as opened:
        atcap("replay", capture, "--to", url_of(opened), "-t")
        assert received(opened, 100) == plots(100)


def test_no_packet_leaves_early_and_times_are_the_present(atcap, capture):
    with datagram_socket() as opened:
        before = time.time()
        atcap("replay", capture, "--to", url_of(opened), "--retime", "-L", 3, "--pps", 5)
        after = time.time()
        # A time is rounded to 1/128 s, so an age can be just under zero.
        ages = [(after - tod_of(each) + 1) % DAY - 1 for each in received(opened, 3)]
    assert ages[2] > -1 / 128
    assert ages[0] < after - before + 0.01
    assert ages[0] - ages[2] == pytest.approx(0.4, abs=0.02)


def test_source_and_ttl(atcap, capture):
    with datagram_socket() as opened:
        opened.setsockopt(socket.IPPROTO_IP, 12, 1)  # IP_RECVTTL
        atcap(
            "replay", capture, "--to", f"{url_of(opened)}?ttl=9", "--source", "127.0.0.5", "-L", 1
        )
        _, notes, _, sender = opened.recvmsg(100, 100)
    assert (sender[0], struct.unpack("i", notes[0][2])) == ("127.0.0.5", (9,))


def test_captured_addresses_take_the_flag(atcap, tmp_path):
    with datagram_socket() as one, datagram_socket() as two:
        ports = [opened.getsockname()[1] for opened in (one, two)]
        frames = [udp_frame(p, ports[n % 2], dst="127.0.0.1") for n, p in enumerate(plots(6))]
        path = saved(tmp_path, pcap(frames))
        refused = atcap("replay", path)
        assert (refused.code, received(one, 0)) == (2, [])
        assert "nothing is sent without a destination" in refused.err
        assert atcap("replay", path, "--captured-addresses").code == 0
        assert (received(one, 3), received(two, 3)) == (plots(6)[::2], plots(6)[1::2])


def test_a_dry_run_sends_nothing_and_waits_for_nothing(atcap, tmp_path):
    path, written = saved(tmp_path, timed_pcap([0, 3000, 9000])), tmp_path / "dry.pcap"
    with datagram_socket() as opened:
        assert atcap("replay", path, "--to", url_of(opened), "-x", 2, "-w", written).code == 0
        assert received(opened, 0) == []
        port = opened.getsockname()[1]
    with written.open("rb") as stream:
        times, frames = zip(*dpkt.pcap.Reader(stream), strict=True)
    datagrams = [dpkt.ethernet.Ethernet(frame).ip.udp for frame in frames]
    assert [(each.dport, each.data) for each in datagrams] == [(port, p) for p in plots(3)]
    assert [each - times[0] for each in times] == pytest.approx([0, 1500, 4500], abs=1e-5)
    assert "is an input" in atcap("replay", path, "-w", path).err


def test_an_oversize_datagram_is_one_line_and_the_rest_is_sent(atcap, tmp_path):
    blocks = [block(plot()), block(*[plot()] * 7281), block(plot())]
    with datagram_socket() as opened:
        run = atcap("replay", saved(tmp_path, b"".join(blocks)), "--to", url_of(opened), "-t")
        assert received(opened, 2) == blocks[::2]
    assert run.code == 1 and re.search(r"Failed: +1 packet\n", run.err)
    assert run.err.startswith("frame 2: 65,532 bytes are too many for one datagram to udp://")


def test_undecodable_payloads_go_as_they_are(atcap, tmp_path):
    payloads = [block(plot()), b"\x30\x00\x09\xff", b"", block(plot()[:-1])]
    with datagram_socket() as opened:
        run = atcap("replay", saved(tmp_path, udp_pcap(payloads)), "--to", url_of(opened), "-t")
        assert received(opened, 4) == payloads
    assert run.code == 1 and "Undecodable: 2 packets" in run.err


def test_a_port_that_nothing_listens_on_is_noted_and_no_failure(atcap, capture):
    with datagram_socket() as opened, datagram_socket() as other:
        opened.connect(other.getsockname())  # so that it refuses us, and its port stays taken
        run = atcap("replay", capture, "--to", url_of(opened), "-t")
    assert run.code == 0 and run.err.count("nothing listens") == 1 and "100 packets" in run.err


@pytest.fixture
def server():
    with socket.socket() as opened:
        opened.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 16384)
        opened.bind(("127.0.0.1", 0))
        opened.settimeout(PATIENCE)
        yield opened


def test_a_slow_tcp_receiver_that_talks_back_loses_nothing(atcap, tmp_path, server):
    large = block(*[plot()] * 1000)

    def read_slowly():
        with server.accept()[0] as connection:
            connection.sendall(b"hello")
            time.sleep(0.5)
            return b"".join(iter(lambda: connection.recv(1 << 16), b""))

    server.listen()
    with beside(read_slowly) as results:
        run = atcap("replay", saved(tmp_path, large), "--to", url_of(server), "-t", "--loop", 1000)
    assert run.code == 0 and results[0] == large * 1000


def test_a_refused_connection_is_one_line(atcap, capture, server):
    run = atcap("replay", capture, "--to", url_of(server))
    assert run.code == 2 and len(run.err.splitlines()) == 1 and "connection refused" in run.err


def test_a_broken_connection_ends_with_the_summary_and_one_line(atcap, capture, server):
    def hang_up():
        with server.accept()[0] as connection:
            return connection.recv(12)

    server.listen()
    with beside(hang_up):
        run = atcap("replay", capture, "--to", url_of(server), "-l", 0, "--duration", PATIENCE)
    assert run.code == 2 and run.err.startswith("Sent:")
    assert "the connection broke" in run.err.splitlines()[-1]


def test_as_a_server_it_waits_for_its_client(capture):
    with started("replay", capture, "--to", "tcp-listen://127.0.0.1:0") as process:
        with socket.create_connection(("127.0.0.1", announced_port(process)), PATIENCE) as client:
            assert b"".join(iter(lambda: client.recv(1 << 16), b"")) == b"".join(plots(100))
        assert process.wait(PATIENCE) == 0


def test_ctrl_c_gives_the_summary_while_a_pipe_is_still_open():
    with datagram_socket() as opened:
        arguments = "replay", "-", "--to", url_of(opened), "--stats", 0.05
        with started(*arguments, stdin=subprocess.PIPE) as process:
            process.stdin.write(timed_pcap([0, 0, 0, 3000]))
            process.stdin.flush()
            assert [opened.recv(100) for _ in range(3)] == plots(3)
            while b"3 packets, 36 bytes" not in (line := process.stderr.readline()):
                assert line
            process.send_signal(signal.SIGINT)
            assert process.wait(PATIENCE) == 130
            assert re.search(r"Sent: +3 packets", process.stderr.read().decode())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--to URL -x 2 --pps 5", "-x and --pps cannot go together"),
        ("--to 127.0.0.1:9", "write it as udp://HOST:PORT"),
        ("--to udp://127.0.0.1", "has no port"),
        ("--to udp://127.0.0.1:70000", "cannot read"),
        ("--to URL?tll=1", "no setting 'tll'"),
        ("--to URL -i nosuch0", "there is no interface 'nosuch0', only "),
        ("--to URL --source 192.0.2.77", "not one of this machine's"),
        ("--to URL --raw", "an interface named with -i"),
        ("--to URL --flow radar", "cannot read the flow"),
        ("--to URL --start noon", "cannot read the time"),
        ("--to URL --start 5 --end 2", "--end is not after --start"),
        ("--to URL --link-window 3", "is for --cidin-link"),
        ("--to URL --cidin-link", "no CIDIN I frames"),
        ("--route URL", "cannot read the route"),
        ("-w - --loop 0", "would never end"),
    ],
)
def test_bad_requests_are_one_line_and_send_nothing(atcap, capture, arguments, cause):
    with datagram_socket() as opened:
        run = atcap("replay", capture, *arguments.replace("URL", url_of(opened)).split())
        assert received(opened, 0) == []
    assert run.code == 2 and len(run.err.splitlines()) == 1 and cause in run.err


@pytest.mark.parametrize("arguments", ["-x nan", "--pps inf", "-x 0", "--drop 101%"])
def test_numbers_out_of_range(atcap, capture, tmp_path, arguments):
    run = atcap("replay", capture, "-w", tmp_path / "out", *arguments.split())
    assert run.code == 2 and "is not a number from" in run.err


def test_duration_ends_a_replay_to_a_receiver_that_never_reads(
    atcap, tmp_path, server, monkeypatch
):
    monkeypatch.setattr("replay.player.GRACE", 0)
    server.listen()
    path = saved(tmp_path, block(*[plot()] * 5000))
    run = atcap("replay", path, "--to", url_of(server), "-t", "-l", 0, "--duration", 1)
    assert run.code == 1 and "before the peer had acknowledged" in run.err
