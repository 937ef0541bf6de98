"""Counting the cases of each rule, in memory that does not grow with them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from atcap.checks.findings import SEVERITIES, Finding
from atcap.checks.rules import RULES, Rule
from captures.arrays import Ints, Mask, places
from captures.diagnoses import KEPT_FRAMES, MOST_KINDS
from captures.text import printable
from dissectors.columns.table import Instances, Table
from dissectors.decoding.sources import sources

KEPT_SOURCES = 10
# The words for a case, or a function that gives them from its place.
Wording = str | Callable[[int], str]


def sac_sic(source: int) -> str:
    return f"{source >> 8}/{source & 255}"


@dataclass
class _Cases:
    text: str
    file: str
    count: int = 0
    frames: list[int] = field(default_factory=list)
    sources: dict[str, None] = field(default_factory=dict)


class Ledger:
    def __init__(self) -> None:
        self.file = ""  # set while checking one of several inputs
        self._cases: dict[tuple[Rule, str], _Cases] = {}

    def add(
        self,
        rule: str | Rule,
        text: str,
        frames: Iterable[int] = (),
        field: str = "",
        senders: Iterable[str] = (),
        count: int = 1,
        file: str | None = None,
    ) -> None:
        """`count` cases, of which `text` tells the first."""
        rule = RULES[rule] if isinstance(rule, str) else rule
        file = self.file if file is None else file
        if (rule, field) not in self._cases and len(self._cases) >= MOST_KINDS:
            field = ""
        cases = self._cases.setdefault((rule, field), _Cases(text, file))
        cases.count += count
        if cases.file == file and (frames := sorted(frames)):
            if cases.frames and frames[0] < cases.frames[0]:
                cases.text = text
            cases.frames = sorted({*cases.frames, *frames})[:KEPT_FRAMES]
        for sender in senders:
            if len(cases.sources) < KEPT_SOURCES:
                cases.sources[sender] = None

    def records(
        self, rule: str | Rule, table: Table, rows: Ints | Mask, field: str, text: Wording
    ) -> None:
        """A case for each of those rising rows; `text` is asked about the first."""
        rows = places(rows) if rows.dtype == bool else rows.astype(np.int64)
        if len(rows):
            frames = np.unique(table.frame[rows])[:KEPT_FRAMES].tolist()
            first = text if isinstance(text, str) else text(int(rows[0]))
            self.add(rule, first, frames, field, _senders(table, rows), len(rows))

    def values(
        self, rule: str, table: Table, found: Instances, faulty: Mask, text: Wording
    ) -> None:
        """A case for each faulty instance of a field; `text` is asked about the first."""
        if faulty.any():
            first = text if isinstance(text, str) else text(int(faulty.argmax()))
            self.records(rule, table, found.records[faulty], found.name, first)

    def findings(self) -> list[Finding]:
        """The gravest first."""
        found = [
            Finding(
                rule.name, rule.severity, rule.clause, rule.summary, name, cases.count,
                tuple(cases.frames), printable(cases.file), tuple(cases.sources),
                printable(cases.text), rule.left_out,
            )
            for (rule, name), cases in self._cases.items()
        ]  # fmt: skip
        return sorted(found, key=lambda f: (SEVERITIES.index(f.severity), f.rule, f.field))


def _senders(table: Table, rows: Ints) -> list[str]:
    """By SAC/SIC, or else by the address that they send from."""
    named = sources(table)[rows]
    flows = np.unique(table.batch.flow[table.payload[rows[named < 0]]])[:KEPT_SOURCES]
    addresses = (table.batch.flows[flow].source for flow in flows.tolist())
    codes = np.unique(named[named >= 0])[:KEPT_SOURCES].tolist()
    return [*map(sac_sic, codes), *filter(None, addresses)]
