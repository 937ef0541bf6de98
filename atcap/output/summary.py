"""One line for each record, with what a reader looks for first."""

from collections.abc import Callable
from typing import Any, BinaryIO

import numpy as np

from atcap.output import words
from atcap.output.lines import Output
from atcap.output.words import NOTHING, Words, encoded, first_of, joined, padded
from captures.text import printable
from captures.times import DAY
from dissectors.columns.table import Instances, Table
from dissectors.decoding.chunk import Chunk
from dissectors.vocabulary import Code, Element

# Each word begins with the space before it, so that a blank value differs from none.
Spell = Callable[[Instances, str], Words]


def _plain_text(field: Element, value: Any) -> str:
    if isinstance(field, Code):
        return field.meanings.get(value, str(value))
    if isinstance(value, bytes):
        return value.hex()
    return str(value).removesuffix(".0") if field.kind is float else str(value)


def _plain(found: Instances, before: str, after: str = "") -> Words:
    values, which = found.distinct()
    texts = (None if value is None else _plain_text(found.element, value) for value in values)
    return encoded(None if t is None else printable(before + t + after) for t in texts)[which]


def _level(found: Instances, before: str) -> Words:
    unit = found.element.unit
    return _plain(found, before + unit) if unit == "FL" else _plain(found, before, unit)


def _with_unit(decimals: int) -> Spell:
    def spell(found: Instances, before: str) -> Words:
        numbers = words.fixed(found.numbers, decimals)
        spelt = joined(before, numbers, printable(found.element.unit))
        return np.where(numbers != b"", spelt, b"")

    return spell


def _by_record(table: Table, found: Instances, spelt: Words) -> Words:
    if len(found) == len(table):
        return spelt
    column = np.zeros(len(table), spelt.dtype)
    column[found.records] = spelt
    return column


def _with_role(table: Table, role: str) -> list[Instances]:
    names = dict.fromkeys(table.role_names(role))
    return [found for name in names for found in table.instances(name)]


def _role(table: Table, role: str, spell: Spell = _plain, before: str = " ") -> Words:
    """The first field of that role that each record has."""
    found = _with_role(table, role)
    return first_of([_by_record(table, each, spell(each, before)) for each in found])


def _both(first: Words, second: Words) -> Words:
    return np.where((first != b"") & (second != b""), joined(first, second), b"")


def _padded_if_any(spelt: Words, width: int) -> Words:
    return np.where(spelt != b"", padded(spelt, width), b"")


def _position(table: Table) -> Words:
    fine, coarse = _with_unit(5), _with_unit(2)
    azimuth = _role(table, "azimuth", coarse)
    forms = [
        _both(_role(table, "lat", fine), _role(table, "lon", fine)),
        _both(_role(table, "range", coarse), azimuth),
        _both(_role(table, "x", coarse, " x="), _role(table, "y", coarse, " y=")),
        azimuth,
    ]
    return _padded_if_any(first_of([form for form in forms if form.any()]), 22)


def _identity(table: Table) -> Words:
    """Address, call sign and code in their columns, for records that have any of them."""
    address, callsign, code = (_role(table, role) for role in ("address", "callsign", "code"))
    named = (address != b"") | (callsign != b"") | (code != b"")
    return np.where(named, joined(padded(address, 7), padded(callsign, 9), padded(code, 5)), b"")


def _clock(table: Table) -> Words:
    """The record's own time of day, or else the time of its capture."""
    seconds = table.batch.seconds()[table.payload] % DAY
    if table.tod is not None:
        seconds = np.where(np.isnan(table.tod), seconds, table.tod)
    known = ~np.isnan(seconds)
    milliseconds = (np.where(known, seconds, 0) * 1000 + 1e-3).astype(np.int64)

    def part(unit: int, wrap: int, digits: int = 2) -> Words:
        return words.digits(milliseconds // unit % wrap, digits)

    hours, minutes = part(3_600_000, 100), part(60_000, 60)
    spelt = joined(" ", hours, ":", minutes, ":", part(1000, 60), ".", part(1, 1000, 3))
    return np.where(known, spelt, b" " * spelt.itemsize)


def _from_map(table: Table) -> tuple[Words, Words]:
    """Who speaks to whom, and what is said of the cluster. Nothing without a map."""
    if table.lookups is None:
        return NOTHING, NOTHING

    def looked_up(name: str, before: str) -> Words:
        return encoded((before + table.context(name, printable)).to_list())

    parties, width = looked_up("sender", " "), 1 + table.lookups.name_width
    if table.protocol == "cat017":
        sender = padded(first_of([parties, np.array(b" ?")]), width)
        parties = joined(sender, " >", first_of([looked_up("receiver", " "), np.array(b" ?")]))
        width = 2 * width + 2
    cluster = joined(looked_up("node_list", " nodes="), looked_up("cluster_state", " state="))
    return _padded_if_any(parties, width), cluster


def table_lines(table: Table) -> Words:
    has_types = table.edition or table.role_names("type")
    parties, cluster = _from_map(table)
    details = [
        _by_record(table, found, _plain(found, f" {found.name.rpartition('.')[2]}="))
        for found in _with_role(table, "detail")
    ]
    head = joined(
        np.strings.rjust(words.whole(table.frame), 6),
        _clock(table),
        padded(_both(_role(table, "sac"), _role(table, "sic", before="/")), 8),
        f" {table.protocol.upper():6}",
        parties,
        _role(table, "type") if has_types else printable(f" {table.layer._name}"),
    )
    tail = joined(
        _identity(table),
        _position(table),
        _role(table, "level", _level),
        _role(table, "track", before=" track "),
        *details,
        cluster,
    )
    return np.strings.rstrip(joined(head, tail), b" ")


def summary_output(stream: BinaryIO) -> Output:
    def render(chunk: Chunk) -> bytes:
        if not chunk.tables:
            return b""
        lines = np.concatenate([table_lines(table) for table in chunk.tables])
        return words.as_lines(lines[chunk.order()])

    def write(text: bytes) -> None:
        stream.write(text)
        stream.flush()

    return Output(render, write)
