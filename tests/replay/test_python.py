"""`atcap.replay` and `atcap.listen`."""

import gc
import io
import subprocess
import sys
import time

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether
from scapy.packet import Raw
from scapy.utils import rdpcap

import atcap
from atcap.layers import CAT021_0_23, CAT048, AsterixBlock, CidinRR, Dabs16, DabsLine, DabsSearch
from tests.replay.support import (
    PATIENCE,
    START_TOD,
    block,
    datagram_socket,
    plot,
    plots,
    received,
    timed_pcap,
    url_of,
)
from tests.support import SAMPLES, saved, values

ANY_PORT, TRACK = "udp://127.0.0.1:0", "cat048.i161.trn"
ITEMS = [{"i010": {"sac": 25, "sic": 1}, "i140": START_TOD, "i161": {"trn": n}} for n in range(3)]


def sent(source, count, **options):
    with datagram_socket() as station:
        summary = atcap.replay(source, to=url_of(station), **options)
        assert summary.packets == count
        return received(station, count)


@pytest.mark.parametrize(
    "source",
    [
        lambda path: path,
        lambda path: str(path),
        lambda path: [path],
        lambda path: path.read_bytes(),
        lambda path: io.BytesIO(path.read_bytes()),
        lambda path: rdpcap(str(path)),
        lambda path: atcap.read(path),
        lambda path: [{"cat048": items} for items in ITEMS],
        lambda path: [CAT048(**items) for items in ITEMS],
        lambda path: (AsterixBlock(records=[CAT048(**items)]) for items in ITEMS),
        lambda path: [IP() / UDP(sport=5000, dport=5000) / Raw(each) for each in plots(3)],
    ],
)
def test_every_kind_of_source_gives_the_same_datagrams(source, tmp_path):
    assert sent(source(saved(tmp_path, timed_pcap([0, 0, 0]))), 3, topspeed=True) == plots(3)


def test_one_packet_or_record_needs_no_list():
    assert sent(CAT048(**ITEMS[0]), 1) == sent({"cat048": ITEMS[0]}, 1) == plots(1)


def test_building_a_frame_asks_the_network_nothing(monkeypatch):
    monkeypatch.setattr("scapy.layers.inet.getmacbyip", pytest.fail)
    packet = Ether() / IP(dst="127.0.0.1") / UDP() / AsterixBlock(plots(1)[0])
    assert sent(packet, 1) == plots(1)


def test_layers_of_every_protocol_go_as_they_build_even_if_unsound():
    layers = [DabsLine(messages=[DabsSearch()]), Dabs16(messages=[DabsSearch()]), CidinRR()]
    assert sent([*layers, DabsSearch()], 4) == [*map(bytes, layers), bytes(layers[0])]
    crafted = AsterixBlock(len=99, records=[CAT048(**ITEMS[0])])
    with pytest.warns(atcap.DamageWarning):
        assert sent(crafted, 1) == [bytes(crafted)]


def test_bare_layers_go_by_their_records_times_and_in_their_edition(tmp_path):
    reports = [CAT021_0_23(i010={"sac": 1, "sic": 2}, i030=100 + later) for later in (0, 4)]
    began, path = time.time(), tmp_path / "dry.pcap"
    assert atcap.replay(reports, write=path, retime=True).seconds == 4
    first, second = values(atcap.read(path, editions={21: "0.23"}), "cat021.i030")
    assert (first - began + 1) % 86400 < PATIENCE and (second - first) % 86400 == 4


def test_options_are_keywords_and_the_summary_counts(tmp_path):
    path = tmp_path / "dry.pcap"
    options = {"filter": "cat048", "set": {"atcap.sic": 9}, "write": path}
    originals = list(atcap.read(SAMPLES / "radar.pcap", filter="cat048"))
    options["flow"] = "sensor:{sac}/{sic}".format(**originals[0]["cat048"]["i010"])
    summary = atcap.replay(SAMPLES / "radar.pcap", clone=3, multiplier=2, **options)
    assert values(atcap.read(path), "cat048.i010.sic") == [9] * 3 * len(originals)
    assert summary.ok and 25 < summary.seconds < 30 and str(summary).startswith("Written: ")
    summary = atcap.replay(timed_pcap(range(200)), write=path, drop="10%")
    assert summary.packets + summary.events["dropped"] == 200 > summary.packets
    assert summary.bytes == 12 * summary.packets


def test_notes_are_kept_and_logged(tmp_path, caplog):
    summary = atcap.replay(timed_pcap([0]), write=tmp_path / "dry.pcap", filter="cat062")
    assert summary.packets == 0 and "no record matches" in summary.notes[0]
    assert caplog.messages == list(summary.notes)


@pytest.mark.parametrize(
    ("source", "options", "error", "cause"),
    [
        (b"", {"speed": 2}, TypeError, "unexpected keyword argument 'speed'"),
        (b"", {"drop": 2}, atcap.InputError, "not a number from 0 to 1"),
        (b"", {"pps": [1, 2]}, atcap.InputError, "takes one value"),
        (b"", {"write": None}, atcap.InputError, "without a destination"),
        ([], {}, atcap.InputError, "is empty"),
        (5, {}, TypeError, "must be all"),
        (UDP(), {}, atcap.InputError, "cannot send a UDP alone"),
        ([IP(), CAT048()], {}, atcap.InputError, "with and without headers"),
    ],
)
def test_bad_requests(source, options, error, cause, tmp_path):
    with pytest.raises(error, match=cause):
        atcap.replay(source, **{"write": tmp_path / "dry.pcap", **options})


def test_a_replay_leaves_the_interpreter_alone(monkeypatch):
    monkeypatch.setattr(sys, "setswitchinterval", pytest.fail)
    monkeypatch.setattr(gc, "freeze", pytest.fail)
    assert sent(timed_pcap([0]), 1) == plots(1)


def test_a_feed_gives_what_matches_and_then_times_out():
    with atcap.listen(ANY_PORT, filter="atcap.sic == 2", timeout=0.1) as feed:
        atcap.replay(b"".join(block(plot(sic=n % 3, number=n)) for n in range(9)), to=feed.url)
        assert feed.get(PATIENCE)["cat048"]["i161"] == {"trn": 2}
        assert values(feed, TRACK) == [5, 8]
        with pytest.raises(TimeoutError, match=r"within 0\.1 s; 9 packets"):
            feed.get()
        atcap.replay(block(plot(sic=2, number=11)), to=feed.url)
        assert values([feed.get(PATIENCE)], TRACK) == [11]


@pytest.mark.parametrize("records", [False, True])
def test_what_was_not_taken_is_there_after_the_end(records, tmp_path):
    path = tmp_path / "feed.pcapng"
    with atcap.listen(ANY_PORT, write=path if records else None) as feed:
        atcap.replay(timed_pcap([0] * 5), to=feed.url)
    assert not records or values(atcap.read(path), TRACK) == list(range(5))
    assert values(feed, TRACK) == list(range(5)) and feed.dropped == 0


def test_a_count_ends_a_feed_over_tcp():
    with atcap.listen("tcp-listen://127.0.0.1:0", count=2) as feed:
        atcap.replay(timed_pcap([0] * 5), to=feed.url.replace("-listen", ""))
        assert values(feed, TRACK) == [0, 1]


def test_the_function_and_the_package_of_one_name_do_not_meet():
    program = (
        "import sys, atcap; assert 'numpy' not in sys.modules; import replay.session;"
        "from atcap import replay, listen; assert callable(replay) and atcap.replay is replay"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
