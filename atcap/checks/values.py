"""What the declarations themselves say of each field: ranges, assigned codes and spare bits."""

from dataclasses import dataclass

import numpy as np

from atcap.checks.ledger import Ledger
from dissectors.columns.table import Instances, Table
from dissectors.vocabulary import Code, Element, LayerField, Spare, TimeOfDay, View
from dissectors.vocabulary.elements import WIDEST_NUMBER


@dataclass(frozen=True)
class ValueRules:
    """The rule for each sort of fault. `own` names those that single fields have instead."""

    spare: str
    unassigned: str = ""
    out_of_range: str = ""
    own: tuple[tuple[str, str], ...] = ()
    beyond_stated: str = ""  # for the catalogue's ranges, which sound senders may saturate


def _has_gaps(field: LayerField) -> bool:
    return isinstance(field, Code) and len(field.meanings) < 1 << field.bits


def _limits(field: Element) -> list[str]:
    limits = {"at least": field.minimum, "at most": field.maximum, "below": field.below}
    return [f"{words} {limit:g}" for words, limit in limits.items() if limit is not None]


def _is_absolute(field: Element) -> bool:
    """Whether a value beyond the range is no time of day, or no place on the earth."""
    is_coordinate = field.unit == "°" and field.name in ("lat", "latitude", "lon", "longitude")
    return isinstance(field, TimeOfDay) or (is_coordinate and getattr(field, "signed", False))


_can_be_wrong: dict[int, tuple[LayerField, bool]] = {}


def can_be_wrong(field: LayerField) -> bool:
    """Whether anything at or below the field needs a look. The rest is never decoded."""
    if id(field) not in _can_be_wrong:
        if isinstance(field, View):
            answer = False  # a register is the aircraft's word, which the sender only passes on
        elif isinstance(field, Element):
            narrowed = isinstance(field, Spare) or _has_gaps(field) or bool(_limits(field))
            answer = narrowed and field.bits <= WIDEST_NUMBER
        else:
            answer = any(map(can_be_wrong, (*field.members, *field.forms)))
        _can_be_wrong[id(field)] = field, answer  # holding the field keeps its id taken
    return _can_be_wrong[id(field)][1]


def check_values(table: Table, ledger: Ledger, rules: ValueRules) -> None:
    for found in table.instances_where(can_be_wrong):
        if found.is_element:
            _check(table, found, ledger, rules)


def _check(table: Table, found: Instances, ledger: Ledger, rules: ValueRules) -> None:
    name, field, own = found.name, found.element, dict(rules.own).get(found.name)

    def value(at: int) -> str:
        return f"{name} is {found.numbers[at]:.10g} {field.unit}".rstrip()

    def bits(at: int) -> str:
        return f"{name} is {found.raw[at]:0{field.bits}b} in {edition}"

    edition = f"edition {table.edition}" if table.edition else f"a {table.layer._name}"
    if isinstance(field, Spare):
        ledger.values(own or rules.spare, table, found, found.raw != 0, bits)
    elif limits := _limits(field):
        allowed = f"; it must be {' and '.join(limits)}"
        is_stated = getattr(table.layer, "from_catalogue", False) and not _is_absolute(field)
        if rule := own or (rules.beyond_stated if is_stated else rules.out_of_range):
            ledger.values(rule, table, found, found.out_of_range, lambda n: value(n) + allowed)
    else:
        assert isinstance(field, Code)
        unassigned = ~np.isin(found.raw, list(field.meanings))
        rule, why = own or rules.unassigned, f", which is not assigned in {edition}"
        ledger.values(rule, table, found, unassigned, lambda n: value(n) + why)
