"""Ending a long-running command in good order on Ctrl-C, SIGTERM or a terminal's hang-up."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

HANG_UP = getattr(signal, "SIGHUP", None)
CTRL_BREAK = getattr(signal, "SIGBREAK", None)  # of Windows


def _stopping_signals() -> list[int]:
    if threading.current_thread() is not threading.main_thread():
        return []
    # Under nohup, a hang-up is ignored, and must stay so.
    optional = [n for n in (HANG_UP, CTRL_BREAK) if n and signal.getsignal(n) != signal.SIG_IGN]
    return [signal.SIGINT, signal.SIGTERM, *optional]


def _silence_if_gone(terminals: list[int]) -> None:
    """Writing to a terminal that has hung up fails, and would take unfinished files with it."""
    with open(os.devnull, "wb") as nowhere:
        for descriptor in terminals:
            if not os.isatty(descriptor):
                os.dup2(nowhere.fileno(), descriptor)


@contextmanager
def on_stop(action: Callable[[], None]) -> Iterator[None]:
    """The first signal calls `action`; a second interrupts whatever is going on."""
    signalled = False
    terminals = [descriptor for descriptor in (1, 2) if os.isatty(descriptor)]

    def handle(number: int, frame: object) -> None:
        nonlocal signalled
        if number == HANG_UP:
            _silence_if_gone(terminals)
        if not signalled:
            signalled = True
            action()
        elif number != HANG_UP:  # which both the shell and the kernel send
            raise KeyboardInterrupt

    earlier = {number: signal.signal(number, handle) for number in _stopping_signals()}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
