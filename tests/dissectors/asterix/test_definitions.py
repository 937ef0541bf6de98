"""The cache of converted definitions only ever costs time."""

import os
import subprocess

from tests.support import ATCAP, saved

BLOCK = bytes.fromhex("300009c00102000080")


def start(tmp_path, cache, **environment):
    command = [*ATCAP, "read", tmp_path / "input", "-e", "cat048.i140"]
    environment = {**os.environ, "ATCAP_CACHE": str(cache), **environment}
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def test_concurrent_then_damaged(tmp_path):
    saved(tmp_path, BLOCK)
    runs = [start(tmp_path, tmp_path / "cache") for _ in range(2)]
    assert [run.communicate()[0] for run in runs] == ["1.0\n"] * 2
    (file,) = tmp_path.glob("cache/*/48")
    sound = file.read_bytes()
    file.write_bytes(sound.replace(b"0.0078125", b"0.0078126"))
    assert file.read_bytes() != sound
    assert start(tmp_path, tmp_path / "cache").communicate()[0] == "1.0\n"
    assert file.read_bytes() == sound


def test_unwritable_and_beside_another_package_called_asterix(tmp_path):
    saved(tmp_path, BLOCK)
    (tmp_path / "asterix").mkdir()
    (tmp_path / "asterix" / "__init__.py").write_text("raise ImportError('not libasterix')")
    run = start(tmp_path, tmp_path / "input" / "cache", PYTHONPATH=str(tmp_path))
    assert run.communicate()[0] == "1.0\n"
