"""Running every rule over the chunks of some inputs."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from atcap.checks import asterix, cat017, cat242, cidin, dabs
from atcap.checks.cluster_map import MapChecks
from atcap.checks.findings import Verdict
from atcap.checks.ledger import Ledger
from atcap.checks.plausibility.judge import Plausibility
from atcap.checks.rules import silencer
from atcap.checks.structure import Losses, Recorded
from atcap.checks.weather import Weather
from captures.diagnoses import Diagnosis
from captures.source import Input
from dissectors.asterix.table import RecordTable
from dissectors.columns.table import Table
from dissectors.dabs.layers.reports import DabsMap
from dissectors.decoding.chunk import Chunk
from dissectors.decoding.reader import Reader
from dissectors.decoding.settings import Settings


class _InputChecks:
    """The rules with their memory of one input. No exchange runs from one input into the next."""

    def __init__(self, ledger: Ledger, losses: Losses, settings: Settings) -> None:
        self._ledger, self._losses = ledger, losses
        self._announcements = cat242.Announcements(ledger)
        self._map = MapChecks(settings.map, ledger) if settings.map else None
        self._cluster = cat017.Cluster(ledger, losses, self._map.fallback if self._map else None)
        self._weather = Weather(ledger, losses)
        self._conversations = cidin.Conversations(ledger, losses)
        self._plausibility = Plausibility(ledger)
        self._last_frame, self._end = 0, math.nan

    def add(self, chunk: Chunk) -> None:
        self._losses.timed_by(chunk.batch)
        # A stream's held-back bytes come last of all, with an earlier frame.
        if len(last := chunk.batch.take(slice(-1, None))) and last.frame[0] >= self._last_frame:
            self._last_frame, self._end = int(last.frame[0]), float(last.seconds()[0])
        for table in chunk.tables:
            self._table(table)
        self._announcements.add([t for t in chunk.tables if isinstance(t, RecordTable)])
        self._conversations.add(chunk)
        self._plausibility.add(chunk.tables)

    def _table(self, table: Table) -> None:
        if isinstance(table, RecordTable):
            asterix.check_records(table, self._ledger)
        match table.protocol:
            case "cat242":
                cat242.check_reports(table, self._ledger)
            case "cat017":
                cat017.check_messages(table, self._ledger)
                self._cluster.add(table)
                if self._map:
                    self._map.add(table)
            case "cidin":
                cidin.check_frames(table, self._ledger)
            case "dabs":
                dabs.check_messages(table, self._ledger)
                if table.layer is DabsMap:
                    self._weather.add(table)

    def finish(self) -> None:
        self._announcements.finish()
        self._cluster.finish(self._end)
        self._conversations.finish(self._end)
        self._plausibility.finish()


class Checker:
    """Give it each chunk of its `reader`, in order, then ask for the verdict."""

    def __init__(
        self,
        inputs: Sequence[Input],
        settings: Settings,
        ignore: Iterable[str] = (),
        show: Callable[[Diagnosis], None] | None = None,
    ) -> None:
        self._silenced = silencer(ignore)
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
            losses = self._diagnoses.losses()
            self._checks = _InputChecks(self._ledger, losses, self.reader.settings)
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
