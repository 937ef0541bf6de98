"""Editions announced and found, and those that the data cannot tell apart."""

from collections import Counter
from collections.abc import Iterator

from atcap.analysis.measures import Json
from atcap.analysis.records import source_name
from dissectors.asterix.decode import Asterix
from dissectors.asterix.editions import UNNAMED, Editions, Sender
from dissectors.decoding.reader import Reader

MOST_SENDERS = 512  # each costs a decoding of its sample in every edition

Row = tuple[int, int, str | None, str | None, tuple[str, ...], bool]


def _asterix(reader: Reader) -> Iterator[Asterix]:
    for decoder in reader.decoders:
        yield from (each for each in decoder.formats.values() if isinstance(each, Asterix))


def _rows(editions: Editions, stated: dict[int, str]) -> Iterator[Row]:
    largest = sorted(editions.senders, key=lambda sender: -len(editions.senders[sender].blocks))
    judged: dict[tuple[int, int, str | None], Sender] = {}
    for sender in largest[:MOST_SENDERS]:  # the copies on another LAN say nothing new
        judged.setdefault(
            (sender.source, sender.category, editions.senders[sender].edition), sender
        )
    for (source, category, found), sender in judged.items():
        # A variant such as 1.3-literal is another reading of one edition.
        alike = [name for name in editions.indistinguishable(sender) if "-" not in name]
        others = tuple(name for name in alike if name != found)
        yield source, category, editions.announced.get((source, category)), found, others, True
    sent = {(sender.source, sender.category) for sender in editions.senders}
    for (source, category), announced in editions.announced.items():
        if (source, category) not in sent and category not in stated:
            yield source, category, announced, None, (), False


def edition_summary(reader: Reader, sent: Counter[tuple[int, int]]) -> list[Json]:
    """`sent` counts the decoded records of each source and category."""
    stated = dict(reader.settings.editions)
    rows = {row: None for each in _asterix(reader) for row in _rows(each.editions, stated)}
    said = {key: name for each in _asterix(reader) for key, name in each.editions.announced.items()}
    for source, category in {*sent, *said}:
        if category in stated:
            found = stated[category] if sent[source, category] else None
            rows[source, category, said.get((source, category)), found, (), bool(found)] = None
    seen = {row[:2] for row in rows if row[5]}
    return [
        {
            "sensor": None if source == UNNAMED else source_name(source),
            "category": f"cat{category:03}",
            "announced": announced,
            "found": found,
            "also_fit": list(others),
            "basis": _basis(was_sent, category in stated, announced, found),
        }
        for source, category, announced, found, others, was_sent in sorted(
            rows, key=lambda r: r[:2]
        )
        if was_sent or (source, category) not in seen
    ]


def _basis(was_sent: bool, is_stated: bool, announced: str | None, found: str | None) -> str:
    if not was_sent:
        return "not decoded"
    if is_stated:
        return "stated"
    if found is None:
        return "none fits"
    return "announced" if found == announced else "best fit"
