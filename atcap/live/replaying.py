"""Running `atcap replay`: its progress and its summary."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from atcap.console.keyboard import has_keyboard
from atcap.console.stopping import on_stop
from atcap.console.terminal import progress, say, shown_diagnoses
from atcap.live.steering import status, steered
from captures.diagnoses import Diagnoses
from captures.files import whole_file
from captures.text import counted
from captures.writers import CaptureWriter, capture_writer
from replay.helm import Helm
from replay.plan import Plan
from replay.session import Session
from replay.summary import progress_words, summary

PROGRESS_EVERY = 0.25  # seconds


@contextmanager
def _watched(session: Session, stats: float | None, helm: Helm | None) -> Iterator[None]:
    """Progress comes from a thread of its own, so that it goes on through waits and costs none."""
    done = threading.Event()

    def watch() -> None:
        with progress(wanted=stats is None) as update:
            began = time.monotonic()
            while not done.wait(stats or PROGRESS_EVERY):
                words = progress_words(session.totals)
                words = f"{status(helm, session.plan)}, {words}" if helm else words
                if stats:
                    say(f"{time.monotonic() - began:,.1f} s: {words}")
                share = session.progress()
                update(share or 0, None if share is None else 1, words)

    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _interrupt() -> None:
    raise KeyboardInterrupt


@contextmanager
def dry_run(plan: Plan, capture: str | None) -> Iterator[CaptureWriter | None]:
    """The file appears if the block ends well; that of a relay also on Ctrl-C, its usual end."""
    if not capture:
        yield None
        return
    interrupted = False
    with whole_file(capture, [given for given in plan.inputs if isinstance(given, str)]) as stream:
        writer = capture_writer(stream, capture)
        try:
            yield writer
        except KeyboardInterrupt:
            if not (interrupted := bool(plan.feeds)):
                raise
        writer.finish()
    if interrupted:
        raise KeyboardInterrupt


def summary_lines(session: Session, is_dry: bool) -> list[str]:
    lines = summary(session.totals, session.plan.scheduled_pace.has_deadlines, is_dry)
    if not session.plan.feeds:
        return lines
    return [f"Received:    {counted(session.received, 'packet')}", *session.losses.lines(), *lines]


def has_lost_anything(session: Session, diagnoses: Diagnoses) -> bool:
    totals = session.totals
    return diagnoses.has_errors or any((totals.undecodable, totals.missed, session.losses))


def replay(plan: Plan, capture: str | None, stats: float | None) -> int:
    """Gives the exit code. With `stats` of 0 it shows no progress, and takes no keys."""
    session, ended_well = None, False
    takes_keys = stats != 0 and not capture and "-" not in plan.inputs and has_keyboard()
    helm = Helm() if takes_keys else None
    try:
        with shown_diagnoses() as diagnoses, dry_run(plan, capture) as writer, ExitStack() as stack:
            session = Session(plan, diagnoses, say, writer, helm=helm)
            stack.enter_context(on_stop(_interrupt))
            if helm:
                stack.enter_context(steered(helm, plan))
            with _watched(session, stats, helm):
                session.run()
        ended_well = True
    except KeyboardInterrupt:
        ended_well = bool(plan.feeds) or not capture  # an unfinished dry run leaves no file
        raise
    finally:
        if session and (ended_well or (session.totals.packets and not capture)):
            print("\n".join(summary_lines(session, bool(capture))), file=sys.stderr)
    return int(has_lost_anything(session, diagnoses))
