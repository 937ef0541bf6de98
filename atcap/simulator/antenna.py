"""A turning antenna, and when and where its beam meets an aircraft."""

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from pyproj import Transformer

from atcap.simulator.flights import Flying, Position
from dissectors.vocabulary.units import FOOT, NAUTICAL_MILE

CHASES = 10
RANGE_ERROR, AZIMUTH_ERROR = 15 / NAUTICAL_MILE, 0.03  # standard deviations, in NM and degrees


def wrapped(degrees: float, bits: int) -> float:
    """The nearest angle that a field of that width holds: 359.9999 becomes 0, not 360."""
    steps = 1 << bits
    return round(degrees / 360 * steps) % steps * 360 / steps


@dataclass(frozen=True)
class Hit:
    """The beam on an aircraft."""

    time: float
    scan: int
    flight: Flying
    position: Position
    range: float  # slant, NM
    azimuth: float

    def measured(self, dice: random.Random) -> tuple[float, float]:
        """Range and azimuth with a monopulse radar's errors."""
        return dice.gauss(self.range, RANGE_ERROR), dice.gauss(self.azimuth, AZIMUTH_ERROR) % 360


@dataclass(frozen=True)
class Antenna:
    lat: float
    lon: float
    metres: float
    period: float
    north: float = 0  # a time at which it points north, which begins scan 0

    @cached_property
    def _local(self) -> Transformer:
        return Transformer.from_pipeline(
            "+proj=pipeline +step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84"
            f" +lat_0={self.lat} +lon_0={self.lon} +h_0={self.metres}"
        )

    def polar(self, position: Position) -> tuple[float, float]:
        """Slant range in NM and azimuth in degrees."""
        east, north, up = self._local.transform(position.lon, position.lat, position.feet * FOOT)
        azimuth = math.degrees(math.atan2(east, north)) % 360
        return math.hypot(east, north, up) / NAUTICAL_MILE, azimuth

    def time_at(self, scan: int, azimuth: float) -> float:
        return self.north + (scan + azimuth / 360) * self.period

    def scans(self, until: float) -> range:
        """The scans that begin from `north` up to a time."""
        return range(math.ceil((until - self.north) / self.period))

    def hits(self, flight: Flying, until: float, since: float = 0) -> Iterator[Hit]:
        """One for each time that the beam passes the aircraft."""
        azimuth = self.polar(flight.position(since))[1]
        time = since + (self.time_at(0, azimuth) - since) % self.period - self.period
        while True:
            before, time = time, time + self.period
            # The aircraft has moved since the beam last met it; overhead, by a wide angle.
            for _ in range(CHASES):
                moved = self.polar(flight.position(time))[1]
                angle, azimuth = (moved - azimuth + 180) % 360 - 180, moved
                time += angle / 360 * self.period
                if abs(angle) < AZIMUTH_ERROR:
                    break
            if time < before + self.period / 100:  # straight overhead, the chase can go back
                time = before + self.period
                azimuth = (time - self.north) / self.period % 1 * 360
                continue
            if time >= until:
                return
            if time >= since:
                position = flight.position(time)
                scan = math.floor((time - self.north) / self.period)
                yield Hit(time, scan, flight, position, *self.polar(position))
