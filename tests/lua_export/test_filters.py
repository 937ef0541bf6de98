"""The same filters in atcap and in Wireshark with the plugin."""

import re
import shlex

import pytest

from dissectors.filters import Filter
from tests.filters import ALIKE, CAPTURE, cases
from tests.support import ROOT

# One tap for each filter, so that one run of tshark tries them all. Taps can be made only once
# the plugin's fields are registered.
TAPS = """
local filters, taps = {%s}, {}
local starter = Proto("taps", "Taps")
function starter.init()
    for number, filter in ipairs(#taps == 0 and filters or {}) do
        local made, tap = pcall(Listener.new, "frame", filter)
        taps[number] = tap
        if made then
            function tap.packet(info) print(number .. " " .. info.number) end
        else
            print(number .. " 0")
        end
    end
end
"""
REFUSED = [0]
# Not fields of the plugin: the keys beside a record's own, and what the docs' examples --load.
OWN_NAMES = re.compile(r"(?<![\w.\"])(src|dst|utc|tod|time|frame|clock|ldf\.positions)(?![\w.])")
# Not fields of records: what the plugin shows of blocks and what lies around them.
PLUGIN_NAMES = re.compile(r"atcap\.(cat|len|edition|header|trailer|oradis_\w+|skipped)\b")


def in_wireshark(wireshark, filters):
    script = wireshark.folder / "taps.lua"
    script.write_text(TAPS % ", ".join(f"[==[{text} ]==]" for text in filters))
    found = [[] for _ in filters]
    for line in wireshark.run(CAPTURE, "-q", "-X", f"lua_script:{script}").splitlines():
        number, frame = map(int, line.split())
        found[number - 1].append(frame)
    return dict(zip(filters, found, strict=True))


def documented():
    """What follows -Y or filter=, and the examples in tables of filters."""
    found = []
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("atcap/commands/*.py")]:
        text = page.read_text(encoding="utf-8")
        quoted = re.findall(r"""(?: -Y |\bfilter=)('.+?'|".+?"|[a-z][\w.]*(?=[ \n]))""", text)
        found += [shlex.split(words)[0] for words in quoted]
        for rows in re.findall(r"^\| (?:Filter|Example) \| Selects \|\n((?:\|.*\n)+)", text, re.M):
            cells = (re.split(r"(?<!\\)\|", row)[1] for row in rows.splitlines())
            found += [f.replace("\\|", "|") for cell in cells for f in re.findall("`(.+?)`", cell)]
    return list(dict.fromkeys(found))


@pytest.fixture(autouse=True)
def in_utc(monkeypatch):
    monkeypatch.setenv("TZ", "UTC")


def test_wireshark_selects_the_same_packets(wireshark):
    expected = cases(ALIKE) | {"cat048.i040.rho >": REFUSED, "cat048.nothing": REFUSED}
    assert len(expected) >= 60
    assert in_wireshark(wireshark, list(expected)) == expected


def test_filters_in_the_docs_are_valid_in_both(wireshark):
    filters = documented()
    assert len(filters) >= 40
    for text in filters:
        if "ldf.positions" not in text and not PLUGIN_NAMES.search(text):
            Filter(text)
    found = in_wireshark(wireshark, [text for text in filters if not OWN_NAMES.search(text)])
    assert [text for text, frames in found.items() if frames == REFUSED] == []
