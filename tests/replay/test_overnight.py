"""`atcap listen` left running: restarts, hang-ups, rotation, reconnection and health."""

import json
import os
import re
import signal
import time

import pytest

import atcap as api
from atcap.live.health import Health
from captures.batch import Flow
from captures.diagnoses import Diagnoses
from captures.feeds import Arrival, as_batch
from captures.rotation import set_aside
from captures.times import SECOND
from dissectors.decoding.decoder import Decoder
from dissectors.decoding.settings import Settings
from tests.replay.support import (
    NOON,
    PATIENCE,
    Terminal,
    announced_port,
    block,
    datagram_socket,
    plot,
    plots,
    said,
    started,
    tcp_server,
    until,
    url_of,
)
from tests.support import START, values

ANY_PORT, TRACK = "udp://127.0.0.1:0", "cat048.i161.trn"


def tracks(*paths):
    return [number for path in paths for number in values(api.read(path), TRACK)]


def record(payloads, *flags, gap=0):
    """Runs a listener while those are sent, and gives what it said."""
    with started("listen", ANY_PORT, *flags) as process, datagram_socket() as opened:
        opened.connect(("127.0.0.1", announced_port(process)))
        for payload in payloads:
            opened.send(payload)
            time.sleep(gap)
        process.terminate()
        assert process.wait(PATIENCE) == 0
        return process.stderr.read().decode()


def test_a_restart_moves_the_earlier_recording_aside(tmp_path):
    path = tmp_path / "feed.pcapng"
    assert "moved" not in record(plots(3), "-w", path)
    os.utime(path, (START, START))
    aside = tmp_path / "feed_20231114221320.pcapng"
    assert f"moved the earlier {path} to {aside}" in record(plots(2), "-w", path)
    assert (tracks(aside), tracks(path)) == ([0, 1, 2], [0, 1])


def test_a_file_set_aside_replaces_no_other(tmp_path):
    path = tmp_path / "feed.ast"
    for content in (b"1", b"2", b"3"):
        path.write_bytes(content)
        os.utime(path, (START, START))
        set_aside(path)
    assert [each.read_bytes() for each in sorted(tmp_path.iterdir())] == [b"1", b"2", b"3"]


def test_a_start_that_fails_leaves_the_recording_in_place(atcap, tmp_path):
    (path := tmp_path / "feed.pcapng").write_bytes(b"earlier")
    with datagram_socket() as opened:
        assert atcap("listen", url_of(opened), "-w", path).code == 2
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == b"earlier"


def test_closing_the_terminal_keeps_the_output(tmp_path):
    path = tmp_path / "out.json"
    with Terminal("listen", ANY_PORT, "-T", "json", "-o", path) as terminal:
        until(lambda: re.search(r":(\d+)\r", terminal.shown))
        with datagram_socket() as opened:
            opened.connect(("127.0.0.1", int(re.search(r":(\d+)\r", terminal.shown)[1])))
            for payload in [*plots(3), b"\x30\xff"]:  # the last is something to tell the terminal
                opened.send(payload)
        until(lambda: "4 packets" in terminal.shown)
        terminal.hang_up()
        assert terminal.process.wait(PATIENCE) == 1
    assert values(map(json.loads, path.read_text().splitlines()), TRACK) == [0, 1, 2]


def test_under_nohup_it_goes_on():
    with started("listen", ANY_PORT, "-e", TRACK, prefix=["nohup"]) as process:
        port = int(said(process, "listening").rpartition(":")[2])
        process.send_signal(signal.SIGHUP)
        time.sleep(0.3)
        with datagram_socket() as opened:
            opened.sendto(plots(1)[0], ("127.0.0.1", port))
        assert process.stdout.readline() == b"0\n"


@pytest.mark.parametrize("suffix", [".pcapng", ".pcap", ".ff"])
def test_rotation_by_size_loses_nothing(suffix, tmp_path):
    record(plots(200), "-w", tmp_path / f"feed{suffix}", "-b", "filesize:1")
    files = sorted(tmp_path.iterdir())
    assert re.fullmatch(rf"feed_00001_\d{{14}}\{suffix}", files[0].name) and len(files) > 3
    assert all(1000 <= path.stat().st_size < 1100 for path in files[:-1])
    assert tracks(*files) == list(range(200))


def test_rotation_by_time_loses_nothing(tmp_path):
    record(plots(300), "-w", tmp_path / "feed.pcapng", "-b", "duration:0.3", gap=0.005)
    files = sorted(tmp_path.iterdir())
    assert len(files) > 1 and tracks(*files) == list(range(300))


