"""Single keys from the terminal, as they are pressed."""

import os
import re
import select
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

POLL = 0.05  # seconds between looks at whether to stop

if sys.platform == "win32":
    import msvcrt

    _ARROWS = {"H": "up", "P": "down", "M": "right", "K": "left"}

    class _Keyboard:
        def pressed(self) -> list[str]:
            if not msvcrt.kbhit():
                time.sleep(POLL / 5)
                return []
            key = msvcrt.getwch()
            return [_ARROWS.get(msvcrt.getwch(), "") if key in "\0\xe0" else key]

        def close(self) -> None:
            pass

    def _is_ours() -> bool:
        return True

else:
    import termios
    import tty

    _ARROWS = {"A": "up", "B": "down", "C": "right", "D": "left"}
    _KEY = re.compile(r"\x1b(?:\[[0-9;]*|O)([@-~])|(.)", re.DOTALL)

    def _is_ours() -> bool:
        """A background job that touches the terminal is stopped."""
        try:
            return os.tcgetpgrp(0) == os.getpgrp()
        except OSError:
            return False

    class _Keyboard:
        def __init__(self) -> None:
            self._usual = termios.tcgetattr(0)
            tty.setcbreak(0, termios.TCSANOW)

        def pressed(self) -> list[str]:
            with suppress(OSError, termios.error):  # the terminal has hung up
                if not _is_ours():
                    time.sleep(POLL)
                elif termios.tcgetattr(0)[3] & termios.ICANON:  # as a shell leaves it after Ctrl-Z
                    tty.setcbreak(0, termios.TCSANOW)
                elif select.select([0], [], [], POLL)[0] and _is_ours():
                    typed = os.read(0, 1024).decode(errors="replace")
                    return [plain or _ARROWS.get(end, "") for end, plain in _KEY.findall(typed)]
            return []

        def close(self) -> None:
            with suppress(termios.error):
                if _is_ours():
                    termios.tcsetattr(0, termios.TCSANOW, self._usual)


def has_keyboard() -> bool:
    streams = sys.stdin, sys.stderr
    return all(stream and stream.isatty() for stream in streams) and _is_ours()


@contextmanager
def keys_to(take: Callable[[str], None]) -> Iterator[None]:
    """Another thread gives `take` each character, or "up", "down", "left" or "right"."""
    keyboard, done = _Keyboard(), threading.Event()

    def read() -> None:
        while not done.is_set():
            for key in keyboard.pressed():
                take(key)

    thread = threading.Thread(target=read, daemon=True)
    try:
        thread.start()
        yield
    finally:
        done.set()
        thread.join(1)
        keyboard.close()
