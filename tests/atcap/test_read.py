"""The outputs, filters and flags of `atcap read`, and `atcap fields`."""

import contextlib
import csv
import io
import os
import signal
import subprocess
import sys
import time

import dpkt
import duckdb
import polars as pl
import pytest

import atcap as library
from tests.blocks import block, north, plot, plots
from tests.support import ATCAP, hear_ctrl_c, saved, udp_pcap, values

CODES = b"\x89\x81\x40\1\3\x0f\x11\x3c\x66\x0c\x07\x22"  # I010, I070, I220, I030


@pytest.fixture
def capture(tmp_path):
    payloads = [block(48, plot(rho=1), plot(rho=2)) + block(34, north(80001)), block(48, CODES)]
    return saved(tmp_path, udp_pcap([*payloads, block(48, plot(rho=200, sic=4))], 5000))


def test_one_line_for_each_record(atcap, capture):
    lines = [" ".join(line.split()) for line in atcap("read", capture).out.splitlines()]
    assert lines[1:4] == [
        "1 22:13:20.000 1/2 CAT048 DLH65A 2.00NM 90.00°",
        "1 22:13:21.000 1/2 CAT034 North marker message",
        "2 22:13:20.010 1/3 CAT048 3C660C 7421",
    ]


def test_json(atcap, capture):
    assert atcap("read", capture, "-T", "json", "-c", "1").records == [
        {
            "frame": 1,
            "time": "2023-11-14T22:13:20.000000Z",
            "src": "192.0.2.1:40000",
            "dst": "192.0.2.2:5000",
            "edition": "1.32",
            "tod": 80000,
            "utc": "2023-11-14T22:13:20.000000Z",
            "cat048": {
                "i010": {"sac": 1, "sic": 2},
                "i140": 80000,
                "i040": {"rho": 1, "theta": 90},
                "i240": "DLH65A",
            },
        }
    ]
    chosen = atcap("read", capture, "-T", "json", "-e", "cat048.i040.rho").records
    assert chosen[1:3] == [{"frame": 1, "cat048": {"i040": {"rho": 2}}}, {"frame": 1}]


def test_tree_and_bytes(atcap, capture):
    shown = atcap("read", capture, "-V", "-x").out
    assert "RHO: 200.0 NM [cat048.i040.rho]" in shown
    assert "Message Type: 1 (North marker message) [cat034.i000]" in shown
    assert CODES.hex(" ") in shown
    assert shown.splitlines()[1] == (
        "    time 2023-11-14T22:13:20.000000Z, src 192.0.2.1:40000, dst 192.0.2.2:5000,"
        " edition 1.32, utc 2023-11-14T22:13:20.000000Z"
    )


def test_a_long_input_keeps_its_datagrams_whole(atcap, tmp_path):
    payloads = [block(48, *(plot(rho=rho) for rho in range(199)))] * 301
    source, copy = saved(tmp_path, udp_pcap(payloads)), tmp_path / "copy.pcap"
    assert atcap("read", source, "-w", copy).code == 0
    with copy.open("rb") as stream:
        assert [frame[42:] for _, frame in dpkt.pcap.Reader(stream)] == payloads


def test_fields(atcap, capture):
    run = atcap(
        "read", capture, "-T", "fields", "-e", "frame", "-e", "cat048.i040", "-e", "cat048.i030"
    )
    assert run.out.splitlines()[1:4] == ["1\t2.0\t90.0\t", "1\t\t\t", "2\t\t\t3,17"]


def test_quoted_fields_where_nothing_matches(atcap, capture):
    run = atcap("read", capture, "-Y", "frame == 99", "-e", "frame", "-E", "quote=d")
    assert (run.code, run.out) == (0, "")


def test_csv_has_the_columns_that_occur(atcap, capture):
    rows = list(csv.DictReader(io.StringIO(atcap("read", capture, "-T", "csv").out)))
    assert [row["cat048.i040.rho"] for row in rows] == ["1.0", "2.0", "", "", "200.0"]
    assert (rows[2]["cat034.i000"], rows[3]["cat048.i030"]) == ("1", "[3,17]")
    assert "cat048.i090.fl" not in rows[0]


def test_parquet_and_tables(atcap, capture, tmp_path):
    assert atcap("read", capture, "-T", "parquet", "-o", tmp_path / "out").code == 0
    tables = library.tables(capture)
    assert list(tables) == ["cat034", "cat048"]
    for name, table in tables.items():
        assert pl.read_parquet(tmp_path / "out" / f"{name}.parquet").equals(table)
    query = 'select "cat048.i040.rho", "cat048.i030", "cat048.i090.fl" from read_parquet(?)'
    assert duckdb.execute(query, [str(tmp_path / "out" / "cat048.parquet")]).fetchall() == [
        (1, None, None),
        (2, None, None),
        (None, [3, 17], None),
        (200, None, None),
    ]


