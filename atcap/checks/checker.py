"""Running every rule over the chunks of some inputs."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from atcap.checks import asterix, cat017, cat242
from atcap.checks.findings import Verdict
from atcap.checks.ledger import Ledger
from atcap.checks.rules import silencer
from atcap.checks.structure import Losses, Recorded
from captures.diagnoses import Diagnosis
from captures.source import Input
from dissectors.asterix.columns import RecordTable
from dissectors.decoding import Chunk, Reader
from dissectors.formats import Settings


class _InputChecks:
    """The rules with their memory of one input. No exchange runs from one input into the next."""

    def __init__(self, ledger: Ledger, losses: Losses, coverage: Any) -> None:
        self._ledger, self._losses = ledger, losses
        self._announcements = cat242.Announcements(ledger)
        self._cluster = cat017.Cluster(ledger, losses, lambda node, state: None)
        self._end = math.nan

    def add(self, chunk: Chunk) -> None:
        self._losses.timed_by(chunk.batch)
        if len(chunk.batch):
            self._end = float(chunk.batch.take(slice(-1, None)).seconds()[0])
        records = [table for table in chunk.tables if isinstance(table, RecordTable)]
        self._announcements.add(records)
        for table in records:
            asterix.check_records(table, self._ledger)
            if table.protocol == "cat242":
                cat242.check_reports(table, self._ledger)
            elif table.protocol == "cat017":
                cat017.check_messages(table, self._ledger)
                self._cluster.add(table)

    def finish(self) -> None:
        self._announcements.finish()
        self._cluster.finish(self._end)


class Checker:
    """Give it each chunk of its `reader`, in order, then ask for the verdict."""

    def __init__(
        self,
        inputs: Sequence[Input],
        settings: Settings,
        coverage: Any = None,
        ignore: Iterable[str] = (),
        show: Callable[[Diagnosis], None] | None = None,
    ) -> None:
        self._silenced = silencer(ignore)
        self._coverage = coverage
        self._ledger = Ledger()
        self._diagnoses = Recorded(self._ledger, show)
        self.reader = Reader(inputs, settings, self._diagnoses)
        self._records: Counter[str] = Counter()
        self._checks: _InputChecks | None = None
        self._inputs_begun = 0

    def add(self, chunk: Chunk) -> None:
        if self._checks is None or len(self.reader.decoders) != self._inputs_begun:
            self._finish_input()
            self._inputs_begun, self._ledger.file = len(self.reader.decoders), self._diagnoses.file
            self._checks = _InputChecks(self._ledger, self._diagnoses.losses(), self._coverage)
        for table in chunk.tables:
            self._records[table.protocol] += len(table)
        self._checks.add(chunk)

    def _finish_input(self) -> None:
        if self._checks:
            self._checks.finish()
        self._checks = None

    def finish(self) -> Verdict:
        self._finish_input()
        findings = self._ledger.findings()
        return Verdict(
            tuple(finding for finding in findings if not self._silenced(finding)),
            tuple(finding for finding in findings if self._silenced(finding)),
            dict(sorted(self._records.items())),
        )
