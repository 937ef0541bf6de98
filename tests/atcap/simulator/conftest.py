import json

import pytest


@pytest.fixture
def simulate(atcap, tmp_path):
    """Runs a scenario and gives the path of its capture."""

    def run(scenario, *options, name="made.pcap"):
        result = atcap("simulate", scenario, "-w", tmp_path / name, *options)
        assert (result.code, result.err) == (0, "")
        return tmp_path / name

    return run


@pytest.fixture
def decoded(atcap):
    """The records of a capture, of which none may be lost."""

    def run(path, *options):
        result = atcap("read", path, "-T", "json", *options)
        assert result.code == 0, result.err
        assert "other traffic" not in result.err
        return result.records

    return run


@pytest.fixture
def findings(atcap):
    def run(path, *options):
        options = (*options, "--ignore", "cidin-frame-rejected")  # dabs sends an FRMR on purpose
        return json.loads(atcap("check", path, "-T", "json", *options).data)["findings"]

    return run
