"""Imports point one way, and heavy ones wait for the command that needs them."""

import ast
import subprocess
import sys

import pytest

from tests.support import ROOT, SAMPLES

MAY_IMPORT = {
    "atcap": {"replay", "lua_export", "dissectors", "captures"},
    "replay": {"dissectors", "captures"},
    "lua_export": {"dissectors", "captures"},
    "dissectors": {"captures"},
    "captures": set(),
}


def nodes(package):
    for file in (ROOT / package).rglob("*.py"):
        yield from ((file, node) for node in ast.walk(ast.parse(file.read_text())))


def imports(package):
    for file, node in nodes(package):
        if isinstance(node, ast.Import):
            yield from ((file, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield file, node.module


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_one_way(package):
    forbidden = {*MAY_IMPORT, "tests", "benchmarks", "pyModeS"} - MAY_IMPORT[package] - {package}
    assert [pair for pair in imports(package) if pair[1].split(".")[0] in forbidden] == []


def test_dissectors_do_no_network_io_and_print_nothing():
    assert [pair for pair in imports("dissectors") if "socket" in pair[1]] == []
    assert [f for f, node in nodes("dissectors") if getattr(node, "id", "") == "print"] == []


@pytest.mark.parametrize(
    ("arguments", "heavy"),
    [
        (["--help"], {"numpy", "polars", "scapy"}),
        (
            ["read", str(SAMPLES / "radar.pcap")],
            {"matplotlib", "pyproj", "jinja2", "lark", "rich", "dpkt", "scapy.layers.inet"},
        ),
    ],
)
def test_heavy_imports_wait(arguments, heavy):
    program = f"import sys, atcap.cli; atcap.cli.run({arguments!r}); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).splitlines()[-1]
    assert "atcap.commands.read" in loaded
    assert not heavy & set(loaded.split())
