"""Small inputs that atcap once got wrong, each standing for a kind of fault."""

import json
import os
from pathlib import Path

import pytest

from tests.support import values

FOLDERS = (
    "captures/",
    "lines/",
    "text/",
    "values/",
)


def cases():
    if not os.environ.get("ATCAP_RECORDINGS"):
        return [pytest.param(None, id="none")]  # the `recordings` fixture skips it
    listed = Path(os.environ["ATCAP_RECORDINGS"]).resolve().parent / "faults" / "cases.json"
    found = json.loads(listed.read_text(encoding="utf-8"))["cases"]
    assert all(any(case["file"].startswith(folder) for case in found) for folder in FOLDERS)
    return [pytest.param(c, id=c["file"]) for c in found if c["file"].startswith(FOLDERS)]


@pytest.mark.parametrize("case", cases())
def test_fault(atcap, recordings, case):
    run = atcap("read", recordings.parent / "faults" / case["file"], "-T", "json", *case["args"])
    assert (run.code, len(run.records)) == (case["exit"], case["records"]), run.err
    assert {name: values(run.records, name) for name in case["values"]} == case["values"]
    assert [text for text in case["stderr_names"] if text not in run.err] == []