def test_an_empty_list_is_not_an_absent_one():
    capture = udp_pcap([block(17, b"\x91\x02\1\2\0\0", b"\x80\1\2")])
    table = library.tables(capture)["cat017"]
    assert table["cat017.i210"].to_list() == table["cat017.i350.sic"].to_list() == [[], None]


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("cat048.i040.rho > 1", [1, 4]),
        ("cat048.i040.rho le 2 && cat048.i040.rho != 1", [1]),
        ("cat048.i040.rho == 1 or cat034", [0, 2]),
        ("not cat048.i040", [2, 3]),
        ("!(cat034 || cat048.i010.sic==2)", [3, 4]),
        ("cat034 or cat048.i220 and frame == 3", [2]),
        ("cat048.i010.sic in {3 4}", [3, 4]),
        ("cat048.i040.rho in {1.5..2, 200}", [1, 4]),
        ("cat048.i010.sic not in {2, 0x3}", [4]),
        ("cat048.i030 == 17", [3]),
        ('cat048.i240 == "DLH65A" and cat048.i240 contains "H6"', [0, 1, 4]),
        ('cat048.i240 matches "^dlh\\d+a$"', [0, 1, 4]),
        ("cat048.i220 == 3c660c", [3]),
        ("cat048.i220 == 0x3C660C and cat048.i070.mode3a == 7421", [3]),
        ('cat034.i000 == "North marker message"', [2]),
        ('time >= "2023-11-14 22:13:20.01" and src contains "192.0.2.1"', [3, 4]),
        ("cat062.i136 < 1e3", []),
        ("(" * 100 + "cat034" + ")" * 100, [2]),
    ],
)
def test_filters(atcap, capture, text, wanted):
    everything = list(library.read(capture))
    run = atcap("read", capture, "-T", "json", "-Y", text)
    assert (run.code, run.records) == (0, [everything[n] for n in wanted])


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["-Y", "cat048.i40.rho > 1"], "did you mean cat048.i040.rho"),
        (["-e", "cat48.i040.rho"], "did you mean cat048.i040.rho"),
        (["-Y", "cat048.i040.rho >"], "ends too soon"),
        (["-Y", "cat048 cat034"], "column 8"),
        (["-Y", "cat048.i040.rho > far"], "'far' is not a value"),
        (["-Y", "cat048.i070.mode3a == 7800"], "'7800' is not a value"),
        (["-Y", "cat048.i040 > 1"], "holds other fields"),
        (["-Y", 'cat048.i240 matches "("'], "regular expression"),
        (["-Y", "(" * 101 + "cat034" + ")" * 101], "limit of 100"),
        (["-Y", "!" * 5000 + "cat034"], "limit of 100"),
        (["--edition", "48=9"], "only 1.32, 1.31"),
        (["--edition", "48"], "21=0.23"),
        (["-d", "udp.port==5000,radar"], "no format 'radar'"),
        (["--format", "zip"], "no format 'zip'"),
        (["-T", "fields"], "needs -e"),
        (["-T", "parquet"], "needs -o"),
        (["--load", "missing.py"], "missing.py: No such file"),
        (["-o", "missing/out"], "cannot write missing/out"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_requests(atcap, capture, flags, said):
    run = atcap("read", capture, *flags)
    assert (run.code, run.out, len(run.err.splitlines())) == (2, "", 1)
    assert said in run.err


def test_count_applies_after_the_filter(atcap, capture):
    run = atcap("read", capture, capture, "-T", "json", "-c", "3", "-Y", "cat048.i040.rho > 1")
    assert values(run.records, "cat048.i040.rho") == [2, 200, 2]
    assert set(values(run.records, "file")) == {str(capture)}


def test_one_record_of_a_block_is_written_as_a_block(atcap, capture, tmp_path):
    atcap("read", capture, "-Y", "cat048.i040.rho == 2", "-w", tmp_path / "one", "-F", "raw")
    assert (tmp_path / "one").read_bytes() == block(48, plot(rho=2))


@pytest.mark.parametrize("flag", ["-o", "-w"])
def test_outputs_are_whole_and_never_an_input(atcap, capture, tmp_path, flag):
    before = capture.read_bytes()
    (tmp_path / "link").symlink_to(capture)
    assert atcap("read", capture, flag, tmp_path / "link").code == 2
    assert atcap("read", tmp_path / "missing", flag, tmp_path / "out").code == 2
    assert (capture.read_bytes(), sorted(os.listdir(tmp_path))) == (before, ["input", "link"])


@pytest.mark.parametrize(
    "text", [b"\x1b[2J\n\x9b\x7f", b"=1+2   ", b" @SUM()", b"-1+A1\t", b'A;=1,"']
)
def test_text_from_the_wire_stays_text(atcap, tmp_path, text):
    path = saved(tmp_path, udp_pcap([block(62, b"\x81\x01\x02\1\2\x40" + text.ljust(7))]))
    for flags in ([], ["-V", "-x"], ["-e", "cat062.i390.cs"], ["-T", "csv"], ["-T", "json"]):
        run = atcap("read", path, *flags)
        assert run.out.replace("\n", "").isprintable()
    assert values(run.records, "cat062.i390.cs") == [text.decode("latin-1").strip(" ")]
    shown = atcap("read", path, "-T", "csv", "-e", "cat062.i390.cs").out
    for delimiter in ",;":
        cells = [
            cell for row in csv.reader(io.StringIO(shown), delimiter=delimiter) for cell in row
        ]
        assert not any(cell.startswith(tuple("=+-@\t\r")) for cell in cells)


def test_a_loaded_category(tmp_path):
    source = """
from atcap.layers import Group, Integer, Quantity, Record

class CAT199(Record):
    category = 199
    fields_desc = [
        Group("i010", "Source", [Integer("sac", "SAC", 8), Integer("sic", "SIC", 8)]),
        None,
        Quantity("i020", "Temperature", 16, 0.1, "°C", signed=True),
    ]
"""
    definitions = saved(tmp_path, source.encode(), "mine.py")
    path = saved(tmp_path, udp_pcap([block(199, b"\xa0\1\2\xff\xfd")], 5000))
    flags = ["--load", definitions, "-Y", "cat199.i020 == -0.3", "-e", "cat199"]
    assert subprocess.check_output([*ATCAP, "read", path, *flags]) == b"1\t2\t-0.3\n"


def test_a_fault_in_a_loaded_file_names_its_line(atcap, capture, tmp_path):
    run = atcap("read", capture, "--load", saved(tmp_path, b"\n\nInteger()\n", "mine.py"))
    assert run.code == 2
    assert "mine.py, line 3: NameError" in run.err


def test_listing_fields(atcap):
    assert "float    RHO (NM)" in atcap("fields", "cat048.i040").out
    assert "10: Track data" in atcap("fields", "cat017.i000").out
    assert "cat062.i136" in atcap("fields", "measured flight level").out
    assert "did you mean cat048.i040.rho" in atcap("fields", "cat048.i040.roh").err


def test_python_is_told_of_damage_and_of_bad_input():
    capture = udp_pcap([*plots(2), b"\x30"])
    with pytest.warns(library.DamageWarning, match="frame 3"):
        assert len(list(library.read(capture))) == 2
    said = []
    assert len(library.tables(io.BytesIO(capture), on_diagnosis=said.append)["cat048"]) == 2
    assert [(d.kind, d.frame) for d in said] == [("block-length", 3)]
    with pytest.raises(library.InputError, match="empty"):
        library.tables(b"")


def start(*arguments, **streams):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **streams}
    return subprocess.Popen([*ATCAP, "read", *arguments], **streams)


def test_a_closed_pipe_ends_quietly(tmp_path):
    with start(saved(tmp_path, b"".join(plots(1) * 50000)), "-T", "json") as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals and a pseudo-terminal")
def test_a_slow_pipe_shows_records_and_progress_and_ends_quietly_on_ctrl_c(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    terminal, its_end = os.openpty()
    with start("-", stdin=subprocess.PIPE, stderr=its_end, preexec_fn=hear_ctrl_c) as process:
        os.close(its_end)
        for data in (udp_pcap(plots(1)), udp_pcap(plots(1))[24:]):
            process.stdin.write(data)
            process.stdin.flush()
            assert b"DLH65A" in process.stdout.readline()
            time.sleep(1.1)
        process.send_signal(signal.SIGINT)
        shown = b""
        with contextlib.suppress(OSError):
            while piece := os.read(terminal, 4096):
                shown += piece
    os.close(terminal)
    assert process.returncode == 130
    assert b"2 records" in shown
    assert b"Traceback" not in shown
