"""Aircraft that fly straight from one of the user's waypoints to the next."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from atcap.maps.earth import WGS84
from atcap.simulator.flights import HOUR, Identity, Motion, Position
from dissectors.vocabulary.units import NAUTICAL_MILE


@dataclass(frozen=True)
class Waypoint:
    time: float
    identity: Identity
    position: Position


class Leg:
    def __init__(self, start: Waypoint, end: Waypoint) -> None:
        self.start, self.end = start, end
        a, b, seconds = start.position, end.position, end.time - start.time
        self.bearing, _, metres = WGS84.inv(a.lon, a.lat, b.lon, b.lat)
        self.knots = metres / NAUTICAL_MILE / seconds * HOUR
        self.climb_rate = (b.feet - a.feet) / seconds * 60

    def at(self, time: float) -> tuple[Position, float]:
        """The position, and the track there."""
        seconds, origin = time - self.start.time, self.start.position
        metres = self.knots * NAUTICAL_MILE / HOUR * seconds
        lon, lat, back = WGS84.fwd(origin.lon, origin.lat, self.bearing, metres)
        return Position(lat, lon, origin.feet + self.climb_rate * seconds / 60), (back + 180) % 360


class Route:
    """Of two or more waypoints, in order of time."""

    def __init__(self, waypoints: Sequence[Waypoint]) -> None:
        self.legs = [Leg(start, end) for start, end in pairwise(waypoints)]
        self.identity, self.waypoints = waypoints[0].identity, waypoints
        self.during = waypoints[0].time, waypoints[-1].time
        self._starts = [leg.start.time for leg in self.legs]

    def _leg(self, time: float) -> Leg:
        return self.legs[max(bisect_right(self._starts, time) - 1, 0)]

    def identity_at(self, time: float) -> Identity:
        return self._leg(time).start.identity

    def position(self, time: float) -> Position:
        return self._leg(time).at(time)[0]

    def motion(self, time: float) -> Motion:
        leg = self._leg(time)
        return Motion(leg.knots, leg.at(time)[1], 0, leg.climb_rate, max(leg.end.position.feet, 0))
