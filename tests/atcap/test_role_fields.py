"""The fields atcap.*, which stand for a value in whichever protocol has it."""

import subprocess

import polars as pl
import pytest

import atcap as api
from tests.support import ATCAP, SAMPLES, saved, udp_pcap

DLH65A = "10c236d41820"
# CAT048: 25/201, code 1000, FL 330, address 3C660C, call sign, track 3563.
PLOT = bytes.fromhex(f"30 0016 8dd0 19c9 0200 0528 3c660c {DLH65A} 0deb")
# CAT062: 1/2, code 7700, a blank I062/245, I062/380 with address and call sign, FL -5.
TRACK = bytes.fromhex(f"3e 001d 817120 0102 0fc0 00820820820820 c0 3c660c {DLH65A} ffec")
NORTH = bytes.fromhex("22 0007 c0 19c9 01")
NAMES = [
    f"atcap.{role}" for role in ("sac", "sic", "address", "callsign", "code", "track", "level")
]


@pytest.fixture
def capture(tmp_path):
    return saved(tmp_path, udp_pcap([PLOT, TRACK, NORTH] * 10))


def test_columns_of_any_category(atcap, capture):
    assert atcap("read", capture, "-c", 3, "-e", "atcap").out.splitlines() == [
        "25\t201\t0x3c660c\tDLH65A\t1000\t3563\t330.0",
        "1\t2\t0x3c660c\tDLH65A\t7700\t\t-5.0",
        "25\t201\t\t\t\t\t",
    ]


def test_json_has_them_only_when_asked(atcap, capture):
    asked = atcap("read", capture, "-c", 3, "-T", "json", "-e", NAMES[2], "-e", NAMES[4])
    assert [record["atcap"] for record in asked.records] == [
        {"address": 0x3C660C, "code": "1000"},
        {"address": 0x3C660C, "code": "7700"},
        {},
    ]
    assert "atcap" not in atcap("read", capture, "-T", "json").out
    assert "atcap." not in atcap("read", capture, "-T", "csv").out
    assert not set(NAMES) & set(api.tables(capture)["cat048"].columns)


@pytest.mark.parametrize(
    ("test", "frames"),
    [
        ("atcap.address == 0x3c660c", [1, 2]),
        ("atcap.address == 0x3C660C and atcap.level > 100", [1]),
        ('atcap.callsign matches "^dlh"', [1, 2]),
        ('atcap.code in {"7500", 7700}', [2]),
        ("atcap.sac == 25 and not atcap.track", [3]),
        ("atcap", [1, 2, 3]),
    ],
)
def test_filters(capture, test, frames):
    assert [r["frame"] for r in api.read(capture, filter=test) if r["frame"] <= 3] == frames


def test_tables_have_them_in_every_category(atcap, capture, tmp_path):
    found = api.tables(capture, fields=["atcap.address", "atcap.level"])
    assert {name: frame.row(0) for name, frame in found.items()} == {
        "cat034": (None, None),
        "cat048": (0x3C660C, 330),
        "cat062": (0x3C660C, -5),
    }
    atcap("read", capture, "-T", "parquet", "-o", tmp_path / "out", "-e", "atcap.address")
    assert pl.read_parquet(tmp_path / "out").schema == {"atcap.address": pl.Int64}


def test_dabs_feet_are_flight_levels_and_cidin_has_its_link_data():
    wanted = ["atcap.level", "dabs.altitude", "atcap.address", "ldf.address"]
    found = api.tables(SAMPLES / "dabs.pcap", fields=wanted)
    levels = found["dabs"].select("atcap.level", "dabs.altitude").drop_nulls("dabs.altitude")
    assert len(levels) > 10
    assert all(level == feet / 100 for level, feet in levels.rows())
    addresses = found["cidin"].select("atcap.address", "ldf.address").drop_nulls("ldf.address")
    assert len(addresses) > 1
    assert all(number == int(text, 16) for number, text in addresses.rows())


def test_a_loaded_field_of_another_unit_or_kind_gives_no_wrong_value(tmp_path):
    site = b"""
from atcap.layers import *

class CAT250(Record):
    category = 250
    fields_desc = [
        Quantity("i001", "Height", 8, 1, "fathom", role="level"),
        Quantity("i002", "Height", 16, 1, "m", role="level"),
        Integer("i003", "Code", 8, role="code"),
    ]
"""
    capture = saved(tmp_path, udp_pcap([bytes.fromhex("fa 0008 e0 05 0be8 07")]))
    command = [*ATCAP, "read", capture, "--load", saved(tmp_path, site, "site.py")]
    done = subprocess.run([*command, "-eatcap.level", "-eatcap.code"], capture_output=True)
    assert done.stdout == b"100.0\t\n"


def test_they_are_listed_and_suggested(atcap, capture):
    assert [row["name"] for row in atcap("fields", "atcap.", "-T", "json").records] == NAMES
    assert "did you mean atcap.callsign" in atcap("read", capture, "-e", "callsign").err
