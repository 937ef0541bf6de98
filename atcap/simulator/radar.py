"""The `radar` scenario: a Mode S radar's target reports and service messages."""

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from operator import attrgetter, itemgetter
from typing import Any

from atcap.simulator.antenna import Antenna, Hit, wrapped
from atcap.simulator.flaws import SPLIT_ANGLE, Flaws
from atcap.simulator.flights import CODES, HOUR, Flying, Identity, flights_around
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
REACH = 120  # NM, within which the circuits lie
LONGEST_RANGE = 250  # NM
NEAREST, FURTHEST = 1 / 256, 256 - 1 / 256  # NM, that I048/040 holds
LEVELS = range(14000, 40000, 1000)  # above the radio horizon as far as REACH
SECTORS = 32
GATHERING = 0.02  # records within this many seconds share a datagram
MOST_RECORDS = 16  # which fit one Ethernet frame
# Named, so that a newer catalogue does not change what a seed gives.
SERVICE_EDITION, REPORT_EDITION = "1.29", "1.32"
NORTH_MARKER, SECTOR_CROSSING = 1, 2
SSR_PLOT, ROLL_CALL, CHANNEL_A, SSR_TRACK, COMM_A_AND_B = 2, 5, 1, 2, 1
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


def _mode_s_items(hit: Hit, identity: Identity, amplitude: int) -> dict[str, Any]:
    motion = hit.flight.motion(hit.time)
    trend = CLIMBING if motion.climb_rate > 0 else DESCENDING if motion.climb_rate else LEVEL
    return {
        "i020": {"typ": ROLL_CALL},
        "i130": {"sam": amplitude},
        "i220": identity.address,
        **({"i240": identity.callsign} if identity.callsign else {}),
        "i250": registers(hit, motion),
        "i161": {"trn": identity.number},
        "i200": {"gsp": motion.groundspeed / HOUR, "hdg": wrapped(motion.track, 16)},
        "i170": {"rad": SSR_TRACK, "mah": int(motion.turn_rate != 0), "cdm": trend},
        "i230": {"com": COMM_A_AND_B, "mssc": 1, "arc": 1, "aic": 1},
    }


def _plot(tod: float, rho: float, theta: float, code: str, feet: float, **more: Any) -> Record:
    return record_class(48, REPORT_EDITION)(
        i010=SOURCE,
        i140=tod,
        i040={"rho": min(max(rho, NEAREST), FURTHEST), "theta": wrapped(theta, 16)},
        i070={"mode3a": code},
        i090={"fl": feet / 100},
        **(more or {"i020": {"typ": SSR_PLOT}}),
    )


def target_reports(plan: Plan, antenna: Antenna, flight: Flying, flaws: Flaws) -> Iterator[Timed]:
    # Faults have dice of their own, so the other plots are the same with and without them.
    dice, fate = (plan.dice(purpose, flight.identity.number) for purpose in ("plots", "flaws"))
    for hit in antenna.hits(flight, min(plan.duration, flight.during[1]), flight.during[0]):
        (rho, theta), identity = flaws.measured(hit, dice), flight.identity_at(hit.time)
        amplitude = round(-30 - 20 * math.log10(max(hit.range, NEAREST)) + dice.gauss(0, 1))
        if hit.range > LONGEST_RANGE or fate.random() >= flaws.pd:
            continue
        has_address = identity.address and not flaws.no_addresses
        more = _mode_s_items(hit, identity, amplitude) if has_address else {}
        replies = flaws.code(identity.code, fate), flaws.feet(hit.position.feet, fate)
        for angle in (0, SPLIT_ANGLE) if fate.random() < flaws.splits else (0,):
            time = hit.time + angle / 360 * antenna.period
            tod = plan.time_of_day(time + flaws.bias.time)
            yield time, _plot(tod, rho, theta + angle, *replies, **more)


def false_plots(plan: Plan, antenna: Antenna, flaws: Flaws) -> Iterator[Timed]:
    """At random in range and azimuth, with any code and level."""
    dice, time, rate = plan.dice("false plots"), 0.0, flaws.false_plots / antenna.period
    while rate and (time := time + dice.expovariate(rate)) < plan.duration:
        place = dice.uniform(1, REACH), (time - antenna.north) / antenna.period * 360
        replies = f"{dice.choice(CODES):04o}", dice.randrange(0, LEVELS.stop, 100)
        yield time, _plot(plan.time_of_day(time + flaws.bias.time), *place, *replies)


def datagrams(plan: Plan, records: Iterable[Timed], flow: Flow = FEED) -> Iterator[Sent]:
    """Records that are ready together, in one block for each run of a category."""
    dice = plan.dice("jitter")

    def datagram(ready: list[Timed]) -> Sent:
        runs = groupby((record for _, record in ready), key=attrgetter("category"))
        data = b"".join(bytes(AsterixBlock(records=list(run))) for _, run in runs)
        return Sent(ready[-1][0] + plan.latency + dice.uniform(0, JITTER), flow, data)

    ready: list[Timed] = []
    for time, record in records:
        if ready and (time - ready[0][0] > GATHERING or len(ready) == MOST_RECORDS):
            yield datagram(ready)
            ready = []
        ready.append((time, record))
    if ready:
        yield datagram(ready)


def circuits(plan: Plan, antenna: Antenna) -> Sequence[Flying]:
    return flights_around(plan, antenna.lat, antenna.lon, REACH, LEVELS)


def traffic(
    plan: Plan, antenna: Antenna, flights: Sequence[Flying], flaws: Flaws
) -> Iterator[Sent]:
    reports = (target_reports(plan, antenna, flight, flaws) for flight in flights)
    each = service_messages(plan, antenna), *reports, false_plots(plan, antenna, flaws)
    return datagrams(plan, heapq.merge(*each, key=itemgetter(0)))