def test_only_files_of_this_run_are_deleted(tmp_path):
    flags = "-w", tmp_path / "feed.pcapng", "-b", "filesize:1", "-b", "files:2"
    record(plots(100), *flags)
    earlier = {path: path.read_bytes() for path in sorted(tmp_path.iterdir())}
    kept = tracks(*earlier)
    assert len(earlier) == 2 and kept == list(range(100 - len(kept), 100))
    record(plots(100), *flags)
    assert len(list(tmp_path.iterdir())) == 4
    assert {path: path.read_bytes() for path in earlier} == earlier


def test_a_block_that_straddles_two_files_is_whole_in_the_second(tmp_path):
    stream, flags = b"".join(plots(100)), ("-w", tmp_path / "feed.pcapng", "-b", "filesize:1")
    with tcp_server() as server, started("listen", url_of(server), *flags, "-e", TRACK) as process:
        with server.accept()[0] as connection:
            connection.sendall(stream[:41])
            for at in range(41, len(stream), 24):  # no piece ends with a block
                assert process.stdout.readline()
                connection.sendall(stream[at : at + 24])
                time.sleep(0.01)
        assert process.wait(PATIENCE) == 0
    files = sorted(tmp_path.iterdir())
    assert len(files) > 1 and tracks(*files) == list(range(100))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("-b duration:5", "-b needs -w FILE"),
        ("-w - -b duration:5", "-b needs -w FILE"),
        ("-w x -b files:3", "needs -b duration"),
        ("-w x -b filesize:0", "above 0"),
        ("-w x -b size:5", "write it as duration:SECONDS"),
        ("--reconnect --cidin-link", "cannot go with"),
    ],
)
def test_bad_requests(flags, cause, atcap):
    run = atcap("listen", ANY_PORT, *flags.split())
    assert run.code == 2 and cause in run.err


def test_a_server_that_starts_late_and_restarts_inside_a_block():
    with tcp_server() as server:
        url, port = url_of(server), server.getsockname()[1]
    stream = b"".join(plots(6))
    with started("listen", url, "--reconnect", "-e", TRACK, "-c", 5) as process:
        said(process, f"waiting for {url}")
        with tcp_server(port) as server, server.accept()[0] as connection:
            connection.sendall(stream[:41])
        said(process, "connecting again")
        with tcp_server(port) as server, server.accept()[0] as connection:
            connection.sendall(stream[48:])
            out, err = process.stdout.read(), process.stderr.read().decode()
        assert process.wait(PATIENCE) == 1
    assert out.split() == [b"0", b"1", b"2", b"4", b"5"]
    assert f"connected to {url} again after" in err and "Outages:     1, of " in err


def test_stats_tell_of_a_silence_and_a_return():
    with started("listen", ANY_PORT, "--stats", 0.2) as process, datagram_socket() as opened:
        opened.connect(("127.0.0.1", announced_port(process)))
        said(process, "no records yet")
        opened.send(block(plot((time.time() - 30) % 86400, sic=7)))
        line = said(process, "25/7: ")
        assert 29.9 < float(re.search(r"latency median (\S+) s", line)[1]) < 40
        said(process, "25/7 has fallen silent")
        opened.send(block(plot(sic=7)))
        said(process, "25/7 is back after")


def test_rates_and_latencies_are_each_sensors_and_a_slow_scan_is_no_silence():
    lines, flow = [], Flow("udp", "192.0.2.1", 1, "192.0.2.2", 8600)
    health, decoder = Health(10, NOON, lines.append), Decoder(Settings(), Diagnoses())
    for second in range(1, 61):
        payloads = [block(plot(43200 + second - 0.25, sic=1))] * 3 if second <= 30 else []
        payloads += [block(plot(43200 + second - 2, sic=2))] if second in (1, 9, 21, 33, 45) else []
        arrivals = [Arrival(payload, flow, (NOON + second) * SECOND) for payload in payloads]
        health.add(decoder.feed(as_batch(arrivals, 1)))
        health.look(NOON + second, 0)
    assert lines[:2] == [
        "10.0 s: 25/1: 3.0 records/s, latency median 0.250 s, worst 0.250 s",
        "10.0 s: 25/2: 0.2 records/s, latency median 2.000 s, worst 2.000 s",
    ]
    assert [line for line in lines if "fallen" in line] == [
        "41.0 s: 25/1 has fallen silent: nothing for 11.0 s"
    ]
    assert lines[-2] == "60.0 s: 25/1: silent for 30.0 s"
