"""`atcap lua`, as users run it."""

import subprocess

import dpkt
import pytest

from captures.batch import Flow
from captures.frames import ethernet_frame
from lua_export import plugin
from lua_export.literals import literal
from tests.support import ATCAP, ROOT, SAMPLES, pcap, saved, tcp_frame, tool, udp_frame, udp_pcap

PLOT = bytes.fromhex("30000a 90 0001 9600 4000")  # CAT048 at 150 NM, 90°
RECORDED = ("radar-034-048", "radar-034-048-trailer", "tracker-062", "tracker-062-065",
            "oradis-001-002")  # fmt: skip

SITE_FILE = r"""
from atcap.layers import *

class CAT250(Record):
    name = 'Site "]==] .. os.exit(3) --\\ \n 100%s é'
    category = 250
    fields_desc = [
        Code("i001", 'Kind "]==]', 8, {1: '"); os.exit(3) --\\\n%s é'}, role="type"),
        Integer("i002", "Wide", 56, signed=True),
        Text("i003", "Remark", 48, role="callsign"),
        Quantity("i004", "Wide measure", 48, 0.001, '%d"m', signed=True),
        Group("i005", "Odd", [Spare(4), Opaque("data", "Data", 52)]),
    ]
"""


def test_lua_is_linted():
    done = subprocess.run(
        [tool("luacheck"), "lua_export/runtime"], cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout


def test_text_stays_text():
    assert literal({"end": 'a"\\\n]é', 1: [None, 0.5]}) == (
        r'{["end"]="a\034\092\010\093\195\169",[1]={false,0.5}}'
    )


def test_an_edition_with_a_plus_in_its_name_is_a_preference(wireshark):
    """Wireshark 4.6 aborts at start-up if a value of a preference has that name."""
    stated = ("-o", "atcap.cat048_edition:1.32+re1.11")
    assert wireshark.fields(udp_pcap([PLOT]), "atcap.edition", *stated) == [["1.32+re1.11"]]


@pytest.mark.parametrize("sample", ["radar", "cluster", "dabs"])
def test_verify_finds_no_difference_in_the_samples(atcap, wireshark, sample):
    run = atcap("lua", "verify", SAMPLES / f"{sample}.pcap", "--tshark", wireshark.program)
    assert (run.code, run.out.endswith("records: 0 differences\n")) == (0, True), run.out


def test_verify_finds_no_difference_in_real_traffic(atcap, wireshark, recordings, tmp_path):
    """The beginning of each recording; the benchmark verifies them whole."""
    frames = []
    for name in (*RECORDED, "tracker-062-old-edition"):
        with open(recordings / f"{name}.pcap", "rb") as stream:
            frames += [frame for _, frame in dpkt.pcap.Reader(stream)][:100]
    run = atcap("lua", "verify", saved(tmp_path, pcap(frames)), "--tshark", wireshark.program)
    assert (run.code, run.out.endswith("records: 0 differences\n")) == (0, True), run.out
    assert int(run.out.split()[1].replace(",", "")) > 10_000


def test_verify_with_ipv6_disorder_and_a_file_cut_short(atcap, wireshark, tmp_path):
    stream = b"".join(PLOT[:6] + bytes([rho]) + PLOT[7:] for rho in range(30))
    segments = [(0, 45), (70, 105), (45, 70), (105, 200)]
    frames = [tcp_frame(stream[a:b], 1 + a) for a, b in segments]
    frames += [ethernet_frame(Flow("udp", "2001:db8::1", 53, "ff05::1:3", 5000), PLOT)] * 2
    path = saved(tmp_path, pcap(frames)[:-5])
    run = atcap("lua", "verify", path, "--tshark", wireshark.program)
    assert (run.code, run.out) == (0, "compared 84 fields of 21 records: 0 differences\n")


@pytest.mark.parametrize(
    ("right", "wrong", "said"),
    [
        ("divisor=256.0", "divisor=128.0", "cat048.i040.rho: atcap has 150.0, Wireshark has 300"),
        ('".i040.rho"', '".i040.range"', "cat048.i040.rho: atcap has 150.0, Wireshark has nothing"),
        ("function roles.common(", "function roles.common() end function roles.old(", "atcap.sic"),
        ("function records.show(", "function records.gone(", "cat048: atcap has one, Wireshark"),
    ],
)
def test_verify_catches_a_wrong_plugin(atcap, tmp_path, monkeypatch, right, wrong, said):
    tool("tshark")
    text = plugin.plugin_text
    monkeypatch.setattr(plugin, "plugin_text", lambda presets: text(presets).replace(right, wrong))
    run = atcap("lua", "verify", saved(tmp_path, udp_pcap([PLOT])))
    assert run.code == 1
    assert f"frame 1: {said}" in run.out


def test_verify_ignores_an_installed_plugin(atcap, wireshark, tmp_path, home):
    folder = home / ".local/lib/wireshark/plugins"
    assert atcap("lua", "export", "-o", folder, "--header", "3").code == 0
    run = atcap("lua", "verify", saved(tmp_path, udp_pcap([PLOT])), "--tshark", wireshark.program)
    assert (run.code, run.out) == (0, "compared 4 fields of 1 record: 0 differences\n")


def test_verify_says_why_it_cannot_compare(atcap, tmp_path, monkeypatch):
    tool("tshark")
    for data, cause in (
        (PLOT.hex().encode(), "opens only captures"),
        (udp_pcap([b"x"], 9), "nothing was"),
    ):
        run = atcap("lua", "verify", saved(tmp_path, data))
        assert (run.code, cause in run.err) == (2, True)
    monkeypatch.setenv("PATH", str(tmp_path))
    run = atcap("lua", "verify", saved(tmp_path, udp_pcap([PLOT])))
    assert (run.code, "tshark was not found" in run.err) == (2, True)


def test_a_loaded_category_with_awkward_labels(wireshark, tmp_path):
    record = b"\xf8\x01" + b"\x80\0\0\0\0\0\x01" + b' \xe9\0\n"\\' + b"\xff" * 5 + b"\x18"
    data = b"\xfa\x00\x1f" + record + bytes.fromhex("0123456789abcd")
    site = saved(tmp_path, SITE_FILE.encode(), "site.py")
    subprocess.run([*ATCAP, "lua", "export", "-o", tmp_path / "out", "--load", site], check=True)
    text = wireshark.run(udp_pcap([data]), "-V", script=tmp_path / "out" / "atcap.lua")
    for line in (
        'Kind "]==]: "); os.exit(3) --\\\\x0a%s é (1)',
        f"Wide: {1 - 2**55}",
        'Wide measure: -0.232 %d"m',
        "Data: 0123456789abcd",
        'é\\x00\\x0a"\\',
    ):
        assert line in text


def test_export_is_deterministic(tmp_path, monkeypatch):
    for seed in "12":
        monkeypatch.setenv("PYTHONHASHSEED", seed)
        command = [*ATCAP, "lua", "export", "-o", tmp_path / seed, "--for", SAMPLES / "dabs.pcap"]
        subprocess.run(command, check=True)
    assert (tmp_path / "1/atcap.lua").read_bytes() == (tmp_path / "2/atcap.lua").read_bytes()


def test_presets_serve_the_first_packet_of_another_day(atcap, wireshark, recordings, tmp_path):
    old = (recordings / "adsb-021-edition-0.23.ast").read_bytes()
    blocks, at = [], 0
    while len(blocks) < 50:
        blocks.append(b"\xfe\xfe" + old[at : (at := at + int.from_bytes(old[at + 1 : at + 3]))])
    run = atcap("lua", "export", "-o", tmp_path, "--for", saved(tmp_path, udp_pcap(blocks, 53)))
    edition = atcap("read", tmp_path / "input", "-T", "json", "-c", "1").records[0]["edition"]
    assert f"udp to 53: asterix, a header of 2 bytes, CAT021 {edition}" in run.err
    later = pcap([udp_frame(blocks[0], 53, sport=50000, src="192.0.2.99")])
    rows = wireshark.fields(later, "atcap.edition atcap.header", script=tmp_path / "atcap.lua")
    assert rows == [[edition, "fefe"]]
    assert edition.startswith("0.")


def test_verify_takes_packets_without_a_time(atcap, wireshark, tmp_path):
    def block(kind, body):
        size = (12 + len(body)).to_bytes(4)
        return kind.to_bytes(4) + size + body + size

    frame = udp_frame(PLOT)
    section = block(0x0A0D0D0A, bytes.fromhex("1a2b3c4d 0001 0000 ffffffffffffffff"))
    interface = block(1, bytes.fromhex("0001 0000 00000000"))
    simple_packet = block(3, len(frame).to_bytes(4) + frame + bytes(-len(frame) % 4))
    path = saved(tmp_path, section + interface + simple_packet)
    run = atcap("lua", "verify", path, "--tshark", wireshark.program)
    assert (run.code, run.out.endswith("1 record: 0 differences\n")) == (0, True), run.err


@pytest.mark.parametrize(
    ("script", "said"),
    [
        ("", "tshark did not load the plugin"),
        ("end", "tshark did not load the plugin: atcap-on-trial.lua:1:"),
        ('rawset(_G, "atcap_is_loaded", true) error("late")', "did not load the plugin: atcap-on"),
    ],
)
def test_verify_reports_a_script_that_does_not_load(atcap, wireshark, monkeypatch, script, said):
    monkeypatch.setattr(plugin, "plugin_text", lambda presets: script)
    run = atcap("lua", "verify", SAMPLES / "radar.pcap", "--tshark", wireshark.program)
    assert (run.code, run.out, said in run.err) == (2, "", True), run.err


@pytest.mark.parametrize(
    ("script", "said"),
    [
        ("echo trouble >&2; kill -ABRT $$", "died of SIGABRT before the first packet: trouble"),
        ('tshark "$@" -c 9; kill -SEGV $$', "tshark died of SIGSEGV after frame 9"),
        ("echo no library >&2; exit 127", "exit code 127 before the first packet: no library"),
        ("echo no such protocol >&2; exit 1", "loads no scripts for root: no such protocol"),
        ("exit 0", "did not load the plugin, nor any script"),
    ],
)
def test_verify_reports_a_dead_tshark(atcap, tmp_path, script, said):
    tool("tshark")
    program = saved(tmp_path, f"#!/bin/sh\nulimit -c 0\n{script}\n".encode(), "dying")
    program.chmod(0o755)
    run = atcap("lua", "verify", SAMPLES / "radar.pcap", "--tshark", program)
    assert (run.code, run.out, said in run.err) == (2, "", True), run.err
