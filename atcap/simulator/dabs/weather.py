"""Two storms, sent in the six-scan interlace of section 4.6.2."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from atcap.simulator.dabs.sensor import Sensor, Timed
from dissectors.dabs.layers.reports import DabsMap

# The report gives neither the width of an azimuth interval nor the coding of the intensity.
INTERVALS = 128
LOW, HIGH = 2, 3  # map variations
INTERLACE = 3
CORE = 0.4  # the share of a storm's radius that is of high intensity


@dataclass(frozen=True)
class Storm:
    """A disc, in NM, that does not cover the sensor."""

    range: float
    azimuth: float
    radius: float

    def crossed(self, azimuth: float, variation: int) -> tuple[float, float] | None:
        """Where a radial enters and leaves the weather of that intensity."""
        radius = self.radius * (CORE if variation == HIGH else 1)
        off = math.radians(azimuth - self.azimuth)
        along, across = self.range * math.cos(off), self.range * math.sin(off)
        if along < 0 or abs(across) >= radius:
            return None
        half = math.sqrt(radius**2 - across**2)
        return along - half, along + half


def weather(sensor: Sensor) -> Iterator[Timed]:
    dice = sensor.plan.dice("weather")
    first = dice.uniform(0, 360)
    storms = [
        Storm(dice.uniform(25, 38), first + apart, dice.uniform(9, 13))
        for apart in (0, dice.uniform(80, 280))
    ]
    for scan in sensor.antenna.scans(sensor.plan.duration):
        series, step = divmod(scan, INTERLACE)
        variation = HIGH if series % 2 else LOW
        intervals = range(INTERLACE - 1 - step, INTERVALS, INTERLACE)
        for interval in intervals:
            azimuth = interval * 360 / INTERVALS
            spans = [span for storm in storms if (span := storm.crossed(azimuth, variation))]
            if not spans and step == INTERLACE - 1 and interval == intervals[-1]:
                spans = [(0, 0)]  # marks the end of the series
            for start, stop in spans:
                message = DabsMap(
                    variation=variation, azimuth=azimuth, range=start, range_stop=stop
                )
                yield sensor.antenna.time_at(scan, azimuth), message
