"""Every field of each record with its unit and meaning, and the record's bytes."""

from datetime import datetime
from typing import BinaryIO

import numpy as np

from atcap.output.lines import Output
from atcap.output.summary import table_lines
from atcap.output.words import Words, digits, encoded, joined
from captures.arrays import Ints, distinct
from captures.text import printable
from dissectors.columns.table import ABSENT_AS, CONTEXT, LOOKED_UP, Table
from dissectors.decoding.chunk import Chunk
from dissectors.decoding.contract import Damaged
from dissectors.vocabulary.outline import INDENT, outline

_LETTERS = bytes(octet if 32 <= octet < 127 else ord(".") for octet in range(256))


def _printed(line: str) -> bytes:
    return printable(line).encode() + b"\n"


def _hex_dump(data: bytes) -> bytes:
    rows = ((at, data[at : at + 16]) for at in range(0, len(data), 16))
    return "".join(
        f"{INDENT}{at:04x}  {row.hex(' '):47}  {row.translate(_LETTERS).decode()}\n"
        for at, row in rows
    ).encode()


def _times(nanoseconds: Ints) -> Words:
    """Calendars are slow, so each second is spelt once."""
    seconds, microseconds = np.divmod(nanoseconds // 1000, 1_000_000)
    each = distinct(seconds)
    spelt = np.datetime_as_string(each.astype("datetime64[s]")).astype("S19")
    return joined(spelt[each.searchsorted(seconds)], ".", digits(microseconds, 6), "Z")


def _context(table: Table, name: str) -> Words:
    if name in ("src", "dst"):
        ends = (flow.source if name == "src" else flow.destination for flow in table.batch.flows)
        return encoded(ends)[table.batch.flow[table.payload]]
    values, kind = table.context_values(name), CONTEXT[name][0]
    if kind is str:
        return encoded([printable(values)]).repeat(len(table))
    known = values != ABSENT_AS[name] if name in ABSENT_AS else ~np.isnan(values)
    spelt = _times(values) if kind is datetime else encoded(map(str, values.tolist()))
    return np.where(known, spelt, b"")


def _contexts(table: Table) -> list[bytes]:
    """For each record, a line that says where it came from, or nothing."""
    phrases = []
    for name in CONTEXT:
        if name not in ("frame", "tod", *LOOKED_UP) and table.has_context(name):
            spelt = _context(table, name)
            phrases.append(np.where(spelt != b"", joined(f", {name} ", spelt), b""))
    texts = np.strings.lstrip(joined(*phrases), b", ")
    return list(np.where(texts != b"", joined(INDENT, texts, "\n"), b"").tolist())


def _paragraphs(table: Table, tree: bool, hex_dump: bool) -> list[bytes]:
    parts = [[summary + b"\n" for summary in table_lines(table).tolist()]]
    if tree:
        parts += [_contexts(table), table.outlines()]
    if hex_dump:
        parts.append([_hex_dump(table.record_bytes(row)) for row in range(len(table))])
    return [b"".join(its) for its in zip(*parts, [b"\n"] * len(table), strict=True)]


def _damaged_paragraph(damaged: Damaged, hex_dump: bool) -> bytes:
    layers, cause = damaged.dissect(damaged.data)
    lines = [f"{damaged.frame:6} DAMAGED: {cause}. Values marked ? may be wrong."]
    lines += ["?" + line[1:] for layer in layers for line in outline(layer)]
    return b"".join([*map(_printed, lines), _hex_dump(damaged.data) if hex_dump else b"", b"\n"])


def tree_output(stream: BinaryIO, tree: bool, hex_dump: bool) -> Output:
    """Damage is dissected by the Scapy layers, which are slow, so only as it is printed."""

    def render(chunk: Chunk) -> list[bytes | Damaged]:
        damaged = chunk.damaged if tree else ()
        parts: list[bytes | Damaged] = [
            *(text for table in chunk.tables for text in _paragraphs(table, tree, hex_dump)),
            *damaged,
        ]
        keys = [table.order for table in chunk.tables]
        keys.append(np.array([part.payload << 32 | part.start for part in damaged], np.int64))
        return [parts[place] for place in np.argsort(np.concatenate(keys), kind="stable").tolist()]

    def write(parts: list[bytes | Damaged]) -> None:
        for part in parts:
            stream.write(part if isinstance(part, bytes) else _damaged_paragraph(part, hex_dump))
        stream.flush()

    return Output(render, write)
