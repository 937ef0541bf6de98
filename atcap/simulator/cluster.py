"""The `cluster` scenario: aircraft cross a coverage map while its stations hand them over."""

import heapq
import math
import random
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from operator import itemgetter

import numpy as np

from atcap.simulator.coordination import Coordination
from atcap.simulator.flights import Flight, Identity, draw_flight, identities
from atcap.simulator.network import Sent
from atcap.simulator.plan import Plan
from atcap.simulator.territory import Territory
from captures.arrays import Floats
from dissectors.coverage.model import CoverageMap

ANNOUNCING = 60  # seconds between announcements of the network and of the editions
STATE_CYCLE = 900  # seconds; a station is out of the cluster from 40 % to 60 % of each
OUTAGE = 0.4, 0.6
ENTRIES = (0.02, 0.35), (0.62, 0.85)  # the parts of the first cycle in which aircraft cross borders
ATTEMPTS = 20
COARSE, FINE = 20, 0.25  # seconds between the points of a flight that are looked up

Event = tuple[float, Callable[[], None]]


def entries(territory: Territory, flight: Flight, times: Floats) -> list[float]:
    """The times just before a covered flight comes into one more station's coverage."""
    covered = territory.covered(territory.home, [flight.position(time) for time in times])
    before, after = covered[:-1], covered[1:]
    entering = (after & ~before).any(axis=1) & (after & before).any(axis=1)
    return list(map(float, times[:-1][entering]))


def place_flight(
    dice: random.Random, identity: Identity, territory: Territory, at: float
) -> Flight:
    """A flight that is handed over at that time; where coverages do not meet, any flight."""
    for _ in range(ATTEMPTS):
        flight = draw_flight(dice, identity, *dice.choice(territory.airspaces).draw_area(dice))
        if roughly := entries(territory, flight, np.arange(0, 2 * flight.half_lap, COARSE)):
            closer = dice.choice(roughly) + np.arange(0, COARSE + FINE, FINE)
            if exactly := entries(territory, flight, closer):
                return replace(flight, head_start=flight.head_start + exactly[0] - at)
    return flight


def announcements(plan: Plan, cluster: Coordination) -> Iterator[Event]:
    for number in range(math.ceil(plan.duration / ANNOUNCING)):
        time = number * ANNOUNCING
        yield time, partial(cluster.announce_versions, time)
        yield time, partial(cluster.announce_network, time)


def changes_of_state(plan: Plan, cluster: Coordination) -> Iterator[Event]:
    cycle, territory = min(plan.duration, STATE_CYCLE), cluster.territory
    for number in range(math.ceil(plan.duration / cycle)):
        for share, state in zip(OUTAGE, (territory.fallback, territory.home), strict=True):
            if (time := (number + share) * cycle) < plan.duration:
                yield time, partial(cluster.move, time, state)


def sweeps(cluster: Coordination, station: int, flight: Flight) -> Iterator[Event]:
    for hit in cluster.territory.antennas[station].hits(flight, cluster.plan.duration):
        yield hit.time, partial(cluster.sweep, station, hit)


def traffic(plan: Plan, coverage: CoverageMap) -> Iterator[Sent]:
    territory = Territory(plan, coverage)
    dice, cycle = plan.dice("flights"), min(plan.duration, STATE_CYCLE)
    flights = [
        place_flight(dice, identity, territory, cycle * dice.uniform(*dice.choice(ENTRIES)))
        for identity in identities(plan)
    ]
    cluster = Coordination(plan, territory, flights, territory.home)
    events = heapq.merge(
        announcements(plan, cluster),
        changes_of_state(plan, cluster),
        *(sweeps(cluster, station, flight) for station in territory.antennas for flight in flights),
        key=itemgetter(0),
    )
    for time, happen in events:
        yield from cluster.outbox.due(time)
        happen()
    yield from cluster.outbox.due()
