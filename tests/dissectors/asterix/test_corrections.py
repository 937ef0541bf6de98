"""Every correction is needed, takes effect, and can be taken out."""

import pytest

import atcap
from dissectors.asterix.catalogue import corrections, definitions
from tests.blocks import block
from tests.corrections import ALL, without
from tests.support import udp_pcap, values


@pytest.mark.parametrize("name", ALL)
def test_it_changes_each_field_and_edition_that_it_names(name):
    correction = ALL[name]
    assert correction["evidence"]
    file = definitions.uncorrected()[correction["category"]]
    before = corrections.editions_of(corrections.corrected(correction["category"], file, {}))
    after = corrections.corrected(correction["category"], file, {name: correction})
    after = corrections.editions_of(after)
    changed = {
        (edition, path)
        for edition in before
        for path in correction["set"]
        if corrections.fields_at(before[edition], path)
        != corrections.fields_at(after[edition], path)
    }
    assert {path for _, path in changed} == set(correction["set"])
    assert {edition for edition, _ in changed} >= set(correction.get("editions", ()))


def test_the_cache_is_keyed_by_the_corrections(tmp_path, monkeypatch):
    edited = tmp_path / "corrections.toml"
    edited.write_bytes(definitions.CORRECTIONS.read_bytes().replace(b'"1/4"', b'"1/8"'))
    before = definitions.cache_folder()
    monkeypatch.setattr(definitions, "CORRECTIONS", edited)
    monkeypatch.setattr(definitions, "digest", definitions.digest.__wrapped__)
    assert definitions.cache_folder() != before


def test_taking_one_out():
    def vx():
        (record,) = atcap.read(block(10, bytes.fromhex("8140 0007 0028 ffec")))
        return record["cat010"]["i202"]["vx"]

    with without("cat010-velocity"):
        assert vx() == 2.5
    assert vx() == 10


def test_slave_tracks():
    (record,) = atcap.read(block(32, bytes.fromhex("8380 0007 030011 040025 050006 0a39")))
    tracks = {"sui": 3, "stn": 8, "sui2": 4, "stn2": 18, "sui3": 5, "stn3": 3}
    assert record["cat032"]["i050"] == tracks
    assert record["cat032"]["i060"]["mode3a"] == "5071"


@pytest.mark.parametrize(
    ("edition", "record", "name", "wanted"),
    [
        ("4=1.13", "8140 0007 0920 ffff80 fff8", "cat004.i170.tt1", [-1]),
        ("4=1.13", "8140 0007 0920 ffff80 fff8", "cat004.i170.cf1", [-2]),
        ("20=1.11", "810108 0007 80 0004 0004 fffd", "cat020.i500.dop.xy", [-0.75]),
        # Devices 1, 7 and 14.
        ("20=1.11", "810104 0007 02 2041", "cat020.i400.bit1", [0, 1]),
        ("20=1.11", "810104 0007 02 2041", "cat020.i400.bit7", [0, 1]),
        ("20=1.11", "810104 0007 02 2041", "cat020.i400.bit6", [1, 0]),
        ("48=1.32", "81010102 0007 04 80 04 c0", "cat048.re.md5.tos", [-0.5]),
        ("62=1.18", "81010102 0007 20 fffe", "cat062.i340.height", [-50]),
    ],
)
def test_values(edition, record, name, wanted):
    category, _, edition = edition.partition("=")
    data = udp_pcap([block(int(category), bytes.fromhex(record))])
    assert values(atcap.read(data, editions={int(category): edition}), name) == wanted
