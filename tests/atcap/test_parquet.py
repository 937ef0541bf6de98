"""Files joined from row groups are the same to three independent readers."""

import datetime
import random

import duckdb
import polars as pl
import pyarrow.parquet

from atcap.parquet import thrift
from atcap.parquet.file import SMALLEST_ROW_GROUP, ParquetFile, prepared

MAKERS = {
    pl.Int64(): lambda: random.randrange(-5, 1 << random.choice([2, 40])),
    pl.Float64(): random.random,
    pl.String(): lambda: random.choice(["", "a", "é" * 40]),
    pl.Datetime("ns", "UTC"): lambda: datetime.datetime.fromtimestamp(
        random.randrange(2**31), datetime.UTC
    ),
    pl.List(pl.Int64): lambda: [1] * random.randrange(3),
    pl.List(pl.String): lambda: ["x", "y"][: random.randrange(3)],
}
SCHEMA = pl.Schema({f"c.{n}": dtype for n, dtype in enumerate([*MAKERS] * 3)})


def random_frame(rows):
    def column(name):
        some = pl.Series(name, [None, *(MAKERS[SCHEMA[name]]() for _ in range(30))], SCHEMA[name])
        return some.sample(rows, with_replacement=True, seed=random.randrange(99))

    return pl.DataFrame([column(name) for name in random.sample(list(SCHEMA), 7)])


def test_any_columns_in_any_row_group(tmp_path):
    sizes = [1, 5, SMALLEST_ROW_GROUP, 7, 70_000, *[SMALLEST_ROW_GROUP] * 14, 3]
    frames, path = [random_frame(rows) for rows in sizes], tmp_path / "joined.parquet"
    with path.open("wb") as stream:
        file = ParquetFile(stream, SCHEMA)
        for frame in frames:
            file.write(prepared(frame, SCHEMA))
        file.finish()
    wanted = pl.concat([pl.DataFrame(schema=SCHEMA), *frames], how="diagonal")
    assert pl.read_parquet(path).equals(wanted)
    assert pl.from_arrow(pyarrow.parquet.read_table(path)).equals(wanted)
    assert duckdb.read_parquet(str(path)).pl().cast(SCHEMA).equals(wanted)
    assert pl.read_parquet_metadata(path)["atcap"] == "1"
    # Readers skip row groups by their statistics.
    for test, sql in ((pl.col("c.0") > 2, "> 2"), (pl.col("c.0").is_null(), "is null")):
        count = duckdb.read_parquet(str(path)).filter(f'"c.0" {sql}').count("*").fetchall()[0][0]
        assert (
            count == len(pl.scan_parquet(path).filter(test).collect()) == len(wanted.filter(test))
        )


def test_thrift_rebuilds_another_writers_footer(tmp_path):
    pyarrow.parquet.write_table(random_frame(9).to_arrow(), tmp_path / "theirs")
    data = (tmp_path / "theirs").read_bytes()
    footer = data[-8 - int.from_bytes(data[-8:-4], "little") : -8]
    assert thrift.encode(thrift.Decoder(footer).struct()) == footer
