"""Fixtures for all tests."""

import json
import os
import random
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings
from scapy.config import conf

from atcap import cli

conf.debug_dissector = True
os.environ["ATCAP_TRACEBACK"] = "1"
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("ATCAP_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped, and ATCAP_NO_SKIPS forbids that: {report.longrepr}"
    return report


@pytest.fixture(autouse=True)
def seeded():
    random.seed(1)


@pytest.fixture(scope="session")
def recordings():
    """The folder of real recordings, which are not part of the project."""
    if not os.environ.get("ATCAP_RECORDINGS"):
        pytest.skip("ATCAP_RECORDINGS is not set")
    return Path(os.environ["ATCAP_RECORDINGS"]).resolve()


@dataclass
class Run:
    code: int
    data: bytes
    err: str

    @property
    def out(self):
        return self.data.decode()

    @property
    def records(self):
        return [json.loads(line) for line in self.data.splitlines()]


@pytest.fixture
def atcap(capsysbinary):
    """Runs a command line in this process."""

    def run(*arguments):
        capsysbinary.readouterr()
        code = cli.run([str(argument) for argument in arguments])
        out, err = capsysbinary.readouterr()
        return Run(code, out, err.decode())

    return run
