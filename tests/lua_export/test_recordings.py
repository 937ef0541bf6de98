"""Recordings, opened by Wireshark itself."""

import gzip
import json
import random
import re
import struct
import subprocess
from datetime import UTC, datetime

import pytest

from lua_export import plugin
from lua_export.install import put
from lua_export.presets import Presets
from tests.support import ROOT, SAMPLES, saved, tool, udp_frame, udp_pcap

# CAT048 plots of 1 to 40 NM, at 90°.
BLOCKS = [bytes.fromhex(f"30000a 90 0001 {rho:02x}00 4000") for rho in range(1, 41)]
RANGES = [str(rho) for rho in range(1, 41)]
# Quarters of a second, across midnight.
TIMES = [86395 + n / 4 for n in range(40)]
LEAP_DAY = datetime(2024, 2, 29, 12, 0, 1, tzinfo=UTC).timestamp()


def final(blocks):
    return b"".join(
        struct.pack(">HBBB", len(b) + 12, 0, 1, 7)
        + int(t % 86400 * 100).to_bytes(3)
        + b
        + b"\xa5" * 4
        for b, t in zip(blocks, TIMES, strict=False)
    )


def gps(blocks):
    return b"\xcd" * 2200 + b"".join(
        b + bytes(6) + int(t % 86400 * 128).to_bytes(3) + b"\0"
        for b, t in zip(blocks, TIMES, strict=False)
    )


def rply(blocks):
    return b"".join(struct.pack("<II", len(b), 250) + b for b in blocks)


def rff(blocks, start=b"\x1102/29/24 12:00:01"):
    records = (struct.pack("<IH", 250 * n, len(b)) + b for n, b in enumerate(blocks))
    return start.ljust(128, b"\0") + b"".join(records)


# Each kind's maker, the times of its frames, and the bytes of a record after its payload.
KINDS = {
    "raw": (b"".join, [None] * 40, 0),
    "final": (final, TIMES, 4),
    "gps": (gps, TIMES, 10),
    "rply": (rply, [(n + 1) / 4 for n in range(40)], 0),
    "rff": (rff, [LEAP_DAY + n / 4 for n in range(40)], 0),
}


@pytest.fixture
def opened(wireshark, tmp_path):
    """tshark's rows for a file, and its complaints."""
    script = put(plugin.plugin_text(Presets()), tmp_path)

    def run(data, *options, fields=("cat048.i040.rho",), name="input"):
        command = [wireshark.program, "-r", saved(tmp_path, data, name), "-Tfields", *options]
        command += ["-X", f"lua_script:{script}", *(f"-e{field}" for field in fields)]
        done = subprocess.run(command, capture_output=True, text=True)
        said = [line for line in done.stderr.splitlines() if "Running as user" not in line]
        return done.stdout.splitlines(), " ".join(said)

    return run


@pytest.mark.parametrize("kind", KINDS)
def test_frames_and_times(opened, kind):
    """In two passes, so that each frame is also fetched from its place."""
    make, times, _ = KINDS[kind]
    fields = ("frame.number", "cat048.i040.rho", "frame.time_epoch")
    rows, said = opened(make(BLOCKS), "-2", fields=fields, name=f"day.{kind}")
    assert said == ""
    assert [row.split("\t") for row in rows] == [
        [rho, rho, "" if time is None else f"{time:.9f}"]
        for rho, time in zip(RANGES, times, strict=True)
    ]


@pytest.mark.parametrize("wireshark", ["4.6"], indirect=True)
@pytest.mark.parametrize(
    ("start", "time"),
    [
        (b"29/02/24 12:00:01", LEAP_DAY),
        (b"2024-02-29 12:00:01", LEAP_DAY),
        (b"29/02/23 12:00:01", 0),
    ],
)
def test_the_dates_of_rff(opened, start, time):
    assert opened(rff(BLOCKS[:1], start), fields=["frame.time_epoch"]) == ([f"{time:.9f}"], "")


def test_a_long_compressed_file_with_a_category_that_we_lack(opened):
    """It is several times what the reader holds at once."""
    unknown = b"\xfa\xea\x60" + bytes(59997)
    data = gzip.compress(b"".join(each + unknown for each in BLOCKS))
    assert opened(data, "-2") == ([row for rho in RANGES for row in (rho, "")], "")


@pytest.mark.parametrize("wireshark", ["4.0"], indirect=True)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("damage", ["cut", "lost", "inserted"])
def test_what_precedes_damage(opened, kind, damage):
    """A record that lost a byte still has the length of a sound one, and must not be shown."""
    make, _, after = KINDS[kind]
    data, whole = make(BLOCKS), len(make(BLOCKS[:20]))
    inside = len(make(BLOCKS[:21])) - after - 3
    damaged = {
        "cut": data[:inside],
        "lost": data[:inside] + data[inside + 1 :],
        "inserted": data[:whole] + b"\xff" * 50 + data[whole:],
    }
    rows, said = opened(damaged[damage])
    assert rows == RANGES[:20]
    assert f"damaged at byte {whole}, after frame 20" in said


