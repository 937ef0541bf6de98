"""Filters. tests/lua_export/test_filters.py holds the same results against Wireshark."""

import subprocess
import sys

import pytest

import atcap as library
from captures.diagnoses import InputError
from dissectors.filters import Filter
from tests.blocks import block, plot, plots
from tests.captures.test_forms import final
from tests.filters import ALIKE, CAPTURE, OWN, cases, reply
from tests.support import saved, udp_pcap


def selected(capture, text, **options):
    return [record["frame"] for record in library.read(capture, filter=text, **options)]


@pytest.mark.parametrize(("text", "frames"), cases(ALIKE + OWN.lstrip()).items())
def test_selects(text, frames):
    assert selected(CAPTURE, text) == frames


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("cat062.i380.id != cat062.i390.csx", "did you mean cat062.i390.cs"),
        ("cat48.i040.rho > cat048.i040.theta", "did you mean cat048.i040.rho"),
        ("cat048.i240 == cat048.i040.rho", "is text, and cannot be compared"),
        ("ip.src == ipv6.src", "cannot be compared"),
        ("src == 10.17.58", "not a value that src can have"),
        ("src in {10.0.0.1..10.0.0.2:80}", "need a port, or neither"),
        ("ip.src == 2001:db8::1", "not a value that ip.src can have"),
        ("ip.ttl > 1", "filters know ip.src, ip.dst"),
        ("atcap.address == 4E0001", "as in 0x3C660C"),
        ('cat048.i240[0:2] == "DLH"', "not a value that cat048.i240[0:2] can have"),
        ("cat048.i240[3-1]", "not a slice"),
        ("cat048.i040.rho[0] == 1", "a slice needs text"),
        ("cat048.i040.rho & 1", "& needs a whole number"),
        ("cat048.i240 + 1 > 2", "+ needs a number"),
        ("lower(frame) == 1", "lower needs text"),
        ("sqrt(frame) > 1", "no function 'sqrt'"),
        ("(frame > 1) + 1 == 2", "is a test"),
        ("cat048.i240 matches cat048.i240", "needs a pattern"),
        ("frame" + " + 1" * 101 + " > 0", "limit of 100"),
        ("abs(" * 101 + "frame" + ")" * 101, "limit of 100"),
        ('cat048.i240 == "\udcff"', "not UTF-8"),
    ],
    ids=lambda value: ascii(value[:30]),
)
def test_refuses(text, said):
    with pytest.raises(InputError) as refusal:
        Filter(text)
    assert said in str(refusal.value)


def test_values_are_paired_within_each_record():
    lists = [[3], [1, 2, 5], [7, 7], [2, 9, 4]]
    capture = udp_pcap([block(48, *(reply("000001", "0000", 1, each)[3:] for each in lists))])
    records = library.read(capture, filter="cat048.i030 - cat048.i030 == 2")
    assert [record["cat048"]["i030"] for record in records] == [[2, 9, 4]]


def test_the_limit_on_pairs():
    capture = udp_pcap([reply("000001", "0000", 1, [1] * 3000)])
    with pytest.raises(InputError, match="limit of 8,388,608"):
        selected(capture, "cat048.i030 > cat048.i030")


def test_entries_of_a_list_of_groups_are_counted():
    registers = [b"\x81\x20\1\2" + bytes([n]) + bytes(8 * n) for n in (1, 3)]
    capture = udp_pcap([block(48, record) for record in (*registers, plot())])
    assert selected(capture, "count(cat048.i250) == 3") == [2]
    assert selected(capture, "count(cat048.i250) < 3") == [1]


def test_time_is_relative_to_the_start_of_each_input_not_of_each_chunk(
    atcap, tmp_path, monkeypatch
):
    from captures.source import Source

    read = Source.read
    monkeypatch.setattr(Source, "skip", lambda source, size: read(source, size))
    monkeypatch.setattr(Source, "read", lambda source, size=0: read(source, 2000))
    files = [saved(tmp_path, udp_pcap(plots(200)), "a"), saved(tmp_path, final(plots(200)), "b")]
    run = atcap("read", *files, "-Y", "frame.time_relative == 1.5", "-e", "frame")
    assert run.out.split() == ["151", "151"]


def test_the_parser_is_loaded_only_for_a_filter():
    program = "import sys, replay.session, atcap.output.pump; assert 'lark' not in sys.modules"
    subprocess.run([sys.executable, "-c", program], check=True)
