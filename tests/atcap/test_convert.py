"""`atcap convert`, read back by Polars and DuckDB."""

import datetime
import gzip
import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import duckdb
import polars as pl
import pytest
from distributed import Client

from tests.blocks import block, new_adsb, north, old_adsb, plot, plots
from tests.support import ATCAP, SAMPLES, START, saved, udp_pcap

# As a --load file: the first worker to run it dies, as if the kernel had killed it.
KILLER = """
import inspect, os, pathlib, signal
mark = pathlib.Path(__file__).with_name("killed")
if any(frame.function == "stage" for frame in inspect.stack()):
    try:
        mark.touch(exist_ok={always})
    except FileExistsError:
        pass
    else:
        os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.fixture
def archive(tmp_path):
    folder = tmp_path / "archive"
    (folder / "site").mkdir(parents=True)
    midnight = [block(48, plot(86399, 1)), block(48, plot(1, 2)) + block(34, north(1))]
    saved(folder, udp_pcap(midnight, start=START + 6400), "radar.pcap")
    saved(folder / "site", gzip.compress(b"".join(plots(3))), "radar.pcap")
    saved(folder, udp_pcap([block(21, old_adsb(80000))]), "old")
    saved(folder, udp_pcap([block(21, new_adsb(80000))]), "new")
    saved(folder, b"not looked at", ".hidden")
    return folder


def ranges(dataset):
    table = pl.read_parquet(dataset / "category=cat048", hive_partitioning=True)
    return sorted(table.select("date", "cat048.i040.rho").rows(), key=str)


EXPECTED = [
    (None, 1),
    (None, 2),
    (None, 3),
    (datetime.date(2023, 11, 14), 1),
    (datetime.date(2023, 11, 15), 2),
]


def test_partitions_and_one_schema(atcap, archive):
    dataset = archive / "dataset"
    for converted in ("4 files converted (8 records), 0 unchanged", "0 records), 4 unchanged"):
        run = atcap("convert", archive, "-o", dataset, "--jobs", "2")
        assert (run.code, converted in run.err) == (0, True), run.err
    assert ranges(dataset) == EXPECTED
    query = """select edition[1], "cat021.i145", date, parse_filename(file) from read_parquet(?)
               order by 1"""
    assert duckdb.execute(query, [f"{dataset}/category=cat021/*/*.parquet"]).fetchall() == [
        ("0", 350, datetime.date(2023, 11, 14), "old"),
        ("2", 350, datetime.date(2023, 11, 14), "new"),
    ]
    query = "select count(*), count(date) from read_parquet(?)"
    assert duckdb.execute(query, [f"{dataset}/category=cat048/*/*.parquet"]).fetchall() == [(5, 2)]


def test_a_rerun_does_only_what_is_missing_or_changed(atcap, archive, tmp_path):
    dataset = tmp_path / "dataset"
    atcap("convert", archive, "-o", dataset)
    saved(archive, udp_pcap([block(48, plot(rho=9))]), "radar.pcap")
    next(dataset.glob("category=cat021/*/old*")).unlink()
    assert (
        "2 files converted (2 records), 2 unchanged" in atcap("convert", archive, "-o", dataset).err
    )
    assert ranges(dataset) == [*EXPECTED[:3], (datetime.date(2023, 11, 14), 9)]
    assert not (dataset / "category=cat034").exists()
    assert (
        "4 files converted" in atcap("convert", archive, "-o", dataset, "--date", "2020-01-01").err
    )
    assert {date for date, _ in ranges(dataset)} == {datetime.date(2020, 1, 1)}


def test_bad_files_are_named_and_lose_nothing_else(atcap, archive, tmp_path):
    saved(archive, b"Minutes of the meeting", "notes.txt")
    saved(archive, udp_pcap([block(34, north(1))] * 2)[:-1], "short.pcap")
    for _ in range(2):
        run = atcap("convert", archive, tmp_path / "gone", "-o", tmp_path / "dataset")
        assert run.code == 1
        assert "notes.txt: not converted: not a capture" in run.err
        assert "gone: not converted: No such file" in run.err
        assert "short.pcap: damaged, and converted as far as it is sound: frame 2" in run.err
    assert ranges(tmp_path / "dataset") == EXPECTED
    assert atcap("convert", archive / "notes.txt", "-o", tmp_path / "dataset").code == 2


def test_every_protocol_and_a_map(atcap, tmp_path):
    captures = sorted(SAMPLES.glob("*.pcap"))
    assert atcap("convert", *captures, "-o", tmp_path, "--map", SAMPLES / "map").code == 0
    for name in ("cat017", "cat048", "dabs", "cidin"):
        wanted = len(atcap("read", *captures, "-Y", name, "-e", "frame").out.splitlines())
        assert len(pl.read_parquet(tmp_path / f"category={name}")) == wanted > 0
    assert not pl.read_parquet(tmp_path / "category=cat017")["sender"].has_nulls()


@pytest.mark.parametrize("always", [False, True])
def test_a_killed_local_worker(tmp_path, archive, always):
    killer = saved(tmp_path, KILLER.format(always=always).encode(), "killer.py")
    inputs = archive / "old" if always else archive
    command = [*ATCAP, "convert", inputs, "-o", tmp_path / "dataset", "-j", "2", "--load", killer]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    assert not list(tmp_path.glob("dataset/**/*.staging"))
    if always:
        assert (run.returncode, "old: not converted: its worker was killed" in run.stderr) == (
            2,
            True,
        )
    else:
        assert (run.returncode, run.stderr.count("after its worker was lost")) == (0, 1)
        assert ranges(tmp_path / "dataset") == EXPECTED


def test_dask_with_two_workers_of_which_one_is_killed(tmp_path, archive):
    killer = saved(tmp_path, KILLER.format(always=False).encode(), "killer.py")
    dask, quiet = [sys.executable, "-m", "dask"], {"stderr": subprocess.DEVNULL, "cwd": tmp_path}
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    local += ["--scheduler-file", str(tmp_path / "scheduler.json")]
    with ExitStack() as stack:
        for role in (
            ["scheduler", "--port", "0"],
            *[["worker", "--no-nanny", "--nthreads", "1"]] * 2,
        ):
            process = stack.enter_context(subprocess.Popen([*dask, *role, *local], **quiet))
            stack.callback(process.kill)
        for _ in range(600):
            if (tmp_path / "scheduler.json").exists():
                break
            time.sleep(0.1)
        with Client(scheduler_file=str(tmp_path / "scheduler.json"), timeout=60) as client:
            client.wait_for_workers(2, timeout=90)
        address = json.loads((tmp_path / "scheduler.json").read_text())["address"]
        flags = ["-o", tmp_path / "dataset", "--scheduler", address, "--load", killer]
        run = subprocess.run([*ATCAP, "convert", archive, *flags], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert os.path.exists(tmp_path / "killed")
    assert "the worker tcp://127.0.0.1:" in run.stderr
    assert "after its worker was lost" in run.stderr
    assert ranges(tmp_path / "dataset") == EXPECTED


def test_no_scheduler_there(atcap, archive, tmp_path, monkeypatch):
    monkeypatch.setattr("atcap.archive.workers.CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        run = atcap("convert", archive, "-o", tmp_path / "dataset", "--scheduler", address)
    assert (run.code, "cannot reach a Dask scheduler" in run.err) == (2, True)
