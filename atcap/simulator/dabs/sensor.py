"""A DABS sensor, the aircraft around it, and what it reports of them."""

import enum
import math
import random
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from atcap.simulator.antenna import Antenna, Hit, wrapped
from atcap.simulator.flights import Flight, Flying, flights_around, head_on
from atcap.simulator.plan import Plan
from dissectors.dabs.layers.message import DabsMessage
from dissectors.dabs.layers.reports import (
    DabsAtcrbsCdSubstitution,
    DabsAtcrbsMtdSubstitution,
    DabsAtcrbsNoAltitude,
    DabsAtcrbsRdasSubstitution,
    DabsAtcrbsReport,
    DabsCdSubstitution,
    DabsMtdSearch,
    DabsMtdSubstitution,
    DabsRdasSearch,
    DabsRdasSubstitution,
    DabsReport,
    DabsRtqc,
    DabsSearch,
    DabsStatus,
    DabsStrobe,
)

SITE = 39.5, -75.0, 30.0  # latitude, longitude, metres
REACH = 55  # NM
LEVELS = range(4000, 17000, 1000)
MEETING = 60  # seconds; the first two aircraft pass each other by then
# A real sensor has one radar digitizer. This one changes it, so that every format appears.
DIGITIZERS = "cd", "mtd", "rdas"
SCANS_PER_DIGITIZER = 3
DABS_SUBSTITUTIONS = {
    "cd": DabsCdSubstitution,
    "mtd": DabsMtdSubstitution,
    "rdas": DabsRdasSubstitution,
}
ATCRBS_SUBSTITUTIONS = {
    "cd": DabsAtcrbsCdSubstitution,
    "mtd": DabsAtcrbsMtdSubstitution,
    "rdas": DabsAtcrbsRdasSubstitution,
}
BLIND_SPEEDS = 105, 125  # knots, at the MTD's low and high PRF
RTQC_AZIMUTH, STROBE_AZIMUTH, STROBE_RANGE = 180.0, 112.5, 20.0
SCANS_PER_STATUS = 6

Timed = tuple[float, DabsMessage]


class Transponder(enum.Enum):
    DABS = enum.auto()
    ATCRBS = enum.auto()
    MODE_A_ONLY = enum.auto()
    NONE = enum.auto()


FLEET = [Transponder[name] for name in ("DABS", "ATCRBS", "NONE", "DABS", "MODE_A_ONLY", "DABS")]


def transponder(flight: Flying) -> Transponder:
    return FLEET[(flight.identity.number - 1) % len(FLEET)]


def digitizer(scan: int) -> str:
    return DIGITIZERS[scan // SCANS_PER_DIGITIZER % len(DIGITIZERS)]


def replies(hit: Hit) -> bool:
    """Whether the transponder is heard. Each fades for one scan in ten, at its own moment."""
    return (hit.scan + hit.flight.identity.number) % 10 != 0


@dataclass(frozen=True)
class Sensor:
    plan: Plan
    antenna: Antenna
    flights: list[Flight]
    meeting: float

    def carrying(self, *kinds: Transponder) -> list[Flight]:
        return [flight for flight in self.flights if transponder(flight) in kinds]


def make_sensor(plan: Plan) -> Sensor:
    antenna, meeting = Antenna(*SITE, plan.period), min(plan.duration, MEETING)
    flights = flights_around(plan, antenna.lat, antenna.lon, REACH, LEVELS)
    if len(flights) > 1:
        flights[:2] = head_on(flights[0], flights[1].identity, meeting)
    return Sensor(plan, antenna, flights, meeting)


def _echo(hit: Hit) -> dict[str, Any]:
    """The strength of the radar's return, as this scan's digitizer states it."""
    strength = max(1 - hit.range / (1.5 * REACH), 0)
    return {
        "cd": {"run_length": 4 * math.ceil(7 * strength)},
        "mtd": {"quality": math.ceil(3 * strength)},
        "rdas": {"quality": math.ceil(15 * strength)},
    }[digitizer(hit.scan)]


def _search(hit: Hit, measured: dict[str, Any]) -> DabsMessage:
    fields, number = measured | _echo(hit), hit.flight.identity.number
    if digitizer(hit.scan) == "cd":
        return DabsSearch(azimuth=wrapped(fields.pop("azimuth"), 12), **fields)
    if digitizer(hit.scan) == "rdas":
        return DabsRdasSearch(**fields, file_number=number)
    motion = hit.flight.motion(hit.time)
    radial = motion.groundspeed * math.cos(math.radians(motion.track - hit.azimuth))
    low, high = (math.floor(radial / blind * 64) % 64 for blind in BLIND_SPEEDS)
    return DabsMtdSearch(
        **fields, file_number=number, doppler1=low, doppler2=high, mtd_confidence=0b1111
    )


def report(plan: Plan, hit: Hit, dice: random.Random) -> DabsMessage:
    identity, kind = hit.flight.identity, transponder(hit.flight)
    miles, azimuth = hit.measured(dice)
    fields: dict[str, Any] = {
        "range": miles,
        "azimuth": wrapped(azimuth, 13),
        "time_in_storage": plan.latency,
    }
    if kind is Transponder.NONE:
        return _search(hit, fields)
    if kind is Transponder.DABS:
        fields |= {"primary": 1, "address": identity.address}
    else:
        fields |= {"confidence": 1, "mode3a": identity.code, "file_number": identity.number}
    if not replies(hit):
        substitutions = DABS_SUBSTITUTIONS if kind is Transponder.DABS else ATCRBS_SUBSTITUTIONS
        return substitutions[digitizer(hit.scan)](**fields, **_echo(hit))
    if kind is Transponder.MODE_A_ONLY:
        return DabsAtcrbsNoAltitude(**fields, reinforced=1)
    layer = DabsReport if kind is Transponder.DABS else DabsAtcrbsReport
    return layer(**fields, reinforced=1, altitude=round(hit.position.feet, -2))


def reports(sensor: Sensor, flight: Flight) -> Iterator[Timed]:
    plan = sensor.plan
    dice = plan.dice("plots", flight.identity.number)
    return ((h.time, report(plan, h, dice)) for h in sensor.antenna.hits(flight, plan.duration))


def digitizer_messages(sensor: Sensor) -> Iterator[Timed]:
    """The test target on every scan; now and then the status, and a jammer's strobe."""
    antenna, latency = sensor.antenna, sensor.plan.latency
    for scan in antenna.scans(sensor.plan.duration):
        if scan % SCANS_PER_STATUS == 0:
            status = DabsStatus(standby_cd_available=1, outer_contour=1, inner_contour=1)
            yield antenna.time_at(scan, 0), status
            strobe = DabsStrobe(
                range=STROBE_RANGE, azimuth=STROBE_AZIMUTH, run_length=40, time_in_storage=latency
            )
            yield antenna.time_at(scan, STROBE_AZIMUTH), strobe
        test_target = DabsRtqc(azimuth=RTQC_AZIMUTH, run_length=24, time_in_storage=latency)
        yield antenna.time_at(scan, RTQC_AZIMUTH), test_target
