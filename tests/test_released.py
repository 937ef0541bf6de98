"""What users stored with a release opens, whole."""

import json
import shutil
import subprocess

import polars as pl
import pytest

from tests.support import ATCAP, ROOT, SAMPLES, saved, values

RELEASED = ROOT / "tests" / "released"
RECORDS = 36


@pytest.mark.parametrize("name", ["radar.pcap", "radar.ff"])
def test_captures(atcap, name):
    run = atcap("read", RELEASED / name, "-T", "json")
    assert (run.code, len(run.records)) == (0, RECORDS)
    stored = pl.read_parquet(RELEASED / "dataset" / "category=cat048")
    assert values(run.records, "cat048.i040.rho") == stored["cat048.i040.rho"].to_list()


@pytest.mark.parametrize("category", ["cat034", "cat048"])
def test_a_data_set_can_be_added_to(atcap, tmp_path, category):
    dataset = shutil.copytree(RELEASED / "dataset", tmp_path / "dataset")
    before = pl.read_parquet(dataset / f"category={category}")
    assert atcap("convert", RELEASED / "radar.pcap", "-o", dataset, "--jobs", "1").code == 0
    after = pl.read_parquet(dataset / f"category={category}")
    assert len(after) == 2 * len(before)
    assert after.select(before.columns).drop("file").unique().height == len(before)


def test_a_map_and_its_description(atcap, tmp_path):
    assert atcap("map", "build", RELEASED / "map.toml", "-o", tmp_path).code == 0
    for folder in (RELEASED / "map", tmp_path):
        assert atcap("map", "check", folder).code == 0
        # 6 NM north of the station, which sees 20 NM from 6,000 ft up.
        high, low = (
            json.loads(atcap("map", "at", folder, 49.1, 2, level, "-T", "json").out)["stations"]
            for level in ("FL120", "FL20")
        )
        assert [(s["name"], s["surveillance"], s["lockout"]) for s in high] == [
            ("HILL", True, "normal")
        ]
        assert low == []


def test_a_load_file(tmp_path):
    weather = saved(tmp_path, b"c7000d d8 0102 587800 00d7 0101")
    command = [*ATCAP, "read", weather, SAMPLES / "dabs.pcap", "-T", "json"]
    command += ["--load", RELEASED / "layers_of_a_site.py", "-Y", "cat199 || ldf.positions"]
    first, *alerts = map(json.loads, subprocess.check_output(command).splitlines())
    assert first["cat199"] == {
        "i010": {"sac": 1, "sic": 2},
        "i140": 45296,
        "i020": 21.5,
        "i030": [1],
    }
    assert alerts and {alert["ldf"]["type"] for alert in alerts} == {0x9C}
