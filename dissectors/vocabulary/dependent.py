"""Fields whose value or meaning follows from other fields."""

from __future__ import annotations

import random
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Unpack

from scapy.fields import RawVal

from dissectors.vocabulary.elements import Constant, Integer, Limits, Opaque, Spare
from dissectors.vocabulary.field import ABSENT, Exact, Found, LayerField, is_automatic, unwrap
from dissectors.vocabulary.layer import Layer
from dissectors.vocabulary.sequences import Group
from dissectors.vocabulary.wire import BitWriter, Cursor


class Computed(Integer):
    """A number that the build fills in, unless the user sets it."""

    def blank(self) -> Any:
        return None

    def compute(self, owner: Layer, values: dict[str, Any]) -> int:
        raise NotImplementedError

    def held(self, raw: int) -> Any:
        return Found(raw)

    def before_write(self, owner: Layer, values: dict[str, Any]) -> None:
        if is_automatic(values[self.name]):
            values[self.name] = self.compute(owner, values)


class Count(Computed):
    """The length of the list `of`, less `plus`."""

    def __init__(
        self, name: str, title: str, bits: int, of: str, plus: int = 0, **options: Unpack[Limits]
    ) -> None:
        self.of, self.plus = of, plus
        super().__init__(name, title, bits, **options)

    def compute(self, owner: Layer, values: dict[str, Any]) -> int:
        return len(unwrap(values[self.of]) or ()) - self.plus


class Status(Computed):
    """The bit that says whether the fields declared with `when=` its name hold a value."""

    shown = False

    def __init__(self, name: str) -> None:
        super().__init__(name, "Status", 1)

    def compute(self, owner: Layer, values: dict[str, Any]) -> int:
        gated = [f.name for f in owner.declared if getattr(f, "when", "") == self.name]
        held = (unwrap(values[name]) for name in gated)
        return any(value is not None and not isinstance(value, RawVal) for value in held)


class Choice(LayerField):
    """Bits whose meaning depends on the fields `on`, before or after it.

    `cases` maps their values to fields of one size, which take this field's name. With no
    case that matches, `otherwise` applies; by default the bits are spare.
    """

    bits: int

    def __init__(
        self,
        name: str,
        title: str,
        on: str | Sequence[str],
        cases: Mapping[Any, LayerField],
        otherwise: LayerField | None = None,
    ) -> None:
        super().__init__(name, title, default=ABSENT)
        self.on = (on,) if isinstance(on, str) else tuple(on)
        self.cases = {k if isinstance(k, tuple) else (k,): case for k, case in cases.items()}
        self.bits = next(iter(self.cases.values())).bits or 0
        self.otherwise = otherwise or Spare(self.bits)
        if {case.bits for case in self.forms} != {self.bits}:
            raise ValueError(f"{name}: all cases must have one fixed size")

    @property
    def forms(self) -> Sequence[LayerField]:
        return [*self.cases.values(), self.otherwise]

    def case(self, owner: Layer) -> LayerField:
        return self.cases.get(tuple(owner.find_value(path) for path in self.on), self.otherwise)

    def read(self, cursor: Cursor, owner: Layer) -> Any:
        return Exact(None, cursor.take(self.bits))

    def after_read(self, owner: Layer) -> None:
        if held := owner.fields.get(self.name):
            owner.fields[self.name] = self.case(owner).read(Cursor.over(held.raw, self.bits), owner)

    def write(self, writer: BitWriter, owner: Layer, value: Any) -> None:
        self.case(owner).put(writer, owner, value)

    def random(self) -> Any:
        return Exact(None, random.getrandbits(self.bits))

    def plain(self, owner: Layer, value: Any) -> Any:
        case = self.case(owner)
        return case.plain(owner, value) if case.shown else None

    def describe(self, owner: Layer, value: Any) -> str:
        return self.case(owner).describe(owner, value)

    def source(self, value: Any) -> str:
        if isinstance(value, Layer):
            return value.structure.source(value)  # type: ignore[no-any-return]
        return super().source(value)


class View(Group):
    """A second reading of the Opaque field `of`, where the fields in `when` have those values.

    It takes no bits of its own, and applies only if its Constant fields match. Setting or
    editing a view rewrites the bytes under it.
    """

    def __init__(
        self, name: str, title: str, fields: Iterable[LayerField], of: str, when: Mapping[str, int]
    ) -> None:
        super().__init__(name, title, fields)
        self.of, self.conditions = of, when
        self.viewed_bits, self.bits = self.bits or 0, 0
        self.optional, self.default = True, ABSENT

    def read(self, cursor: Cursor, owner: Layer) -> Any:
        return ABSENT

    def write(self, writer: BitWriter, owner: Layer, value: Any) -> None:
        """The bits are written by the field under the view."""

    def random(self) -> Any:
        return ABSENT

    def after_read(self, owner: Layer) -> None:
        owner.fields.pop(self.name, None)
        data = owner.find_value(self.of)
        applies = all(owner.find_value(path) == value for path, value in self.conditions.items())
        if applies and isinstance(data, bytes):
            view = super().read(Cursor.over(int.from_bytes(data), self.viewed_bits), owner)
            constants = [field for field in self.members if isinstance(field, Constant)]
            if all(view.fields[field.name] == field.value for field in constants):
                owner.fields[self.name] = view

    def after_edit(self, owner: Layer, edited: str) -> None:
        if edited == self.of or edited in self.conditions:
            self.after_read(owner)
        elif edited != self.name and isinstance(owner.get_field(edited), View):
            owner.fields.pop(self.name, None)

    def before_write(self, owner: Layer, values: dict[str, Any]) -> None:
        if values[self.name] is ABSENT or isinstance(values[self.name], RawVal):
            return
        writer = BitWriter()
        super().write(writer, owner, values[self.name])
        under = owner.get_field(self.of)
        assert isinstance(under, Opaque)
        values[self.of] = under.decode(Cursor(bytes(writer)).take(self.viewed_bits))
        values.update({path: value for path, value in self.conditions.items() if path in values})
