"""Three versions of Wireshark, kept away from the real personal folders."""

import json
import os
import subprocess
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pytest

from dissectors.decoding.settings import Settings
from lua_export import plugin
from lua_export.comparison import TreeReader
from lua_export.install import put
from lua_export.presets import Presets
from tests.support import tool

# Runs the chroot's tshark on copies of the files that it names. Since 4.4, Wireshark loads no
# scripts for root, so it runs as nobody.
IN_CHROOT = """#!/bin/bash
root={root}
home=$(mktemp -d -p "$root/tmp") && trap 'rm -rf "$home"' EXIT
inside=${{home#"$root"}}
for kept in .local .config; do
    [ -d "$HOME/$kept" ] && cp -r "$HOME/$kept" "$home"
done
words=()
for word; do
    path=${{word#lua_script:}}
    if [[ $path == /* && -f $path ]]; then
        cp "$path" "$home/${{#words[@]}}-${{path##*/}}"
        word=${{word%"$path"}}$inside/${{#words[@]}}-${{path##*/}}
    fi
    words+=("$word")
done
chown -R 65534 "$home"
run() {{
    env -u WIRESHARK_CONFIG_DIR HOME="$inside" \\
        chroot --userspec=65534:65534 "$root" tshark "${{words[@]}}"
}}
if [ "$1" = -G ]; then run | sed "s|$inside|$HOME|"; else run; fi
"""


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    for name in ("XDG_CONFIG_HOME", "WIRESHARK_CONFIG_DIR"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv(
        "XDG_CACHE_HOME", os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache"))
    )
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    return tmp_path / "home"


_definitions = plugin.definitions


@cache
def _common_definitions():
    return _definitions(Settings())


@pytest.fixture(autouse=True)
def definitions_made_once(monkeypatch):
    """They take seconds to make, and differ only if an edition is stated."""
    monkeypatch.setattr(
        plugin, "definitions", lambda s: _definitions(s) if s.editions else _common_definitions()
    )


@dataclass
class Wireshark:
    program: str
    folder: Path
    version: str

    def run(self, capture, *options, presets=None, script=None):
        """What tshark prints for a capture's bytes. A script that fails still exits with 0."""
        path = self.folder / "capture.pcap"
        path.write_bytes(capture)
        script = script or put(plugin.plugin_text(presets or Presets()), self.folder)
        command = [self.program, "-n", "-r", path, "-X", f"lua_script:{script}", *options]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        assert [line for line in done.stderr.splitlines() if "Running as user" not in line] == []
        assert done.returncode == 0
        assert "Lua Error" not in done.stdout
        assert "Dissector bug" not in done.stdout
        return done.stdout

    def fields(self, capture, names, *options, **given):
        """For each packet, the text of each of those fields."""
        wanted = [word for name in [*names.split(), "_ws.expert.message"] for word in ("-e", name)]
        text = self.run(capture, "-T", "fields", *wanted, *options, **given)
        return [line.split("\t")[:-1] for line in text.splitlines()]

    def records(self, capture, *options, **given):
        text = self.run(capture, "-T", "json", "--no-duplicate-keys", *options, **given)
        trees = [packet["_source"]["layers"] for packet in json.loads(text)]
        reader = TreeReader()
        return [r for t in trees for r in reader.records(int(t["frame"]["frame.number"]), t)]


@pytest.fixture(params=["4.0", "4.4", "4.6"])
def wireshark(request, tmp_path):
    """The machine's own Wireshark, which in CI is 4.0, and those of the chroots."""
    if request.param == "4.0":
        return Wireshark(tool("tshark"), tmp_path, request.param)
    variable = f"ATCAP_WIRESHARK_{request.param.replace('.', '_')}"
    if not (root := os.environ.get(variable)):
        pytest.skip(f"{variable} is not set")
    program = tmp_path / "tshark"
    program.write_text(IN_CHROOT.format(root=Path(root).resolve()))
    program.chmod(0o755)
    return Wireshark(str(program), tmp_path, request.param)
