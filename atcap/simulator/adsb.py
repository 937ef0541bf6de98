"""Where the aircraft truly are, as an ADS-B station's CAT021."""

import heapq
import math
from collections.abc import Iterator, Sequence
from operator import itemgetter

from atcap.simulator.antenna import wrapped
from atcap.simulator.flights import HOUR, Flying
from atcap.simulator.network import Sent
from atcap.simulator.plan import CLOCK_TICKS, Plan
from atcap.simulator.radar import Timed, datagrams
from captures.batch import Flow
from dissectors.asterix.catalogue import record_class
from dissectors.asterix.layers.block import PORT

SOURCE = {"sac": 0, "sic": 2}
FEED = Flow("udp", "192.0.2.20", 40001, "233.252.0.2", PORT)
EDITION = "2.6"
BEST_NUCP = 9
EASTMOST = 180 - 180 / 2**23  # that I021/130 holds


def reports(plan: Plan, flight: Flying) -> Iterator[Timed]:
    """One a second, at times that ASTERIX holds exactly."""
    layer, (since, until) = record_class(21, EDITION), flight.during
    offset = flight.identity.number * 37 % CLOCK_TICKS / CLOCK_TICKS
    for second in range(math.ceil(since - offset), math.ceil(min(until, plan.duration) - offset)):
        time = second + offset
        identity, at, motion = flight.identity_at(time), flight.position(time), flight.motion(time)
        place = {"lat": at.lat, "lon": min(at.lon, EASTMOST)}
        yield time, layer(
            i010=SOURCE,
            i040={},
            i071=plan.time_of_day(time),
            i072=plan.time_of_day(time),
            i130=place,
            i080=identity.address,
            i090={"nucpnic": BEST_NUCP},
            i070={"mode3a": identity.code},
            i145=at.feet / 100,
            i160={"gs": motion.groundspeed / HOUR, "ta": wrapped(motion.track, 16)},
            **({"i170": identity.callsign} if identity.callsign else {}),
        )  # fmt: skip


def traffic(plan: Plan, flights: Sequence[Flying]) -> Iterator[Sent]:
    each = (reports(plan, flight) for flight in flights if flight.identity.address)
    return datagrams(plan, heapq.merge(*each, key=itemgetter(0)), FEED)
