"""`--set`: giving a field a new value in every record that has it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from captures.arrays import Bytes
from captures.diagnoses import InputError
from dissectors import registry
from dissectors.columns.table import CONTEXT, Table
from dissectors.decoding.chunk import Chunk
from dissectors.vocabulary import Constant, Element, Layer, LayerField, Text
from dissectors.vocabulary.dependent import Computed
from dissectors.vocabulary.elements import as_bytes
from dissectors.vocabulary.wire import FieldError
from replay.bits import put_bits


@dataclass(frozen=True)
class Edit:
    name: str
    text: str

    @classmethod
    def parse(cls, words: str) -> "Edit":
        """From NAME=VALUE. The value must fit the field in some edition."""
        name, equals, text = (part.strip() for part in words.partition("="))
        if not equals:
            raise InputError(f"cannot read --set {words!r}; write it as in cat048.i010.sic=5")
        if registry.column_type(name) is None:
            raise InputError(f"{name} holds other fields and no value; see `atcap fields {name}`")
        edit = cls(name, text[1:-1] if len(text) > 1 and text[0] == text[-1] == '"' else text)
        meanings = registry.named_fields(edit.protocol).get(name, ())
        fields = [named.field for named in meanings if named.kind and _is_free(named.field)]
        layers = registry.layers(edit.protocol)
        selectors = {(getattr(layer, "uap_selector", None) or "?")[0] for layer in layers}
        if name in CONTEXT or not fields or name.partition(".")[2] in selectors:
            raise InputError(f"{name} cannot be set: it is computed, or decides the layout")
        errors = []
        for field in fields:
            try:
                edit.value(field)
                return edit
            except InputError as error:
                errors.append(error)
        raise errors[0]

    @property
    def protocol(self) -> str:
        return self.name.partition(".")[0]

    def value(self, field: LayerField) -> Any:
        """The bits for an element; bytes for a field of no fixed size."""
        try:
            if not isinstance(field, Element):
                return as_bytes(self.text.removeprefix("0x"))
            if field.kind is not str:
                return field.encode(_number(self.text))
            return field.encode(self.text if isinstance(field, Text) else _digits(self.text))
        except FieldError as error:
            raise InputError(f"{self.name} {error.cause}") from None


def _is_free(field: LayerField) -> bool:
    return field.bits != 0 and not isinstance(field, Constant | Computed)


def _digits(text: str) -> str:
    return text.replace(":", "").removeprefix("0x")


def _number(text: str) -> int | float | str:
    """Text that is no number may be the meaning of a code."""
    for read in (int, lambda digits: int(digits, 0), float):
        try:
            return read(text)
        except ValueError:
            continue
    return text


def _assign(holder: Any, path: Sequence[str], value: bytes) -> None:
    if isinstance(holder, list):
        for entry in holder:
            _assign(entry, path, value)
    elif isinstance(holder, Layer) and holder.find_value(path[0]) is not None:
        if len(path) == 1:
            holder.setfieldval(path[0], value)
        else:
            _assign(holder.find_value(path[0]), path[1:], value)


class Editor:
    """Fields of a fixed size are written in bulk. The others go through the Scapy layers."""

    def __init__(self, edits: Sequence[Edit]) -> None:
        self.edits = edits
        self.changed: Counter[str] = Counter()  # records, by field name

    def __call__(self, chunk: Chunk) -> tuple[Chunk, dict[int, Layer]]:
        """The chunk with edited copies of its buffers, and the records that may change in size."""
        copies: dict[int, Bytes] = {}
        resized: list[tuple[int, int, Edit, bytes]] = []
        for number, table in enumerate(chunk.tables):
            for edit in self.edits:
                touched = np.zeros(len(table), bool)
                for found in table.instances(edit.name):
                    if not _is_free(found.field):
                        continue
                    touched[found.records], value = True, edit.value(found.field)
                    if not found.is_element:
                        resized += [(number, row, edit, value) for row in found.records.tolist()]
                        continue
                    if id(table.data) not in copies:
                        copies[id(table.data)] = table.data.copy()
                    put_bits(copies[id(table.data)], found.bit, found.element.bits, value)
                self.changed[edit.name] += int(touched.sum())
        tables = [
            replace(t, data=copies[id(t.data)]) if id(t.data) in copies else t for t in chunk.tables
        ]
        data = copies.get(id(chunk.batch.data), chunk.batch.data)
        edited = replace(chunk, batch=replace(chunk.batch, data=data), tables=tables)
        return edited, _through_layers(tables, resized)


def _through_layers(
    tables: Sequence[Table], resized: Sequence[tuple[int, int, Edit, bytes]]
) -> dict[int, Layer]:
    layers: dict[int, Layer] = {}
    orders = [table.order for table in tables] if resized else []
    for number, row, edit, value in resized:
        if (order := int(orders[number][row])) not in layers:
            layers[order] = tables[number].packet(row)
        outer = layers[order]
        holder = outer if outer.protocol == edit.protocol else outer.payload
        _assign(holder, edit.name.split(".")[1:], value)
    return layers
