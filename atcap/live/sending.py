"""`atcap.replay`."""

import logging
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from atcap.api import prepared
from atcap.commands.replay import command
from atcap.live.keywords import parsed
from atcap.live.objects import Source, as_inputs
from atcap.live.planning import make_plan
from atcap.live.replaying import dry_run, has_lost_anything, summary_lines
from captures.diagnoses import Diagnoses, Diagnosis
from captures.times import SECOND
from replay.session import Session

LOG = logging.getLogger("atcap")


@dataclass(frozen=True)
class Summary:
    """What a replay did. As text, it is what the command prints at its end."""

    packets: int
    bytes: int
    seconds: float
    failed: int
    missed: int  # by a TCP peer that was away
    undecodable: int  # sent as they are
    events: Mapping[str, int]  # such as {"dropped": 3}
    worst_lateness: float  # seconds
    notes: tuple[str, ...]  # what the command says on the way, such as that nothing matched
    ok: bool  # whether the command's exit code would be 0
    _text: str = field(repr=False, compare=False)

    def __str__(self) -> str:
        return self._text


def replay(
    source: Source,
    to: str | Iterable[str] = (),
    *,
    on_diagnosis: Callable[[Diagnosis], None] | None = None,
    **options: Any,
) -> Summary:
    """Send as `atcap replay` does, and return when all has gone.

    `source` is what `read` takes, a URL to relay, a Scapy packet or a record, or several of one
    kind. The keywords are the command's long options, as in `retime=True, set={"atcap.sic": 5}`,
    and those of `read`.
    """
    given, decoding = parsed(command, {"to": to, **options}, ("stats", "quiet", "edition"))
    settings, shown = prepared(on_diagnosis, decoding)
    inputs, settings = as_inputs(source, settings)
    plan, notes = make_plan(settings, {**given, "files": inputs}), []

    def show(diagnosis: Diagnosis) -> None:
        notes.append(str(diagnosis))
        if not (diagnosis.error or on_diagnosis):
            LOG.warning("%s", diagnosis)
        shown.show(diagnosis)

    diagnoses = Diagnoses(show)
    with dry_run(plan, given["capture"]) as writer:
        session = Session(plan, diagnoses, LOG.info, writer)
        session.run(owns_process=False)
    diagnoses.close()
    totals, has_deadlines = session.totals, plan.scheduled_pace.has_deadlines
    return Summary(
        totals.packets, totals.bytes, totals.nanoseconds / SECOND, totals.failed, totals.missed,
        totals.undecodable, dict(+totals.events),
        totals.lateness.worst / SECOND if has_deadlines else 0, tuple(notes),
        not has_lost_anything(session, diagnoses), "\n".join(summary_lines(session, bool(writer))),
    )  # fmt: skip
