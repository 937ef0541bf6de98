"""Imports point one way, and heavy ones wait for the command that needs them."""

import ast
import re
import subprocess
import sys

import pytest

from tests.support import ATCAP, ROOT, SAMPLES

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
            yield from ((file, f"{node.module}.{alias.name}") for alias in node.names)


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_one_way(package):
    forbidden = {*MAY_IMPORT, "tests", "benchmarks", "pyModeS"} - MAY_IMPORT[package] - {package}
    assert [pair for pair in imports(package) if pair[1].split(".")[0] in forbidden] == []


ENGINES = [
    "dissectors/decoding",
    "dissectors/columns",
    "dissectors/filters",
    "dissectors/vocabulary",
    "atcap/output",
    "atcap/parquet",
    "replay",
    "lua_export",
]
PROTOCOLS = ("dissectors.asterix", "dissectors.dabs", "dissectors.cidin")


@pytest.mark.parametrize("engine", ENGINES)
def test_engines_know_no_protocol(engine):
    link = ROOT / "replay" / "link"  # the CIDIN peer
    own = [(file, name) for file, name in imports(engine) if not file.is_relative_to(link)]
    assert own
    assert [pair for pair in own if pair[1].startswith(PROTOCOLS)] == []


@pytest.mark.parametrize("package", ["atcap", "replay", "lua_export"])
def test_table_is_the_only_door_to_the_column_decoder(package):
    inside = [name for _, name in imports(package) if name.startswith("dissectors.columns.")]
    assert {name.split(".")[2] for name in inside} <= {"table", "names", "roles"}
    written = [(file, ast.unparse(n)) for file, n in nodes(package) if isinstance(n, ast.Attribute)]
    behind = re.compile(r"table\.(nodes|leaves|roots|named_nodes)$")
    assert [pair for pair in written if behind.search(pair[1])] == []


def test_tables_know_no_map():
    assert [pair for pair in imports("dissectors/columns") if ".coverage" in pair[1]] == []


@pytest.mark.parametrize("name", ["replay", "captures", "dissectors"])
def test_a_script_may_have_the_name_of_a_package(name, tmp_path):
    arguments = ["replay", str(SAMPLES / "radar.pcap"), "--limit", "3", "-w", "sent.pcap"]
    script = tmp_path / f"{name}.py"
    script.write_text(f"import atcap.cli\nraise SystemExit(atcap.cli.run({arguments!r}))")
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "3 packets" in done.stderr


@pytest.mark.parametrize("name", ["replay", "captures", "dissectors"])
def test_a_module_that_hides_a_package_is_named(name, tmp_path):
    (tmp_path / f"{name}.py").write_text("")
    command = [*ATCAP, "replay", SAMPLES / "radar.pcap", "-w", "sent.pcap"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode != 0
    assert f"{name}.py hides atcap's package '{name}'" in done.stderr


def test_a_module_that_hides_the_exporter_is_named(tmp_path):
    (tmp_path / "lua_export.py").write_text("")
    command = [*ATCAP, "lua", "export", "-o", "plugin"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode != 0
    assert "lua_export.py hides atcap's package 'lua_export'" in done.stderr


def test_dissectors_do_no_network_io_and_print_nothing():
    assert [pair for pair in imports("dissectors") if "socket" in pair[1]] == []
    assert [f for f, node in nodes("dissectors") if getattr(node, "id", "") == "print"] == []


NEVER_TO_READ = {"matplotlib", "pyproj", "jinja2", "lark", "rich", "dpkt", "scapy.layers.inet"}


@pytest.mark.parametrize(
    ("arguments", "heavy"),
    [
        (["--help"], {"numpy", "polars", "scapy"}),
        (
            ["read", str(SAMPLES / "radar.pcap")],
            {*NEVER_TO_READ, "polars"},
        ),
        (["read", str(SAMPLES / "dabs.pcap"), "-V", "-c", "3"], {*NEVER_TO_READ, "polars"}),
        (["read", str(SAMPLES / "radar.pcap"), "-T", "json"], NEVER_TO_READ),
    ],
)
def test_heavy_imports_wait(arguments, heavy):
    program = f"import sys, atcap.cli; atcap.cli.run({arguments!r}); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).splitlines()[-1]
    assert "atcap.commands.read" in loaded
    assert not heavy & set(loaded.split())
