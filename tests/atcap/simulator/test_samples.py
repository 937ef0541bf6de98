"""The bundled captures are what the documented command makes, and hold every message type."""

import ipaddress

import pytest

from tests.support import SAMPLES, values

SCENARIOS = ["radar", "cluster", "dabs"]
COMMAND = 'for s in radar cluster dabs; do atcap simulate "$s" -w "captures/samples/$s.pcap"; done'
DOCUMENTATION = ["192.0.2.0/24", "198.51.100.0/24", "203.0.113.0/24", "233.252.0.0/24"]
# FAA-RD-80-14, Table 5-1.
LINK_DATA_TYPES = "21 22 23 24 25 61 9B 99 02 65 9A 96 31 32 41 42 44 45 43 83 62 64 9C C1 C2 03"
DABS_FORMATS = """dabs dabs-cd dabs-mtd dabs-rdas atcrbs atcrbs-cd atcrbs-mtd atcrbs-rdas
    mtd-search rdas-search search strobe map status rtqc"""


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_sample_is_what_the_command_makes(simulate, scenario):
    sample = (SAMPLES / f"{scenario}.pcap").read_bytes()
    assert COMMAND in (SAMPLES / "README.md").read_text()
    same = simulate(scenario).read_bytes() == sample
    assert same, f"make the samples again: {COMMAND}"
    assert len(sample) < 100_000


@pytest.mark.parametrize(
    ("scenario", "name", "expected"),
    [
        ("radar", "cat034.i000", {1, 2}),
        ("radar", "cat048.i250.bds1", {1, 2, 4, 5, 6}),
        ("cluster", "cat017.i000", {0, 10, 20, 21, 22, 23, 30, 31, 32, 33, 110, 111}),
        ("cluster", "cat017.i240.cst", {1}),
        ("cluster", "cat242.i550.cat", {17, 242}),
        ("dabs", "dabs.type", set(DABS_FORMATS.split())),
        ("dabs", "cidin.type", {"I", "RR", "RNR", "REJ", "SABM", "DISC", "UA", "DM", "FRMR"}),
        ("dabs", "ldf.type", set(bytes.fromhex(LINK_DATA_TYPES))),
        ("dabs", "ldf.di", {0, 1}),
    ],
)
def test_every_type_is_there(decoded, scenario, name, expected):
    assert set(values(decoded(SAMPLES / f"{scenario}.pcap"), name)) == expected


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_addresses_are_for_documentation(decoded, scenario):
    records = decoded(SAMPLES / f"{scenario}.pcap")
    hosts = {ipaddress.ip_address(r[end].split(":")[0]) for r in records for end in ("src", "dst")}
    assert len(hosts) >= 2
    for host in hosts:
        assert any(host in ipaddress.ip_network(network) for network in DOCUMENTATION)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_samples_check_clean(findings, scenario):
    options = ["--map", SAMPLES / "map"] if scenario == "cluster" else []
    assert findings(SAMPLES / f"{scenario}.pcap", *options) == []
