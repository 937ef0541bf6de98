"""The flags that users of tshark and tcpreplay type from habit."""

import subprocess
import sys

import pytest

from atcap.console import terminal
from atcap.live import replaying
from tests.blocks import plots
from tests.replay.support import datagram_socket, received, url_of
from tests.support import SAMPLES, saved, tool, udp_pcap

RADAR = SAMPLES / "radar.pcap"


def test_tcpreplays_flags(atcap):
    with datagram_socket() as station:
        to = ["--to", url_of(station), "-t", "-L", 3]
        assert atcap("replay", "-q", "-K", "--intf1=127.0.0.1", RADAR, *to).code == 0
        assert len(received(station, 3)) == 3
        assert "nowhere0" in atcap("replay", "--intf1", "nowhere0", RADAR, *to).err


@pytest.mark.parametrize("flags", [[], ["-q"]])
def test_quiet_hides_the_bar_and_keeps_the_summary(atcap, monkeypatch, flags):
    bars, bar = [], terminal._bar
    monkeypatch.setattr(terminal, "_bar", lambda: bars.append(1) or bar())
    monkeypatch.setattr(terminal, "PROGRESS_AFTER", 0)
    monkeypatch.setattr(replaying, "PROGRESS_EVERY", 0.01)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with datagram_socket() as station:
        run = atcap("replay", RADAR, "--to", url_of(station), "-p", 20, "-L", 5, *flags)
    assert (run.code, bool(bars)) == (0, not flags)
    assert "5 packets" in run.err


PACKET = "frame.number ip.src ip.addr udp.port tcp.port udp.dstport ip.proto"


@pytest.mark.parametrize(
    "options",
    ["header=y", "separator=, quote=d", "separator=/s aggregator=; quote=s header=y bom=y",
     "occurrence=f", "occurrence=l header=n"],
)  # fmt: skip
def test_a_tshark_command_line_prints_the_same(atcap, tmp_path, options):
    path = saved(tmp_path, udp_pcap(plots(3)))
    flags = ["-n", "-2", "-r", path, "-Y", "frame.number > 1", "-T", "fields"]
    flags += [word for name in PACKET.split() for word in ("-e", name)]
    flags += [word for option in options.split() for word in ("-E", option)]
    assert atcap("read", *flags).data == subprocess.check_output([tool("tshark"), *flags])


def test_times_of_packets_as_columns(atcap, tmp_path):
    path = saved(tmp_path, udp_pcap(plots(2)))
    names = ["frame.time", "frame.time_epoch", "frame.time_relative", "cat048.i040.rho", "ipv6.src"]
    run = atcap("read", path, "-T", "csv", *(f"-e{name}" for name in names))
    assert run.out.splitlines()[2] == "2023-11-14T22:13:20.010000Z,1700000000.01,0.01,2.0,"


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ([RADAR, "-e", "frame", "-E", "head=y"], "no 'head', only header"),
        ([RADAR, "-e", "frame", "-E", "quote=x"], "takes d or s or n"),
        ([RADAR, "-e", "frame", "-E", "separator="], "takes a character"),
        ([RADAR, "-T", "json", "-E", "header=y"], "-E is for -T fields"),
        (["-n"], "Missing argument 'FILE...'"),
    ],
)
def test_tsharks_flags_misused(atcap, flags, said):
    run = atcap("read", *flags)
    assert (run.code, run.out) == (2, "")
    assert said in run.err
