import json
import os
import subprocess

import pytest

from tests.support import ATCAP, SAMPLES, values

SCENARIOS = ["radar", "cluster", "dabs"]


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_seed_alone_decides_the_bytes(simulate, scenario):
    """Also in another process, with another order of sets and in another time zone."""
    options = "--duration", "15", "--aircraft", "6", "--seed"
    environment = os.environ | {"PYTHONHASHSEED": "7", "TZ": "NZST-12"}
    command = [*ATCAP, "simulate", scenario, "-w", "-", *options, "5"]
    piped = subprocess.run(command, capture_output=True, env=environment, check=True).stdout
    assert simulate(scenario, *options, 5).read_bytes() == piped
    assert simulate(scenario, *options, 6).read_bytes() != piped


@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.parametrize(
    "options",
    [
        "--seed 2 --aircraft 0 --duration 1",
        "--seed 3 --aircraft 1 --duration 30 --period 1 --latency 0",
        "--seed 4 --aircraft 7 --duration 150 --period 12 --latency 1.875 "
        "--start 2024-02-29T23:59:00",
    ],
)
def test_scenarios_check_clean(simulate, findings, scenario, options):
    with_map = ["--map", SAMPLES / "map"] if scenario == "cluster" else []
    assert findings(simulate(scenario, *options.split()), *with_map) == []


@pytest.mark.parametrize("scenario", ["radar", "cluster"])
@pytest.mark.parametrize("name", ["made.pcapng", "made.ast", "made.ff"])
def test_asterix_goes_into_any_container(simulate, decoded, scenario, name):
    def content(path):
        records = decoded(path)
        return [values(records, f"cat{category:03}") for category in (17, 34, 48, 242)]

    options = "--duration", 4, "--aircraft", 3
    assert content(simulate(scenario, *options, name=name)) == content(simulate(scenario, *options))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("lidar", "'lidar' is not one of"),
        ("radar --aircraft -1", "--aircraft"),
        ("radar --duration 0", "--duration"),
        ("radar --duration nan", "nan is not a number of seconds"),
        ("radar --duration inf", "--duration"),
        ("radar --period 0", "--period"),
        ("radar --start 1969-12-31", "the year is 1970 to 2099"),
        ("radar --packing dabs", "--packing is for the dabs scenario"),
        ("dabs --map somewhere", "--map is for the cluster scenario"),
        ("cluster --map nowhere", "nowhere"),
        ("dabs --latency 2", "at most 1.875 s"),
        ("dabs --carrier sita", "write a .pcapng file"),
        ("dabs -F raw", "choose it with --channel"),
        ("dabs -F raw --channel communications", "--carrier cidin-line"),
        ("dabs -F final", "holds only ASTERIX"),
    ],
)
def test_what_cannot_be_made_is_refused_by_name(atcap, tmp_path, arguments, message):
    result = atcap("simulate", *arguments.split(), "-w", tmp_path / "made.pcap")
    assert result.code == 2
    assert message in result.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_analyser_recovers_the_period_and_the_latency(simulate, atcap, scenario):
    # A station shows its period only in the tracks that it hands over.
    size = ["--aircraft", 50, "--duration", 90] if scenario == "cluster" else ["--duration", 40]
    path = simulate(scenario, "--period", 4.8, "--latency", 0.75, *size)
    found = json.loads(atcap("stats", path, "-T", "json").data)["sensors"]
    sensors = [sensor for sensor in found if sensor["antenna"]]
    antennas = 4 if scenario == "cluster" else 1
    latency = "time_in_storage.median" if scenario == "dabs" else "latency.median"
    assert values(sensors, "antenna.period") == pytest.approx([4.8] * antennas, abs=0.02)
    assert values(sensors, latency) == pytest.approx([0.75] * antennas, abs=0.01)
