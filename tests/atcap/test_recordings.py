"""Real recordings, with no flags, against what libasterix's parser reads in them."""

import json

import polars as pl
import pytest

from tests.support import saved, udp_pcap, values

NAMES = """adsb-021-edition-0.23.ast mixed.gps oradis-001-002.pcap radar-034-048-trailer.pcap
radar-034-048.pcap radar-034-048.rply radar-048-mode-s.ast surface-010-midnight.gps surface-010.ast
tracker-062-063-065.ff tracker-062-065.pcap tracker-062.pcap"""


@pytest.mark.parametrize("name", NAMES.split())
def test_counts_and_sums(atcap, recordings, tmp_path, name):
    expected = json.loads((recordings / "expected.json").read_text())[name]
    assert atcap("read", recordings / name, "-T", "parquet", "-o", tmp_path).code == 0
    assert {file.stem for file in tmp_path.iterdir()} == set(expected)
    for category, wanted in expected.items():
        table = pl.read_parquet(tmp_path / f"{category}.parquet")
        assert len(table) == wanted["records"]
        assert set(table["edition"]) == {wanted["edition"]}
        for field, (count, total) in wanted["quantities"].items():
            column = table[f"{category}.{field}"]
            column = column.explode() if column.dtype.is_nested() else column
            assert (column.count(), column.sum()) == (count, pytest.approx(total, rel=1e-9)), field


def test_an_edition_that_the_catalogue_lacks(atcap, recordings):
    run = atcap("read", recordings / "tracker-062-old-edition.pcap")
    assert (run.code, run.out) == (1, "")
    (line,) = run.err.splitlines()
    assert "no known edition fits" in line
    assert "100 blocks not decoded" in line


def test_midnight(atcap, recordings):
    run = atcap(
        "read", recordings / "surface-010-midnight.gps", "-T", "json", "--date", "2020-02-29"
    )
    for record in run.records:
        assert record["utc"][:13] == ("2020-02-29T23" if record["tod"] > 80000 else "2020-03-01T00")
    assert len({record["utc"][:10] for record in run.records}) == 2


def test_cases_that_other_decoders_got_wrong(atcap, recordings, tmp_path):
    cases = json.loads((recordings.parent / "reported.json").read_text())["cases"]
    assert cases
    for case in cases:
        payloads = [bytes.fromhex(text) for text in case["payloads"]]
        data = udp_pcap(payloads) if case["carrier"] == "udp" else payloads[0]
        run = atcap("read", saved(tmp_path, data), "-T", "json")
        assert (run.code, len(run.records)) == (case["exit"], case["records"]), case["name"]
        assert {name: values(run.records, name) for name in case["values"]} == case["values"]
        assert all(text in run.err for text in case["stderr_names"])
