"""Messages and progress, on standard error."""

import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import click

from captures.diagnoses import UNREADABLE, Diagnoses, Diagnosis
from captures.text import printable

PROGRESS_AFTER = 1.0  # seconds; shorter jobs show none
INPUT_FAILED = "atcap.input_failed"  # in click's `meta`


def say(text: object) -> None:
    print(f"atcap: {printable(str(text))}", file=sys.stderr)


def failure_teller() -> Callable[[str], None]:
    """A function, for any thread, that names a bad input: the command goes on, and ends with 2."""
    context = click.get_current_context(silent=True)

    def tell(text: str) -> None:
        say(text)
        if context:
            context.meta[INPUT_FAILED] = True

    return tell


def restore_ctrl_c() -> None:
    """Importing Polars installs a handler under which Ctrl-C cannot end a blocked read."""
    if hasattr(signal, "siginterrupt"):
        signal.siginterrupt(signal.SIGINT, True)


@contextmanager
def shown_diagnoses() -> Iterator[Diagnoses]:
    """Diagnoses that go to the terminal, and end with the counts of those held back."""
    tell_failure = failure_teller()

    def show(diagnosis: Diagnosis) -> None:
        if diagnosis.kind == UNREADABLE:
            tell_failure(str(diagnosis))
        else:
            print(diagnosis, file=sys.stderr)

    diagnoses = Diagnoses(show)
    yield diagnoses
    diagnoses.close()


@contextmanager
def progress(wanted: bool = True) -> Iterator[Callable[[float, float | None, str], None]]:
    """A function to call with the work done, the total if known, and a few words."""
    began = time.monotonic()
    bar: Any = None
    with ExitStack() as stack:

        def update(done: float, total: float | None, words: str) -> None:
            nonlocal bar
            if bar is None:
                if not (
                    wanted and sys.stderr.isatty() and time.monotonic() - began > PROGRESS_AFTER
                ):
                    return
                bar = stack.enter_context(_bar())
                bar.add_task("")
            bar.update(bar.task_ids[0], completed=done, total=total, description=words)

        yield update


def _bar() -> Any:
    from rich import progress as bars
    from rich.console import Console

    return bars.Progress(
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn(),
        bars.TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
