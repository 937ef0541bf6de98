"""No message is invented after a loss."""

from collections import Counter, defaultdict

import pytest

from captures import containers
from captures.batch import Batch
from captures.diagnoses import Diagnoses
from captures.source import open_source
from dissectors.decoding.decoder import Decoder
from dissectors.decoding.settings import DecodeAs, Settings
from tests.dissectors.dabs.dabs_support import UDP, Fed, contents, packed, traffic
from tests.dissectors.dabs.losses import (
    CASES,
    EARLY_SKIP,
    LONG_LINE,
    STEP,
    cut,
    datagrams,
    known_losses,
    report,
    reports,
    without,
)
from tests.support import pcap, saved, values

PORT = 5000


def read(frames, packing, size=None):
    """The tables and rows of the DABS messages, and the kinds of the errors."""
    shown, rows = [], []
    diagnoses = Diagnoses(shown.append)
    stated = [DecodeAs(transport, range(PORT, PORT + 500), packing) for transport in ("udp", "tcp")]
    decoder = Decoder(Settings(decode_as=tuple(stated)), diagnoses)
    with open_source(pcap(frames), diagnoses) as source:
        for batch in containers.identify(source).read(source, diagnoses):
            for at in range(0, len(batch), size or len(frames)):
                rows += decoder.feed(batch.take(slice(at, at + (size or len(frames))))).records()
    decoder.feed(Batch.of_payloads([], []), last=True)
    return [pair for pair in rows if pair[0].protocol == "dabs"], [d.kind for d in shown if d.error]


def numbers(rows):
    return [round(table.numbers("dabs.azimuth")[row] / STEP) for table, row in rows]


@pytest.mark.parametrize("name", CASES)
def test_what_is_given(name):
    case = CASES[name]
    rows, errors = read(case.frames(PORT), case.packing)
    assert (numbers(rows), errors) == (case.given, case.errors)


# Another flow's datagram must be in the same batch; 16-bit words must be seen to straddle first.
ONLY_AT_ONCE = (
    "a counter shared with a captured flow",
    "too low at a seam, no idle words",
    "two datagrams of 16-bit words",
)


@pytest.mark.parametrize("name", [name for name in CASES if name not in ONLY_AT_ONCE])
def test_what_is_given_packet_by_packet(name):
    case = CASES[name]
    assert numbers(read(case.frames(PORT), case.packing, size=1)[0]) == case.given


def test_a_skip_is_judged_by_later_datagrams_too():
    rows, errors = read(EARLY_SKIP.frames(PORT), "dabs")
    assert (numbers(rows), errors) == (EARLY_SKIP.given, EARLY_SKIP.errors)


def test_the_same_loss_cannot_be_seen_without_the_identification():
    rows, errors = read(datagrams(without(LONG_LINE, 6))(PORT), "dabs")
    addresses = [table.numbers("dabs.address")[row] for table, row in rows]
    assert (
        errors,
        [pair for pair in zip(numbers(rows), addresses, strict=True) if len(set(pair)) > 1],
    ) == ([], [(24, 28)])


@pytest.mark.parametrize("size", [None, 1])
@pytest.mark.parametrize(
    ("packing", "idles"), [("dabs", 1), ("dabs", 0), ("dabs16", 1), ("dabs16", 0), ("dabs12", 0)]
)
def test_no_phantom_after_a_known_loss(packing, idles, size):
    trials = enumerate(known_losses(traffic(48), packing, idles, 12 if size else 120), PORT)
    rows, _ = read([frame for port, frames in trials for frame in frames(port)], packing, size)
    given = defaultdict(list)
    for table, row in rows:
        given[table.batch.flows[table.batch.flow[table.payload[row]]]].append(
            table.record_bytes(row)
        )
    sent = Counter(contents(traffic(48)))
    assert [flow for flow, its in given.items() if Counter(its) - sent] == []
    assert len(given) == (12 if size else 120) and min(map(len, given.values())) >= 34


def test_a_skip_names_its_place(atcap, tmp_path):
    run = atcap("read", saved(tmp_path, pcap(CASES["skipped identification"].frames(PORT))))
    assert run.code == 1
    assert "frame 7: udp 192.0.2.1:40000 > 192.0.2.2:5000: a datagram is lost" in run.err
    assert "the IP identification skips to 1\n" in run.err


def test_an_impossible_altitude_is_damage_at_a_seam_and_a_finding_elsewhere(atcap, tmp_path):
    def findings(name):
        run = atcap(
            "check", "--strict", "-T", "json", saved(tmp_path, pcap(CASES[name].frames(PORT)))
        )
        return run.code, [
            rule for rule in ("value", "altitude") if f"dabs-impossible-{rule}" in run.out
        ]

    assert findings("too low at a seam") == (1, ["value"])
    assert findings("too low, away from seams") == (1, ["altitude"])
    run = atcap("read", "-V", saved(tmp_path, pcap(CASES["too low at a seam"].frames(PORT))))
    assert "DAMAGED: dabs.altitude is impossible in a message that straddles" in run.out


def test_a_written_message_may_have_any_value(atcap, tmp_path):
    source = saved(tmp_path, b'{"dabs": {"type": "dabs", "altitude": -77300}}')
    assert values(atcap("read", "-T", "json", source).records, "dabs.altitude") == [-77300]


def test_a_straddling_message_at_the_very_end_lacks_its_idle_word():
    data = packed([*reports(0, 2), report(2)], "dabs16", idles=1)[:-2]
    fed = Fed(cut(data, 6), UDP, "dabs16")
    assert (fed.records, fed.kinds) == (contents(reports(0, 2)), ["ends-mid-stream"])
