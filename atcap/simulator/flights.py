"""Aircraft that fly racetrack circuits, so that they stay in the area however long the run."""

import math
import random
from dataclasses import dataclass, replace
from typing import Protocol

from atcap.maps.earth import WGS84
from atcap.simulator.atmosphere import cruising_speed
from atcap.simulator.plan import Plan
from dissectors.vocabulary.units import NAUTICAL_MILE

HOUR = 3600
TURN_RATE = 1.0  # degrees a second: a bank of about 22 degrees at an airliner's speed
CLIMB_RATE = 1500  # feet a minute
LEVEL_TIME = 240  # seconds between one change of level and the next
UNALLOCATED_ADDRESSES = range(0xD00000, 0xE00000)
# Discrete codes, clear of the blocks that hold the conspicuity and emergency codes.
CODES = [code for code in range(0o2001, 0o7000) if code % 64]


@dataclass(frozen=True)
class Identity:
    address: str  # empty without Mode S
    code: str
    callsign: str
    number: int  # from 1; a sensor's track or file number


@dataclass(frozen=True)
class Position:
    lat: float
    lon: float
    feet: float


@dataclass(frozen=True)
class Motion:
    groundspeed: float  # knots
    track: float  # degrees from true north at the aircraft
    turn_rate: float  # degrees a second, positive to the right
    climb_rate: float  # feet a minute
    cleared_feet: float


class Flying(Protocol):
    """What a sensor needs to know of an aircraft."""

    @property
    def identity(self) -> Identity: ...

    @property
    def during(self) -> tuple[float, float]: ...

    def identity_at(self, time: float) -> Identity: ...

    def position(self, time: float) -> Position: ...

    def motion(self, time: float) -> Motion: ...


@dataclass(frozen=True)
class Flight:
    """Two straight legs joined by half turns, around a centre, between two levels."""

    identity: Identity
    lat: float
    lon: float
    axis: float  # the bearing of the first leg
    leg: float  # NM
    hand: int  # 1 turns right and -1 left
    knots: float
    levels: tuple[int, int]  # feet
    head_start: float  # seconds flown before time 0
    during: tuple[float, float] = (0, math.inf)

    def identity_at(self, time: float) -> Identity:
        return self.identity

    @property
    def half_lap(self) -> float:
        """The seconds that one leg and one turn take."""
        return self.leg / self.knots * HOUR + 180 / TURN_RATE

    def _on_circuit(self, time: float) -> tuple[float, float, bool]:
        """NM along the axis and across it from the centre, and whether in a turn."""
        radius = turn_radius(self.knots)
        flown = (time + self.head_start) * self.knots / HOUR
        halves, into = divmod(flown, self.leg + math.pi * radius)
        angle = max(into - self.leg, 0) / radius
        along = min(into, self.leg) - self.leg / 2 + radius * math.sin(angle)
        across = -self.hand * radius * math.cos(angle)
        side = -1 if halves % 2 else 1
        return side * along, side * across, angle > 0

    def _vertical(self, time: float) -> tuple[float, float, float]:
        """The altitude, the rate of climb and the level that it is cleared to."""
        change = abs(self.levels[1] - self.levels[0]) / CLIMB_RATE * 60
        changes, into = divmod(time + self.head_start, change + LEVEL_TIME)
        left, cleared = self.levels[::-1] if changes % 2 else self.levels
        if into >= change:
            return cleared, 0, cleared
        rate = math.copysign(CLIMB_RATE, cleared - left)
        return left + rate * into / 60, rate, cleared

    def position(self, time: float) -> Position:
        along, across, _ = self._on_circuit(time)
        bearing = self.axis + math.degrees(math.atan2(across, along))
        metres = math.hypot(along, across) * NAUTICAL_MILE
        lon, lat, _ = WGS84.fwd(self.lon, self.lat, bearing, metres)
        return Position(lat, lon, self._vertical(time)[0])

    def motion(self, time: float) -> Motion:
        """Taken from the positions, so that the two cannot disagree."""
        before, after = self.position(time - 0.5), self.position(time + 0.5)
        track, _, metres = WGS84.inv(before.lon, before.lat, after.lon, after.lat)
        turn_rate = self.hand * TURN_RATE * self._on_circuit(time)[2]
        knots = metres / NAUTICAL_MILE * HOUR
        return Motion(knots, track % 360, turn_rate, *self._vertical(time)[1:])


def turn_radius(knots: float) -> float:
    return knots / HOUR / math.radians(TURN_RATE)


def identities(plan: Plan) -> list[Identity]:
    dice = plan.dice("identities")
    addresses = dice.sample(UNALLOCATED_ADDRESSES, plan.aircraft)
    codes = dice.sample(CODES, plan.aircraft)
    return [
        Identity(f"{address:06X}", f"{code:04o}", f"SIM{number:03}", number)
        for number, (address, code) in enumerate(zip(addresses, codes, strict=True), 1)
    ]


def draw_flight(
    dice: random.Random, identity: Identity, lat: float, lon: float, reach: float, levels: range
) -> Flight:
    """A flight that stays within `reach` NM of a place, at two of the `levels`, in feet."""
    first = dice.randrange(len(levels) - 1)
    low, high = levels[first], levels[min(first + dice.randint(1, 4), len(levels) - 1)]
    knots = cruising_speed(low) * dice.uniform(0.93, 1)
    room = reach - turn_radius(knots)
    half_leg = room * dice.uniform(0.45, 0.8)
    off_centre = (room - half_leg) * dice.uniform(0.4, 1) * NAUTICAL_MILE
    lon, lat, _ = WGS84.fwd(lon, lat, dice.uniform(0, 360), off_centre)
    axis, hand, head_start = dice.uniform(0, 360), dice.choice((1, -1)), dice.uniform(0, 10 * HOUR)
    return Flight(identity, lat, lon, axis, 2 * half_leg, hand, knots, (low, high), head_start)


def head_on(flight: Flight, other: Identity, meeting: float) -> tuple[Flight, Flight]:
    """Two level flights, opposite ways round one circuit, that pass 500 ft apart at a time."""
    feet, mid_leg = flight.levels[0], flight.leg / 2 / flight.knots * HOUR
    lower = replace(flight, levels=(feet, feet), head_start=mid_leg - meeting)
    upper = replace(
        lower,
        identity=other,
        hand=-lower.hand,
        levels=(feet + 500, feet + 500),
        head_start=lower.head_start + lower.half_lap,
    )
    return lower, upper


def flights_around(plan: Plan, lat: float, lon: float, reach: float, levels: range) -> list[Flight]:
    dice = plan.dice("flights")
    return [draw_flight(dice, each, lat, lon, reach, levels) for each in identities(plan)]
