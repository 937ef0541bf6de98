import json

import pytest

from tests.support import saved


@pytest.fixture
def evaluate(atcap, tmp_path):
    """Gives the JSON, with the run as `run`. Arguments that are bytes become files."""

    def run(*arguments, code=0):
        words = [
            saved(tmp_path, each, f"input{n}") if isinstance(each, bytes) else each
            for n, each in enumerate(arguments)
        ]
        done = atcap("evaluate", *words, "-T", "json")
        assert done.code == code, done.err
        return json.loads(done.data) | {"run": done}

    return run


@pytest.fixture
def sensor(evaluate):
    """The only sensor, with each figure's value as a key of its own."""

    def run(*arguments, code=0):
        (found,) = evaluate(*arguments, code=code)["sensors"]
        return found | {key: each["value"] for key, each in found["figures"].items()}

    return run
