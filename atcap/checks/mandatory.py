"""The items that records must have, or must not. docs/rules.md shows this table."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from atcap.checks.ledger import Ledger
from atcap.checks.rules import RULES
from captures.arrays import Mask
from dissectors.asterix.table import RecordTable
from dissectors.columns.table import Table


@dataclass(frozen=True)
class When:
    """The records that a requirement is about."""

    words: str
    holds: Callable[[Table], Mask]


@dataclass(frozen=True)
class Requirement:
    """Items are given by number; `071|073` is either."""

    when: When
    needs: str = ""
    never: str = ""
    may: str | None = None  # if given, nothing else is allowed but what is needed, RE and SP


@dataclass(frozen=True)
class Category:
    source: str
    requirements: list[Requirement]
    since: int = 0  # the first main edition; earlier ones have other items


def _has(table: Table, numbers: str) -> Mask:
    found = np.zeros(len(table), bool)
    for number in numbers.split("|"):
        found |= table.matches(f"{table.protocol}.i{number}")
    return found


def _among(table: Table, name: str, *values: int) -> Mask:
    numbers = table.numbers(f"{table.protocol}.{name}")
    found: Mask = np.any([numbers == value for value in values], axis=0)
    return found


def _type(*types: int) -> When:
    words = f"a message of type {' or '.join(map(str, types))}"
    return When(words, lambda table: _among(table, "i000", *types))


def _with(numbers: str, words: str = "") -> When:
    return When(f"a record with {words or numbers}", lambda table: _has(table, numbers))


def _is_detection(table: Table) -> Mask:
    return table.numbers("cat048.i020.typ") > 0


def _is_roll_call(table: Table) -> Mask:
    return _among(table, "i020.typ", 5, 7)


def _is_mode_s(table: Table) -> Mask:
    return table.numbers("cat048.i020.typ") >= 4


def _has_no_warning(table: Table) -> Mask:
    return ~table.matches("cat048.i030", lambda codes: codes != 0)


ALWAYS = When("a record", lambda table: np.ones(len(table), bool))
SECOND_HAND = "second-hand"
CAT010_TARGET = (
    "020 040 041 042 060 090 091 131 161 170 200 202 210 220 245 250 270 280 300 310 500"
)

CATEGORIES = {
    10: Category(SECOND_HAND, [
        Requirement(ALWAYS, "000 010 140"),
        Requirement(_type(1), "020", never="550"),
        Requirement(_type(3, 4), "550"),
        Requirement(_type(2, 3, 4), never=CAT010_TARGET),
    ]),
    19: Category(SECOND_HAND, [
        Requirement(ALWAYS, "000 010 140"),
        Requirement(_type(2, 3), "550"),
    ]),
    20: Category(SECOND_HAND, [Requirement(ALWAYS, "010 020 140")]),
    21: Category("edition 2.4", since=2, requirements=[
        Requirement(ALWAYS, "010 040 080 090"),
        Requirement(_with("130|131", "a position"), "071|073"),
        Requirement(_with("160", "a velocity"), "072|075"),
        Requirement(_with("074"), "073"),
        Requirement(_with("076"), "075"),
    ]),
    23: Category(SECOND_HAND, [
        Requirement(ALWAYS, "000 010 070"),
        Requirement(_type(1), "100"),
        Requirement(_type(2), "015 101 110"),
        Requirement(_type(3), "015 120"),
    ]),
    34: Category("edition 1.26", [
        Requirement(ALWAYS, "000 010"),
        Requirement(_type(1), "030", may="041 050 060 070 090 120"),
        Requirement(_type(2), "020 030", may="050 060 070 090"),
        Requirement(_type(3), "110", may="030 100"),
        Requirement(_type(4), "100", may="030"),
    ]),
    48: Category("edition 1.16", [
        Requirement(ALWAYS, "010 020 140"),
        Requirement(When("a detection", _is_detection), "040"),
        Requirement(When("a Mode S detection", _is_mode_s), "220"),
        Requirement(When("a Mode S roll-call", _is_roll_call), "230"),
        Requirement(_with("161|170", "a track's number or status"), "161 170"),
        Requirement(When("a record with no warning or error", _has_no_warning), never="030"),
    ]),
    62: Category("edition 1.21", [Requirement(ALWAYS, "010 040 070 080")]),
}  # fmt: skip
SOURCE_ITEM = "010"  # has a rule of its own, as an error
# These may be left out when every source of time has failed.
TIMES = {"cat034.i030", "cat048.i140"}


def _forbidden(table: RecordTable, category: Category, requirement: Requirement) -> list[str]:
    if requirement.may is None:
        return requirement.never.split()
    allowed = f"{category.requirements[0].needs} {requirement.needs} {requirement.may}".split()
    numbers = (item.name[1:] for item in table.layer.declared)
    return [number for number in numbers if number.isdigit() and number not in allowed]


def _applies(category: Category, edition: str | None) -> bool:
    main = (edition or "").partition(".")[0]
    return not category.since or (main.isdigit() and int(main) >= category.since)


def check_items(table: RecordTable, ledger: Ledger) -> None:
    category = CATEGORIES.get(table.layer.category)
    if category is None or not _applies(category, table.edition):
        return
    protocol, defined = table.protocol, {item.name for item in table.layer.declared}
    has = cache(lambda numbers: _has(table, numbers))

    def tell(rule: str, rows: Mask, numbers: str, words: str) -> None:
        items = [f"{protocol}.i{number}" for number in numbers.split("|")]
        text = f"{words} {' or '.join(items)}"
        if rule == "asterix-missing-item" and items[0] in TIMES:
            text += ", which only the failure of every source of time excuses"
        cited = replace(RULES[rule], clause=f"{protocol.upper()}, {category.source}")
        ledger.records(cited, table, rows, items[0], text)

    for requirement in category.requirements:
        when = requirement.when
        if not (rows := when.holds(table)).any():
            continue
        for numbers in requirement.needs.split():
            # A definition from --load may name its items otherwise.
            if numbers != SOURCE_ITEM and f"i{numbers[:3]}" in defined:
                tell("asterix-missing-item", rows & ~has(numbers), numbers, f"{when.words} has no")
        for number in _forbidden(table, category, requirement):
            tell("asterix-forbidden-item", rows & has(number), number, f"{when.words} has")
