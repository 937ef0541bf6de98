"""The flags that users of tshark and tcpreplay type from habit."""

import sys

import pytest

from atcap.console import terminal
from atcap.live import replaying
from tests.replay.support import datagram_socket, received, url_of
from tests.support import SAMPLES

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
