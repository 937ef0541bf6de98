"""What a scenario is asked to make."""

import random
from dataclasses import dataclass
from datetime import datetime, timedelta

from captures.times import DAY, EPOCH, SECOND

CLOCK_TICKS = 128  # in a second of ASTERIX's time of day


@dataclass(frozen=True)
class Plan:
    """All other times in the simulator are seconds since `start`."""

    aircraft: int
    duration: float
    seed: int
    period: float
    latency: float
    start: datetime

    def dice(self, *purpose: object) -> random.Random:
        """A generator of its own for each purpose, so that one part never disturbs another."""
        return random.Random("/".join(map(str, (self.seed, *purpose))))

    @property
    def _epoch_seconds(self) -> int:
        return (self.start - EPOCH) // timedelta(seconds=1)

    def time_of_day(self, time: float) -> float:
        ticks = round((self._epoch_seconds % DAY + time) * CLOCK_TICKS)
        return ticks % (DAY * CLOCK_TICKS) / CLOCK_TICKS

    def capture_time(self, time: float) -> int:
        """Nanoseconds since 1970, in whole microseconds so that pcap and pcapng agree."""
        return self._epoch_seconds * SECOND + round(time * 1e6) * 1000
