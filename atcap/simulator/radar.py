"""The `radar` scenario: a Mode S radar's target reports and service messages."""

import heapq
import math
import random
from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import attrgetter, itemgetter

from atcap.simulator.antenna import Antenna, Hit, wrapped
from atcap.simulator.flights import HOUR, Flight, flights_around
from atcap.simulator.network import JITTER, Sent
from atcap.simulator.plan import Plan
from atcap.simulator.registers import registers
from captures.batch import Flow
from dissectors.asterix.catalogue import record_class
from dissectors.asterix.layers.block import PORT, AsterixBlock
from dissectors.asterix.layers.record import Record

SOURCE = {"sac": 0, "sic": 1}
SITE = 47.0, 2.5, 250.0  # latitude, longitude, metres
FEED = Flow("udp", "192.0.2.10", 40001, "233.252.0.1", PORT)
REACH = 120  # NM
LEVELS = range(14000, 40000, 1000)  # above the radio horizon as far as REACH
SECTORS = 32
GATHERING = 0.02  # records within this many seconds share a datagram
MOST_RECORDS = 16  # which fit one Ethernet frame
# Named, so that a newer catalogue does not change what a seed gives.
SERVICE_EDITION, REPORT_EDITION = "1.29", "1.32"
NORTH_MARKER, SECTOR_CROSSING = 1, 2
ROLL_CALL, CHANNEL_A, SSR_TRACK, COMM_A_AND_B = 5, 1, 2, 1
LEVEL, CLIMBING, DESCENDING = 0, 1, 2

Timed = tuple[float, Record]


def service_messages(plan: Plan, antenna: Antenna) -> Iterator[Timed]:
    layer = record_class(34, SERVICE_EDITION)
    for scan in antenna.scans(plan.duration):
        for sector in range(SECTORS):
            azimuth = sector * 360 / SECTORS
            time = antenna.time_at(scan, azimuth)
            if time >= plan.duration:
                return
            common = {"i010": SOURCE, "i030": plan.time_of_day(time)}
            if sector == 0:
                yield time, layer(
                    **common,
                    i000=NORTH_MARKER,
                    i041=antenna.period,
                    i050={"com": {"nogo": 0}, "mds": {"chab": CHANNEL_A}},
                    i120={"hgt": antenna.metres, "lat": antenna.lat, "lon": antenna.lon},
                )  # fmt: skip
            yield time, layer(**common, i000=SECTOR_CROSSING, i020=azimuth)


def target_report(plan: Plan, hit: Hit, dice: random.Random) -> Record:
    identity, motion = hit.flight.identity, hit.flight.motion(hit.time)
    rho, theta = hit.measured(dice)
    trend = CLIMBING if motion.climb_rate > 0 else DESCENDING if motion.climb_rate else LEVEL
    return record_class(48, REPORT_EDITION)(
        i010=SOURCE,
        i140=plan.time_of_day(hit.time),
        i020={"typ": ROLL_CALL},
        i040={"rho": rho, "theta": wrapped(theta, 16)},
        i070={"mode3a": identity.code},
        i090={"fl": hit.position.feet / 100},
        i130={"sam": round(-30 - 20 * math.log10(hit.range) + dice.gauss(0, 1))},
        i220=identity.address,
        i240=identity.callsign,
        i250=registers(hit, motion),
        i161={"trn": identity.number},
        i200={"gsp": motion.groundspeed / HOUR, "hdg": wrapped(motion.track, 16)},
        i170={"rad": SSR_TRACK, "mah": int(motion.turn_rate != 0), "cdm": trend},
        i230={"com": COMM_A_AND_B, "mssc": 1, "arc": 1, "aic": 1},
    )


def target_reports(plan: Plan, antenna: Antenna, flight: Flight) -> Iterator[Timed]:
    dice = plan.dice("plots", flight.identity.number)
    return ((h.time, target_report(plan, h, dice)) for h in antenna.hits(flight, plan.duration))


def datagrams(plan: Plan, records: Iterable[Timed]) -> Iterator[Sent]:
    """Records that are ready together, in one block for each run of a category."""
    dice = plan.dice("jitter")

    def datagram(ready: list[Timed]) -> Sent:
        runs = groupby((record for _, record in ready), key=attrgetter("category"))
        data = b"".join(bytes(AsterixBlock(records=list(run))) for _, run in runs)
        return Sent(ready[-1][0] + plan.latency + dice.uniform(0, JITTER), FEED, data)

    ready: list[Timed] = []
    for time, record in records:
        if ready and (time - ready[0][0] > GATHERING or len(ready) == MOST_RECORDS):
            yield datagram(ready)
            ready = []
        ready.append((time, record))
    if ready:
        yield datagram(ready)


def traffic(plan: Plan) -> Iterator[Sent]:
    antenna = Antenna(*SITE, plan.period)
    flights = flights_around(plan, antenna.lat, antenna.lon, REACH, LEVELS)
    reports = (target_reports(plan, antenna, flight) for flight in flights)
    records = heapq.merge(service_messages(plan, antenna), *reports, key=itemgetter(0))
    return datagrams(plan, records)
