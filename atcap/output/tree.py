"""Every field of each record with its unit and meaning, and the record's bytes."""

from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

from atcap.output.lines import Output
from atcap.output.summary import summary_lines
from captures.text import printable
from dissectors.columns.table import CONTEXT, LOOKED_UP, TIME_LAYOUT, Table
from dissectors.decoding.chunk import Chunk
from dissectors.decoding.contract import Damaged
from dissectors.vocabulary import Choice, Layer, LayerField, Repetitive, Spare
from dissectors.vocabulary.field import unwrap

INDENT = "    "
Gloss = Callable[[str, Any], str | None]  # what else is known of a field's value, by its name


def _no_gloss(name: str, value: Any) -> None:
    return None


def _field_lines(
    owner: Layer, field: LayerField, value: Any, name: str, title: str, gloss: Gloss
) -> Iterator[str]:
    if isinstance(field, Choice):
        field = field.case(owner)
    if not field.shown and not (isinstance(field, Spare) and value):
        return
    known = gloss(name, value)
    if isinstance(value, Layer):
        yield f"{title}: {known} [{name}]" if known else f"{title} [{name}]"
        yield from (INDENT + line for line in layer_lines(value, name, gloss))
    elif isinstance(field, Repetitive):
        yield f"{title}: {len(value)} {'entry' if len(value) == 1 else 'entries'} [{name}]"
        for place, entry in enumerate(value, 1):
            lines = _field_lines(owner, field.entry, entry, name, f"Entry {place}", gloss)
            yield from (INDENT + line for line in lines)
    elif unwrap(value) is not None:
        yield f"{title}: {known or field.describe(owner, value)} [{name}]"


def layer_lines(layer: Layer, prefix: str, gloss: Gloss = _no_gloss) -> Iterator[str]:
    for field, value in layer.present_fields():
        if field.name in layer.fields:  # after damage, the others were never read
            name = f"{prefix}.{field.name}"
            yield from _field_lines(layer, field, value, name, field.title, gloss)


def _stack_lines(layer: Any, gloss: Gloss = _no_gloss) -> Iterator[str]:
    while isinstance(layer, Layer):
        yield f"{INDENT}{layer.protocol.upper()}: {layer.name}"
        yield from (2 * INDENT + line for line in layer_lines(layer, layer.protocol, gloss))
        layer = layer.payload


def hex_lines(data: bytes) -> Iterator[str]:
    for at in range(0, len(data), 16):
        row = data[at : at + 16]
        letters = "".join(chr(octet) if 32 <= octet < 127 else "." for octet in row)
        yield f"{INDENT}{at:04x}  {row.hex(' '):47}  {letters}"


def _contexts(table: Table) -> list[str]:
    elsewhere = "frame", "tod", *LOOKED_UP
    columns = {name: table.context(name) for name in CONTEXT if name not in elsewhere}
    texts = {
        name: (c.dt.strftime(TIME_LAYOUT) if c.dtype.is_temporal() else c).to_list()
        for name, c in columns.items()
    }
    return [
        ", ".join(
            f"{name} {values[row]}" for name, values in texts.items() if values[row] is not None
        )
        for row in range(len(table))
    ]


def _damaged_lines(damaged: Damaged) -> Iterator[str]:
    layers, cause = damaged.dissect(damaged.data)
    yield f"{damaged.frame:6} DAMAGED: {cause}. Values marked ? may be wrong."
    yield from ("?" + line[1:] for layer in layers for line in _stack_lines(layer))


def _paragraphs(chunk: Chunk, tree: bool, hex_dump: bool) -> Iterator[list[str]]:
    contexts = {id(table): _contexts(table) for table in chunk.tables} if tree else {}
    waiting = sorted(
        chunk.damaged if tree else (), key=lambda d: (d.payload, d.start), reverse=True
    )

    def damaged_before(place: tuple[float, float]) -> Iterator[list[str]]:
        while waiting and (waiting[-1].payload, waiting[-1].start) < place:
            damaged = waiting.pop()
            yield [*_damaged_lines(damaged), *(hex_lines(damaged.data) if hex_dump else ())]

    for (table, row), summary in zip(chunk.records(), summary_lines(chunk), strict=True):
        yield from damaged_before((table.payload[row], table.start[row]))
        lines = [summary]
        if tree:
            lines += [INDENT + text for text in [contexts[id(table)][row]] if text]
            lines += _stack_lines(
                table.packet(row), table.lookups.gloss if table.lookups else _no_gloss
            )
        yield [*lines, *(hex_lines(table.record_bytes(row)) if hex_dump else ())]
    yield from damaged_before((float("inf"), 0))


def tree_output(stream: BinaryIO, tree: bool, hex_dump: bool) -> Output:
    """The Scapy layers are slow, so each record is printed as soon as it is dissected."""

    def write(chunk: Chunk) -> None:
        for lines in _paragraphs(chunk, tree, hex_dump):
            stream.write("\n".join([*map(printable, lines), "", ""]).encode())
        stream.flush()

    return Output(lambda chunk: chunk, write)