def test_verify_takes_recordings_up_to_their_damage(atcap, wireshark, tmp_path):
    data = final(BLOCKS[:20]) + b"\xff" * 50 + final(BLOCKS[20:])
    run = atcap("lua", "verify", saved(tmp_path, data), "--tshark", wireshark.program)
    assert (run.code, run.out.endswith(" of 20 records: 0 differences\n")) == (0, True), run.out
    assert "frame 21: Wireshark reads a recording only up to its damage" in run.err


def test_verify_on_the_beginning_of_each_real_recording(atcap, wireshark, recordings, tmp_path):
    for path in sorted(recordings.iterdir()):
        if path.suffix in (".ast", ".ff", ".gps", ".rply"):
            head = saved(tmp_path, path.read_bytes()[:6000], path.name)
            run = atcap("lua", "verify", head, "--tshark", wireshark.program)
            assert (run.code, run.out.endswith("records: 0 differences\n")) == (0, True), path


def other_files(folder):
    """Every kind that editcap writes, with ASTERIX inside; then texts, images and noise."""
    listing = subprocess.run([tool("editcap"), "-F"], capture_output=True, text=True)
    capture, path = saved(folder, udp_pcap(BLOCKS)), folder / "converted"
    for kind in re.findall(r"^ +(\S+) - ", listing.stdout + listing.stderr, re.MULTILINE):
        for link in ("ether", "bluetooth-h4", "logcat", "isdn", "k12", "dct2000"):
            command = ["editcap", "-F", kind, "-T", link, capture, path]
            if not subprocess.run(command, capture_output=True).returncode:
                yield kind, path.read_bytes()
                break
    frame = udp_frame(BLOCKS[0])  # editcap lists ERF, but will not convert to it
    yield "erf", (struct.pack(">QBBHHH2x", 80, 2, 4, 18 + len(frame), 0, len(frame)) + frame) * 40
    yield "json", json.dumps([{"frame": n} for n in range(3000)], indent=30).encode()
    yield "utf16", ("0" * 100_000).encode("utf-16-le")
    yield "hex", "\n".join(each.hex() for each in BLOCKS).encode()
    for byte in b' 0>"A\n\0\x01':
        yield f"all{byte}", bytes([byte]) * 300_000
    for name in ("README.md", "docs/images/wireshark.png", "captures/samples/map.toml"):
        yield name, (ROOT / name).read_bytes()
    for magic in (b"\xff\xd8\xff\xe0\0\x10JFIF", b"GIF89a", b"BM", b"II*\0", b"\0\0\1\0", b""):
        yield magic.hex(), magic + random.randbytes(100_000)


# Hands each file in turn to the plugin's own readers, so that tshark need start only once.
ASK_THE_READERS = """
for _, path in ipairs({ %s }) do
    for _, handler in ipairs(handlers) do
        local file = io.open(path, "rb")
        print(path, handler.name, handler.read_open(file, {}))
        file:close()
    end
end
"""
CATCH_THE_READERS = """
local handlers = {}
local FileHandler = { new = function(_, name) return { name = name } end }
local function register_filehandler(handler) handlers[#handlers + 1] = handler end
"""


def test_no_file_of_another_kind_is_claimed(tmp_path):
    files = {"ours": final(BLOCKS), **dict(other_files(tmp_path))}
    assert {"pcap", "pcapng", "k12text", "snoop", "commview-ncf"} < files.keys()
    paths = {
        str(saved(tmp_path, data, str(n))): name for n, (name, data) in enumerate(files.items())
    }
    asking = ASK_THE_READERS % ", ".join(map(json.dumps, paths))
    script = saved(tmp_path, (CATCH_THE_READERS + plugin.plugin_text(Presets()) + asking).encode())
    command = [tool("tshark"), "-X", f"lua_script:{script}", "-qr", SAMPLES / "radar.pcap", "-c1"]
    rows = [r.split("\t") for r in subprocess.check_output(command, text=True).splitlines()]
    assert len(rows) == len(files) * len(KINDS)
    assert [(paths[path], by) for path, by, said in rows if said != "false"] == [
        ("ours", "atcap_final")
    ]


def test_json_and_a_weakly_marked_capture_open_as_before(opened, tmp_path):
    path = tmp_path / "commview"
    command = [tool("editcap"), "-Fcommview-ncf", saved(tmp_path, udp_pcap(BLOCKS)), path]
    subprocess.run(command, check=True)
    for data, first in ((b'[{"cat048": 1}]', "json"), (path.read_bytes(), "eth")):
        rows, _ = opened(data, fields=["frame.protocols"])
        assert rows[0].split(":")[0] == first
