"""The sensor's two channels, in the chosen packing and carrier."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from operator import attrgetter, itemgetter
from typing import Literal

from atcap.simulator.dabs import link
from atcap.simulator.dabs.conversation import bursts
from atcap.simulator.dabs.sensor import Sensor, digitizer_messages, make_sensor, reports
from atcap.simulator.dabs.weather import weather
from atcap.simulator.network import Sent, reverse
from atcap.simulator.plan import Plan
from captures.batch import Flow
from captures.diagnoses import InputError
from captures.writers import CaptureWriter, FinalWriter, PacketWriter, PcapWriter
from dissectors.cidin.line import encode_line
from dissectors.cidin.links import LAPB_WITH_DIRECTION, SITA, encode_link
from dissectors.dabs.layers.reports import DabsReport
from dissectors.dabs.packings import encode
from dissectors.vocabulary import Quantity

SENSOR_HOST, ATC_HOST = "198.51.100.10", "198.51.100.20"
SURVEILLANCE_PORTS, COMMUNICATIONS_PORTS = (40002, 4910), (40003, 4911)
LINK_CARRIERS = {"sita": SITA, "lapb": LAPB_WITH_DIRECTION}


@dataclass(frozen=True)
class Wiring:
    channel: str  # "surveillance", "communications" or "both"
    packing: str
    carrier: str
    transport: Literal["udp", "tcp"]

    def has(self, channel: str) -> bool:
        return self.channel in (channel, "both")


def check_fits(wiring: Wiring, writer: type[CaptureWriter]) -> None:
    """Refuse a kind of file from which the channels could not be read again."""
    if issubclass(writer, FinalWriter):
        raise InputError("a FINAL recording holds only ASTERIX; write pcap, pcapng or raw")
    if not issubclass(writer, PacketWriter):
        if wiring.channel == "both":
            raise InputError("a plain file holds one channel; choose it with --channel")
        if wiring.has("communications") and wiring.carrier != "cidin-line":
            raise InputError("in a plain file, frames need their flags: use --carrier cidin-line")
    if writer is PcapWriter and wiring.channel == "both" and wiring.carrier in LINK_CARRIERS:
        raise InputError(
            f"pcap holds one link type, and --carrier {wiring.carrier} has its own; "
            "write a .pcapng file, or use --channel communications"
        )


def surveillance(sensor: Sensor, wiring: Wiring) -> Iterator[Sent]:
    plan, (sport, dport) = sensor.plan, SURVEILLANCE_PORTS
    flow = Flow(wiring.transport, SENSOR_HOST, sport, ATC_HOST, dport)
    targets = (reports(sensor, flight) for flight in sensor.flights)
    messages = heapq.merge(digitizer_messages(sensor), weather(sensor), *targets, key=itemgetter(0))
    for time, message in messages:
        if time >= plan.duration:
            return
        yield Sent(time + plan.latency, flow, encode([message], wiring.packing))


def communications(sensor: Sensor, wiring: Wiring) -> Iterator[Sent]:
    sport, dport = COMMUNICATIONS_PORTS
    line = wiring.carrier == "cidin-line"
    to_sensor = Flow(wiring.transport if line else "udp", ATC_HOST, sport, SENSOR_HOST, dport)
    for frame in link.frames(bursts(sensor), sensor.plan.duration):
        from_atc = frame.sender == link.ATC
        if link_type := LINK_CARRIERS.get(wiring.carrier):  # as captured at ATC
            data = encode_link(frame.octets, link_type, sent=from_atc)
            yield Sent(frame.time, Flow("link", link_type=link_type), data)
        else:
            data = encode_line([frame.octets]) if line else frame.octets
            yield Sent(frame.time, to_sensor if from_atc else reverse(to_sensor), data)


def traffic(plan: Plan, wiring: Wiring) -> Iterator[Sent]:
    storage = DabsReport().get_field("time_in_storage")
    assert isinstance(storage, Quantity)
    if plan.latency > (longest := storage.scale(storage.steps[-1])):
        raise InputError(
            f"a DABS report's time in storage holds a --latency of at most {longest} s"
        )
    sensor = make_sensor(plan)
    channels = {"surveillance": surveillance, "communications": communications}
    wanted = (channel(sensor, wiring) for name, channel in channels.items() if wiring.has(name))
    return iter(heapq.merge(*wanted, key=attrgetter("time")))
