"""One line for each record, with what a reader looks for first."""

from collections.abc import Callable

import numpy as np
import polars as pl

from atcap.output.lines import in_capture_order
from captures.text import printable
from dissectors.columns.table import Instances, Table
from dissectors.decoding.chunk import Chunk
from dissectors.vocabulary import Code, Element

Spell = Callable[[pl.Expr, Element], pl.Expr]


def _fixed(value: pl.Expr, decimals: int) -> pl.Expr:
    return (
        value.cast(pl.Float64)
        .round(decimals)
        .cast(pl.Decimal(38, decimals), strict=False)
        .cast(pl.String)
    )


def _plain(value: pl.Expr, field: Element) -> pl.Expr:
    text = value.cast(pl.String)
    if isinstance(field, Code):
        meanings = {raw: printable(meaning) for raw, meaning in field.meanings.items()}
        return value.replace_strict(meanings, default=text, return_dtype=pl.String)
    return text.str.strip_suffix(".0") if field.kind is float else text


def _with_unit(decimals: int) -> Spell:
    return lambda value, field: _fixed(value, decimals) + printable(field.unit)


def _level(value: pl.Expr, field: Element) -> pl.Expr:
    text = _plain(value, field)
    return "FL" + text if field.unit == "FL" else text + printable(field.unit)


def _spelt(found: Instances, spell: Spell) -> pl.Expr:
    values = found.series(printable).to_frame("value")
    return pl.lit(found.by_record(values.select(spell(pl.col("value"), found.element)).to_series()))


def _role(table: Table, role: str, spell: Spell = _plain) -> pl.Expr:
    """The first field of that role that each record has."""
    found = [each for name in table.role_names(role) for each in table.instances(name)]
    return pl.coalesce(*(_spelt(each, spell) for each in found), pl.lit(None, pl.String))


def _details(table: Table) -> list[pl.Expr]:
    return [
        f"{name.rpartition('.')[2]}=" + _spelt(found, _plain)
        for name in dict.fromkeys(table.role_names("detail"))
        for found in table.instances(name)
    ]


def _clock(table: Table) -> pl.Expr:
    """The record's own time of day, or else the time of its capture."""
    seconds = table.batch.seconds()[table.payload] % 86400
    if table.tod is not None:
        seconds = np.where(np.isnan(table.tod), seconds, table.tod)
    milliseconds = (pl.lit(pl.Series(seconds, nan_to_null=True)) * 1000 + 1e-3).cast(pl.Int64)

    def part(unit: int, wrap: int, digits: int = 2) -> pl.Expr:
        return (milliseconds // unit % wrap).cast(pl.String).str.zfill(digits)

    hours = part(3_600_000, 100)
    return hours + ":" + part(60_000, 60) + ":" + part(1000, 60) + "." + part(1, 1000, 3)


def _from_map(table: Table) -> tuple[list[pl.Expr], list[pl.Expr]]:
    """Who speaks to whom, and what is said of the cluster. Nothing without a map."""
    if table.lookups is None:
        return [], []
    sender, receiver, nodes, state = (
        pl.lit(table.context(name, printable))
        for name in ("sender", "receiver", "node_list", "cluster_state")
    )
    width = table.lookups.name_width
    if table.protocol == "cat017":
        sender = sender.fill_null("?").str.pad_end(width) + " > " + receiver.fill_null("?")
        width = 2 * width + 3
    return [sender.str.pad_end(width)], ["nodes=" + nodes, "state=" + state]


def table_lines(table: Table) -> pl.Series:
    def role(name: str, spell: Spell = _plain) -> pl.Expr:
        return _role(table, name, spell)

    def padded(text: pl.Expr, width: int) -> pl.Expr:
        return text.fill_null("").str.pad_end(width)

    position = pl.coalesce(
        role("lat", _with_unit(5)) + " " + role("lon", _with_unit(5)),
        role("range", _with_unit(2)) + " " + role("azimuth", _with_unit(2)),
        "x=" + role("x", _with_unit(2)) + " y=" + role("y", _with_unit(2)),
        role("azimuth", _with_unit(2)),
    )
    kind = role("type") if table.edition or table.role_names("type") else pl.lit(table.layer._name)
    identity = [padded(role("address"), 6), padded(role("callsign"), 8), padded(role("code"), 4)]
    is_target = any(
        table.instances(n) for r in ("address", "callsign", "code") for n in table.role_names(r)
    )
    named = pl.coalesce(role("address"), role("callsign"), role("code")).is_not_null()
    parties, cluster = _from_map(table)
    words = [
        pl.lit(table.context("frame")).cast(pl.String).str.pad_start(6),
        padded(_clock(table), 12),
        padded(role("sac") + "/" + role("sic"), 7),
        pl.lit(table.protocol.upper().ljust(6)),
        *parties,
        kind,
        *(pl.when(named).then(word) for word in identity if is_target),
        position.str.pad_end(21),
        role("level", _level),
        "track " + role("track"),
        *_details(table),
        *cluster,
    ]
    line = pl.concat_str(words, separator=" ", ignore_nulls=True).str.strip_chars_end()
    return pl.select(line).to_series()


def summary_lines(chunk: Chunk) -> pl.Series:
    return in_capture_order(chunk, [table_lines(table) for table in chunk.tables])
