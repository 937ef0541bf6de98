"""DABS surveillance messages, one by one."""

from atcap.checks.ledger import Ledger
from atcap.checks.values import ValueRules, check_values
from captures.arrays import Mask
from dissectors.columns.table import Table
from dissectors.dabs.layers.reports import (
    HIGHEST_ALTITUDE,
    LOWEST_ALTITUDE,
    RTQC_RANGE,
    DabsMap,
    DabsReport,
    DabsRtqc,
)

# Every code of every DABS field is assigned.
VALUE_RULES = ValueRules(spare="dabs-spare-bits")
EMERGENCIES = {"dabs.code_7700": 0o7700, "dabs.code_7600": 0o7600}


def check_messages(table: Table, ledger: Ledger) -> None:
    check_values(table, ledger, VALUE_RULES)
    _check_altitude(table, ledger)

    def bit(name: str) -> Mask:
        is_set: Mask = table.numbers(f"dabs.{name}") == 1
        return is_set

    def flag(rule: str, name: str, faulty: Mask, text: str) -> None:
        ledger.records(rule, table, faulty, f"dabs.{name}", f"{table.layer._name}: {text}")

    if table.layer is DabsReport:
        lacking = bit("relay") & ~bit("mode_c")
        flag("dabs-relay-without-altitude", "mode_c", lacking, "bit 47 is set and bit 6 is not")
    elif table.layer is DabsRtqc:
        flag("dabs-rtqc-not-test", "test", ~bit("test"), "bit 1 is 0")
        _check_rtqc_range(table, ledger)
    elif table.layer is DabsMap:
        _check_map(table, ledger)
    if (radar := bit("radar")).any():
        flag("dabs-substitution-mode3a", "mode3a_present", bit("mode3a_present"), "bit 5 is set")
        both = radar & bit("reinforced")
        flag("dabs-substitution-reinforced", "reinforced", both, "bits 8 and 12 are both set")
    elif (has_code := bit("mode3a_present")).any():
        for name, emergency in EMERGENCIES.items():
            _check_emergency(table, ledger, name, emergency, has_code)


def _check_altitude(table: Table, ledger: Ledger) -> None:
    feet = table.numbers("dabs.altitude")

    def text(row: int) -> str:
        return f"{table.layer._name}: the altitude is {feet[row]:,.0f} ft"

    impossible = (feet < LOWEST_ALTITUDE) | (feet > HIGHEST_ALTITUDE)
    ledger.records("dabs-impossible-altitude", table, impossible, "dabs.altitude", text)


def _check_rtqc_range(table: Table, ledger: Ledger) -> None:
    miles = table.numbers("dabs.range")

    def text(row: int) -> str:
        return f"the range is {miles[row]:g} NM"

    ledger.records("dabs-rtqc-range", table, miles != RTQC_RANGE, "dabs.range", text)


def _check_map(table: Table, ledger: Ledger) -> None:
    start, stop = table.numbers("dabs.range"), table.numbers("dabs.range_stop")

    def text(row: int) -> str:
        return f"the range starts at {start[row]:g} NM and stops at {stop[row]:g} NM"

    ledger.records("dabs-map-range", table, stop < start, "dabs.range_stop", text)


def _check_emergency(table: Table, ledger: Ledger, name: str, emergency: int, rows: Mask) -> None:
    code, flagged = table.numbers("dabs.mode3a"), table.numbers(name) == 1

    def text(row: int) -> str:
        return f"{name} is {int(flagged[row])} and the code is {int(code[row]):04o}"

    ledger.records(
        "dabs-emergency-flag", table, rows & (flagged != (code == emergency)), name, text
    )
