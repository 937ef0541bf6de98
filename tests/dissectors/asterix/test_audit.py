"""Every disagreement with two independent sets of definitions is settled."""

import tomllib
from pathlib import Path

import pytest

from tests import audit
from tests.corrections import ALL, without
from tests.support import ROOT

SETTLED = tomllib.loads(Path(__file__).with_name("settled.toml").read_text(encoding="utf-8"))
LINES = {line for group in SETTLED.values() for line in group["lines"]}


@pytest.fixture(scope="module")
def peers(recordings):
    return audit.read_peers(recordings.parent / "definitions")


@pytest.fixture(scope="module")
def found(peers):
    return audit.audit(peers)


def test_each_disagreement_is_settled(found):
    lines = audit.disagreements(found)
    assert sorted(lines - LINES) == [], "correct these, or say in settled.toml why ours stands"
    assert sorted(LINES - lines) == [], "take these out of settled.toml"


def test_it_finds_the_faults_that_were_corrected(peers):
    with without(*ALL):
        new = audit.disagreements(audit.audit(peers)) - LINES
    assert new >= {
        "cat010.i202.vx C: lsb 0.25 (1.1)",
        "cat010.i202.vx J: lsb 0.25 (1.1)",
        "cat020.i020.ms C: inverted (1.9-1.11)",
        "cat020.i020.ms J: inverted (1.9-1.11)",
        "cat020.i500.sdp.xy J: signed (1.9-1.11)",
        "cat025.i600.lon C: lsb 8.382e-08 (1.5-1.6)",
        "cat048.i090.fl C: signed (1.27-1.31)",
        "cat048.re.md5.tos J: signed (1.11-1.13)",
    }


def test_the_docs_say_what_was_compared(found):
    page = " ".join((ROOT / "docs" / "formats.md").read_text(encoding="utf-8").split())
    compared = {key.partition(" ")[0] for key in found if not key.split()[0].endswith(".spare")}
    alone = {f"{category:03}" for category, _ in audit.ours()} - {name[3:6] for name in compared}
    assert f"no second source: {', '.join(sorted(alone))} and 242" in page
    assert all(f"`{name}`" in page for name in ALL)
