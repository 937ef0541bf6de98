"""After a loss, Wireshark gives the DABS messages that atcap gives."""

from collections import Counter, defaultdict

import pytest

from tests.dissectors.dabs.dabs_support import packed, traffic
from tests.dissectors.dabs.losses import CASES, EARLY_SKIP, STEP, known_losses, reports, stream
from tests.support import pcap

FIRST_PORT = 50300


def shown(wireshark, flows, names, *options):
    """For each flow, a packing and its frames: the values of each of those fields."""
    ports = dict(enumerate(flows, FIRST_PORT))
    capture = pcap([frame for port, (_, frames) in ports.items() for frame in frames(port)])
    stated = [
        word
        for port, (packing, _) in ports.items()
        for transport in ("udp", "tcp")
        for word in ("-d", f"{transport}.port=={port},atcap_{packing}")
    ]
    found = defaultdict(lambda: [[] for _ in names.split()])
    rows = wireshark.fields(capture, f"udp.dstport tcp.dstport {names}", *stated, *options)
    for udp, tcp, *texts in rows:
        for column, text in zip(found[int(udp or tcp)], texts, strict=True):
            column += text.split(",") if text else []
    return [found[port] for port in ports]


def numbers(azimuths):
    return [round(float(azimuth) / STEP) for azimuth in azimuths]


@pytest.mark.parametrize("passes", [[], ["-2"]])
def test_what_is_given(wireshark, passes):
    names = "dabs.azimuth atcap.malformed atcap.bytes_skipped"
    flows = dict(
        zip(CASES, shown(wireshark, [c[:2] for c in CASES.values()], names, *passes), strict=True)
    )
    assert {name: numbers(its[0]) for name, its in flows.items()} == {
        name: case.given for name, case in CASES.items()
    }
    assert [name for name, its in flows.items() if CASES[name].errors and not any(its[1:])] == []


def test_a_second_pass_judges_an_early_skip_by_later_datagrams(wireshark):
    ((azimuths,),) = shown(wireshark, [EARLY_SKIP[:2]], "dabs.azimuth", "-2", "-R", "ip.id >= 0")
    assert numbers(azimuths) == EARLY_SKIP.given


def test_no_phantom_after_a_known_loss(wireshark):
    styles = [("dabs", 1), ("dabs", 0), ("dabs16", 1), ("dabs16", 0), ("dabs12", 0)]
    messages = [message for message in traffic(48) if message.type_name != "status"]
    flows = [(p, frames) for p, idles in styles for frames in known_losses(messages, p, idles, 20)]
    sent = Counter((m.type_name, round(m.range, 3), round(m.azimuth, 3)) for m in messages)
    for flow, columns in enumerate(shown(wireshark, flows, "dabs.type dabs.range dabs.azimuth")):
        given = Counter(
            (name, round(float(miles), 3), round(float(degrees), 3))
            for name, miles, degrees in zip(*columns, strict=True)
        )
        assert not given - sent and given.total() >= 31, flow


def test_a_line_without_idle_words_is_found_from_any_byte(wireshark):
    data = packed(reports(0, 12), "dabs", idles=0)
    flows = [("dabs", stream(data[start:])) for start in range(1, 12)]
    for (azimuths,) in shown(wireshark, flows, "dabs.azimuth"):
        assert numbers(azimuths) == [*range(1, 12)]
