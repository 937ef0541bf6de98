"""The profile and the menu entry, as far as tshark can show them."""

import subprocess

from lua_export import plugin
from lua_export.presets import Presets
from tests.support import saved, udp_pcap

DLH65A = "10c236d41820"
# CAT048 from 25/201: code 1000, FL 330, address 3C660C, call sign.
MODE_S = bytes.fromhex(f"30 0014 8dc0 19c9 0200 0528 3c660c {DLH65A}")
# The same aircraft from 25/13 with code 7700, and one without Mode S.
EMERGENCY = bytes.fromhex("30 0013 8d80 190d 0fc0 0528 3c660c 88 190d 0e00")
NORTH = bytes.fromhex("22 0007 c0 19c9 01")
MALFORMED = bytes.fromhex("30 0005 90 00")

# What the window has and tshark lacks. tshark reads the file after the entry has been chosen.
WINDOW = """
local chosen
local function gui_enabled() return true end
local function get_filter() return "%s" end
local function retap_packets() end
local function register_menu(_, action) chosen = action end
local function ignore() end
local TextWindow = { new = function()
    return { add_button = ignore, set_atclose = ignore, set = function(_, text) print(text) end }
end }
"""


def test_the_profile_has_columns_and_colours(atcap, wireshark, tmp_path):
    assert atcap("lua", "install", "--profile", "--tshark", wireshark.program).code == 0
    capture = saved(tmp_path, udp_pcap([MODE_S, EMERGENCY, MALFORMED]))

    def shown(*options):
        command = [wireshark.program, "-C", "atcap", "-r", capture, *options]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        assert [line for line in done.stderr.splitlines() if "Running as user" not in line] == []
        return done.stdout.splitlines()

    assert shown()[0].split()[3:10] == ["ASTERIX", "25", "201", "DLH65A", "0x3c660c", "1000", "330"]
    rules = shown("--color", "-Tfields", "-eframe.coloring_rule.name")
    assert rules == ["", "Emergency code", "Malformed"]


def counted(wireshark, tmp_path, display_filter):
    text = WINDOW % display_filter + plugin.plugin_text(Presets()) + "chosen()"
    capture = udp_pcap([MODE_S, NORTH, MODE_S + NORTH, EMERGENCY, MALFORMED])
    return wireshark.run(capture, "-q", script=saved(tmp_path, text.encode(), "menu.lua")).strip()


def test_the_menu_counts_sensors_and_aircraft(wireshark, tmp_path):
    assert counted(wireshark, tmp_path, "").splitlines() == [
        "Filter: none",
        "Records: 6",
        "",
        "Sensor  Records  Aircraft  Protocols",
        "25/201        4         1  CAT034 CAT048",
        "25/13         2         2  CAT048",
        "",
        "Aircraft   Records  Call signs  Codes      Sensors",
        "3C660C           3  DLH65A      1000 7700  25/13 25/201",
        "code 7000        1              7000       25/13",
    ]


def test_the_menu_counts_only_packets_that_pass_the_filter(wireshark, tmp_path):
    lines = counted(wireshark, tmp_path, "cat034").splitlines()
    assert (lines[1], lines[-1].split()[:2]) == ("Records: 3", ["3C660C", "1"])
    assert counted(wireshark, tmp_path, "cat034 ==") == "The display filter is not valid: cat034 =="
