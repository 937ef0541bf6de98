"""A data set does not keep values of other definitions in silence."""

import json
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pytest

from atcap import loading
from atcap.archive import task, workers
from dissectors.decoding.settings import Settings
from tests.blocks import block, north
from tests.corrections import without
from tests.support import saved

PRIVATE = """
from atcap.layers import Quantity, Record

class CAT199(Record):
    category = 199
    fields_desc = [Quantity("i020", "Length", 8, {lsb}, "m")]
"""


@pytest.fixture(autouse=True)
def one_lasting_worker(monkeypatch):
    """This process serves every run, as a Dask worker does."""
    monkeypatch.setattr(
        workers, "run_locally", lambda tasks, jobs: ((each, task.stage(each)) for each in tasks)
    )
    yield
    loading.reset()


@pytest.fixture
def archive(tmp_path):
    folder = tmp_path / "archive"
    folder.mkdir()
    saved(folder, block(10, bytes.fromhex("8140 0007 0028 ffec")), "surface")
    saved(folder, block(34, north(1)), "radar")
    return folder


def column(dataset, name):
    return pl.read_parquet(dataset / f"category={name[:6]}")[name].to_list()


def private(folder, lsb):
    return saved(folder, PRIVATE.format(lsb=lsb).encode(), f"lsb{lsb}.py")


def test_a_correction_renews_only_the_inputs_that_it_touches(atcap, archive, tmp_path):
    dataset = tmp_path / "dataset"
    with without("cat010-velocity"):
        atcap("convert", archive, "-o", dataset)
    assert column(dataset, "cat010.i202.vx") == [2.5]

    err = atcap("convert", archive / "radar", "-o", dataset).err
    assert "surface: in the data set, and may be wrong until converted again" in err

    err = atcap("convert", archive, "-o", dataset).err
    assert "surface: converted again, because the definitions of cat010 changed" in err
    assert "1 file converted (1 record), 1 unchanged" in err
    assert column(dataset, "cat010.i202.vx") == [10]
    assert len(atcap("convert", archive, "-o", dataset).err.splitlines()) == 1


def test_receipts_that_name_no_definitions(atcap, archive, tmp_path):
    atcap("convert", archive, "-o", tmp_path / "dataset")
    for path in tmp_path.glob("dataset/_atcap/*.json"):
        receipt = json.loads(path.read_text())
        del receipt["definitions"]
        path.write_text(json.dumps(receipt))
    err = atcap("convert", archive, "-o", tmp_path / "dataset").err
    assert "converted again, because an earlier atcap" in err
    assert "2 files converted" in err


def test_loaded_definitions_from_the_variable(atcap, archive, tmp_path, monkeypatch):
    saved(archive, block(34, north(1)) + block(199, b"\x80\3"), "private")
    dataset = tmp_path / "dataset"
    assert atcap("convert", archive, "-o", dataset).code == 1
    for lsb, said in ((1, "known categories changed"), (2, "definitions of cat199 changed")):
        monkeypatch.setenv("ATCAP_LOAD", str(private(tmp_path, lsb)))
        run = atcap("convert", archive, "-o", dataset)
        assert (run.code, said in run.err) == (0, True), run.err
        assert column(dataset, "cat199.i020") == [3 * lsb]
    assert "2 unchanged" in run.err


def test_a_worker_has_exactly_each_runs_definitions(tmp_path):
    source = saved(tmp_path, block(34, north(1)) + block(199, b"\x80\3"))
    loads = {1: (private(tmp_path, 1),), 2: (private(tmp_path, 2),), None: ()}

    def lengths(run, lsb):
        staged = task.stage(
            task.Task(source, "n", tmp_path / "s", Settings(), loads[lsb], str(run))
        )
        files = [path for place, path in staged.files.items() if "cat199" in place]
        return [pl.read_parquet(path)["cat199.i020"].item() for path in files]

    order, wanted = [1, 2, 1, None] * 2, [[3], [6], [3], []] * 2
    assert list(map(lengths, range(8), order)) == wanted
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(lengths, range(8, 16), order)) == wanted


def test_a_result_of_other_definitions_is_named(atcap, archive, tmp_path, monkeypatch):
    def outdated_worker(tasks, jobs):
        with without("cat010-velocity"):
            results = [(each, task.stage(each)) for each in tasks]
        yield from results

    monkeypatch.setattr(workers, "run_locally", outdated_worker)
    run = atcap("convert", archive, "-o", tmp_path / "dataset")
    assert "surface: in the data set, and may be wrong" in run.err
    assert "because its worker had other definitions" in run.err
