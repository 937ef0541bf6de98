"""Editions that fit the same blocks: spare bits decide, or the doubt is told."""

import pytest

from captures.diagnoses import Diagnoses
from dissectors.decoding.reader import Reader
from dissectors.decoding.settings import Settings
from tests.blocks import block, new_adsb, old_adsb, tod
from tests.support import pcap, saved, udp_frame, values

LW = "cat021.i271.lw"


@pytest.fixture
def read(atcap, tmp_path):
    return lambda blocks, *flags: atcap(
        "read", saved(tmp_path, b"".join(blocks)), "-T", "json", *flags
    )


def vehicle(seconds, extension, sic=8):
    """I021/271's extension has the length and width in its low bits in 2.1, later in its high."""
    fspec = bytes.fromhex("890101010140")
    return block(21, fspec + bytes([1, sic]) + tod(seconds) + bytes([1, extension]))


def aircraft(count, first=0):
    return [block(21, new_adsb(n)) for n in range(first, first + count)]


@pytest.mark.parametrize(("extension", "edition"), [(0x04, "2.1"), (0x40, "2.7")])
@pytest.mark.parametrize("count", [1, 30])
def test_spare_bits_count_against_an_edition(read, extension, edition, count):
    run = read([vehicle(n, extension) for n in range(count)])
    assert {record["edition"] for record in run.records} == {edition}
    assert (run.code, values(run.records, LW)) == (0, [4] * count)
    assert "fit equally" not in run.err


@pytest.mark.parametrize("chunk", [6000, 1 << 20])
def test_telling_blocks_outside_the_sample(read, monkeypatch, chunk):
    monkeypatch.setattr("captures.containers.PLAIN_CHUNK", chunk)
    run = read([*aircraft(2001), vehicle(2001, 4), vehicle(2002, 6), *aircraft(2000, 2003)])
    assert values(run.records, LW) == [4, 6]
    assert "fit equally" not in run.err


def test_a_tie_that_matters_is_told_once(read, monkeypatch):
    monkeypatch.setattr("captures.containers.PLAIN_CHUNK", 6000)
    blocks = [vehicle(n, 0x54, sic=n % 2) for n in range(2000)]
    run = read(blocks)
    (line,) = run.err.splitlines()
    assert f"editions 2.7 and 2.1 fit equally, but differ on {LW}; showing 2.7" in line
    assert (run.code, set(values(run.records, LW))) == (0, {5})
    assert read(blocks, "--edition", "21=2.1").err == ""


def test_one_stray_block_decides_nothing_and_is_told(read):
    run = read([*aircraft(30), vehicle(30, 4)])
    assert {record["edition"] for record in run.records} == {"2.7"}
    assert LW in run.err


def test_no_word_where_the_values_are_the_same(read):
    assert read([*aircraft(30), *(vehicle(n, 0) for n in range(30))]).err == ""


def test_other_items_under_the_same_frn(read):
    # FRN 5 is a time of day in 2.x, and an address in 0.2x.
    run = read([block(21, b"\x88\1\2" + tod(100))] * 3)
    assert "editions 2.7 and 0.26 fit equally, but differ on cat021.i071" in run.err


def test_forgotten_flows_leave_no_senders_behind_but_are_still_counted(monkeypatch):
    monkeypatch.setattr("dissectors.decoding.decoder.MOST_FLOWS", 4)
    misfit = block(48, b"\xff\xff\1\2\3")
    payloads = [block(21, old_adsb(1))] + [block(21, new_adsb(1)) + misfit * 10] * 200
    frames = [udp_frame(payload, sport=2000 + n) for n, payload in enumerate(payloads)]
    said = []
    reader = Reader([pcap(frames)], Settings(), Diagnoses(said.append))
    assert sum(len(table) for chunk in reader for table in chunk.tables) == 201
    asterix = reader.decoders[0].formats["asterix"]
    assert len(asterix.editions.senders) < 40 and len(asterix.unfitting) < 20
    assert {each.edition for each in asterix.editions.senders.values()} == {"0.23", "2.7", None}
    assert "2,000 blocks not decoded" in said[-1].text
