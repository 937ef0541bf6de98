"""The plugin decodes only what is asked for, which must change no result."""

import pytest

from lua_export import plugin
from lua_export.presets import Presets
from tests.lua_export.test_asterix import block
from tests.support import saved, udp_pcap

AS_IN_THE_WINDOW = (
    "local function gui_enabled() return true end\nlocal function register_menu() end\n"
)


@pytest.fixture
def selected(wireshark, tmp_path):
    """The frames that a filter selects, which must be the same however Wireshark goes about it."""
    text = plugin.plugin_text(Presets())
    plain = saved(tmp_path, text.encode(), "plain.lua")
    window = saved(tmp_path, (AS_IN_THE_WINDOW + text).encode(), "window.lua")

    def frames(payloads, wanted):
        options = ["-Y", wanted, "-o", 'gui.column.format:"No.","%m"']
        ways = [(plain, []), (plain, ["-2"]), (plain, ["-V", "-P"]), (window, [])]
        found = []
        for script, way in ways:
            lines = wireshark.run(udp_pcap(payloads), *options, *way, script=script).splitlines()
            found.append([int(line) for line in lines if line.strip().isdigit()])
        assert found == [found[0]] * len(ways)
        return found[0]

    return frames


def test_a_filter_finds_a_field_in_records_of_any_shape(selected):
    source, position, track = "0001", "96004000", "0007"
    records = [
        f"90 {source} {position}",
        f"81 10 {source} {track}",
        f"91 10 {source} {position} 0008",
        f"91 10 {source} {position} {track}",
        f"b1 10 {source} 21 80 {position} {track}",  # I048/020 with two octets: TST is set
        f"b1 10 {source} 21 00 {position} 0008",
        f"b0 {source} 21 80 {position}",
        f"81 10 {source} {track}",
    ]
    payloads = [block(48, bytes.fromhex(record)) for record in records]
    wanted = "cat048.i161.trn == 7 or cat048.i020.tst == 1"
    assert selected(payloads, wanted) == [2, 4, 5, 7, 8]


@pytest.mark.parametrize("wireshark", ["4.0", "4.6"], indirect=True)
def test_a_range_holds_to_the_last_bit(selected):
    pole = 2**24  # I062/105 counts in 180/2^25 degrees
    latitudes = [0, pole - 1, pole, pole + 1, -pole, -pole - 1, 2**31 - 1, -(2**31), 5]
    payloads = [
        block(62, b"\x88\0\1" + latitude.to_bytes(4, signed=True) + bytes(4))
        for latitude in latitudes
    ]
    assert selected(payloads, "atcap.out_of_range") == [4, 6, 7, 8]
