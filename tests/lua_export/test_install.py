"""`atcap lua install` and `uninstall`."""

import subprocess
import sys

import pytest

from lua_export import install, plugin, profile
from tests.support import saved, tool, udp_pcap

PLOT = bytes.fromhex("30000a 90 0001 9600 4000")  # CAT048 at 150 NM, 90°
PLUGINS, PROFILE = ".local/lib/wireshark/plugins", ".config/wireshark/profiles/atcap"
RAISES_ON_A_PACKET = """
local broken = Proto("broken", "Broken")
function broken.dissector() error("on a packet") end
register_postdissector(broken)
"""
PLUS_IN_A_NAME = """
Proto("plus", "Plus").prefs.name = Pref.enum("", 0, "", { { "a+b", "a+b", 0 } }, false)
"""


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_install_and_uninstall(atcap, tmp_path, home):
    tshark, path = tool("tshark"), home / ".local/lib/wireshark/plugins/atcap.lua"
    for _ in range(2):
        run = atcap("lua", "install")
        assert (run.code, f"wrote {path}" in run.err, "restart" in run.err) == (0, True, True)
    command = [tshark, "-r", saved(tmp_path, udp_pcap([PLOT])), "-Tfields", "-ecat048.i040.rho"]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "150\n"
    assert f"removed {path}" in atcap("lua", "uninstall").err
    assert (atcap("lua", "uninstall").code, list(path.parent.iterdir())) == (0, [])
    path.write_text("-- the user's own\n")
    for action in ("install", "uninstall"):
        run = atcap("lua", action)
        assert (run.code, "was not written by atcap" in run.err) == (2, True)
    assert path.read_text() == "-- the user's own\n"


@pytest.mark.parametrize(
    ("platform", "folder"),
    [
        ("linux", ".local/lib/wireshark/plugins"),
        ("darwin", ".local/lib/wireshark/plugins"),
        ("win32", "Roaming/Wireshark/plugins"),
    ],
)
def test_plugin_folder_without_tshark(monkeypatch, home, platform, folder):
    monkeypatch.setattr(install, "find_tshark", lambda stated: None)
    monkeypatch.setenv("APPDATA", str(home / "Roaming"))
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        found = install.plugin_folder()
    assert found == home / folder


def test_plugin_folder_is_the_one_that_tshark_names(tmp_path):
    program = saved(tmp_path, b"#!/bin/sh\nprintf 'Personal Lua Plugins:\\t/a b:c\\n'", "tshark")
    program.chmod(0o755)
    assert str(install.plugin_folder(str(program))) == "/a b:c"


def test_a_plugin_that_fails_its_trial_changes_nothing(atcap, wireshark, home, monkeypatch):
    command = ("lua", "install", "--tshark", wireshark.program)
    assert atcap(*command).code == 0
    before, sound = files_in(home), (home / PLUGINS / "atcap.lua").read_text()
    faults = {"error('at once')": "did not load the plugin", RAISES_ON_A_PACKET: "on a packet"}
    if wireshark.version == "4.6":
        faults[PLUS_IN_A_NAME] = "tshark died of SIGABRT"
    for fault, said in faults.items():
        monkeypatch.setattr(plugin, "plugin_text", lambda presets, fault=fault: sound + fault)
        run = atcap(*command, "--profile")
        assert (run.code, said in run.err, "Nothing was changed" in run.err) == (2, True, True)
        assert files_in(home) == before


def test_install_minds_neither_an_old_copy_nor_a_broken_neighbour(atcap, wireshark, home):
    """As in every release, the old copy does its harm unless it is told to stand aside."""
    (home / PLUGINS).mkdir(parents=True)
    old = f'{install.FIRST_LINE}\nif not os.getenv("ATCAP_LUA_VERIFY") then os.exit(9) end'
    (home / PLUGINS / "atcap.lua").write_text(old)
    (home / PLUGINS / "other.lua").write_text("error('not ours')")
    assert atcap("lua", "install", "--tshark", wireshark.program).code == 0
    assert (home / PLUGINS / "atcap.lua").read_text() != old


def test_uninstall_removes_only_what_was_written(atcap, home, monkeypatch):
    monkeypatch.setattr(install, "find_tshark", lambda stated: None)
    assert atcap("lua", "install", "--profile").code == 0
    assert sorted(path.name for path in (home / PROFILE).iterdir()) == sorted(profile.files())
    assert (atcap("lua", "uninstall").code, files_in(home)) == (0, {})
    assert not (home / PROFILE).exists()

    atcap("lua", "install", "--profile")
    with open(home / PROFILE / "colorfilters", "a") as stream:
        stream.write("@Mine@udp@[0,0,0][1,1,1]\n")
    (home / PROFILE / "dfilters").write_text('"Mine" udp\n')
    theirs = {p: text for p, text in files_in(home).items() if b"Mine" in text}
    assert f"kept {home / PROFILE / 'colorfilters'}" in atcap("lua", "install", "--profile").err
    assert (atcap("lua", "uninstall").code, files_in(home)) == (0, theirs)
