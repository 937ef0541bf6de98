import json

import pytest

from captures.source import Source
from tests.support import saved


@pytest.fixture(params=["whole", "in small chunks"])
def chunked(request, monkeypatch):
    """Figures must not depend on where chunks end."""
    if request.param != "whole":
        monkeypatch.setattr(Source.read, "__defaults__", (6001,))
        monkeypatch.setattr("captures.containers.PLAIN_CHUNK", 3001)


@pytest.fixture
def stats(atcap, tmp_path):
    """The JSON summary of inputs given as bytes; other arguments are passed on."""

    def run(*arguments, code=0):
        words = [
            saved(tmp_path, each, f"input{n}") if isinstance(each, bytes) else each
            for n, each in enumerate(arguments)
        ]
        result = atcap("stats", *words, "-T", "json")
        assert result.code == code, result.err
        return json.loads(result.out, parse_constant=pytest.fail)

    return run
