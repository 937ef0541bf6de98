"""Version reports, and whether their sources send what they announce."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from atcap.checks.ledger import Ledger, sac_sic
from captures.arrays import Ints, groups, numbers, octets
from captures.diagnoses import KEPT_FRAMES
from dissectors.asterix import catalogue
from dissectors.asterix.editions import faults
from dissectors.asterix.senders import ANNOUNCING
from dissectors.asterix.table import RecordTable
from dissectors.columns.table import Table
from dissectors.decoding.sources import sources
from dissectors.vocabulary import LayerField
from dissectors.vocabulary.sparse import Surplus

MANDATORY = ("cat242.i010", "cat242.i140", "cat242.i550")


def check_reports(table: Table, ledger: Ledger) -> None:
    for item in MANDATORY:
        text = f"no {item}"
        ledger.records("cat242-missing-item", table, ~table.matches(item), item, text)
    for lists in table.instances("cat242.i550", holders=True):
        if lists.counts is not None:
            ledger.values("cat242-empty-list", table, lists, lists.counts == 0, "REP is 0")
    extended = octets(table.data, table.start) & 1 == 1
    ledger.records("cat242-long-fspec", table, extended, "cat242", "FX is set")


def _holds_extra_octets(field: LayerField) -> bool:
    if isinstance(field, Surplus):
        return field.name == "extra"
    return any(map(_holds_extra_octets, (*field.members, *field.forms)))


@dataclass
class _Use:
    """One source's records of one category."""

    count: int = 0
    frames: list[int] = field(default_factory=list)


class Announcements:
    """Holds the sources of one input to their CAT242 and CAT247 reports."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._editions: dict[tuple[int, int], str] = {}  # the latest, by source and category
        self._reporting: set[int] = set()
        self._used: defaultdict[tuple[int, int], _Use] = defaultdict(_Use)

    def add(self, tables: Sequence[RecordTable]) -> None:
        changes: defaultdict[tuple[int, int], list[tuple[int, str]]] = defaultdict(list)
        before = dict(self._editions)
        for table in tables:
            if table.layer.category in ANNOUNCING:
                self._read(table, changes)
        if not self._reporting:
            return
        for table in tables:
            if (category := table.layer.category) in ANNOUNCING:
                continue
            for source, rows in groups(sources(table)):
                key = source, category
                if source in self._reporting:
                    use = self._used[key]
                    use.count += len(rows)
                    first = np.unique(table.frame[rows])[:KEPT_FRAMES].tolist()
                    use.frames = (use.frames + first)[:KEPT_FRAMES]
                if key in self._editions:
                    self._compare(table, source, rows, before.get(key), changes[key])

    def _read(
        self, table: RecordTable, changes: defaultdict[tuple[int, int], list[tuple[int, str]]]
    ) -> None:
        name = f"{table.protocol}.i550"
        parts = [
            its for part in ("cat", "main", "sub") for its in table.instances(f"{name}.{part}")
        ]
        if len(parts) != 3:
            return
        listed: defaultdict[tuple[int, int], dict[tuple[int, int], None]] = defaultdict(dict)
        entries = parts[0].records.tolist(), *(part.raw.tolist() for part in parts)
        for row, category, main, sub in zip(*entries, strict=True):
            listed[row, category][main, sub] = None
        senders, order, frames = (a.tolist() for a in (sources(table), table.order, table.frame))
        for (row, category), versions in listed.items():
            if (source := senders[row]) < 0:
                continue
            # Several editions make a name that no block is held to.
            edition = " and ".join(f"{main}.{sub}" for main, sub in versions)
            text = f"{sac_sic(source)} announces CAT{category:03} {edition}"
            case = [frames[row]], f"cat{category:03}", [sac_sic(source)]
            if len(versions) > 1:
                self._ledger.add("cat242-two-editions", text, *case)
            if self._editions.get((source, category)) == edition:
                continue
            self._reporting.add(source)
            self._editions[source, category] = edition
            changes[source, category].append((order[row], edition))
            if any(main == 0 for main, _ in versions):
                self._ledger.add("cat242-intermediate-edition", text, *case)
            known = catalogue.editions(category)
            if known and any(f"{m}.{s}" not in known and max(m, s) < 100 for m, s in versions):
                text += f"; known are {', '.join(known)}"
                self._ledger.add("cat242-unknown-edition", text, *case)

    def _compare(
        self,
        table: RecordTable,
        source: int,
        rows: Ints,
        before: str | None,
        changes: list[tuple[int, str]],
    ) -> None:
        """Each record answers to the report before it, or else to the first."""
        editions = [before or changes[0][1], *(edition for _, edition in changes)]
        in_force = np.searchsorted([at for at, _ in changes], table.order[rows])
        names = sorted(set(editions))
        number = np.array([names.index(edition) for edition in editions])
        for place, among in groups(number[in_force]):
            edition = names[place]
            if edition in catalogue.editions(table.layer.category):
                self._try(table, source, rows[among], edition)

    def _try(self, table: RecordTable, source: int, rows: Ints, edition: str) -> None:
        """Blocks contradict an edition if another fits them, or defines their extra octets."""
        category, other = table.layer.category, table.layer
        if edition == table.edition:
            extended = [its.records for its in table.instances_where(_holds_extra_octets)]
            rows = np.intersect1d(rows, np.concatenate([rows[:0], *extended]))
            other = catalogue.record_class(category)
        if not len(rows) or other.edition == edition:
            return
        start, firsts = np.unique(table.block[rows], return_index=True)
        end = start + numbers(table.data, start + 1, ">u2")
        announced, better = (
            faults(layer, table.data, start, end)[:, :2] @ (2, 1)  # a misfit is the graver
            for layer in (catalogue.record_class(category, edition), other)
        )
        text = (
            f"{sac_sic(source)} announces {table.protocol.upper()} {edition},"
            f" but this block does not fit it, and fits {other.edition}"
        )
        misfits = np.sort(rows[firsts][announced > better])
        self._ledger.records("cat242-edition-contradicted", table, misfits, table.protocol, text)

    def finish(self) -> None:
        for (source, category), use in self._used.items():
            if (source, category) not in self._editions:
                sender, protocol = sac_sic(source), f"cat{category:03}"
                text = f"{sender} sends {protocol.upper()}, and none of its reports lists it"
                rule = "cat242-unlisted-category"
                self._ledger.add(rule, text, use.frames, protocol, [sender], use.count)
