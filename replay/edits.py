"""`--set`: giving a field a new value, or adding to it, in every record that has it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from captures.arrays import Bytes
from captures.diagnoses import Diagnoses, InputError
from dissectors import registry
from dissectors.columns.roles import ANY_PROTOCOL, PER_FLIGHT_LEVEL, ROLE_FIELDS, serves
from dissectors.columns.table import CONTEXT, Instances, Table
from dissectors.decoding.chunk import Chunk
from dissectors.decoding.sources import sources
from dissectors.vocabulary import Constant, Element, Integer, Layer, LayerField, Tabulated, Text
from dissectors.vocabulary.dependent import Computed
from dissectors.vocabulary.elements import Digits, as_bytes
from dissectors.vocabulary.wire import FieldError
from replay.bits import Draft, encoded, put_bits

_WORDS = re.compile(r"\s*([^=]*?)\s*([+-]?)=(.*)", re.DOTALL)
SOURCE_ROLES = ("sac", "sic")


@dataclass(frozen=True)
class Edit:
    name: str
    text: str
    sign: int = 0  # 1 to add the value, -1 to take it away

    @classmethod
    def parse(cls, words: str) -> "Edit":
        """From NAME=VALUE, NAME+=N or NAME-=N. The value must fit the field in some edition."""
        if not (match := _WORDS.fullmatch(words)):
            raise InputError(f"cannot read --set {words!r}; write it as in cat048.i010.sic=5")
        name, sign, text = match[1], {"": 0, "+": 1, "-": -1}[match[2]], match[3].strip()
        if registry.column_type(name) is None:
            raise InputError(f"{name} holds other fields and no value; see `atcap fields {name}`")
        edit = cls(name, text[1:-1] if len(text) > 1 and text[0] == text[-1] == '"' else text, sign)
        meanings = registry.named_fields(edit.protocol).get(name, ())
        fields = [named.field for named in meanings if named.kind and _is_free(named.field)]
        layers = registry.layers(edit.protocol)
        selectors = {(getattr(layer, "uap_selector", None) or "?")[0] for layer in layers}
        if name in CONTEXT or not fields or name.partition(".")[2] in selectors:
            raise InputError(f"{name} cannot be set: it is computed, or decides the layout")
        errors = []
        for field in fields:
            try:
                edit.amount(field) if sign else edit.value(field)
                return edit
            except InputError as error:
                errors.append(error)
        raise errors[0]

    @property
    def protocol(self) -> str:
        return self.name.partition(".")[0]

    @property
    def protocols(self) -> list[str]:
        """Those whose records it may change."""
        return registry.protocols() if self.protocol == ANY_PROTOCOL else [self.protocol]

    def instances(self, table: Table) -> list[Instances]:
        if self.protocol != ANY_PROTOCOL:
            return [found for found in table.instances(self.name) if _is_free(found.field)]
        return [
            found
            for found in role_instances(table, ROLE_FIELDS[self.name].role)
            if serves(found.element)
        ]

    def _in_its_unit(self, number: Any, field: LayerField) -> Any:
        is_level = self.protocol == ANY_PROTOCOL and field.role == "level"
        if is_level and isinstance(field, Element) and not isinstance(number, str):
            return number * PER_FLIGHT_LEVEL[field.unit]
        return number

    def amount(self, field: LayerField) -> float:
        """What a relative edit adds."""
        if not isinstance(field, Integer | Tabulated | Digits):
            raise InputError(f"{self.name} is no number, so nothing can be added to it")
        number = self._in_its_unit(_number(self.text), field)
        whole = field.kind is not float
        if isinstance(number, str) or not abs(number) < 1 << 56 or (whole and number % 1):
            kind = "whole number" if whole else "number"
            raise InputError(f"{self.name} cannot change by {self.text!r}: that takes a {kind}")
        return float(self.sign * number)

    def value(self, field: LayerField) -> Any:
        """The bits for an element; bytes for a field of no fixed size."""
        try:
            if self.protocol == ANY_PROTOCOL and field.role == "address":
                field = ROLE_FIELDS[self.name]  # a number, whatever the category calls it
            if not isinstance(field, Element):
                return as_bytes(self.text.removeprefix("0x"))
            if field.kind is not str:
                return field.encode(self._in_its_unit(_number(self.text), field))
            return field.encode(self.text if isinstance(field, Text) else _digits(self.text))
        except FieldError as error:
            raise InputError(f"{self.name} {error.cause}") from None


def role_instances(table: Table, role: str) -> list[Instances]:
    names = dict.fromkeys(table.role_names(role))
    return [found for name in names for found in table.instances(name) if found.is_element]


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
        self._warned: set[tuple[str, str]] = set()

    def __call__(self, chunk: Chunk, diagnoses: Diagnoses) -> tuple[Chunk, dict[int, Layer]]:
        """The chunk with edited copies of its buffers, and the records that may change in size."""
        draft = Draft(chunk)
        resized: list[tuple[int, int, Edit, bytes]] = []
        for number, table in enumerate(chunk.tables):
            for edit in self.edits:
                # A sum builds on the edits before it.
                for found in edit.instances(draft.current(table) if edit.sign else table):
                    self.changed[edit.name] += len(found)
                    if edit.sign:
                        _add(edit, found, draft.of(table), diagnoses)
                    elif found.is_element:
                        value = edit.value(found.field)
                        put_bits(draft.of(table), found.bit, found.element.bits, value)
                    else:
                        value = edit.value(found.field)
                        resized += [(number, row, edit, value) for row in found.records.tolist()]
        self._warn_of_sources_left_behind(chunk, diagnoses)
        edited = draft.chunk()
        return edited, _through_layers(edited.tables, resized)

    def _warn_of_sources_left_behind(self, chunk: Chunk, diagnoses: Diagnoses) -> None:
        """A sensor's plots and its north messages belong together."""
        names = {edit.name for edit in self.edits}
        for role in SOURCE_ROLES if names else ():
            changing = [table for table in chunk.tables if names & {*table.role_names(role)}]
            if not changing or f"{ANY_PROTOCOL}.{role}" in names:
                continue
            moved = np.unique(np.concatenate([sources(table) for table in changing]))
            for table in chunk.tables:
                if (role, table.protocol) in self._warned or names & {*table.role_names(role)}:
                    continue
                if len(shared := np.intersect1d(moved[moved >= 0], sources(table))):
                    self._warned.add((role, table.protocol))
                    sac, sic = divmod(int(shared[0]), 256)
                    text = (
                        f"the {table.protocol} records of {sac}/{sic} keep their {role.upper()};"
                        f" --set {ANY_PROTOCOL}.{role}=N changes it in every category"
                    )
                    diagnoses.note("source-left-behind", text)


def _add(edit: Edit, found: Instances, data: Bytes, diagnoses: Diagnoses) -> None:
    numbers = found.numbers
    raw, fits = encoded(found.element, numbers + edit.amount(found.field))
    put_bits(data, found.bit[fits], found.element.bits, raw[fits])
    if beyond := int((~fits & ~np.isnan(numbers)).sum()):
        text = f"{found.name} cannot hold the sum, and is sent unchanged"
        diagnoses.error("not-changed", text, field=found.name, count=beyond)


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
