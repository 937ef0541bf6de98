"""ASTERIX Part 1, for the records of any category."""

import numpy as np

from atcap.checks.ledger import Ledger
from atcap.checks.mandatory import check_items
from atcap.checks.values import ValueRules, check_values
from captures.batch import NO_TIME
from captures.times import SECOND
from dissectors.asterix.table import RecordTable
from dissectors.decoding.sources import sources

OUTSIDE_PART_1 = (1, 2, 8)  # 1.2.8
OWN_SOURCE_RULE = 242
# Far more than any latency, and less than a time zone or an unset clock.
LARGEST_OFFSET = 60 * SECOND

VALUE_RULES = ValueRules(
    spare="asterix-spare-bits",
    unassigned="asterix-unassigned-value",
    out_of_range="asterix-out-of-range",
    beyond_stated="asterix-beyond-stated-range",
    own=(("cat242.i550.main", "cat242-version-range"), ("cat242.i550.sub", "cat242-version-range")),
)


def check_records(table: RecordTable, ledger: Ledger) -> None:
    check_values(table, ledger, VALUE_RULES)
    if table.layer.category not in (*OUTSIDE_PART_1, OWN_SOURCE_RULE):
        _check_source(table, ledger)
    _check_time(table, ledger)
    check_items(table, ledger)


def _check_source(table: RecordTable, ledger: Ledger) -> None:
    if names := table.role_names("sac"):
        item = names[0].rpartition(".")[0]
        if not any(len(its) == len(table) for its in table.instances(item, holders=True)):
            missing = sources(table) < 0
            ledger.records("asterix-missing-source", table, missing, item, f"no {item}")


def _check_time(table: RecordTable, ledger: Ledger) -> None:
    if table.utc is None:
        return
    captured = table.batch.time[table.payload]
    offset = np.where((captured != NO_TIME) & (table.utc != NO_TIME), table.utc - captured, 0)

    def text(row: int) -> str:
        side = "ahead of" if offset[row] > 0 else "behind"
        return (
            f"the time of day is {abs(offset[row]) / SECOND:,.1f} s {side} the capture time:"
            " one of the two clocks is not on UTC, or the data are replayed"
        )

    far = np.abs(offset) > LARGEST_OFFSET
    ledger.records("asterix-time-offset", table, far, table.protocol, text)
