"""The clocks that a replay runs on, in nanoseconds."""

import time

from captures.times import SECOND

# Sleep overshoots by about this much, so the last of each wait is spent watching the clock.
# Watching for longer makes a busy machine take the processor away at the wrong moment.
SPIN = 150_000
LONGEST_SLEEP = SECOND


class Clock:
    """The machine's monotonic clock."""

    def now(self) -> int:
        return time.perf_counter_ns()  # monotonic_ns ticks only every 16 ms on Windows

    def utc(self) -> int:
        return time.time_ns()

    def wait_until(self, deadline: int) -> int:
        """Gives the time at which the wait ended."""
        read = time.perf_counter_ns
        while (now := read()) < deadline:
            if deadline - now > SPIN:
                time.sleep(min(deadline - now - SPIN, LONGEST_SLEEP) / SECOND)
        return now


class SimulatedClock(Clock):
    """A clock on which waiting takes no time, and nothing else takes any."""

    def __init__(self, utc: int) -> None:
        self._utc, self._now = utc, 0

    def now(self) -> int:
        return self._now

    def utc(self) -> int:
        return self._utc + self._now

    def wait_until(self, deadline: int) -> int:
        self._now = max(self._now, deadline)
        return self._now
