"""The `cluster` scenario: aircraft cross a coverage map while its stations hand them over."""

import heapq
import math
import random
from collections.abc import Callable, Iterator
from functools import partial
from operator import itemgetter

from atcap.simulator.coordination import Coordination
from atcap.simulator.flights import Flight, Identity, draw_flight, identities
from atcap.simulator.network import Sent
from atcap.simulator.plan import Plan
from atcap.simulator.territory import Territory
from dissectors.coverage.model import CoverageMap

ANNOUNCING = 60  # seconds between announcements of the network and of the editions
STATE_CYCLE = 900  # seconds; a station is out of the cluster from 40 % to 60 % of each
OUTAGE = 0.4, 0.6
FOLLOWED = 120  # seconds of a candidate flight that are looked at
ATTEMPTS = 100

Event = tuple[float, Callable[[], None]]


def place_flight(
    dice: random.Random, identity: Identity, territory: Territory, horizon: float
) -> Flight:
    """In turn, a flight about to enter a second station's coverage and one in an overlap.

    Where the map has no such place, any covered flight will do.
    """
    best: tuple[int, Flight] | None = None
    for _ in range(ATTEMPTS):
        flight = draw_flight(dice, identity, *dice.choice(territory.airspaces).draw_area(dice))
        now, later = (
            set(territory.watching(territory.home, flight.position(time))) for time in (0, horizon)
        )
        wanted = bool(now and later - now) if identity.number % 2 else len(now & later) > 1
        if wanted:
            return flight
        if best is None or len(now) > best[0]:
            best = len(now), flight
    assert best
    return best[1]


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
    dice, horizon = plan.dice("flights"), min(plan.duration * OUTAGE[0], FOLLOWED)
    flights = [place_flight(dice, identity, territory, horizon) for identity in identities(plan)]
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
